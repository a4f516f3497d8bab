"""A few seconds of pictures around the one in hand."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from ..media.picture import Picture

#: Text is found up to two seconds late, and then followed back to where it began.
PAST_SECONDS = 2.4
#: The pictures ahead tell a change from a glitch, and a crawl from a caption that slides in.
FUTURE_SECONDS = 0.9


@dataclass(frozen=True)
class Window:
    """`past` and `future` both begin with the present picture and lead away from it."""

    past: Sequence[Picture]
    future: Sequence[Picture]

    @property
    def now(self) -> Picture:
        return self.future[0]

    @property
    def following(self) -> Picture | None:
        """The next picture, or None at the end of the recording."""
        return self.future[1] if len(self.future) > 1 else None

    def rewound(self, pictures: int) -> "Window":
        """The window around an earlier picture."""
        return Window(self.past[pictures:], [*self.past[pictures:0:-1], *self.future])


def windows(pictures: Iterable[Picture], ahead: float = FUTURE_SECONDS) -> Iterator[Window]:
    past: deque[Picture] = deque()
    future: deque[Picture] = deque()

    def advance() -> Window:
        coming = list(future)
        past.appendleft(future.popleft())
        while past[0].time - past[-1].time > PAST_SECONDS:
            past.pop()
        return Window(list(past), coming)

    for picture in pictures:
        future.append(picture)
        while picture.time - future[0].time >= ahead:
            yield advance()
    while future:
        yield advance()


def within(pictures: Sequence[Picture], seconds: float) -> list[Picture]:
    """The pictures that are at most `seconds` from the first."""
    return [picture for picture in pictures if abs(picture.time - pictures[0].time) <= seconds]
