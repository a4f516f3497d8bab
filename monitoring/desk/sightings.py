"""Turning a keyword on screen into an alert with its whole caption, which may take some seconds to appear."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace

from ...serving.media.images import thumbnail
from ...serving.media.picture import Picture
from ...serving.media.recordings import Recording
from ...serving.results import Caption, Line
from ...zoo.errors import SurkhiError
from ...zoo.text.comparison import Likeness, compare, with_any_figures
from ...zoo.text.folding import searchable
from ..archive.query import Keyword
from ..archive.video_store import Clip, VideoStore
from ..live.screen import Visible
from .events import Alert, Event, Sighted, Withdrawn, new_id

#: A static caption is whole once its text has not changed for this long. Words are revealed more quickly.
_STEADY_SECONDS = 1.5
#: The longest waits for a whole caption, by its kind. A crawl's item must first pass across the screen.
_MAX_WAIT_SECONDS = {"static": 10.0, "crawl": 60.0}
#: A clip begins this long before its caption, and goes on for this long after a crawl's item.
_CLIP_MARGIN_SECONDS = 4.0
#: A clip of a static caption goes on for this long after that has appeared.
_STATIC_CLIP_SECONDS = 12.0
#: A keyword may be added while its caption has long been on screen. Its alert then begins only this far back.
_MAX_BACKDATING_SECONDS = 8.0
_MAX_PICTURE_HEIGHT = 720  # pixels, enough to read a ticker
_JPEG_QUALITY = 75


def _jpeg(picture: Picture) -> bytes:
    return thumbnail(picture.rgb(picture.size), _MAX_PICTURE_HEIGHT, _JPEG_QUALITY)


def _matching(keywords: Sequence[Keyword], line: Line) -> tuple[str, ...]:
    words = searchable(line.text)
    return tuple(keyword.text for keyword in keywords if any(keyword.matches(words, line.language)))


@dataclass(eq=False)
class _Waiting:
    alert: Alert
    jpeg: bytes | None
    keywords: list[Keyword]
    #: The latest view of a static caption, or the first of a crawl's item.
    visible: Visible
    seen_at: float
    changed_at: float

    def goes_on_in(self, visible: Visible) -> bool:
        return any(old.identity == new.identity for old in self.visible.rows for new in visible.rows)

    def is_part_of(self, item: Caption) -> bool:
        seen = self.visible
        if not (seen.view and item.start - 1 <= seen.time <= item.end + 1):
            return False
        # One picture of a crawl is read less well than the whole item, whose figures then stand.
        return compare(with_any_figures(seen.line.text), with_any_figures(item.text)) is not Likeness.DIFFERENT

    def is_excluded_by(self, item: Caption) -> bool:
        """Whether the item has the wanted words and yet does not match. If it lacks them, it may be misread."""
        words = searchable(item.text)
        return all(keyword.query.matches(words, item.language, keyword.fuzzy) for keyword in self.keywords)


class Sightings:
    """The alerts of one connection that wait for their whole captions. Times are on that connection's clock."""

    def __init__(self, channel: str, recording: str, video: VideoStore, send: Callable[[Event], object]) -> None:
        self._channel = channel
        self._recording = recording
        self._video = video
        self._send = send
        self._waiting: list[_Waiting] = []

    def _new_alert(self, watchlist: str, line: Line, kind: str, since: float, origin: float) -> Alert:
        clip = Clip(self._recording, since - _CLIP_MARGIN_SECONDS, since + _STATIC_CLIP_SECONDS)
        reading = (line.text, line.language, line.confidence)
        return Alert(new_id(), watchlist, self._channel, (), *reading, kind, origin + since, origin + clip.end, clip)

    def _recorded_jpeg(self, time: float) -> bytes | None:
        for path, span in self._video.segments_of(self._recording):
            if span.start <= time < span.end:
                with suppress(SurkhiError, OSError), closing(Recording(path)) as recording:
                    return _jpeg(next(recording.pictures(time - span.start)))
        return None

    def add(self, watchlist: str, keywords: list[Keyword], visible: Visible, origin: float) -> None:
        """These keywords of a watchlist have just been seen."""
        same_caption = (one for one in self._waiting if one.alert.watchlist == watchlist and one.goes_on_in(visible))
        if not (waiting := next(same_caption, None)):
            if visible.picture:
                since = max(visible.since, visible.time - _MAX_BACKDATING_SECONDS)
                jpeg = _jpeg(visible.picture)
            else:
                since = visible.since
                jpeg = self._recorded_jpeg((since + visible.rows[0].end) / 2)
            alert = self._new_alert(watchlist, visible.line, visible.kind, since, origin)
            waiting = _Waiting(alert, jpeg, [], visible, visible.time, visible.time)
            self._waiting.append(waiting)
        waiting.keywords += [keyword for keyword in keywords if keyword not in waiting.keywords]
        waiting.alert = replace(waiting.alert, keywords=tuple(keyword.text for keyword in waiting.keywords))
        self._send(Sighted(waiting.alert, waiting.jpeg))

    def update(self, visible: Visible) -> None:
        """Follow the text of a static caption while it is revealed, or read better."""
        line = visible.line
        for waiting in (waiting for waiting in self._waiting if waiting.goes_on_in(visible)):
            waiting.visible = visible
            if line.text != waiting.alert.text and _matching(waiting.keywords, line):
                waiting.alert = replace(waiting.alert, text=line.text, confidence=line.confidence)
                waiting.jpeg = _jpeg(visible.picture) if visible.picture else waiting.jpeg
                waiting.changed_at = visible.time

    def complete(self, item: Caption, watchlists: Mapping[str, Sequence[Keyword]], origin: float, is_cut: bool) -> None:
        """A crawl's item has passed. It may also match by words that were misread, or never on screen together."""
        for watchlist, keywords in watchlists.items():
            parts = [one for one in self._waiting if one.alert.watchlist == watchlist and one.is_part_of(item)]
            self._waiting = [one for one in self._waiting if one not in parts]
            found = _matching(keywords, item)
            if not found and parts and not parts[0].is_excluded_by(item):  # the whole item was read less well
                self._waiting.append(parts.pop(0))
            if found:
                first = parts.pop(0) if parts else None
                alert = first.alert if first else self._new_alert(watchlist, item, item.kind, item.start, origin)
                jpeg = first.jpeg if first else self._recorded_jpeg((item.start + item.end) / 2)
                clip = Clip(self._recording, item.start - _CLIP_MARGIN_SECONDS, item.end + _CLIP_MARGIN_SECONDS)
                reading = {"text": item.text, "language": item.language, "confidence": item.confidence}
                times = {"time": origin + item.start, "clip_ends_at": origin + clip.end}  # as the index has it
                alert = replace(alert, keywords=found, clip=clip, **times, **reading)
                self._send(Sighted(replace(alert, is_final=True), jpeg, is_cut))
            for part in parts:
                self._send(Withdrawn(part.alert.id))

    def finish_due(self, now: float) -> None:
        for waiting in list(self._waiting):
            kind = waiting.alert.kind
            is_steady = kind == "static" and now - waiting.changed_at >= _STEADY_SECONDS
            if is_steady or now - waiting.seen_at >= _MAX_WAIT_SECONDS[kind]:
                self._waiting.remove(waiting)
                self._send(Sighted(replace(waiting.alert, is_final=True), waiting.jpeg, is_cut=kind == "crawl"))
