"""Decoding ahead of the reader."""

from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor

from .picture import Picture

#: The decoder works this far ahead, which covers one run of the detector.
_PREFETCHED_PICTURES = 10


def prefetched(pictures: Iterator[Picture]) -> Generator[Picture, None, None]:
    """Decode in another thread, a little ahead. Closing this waits for that thread."""
    with ThreadPoolExecutor(1) as pool:
        pending = deque(pool.submit(next, pictures, None) for _ in range(_PREFETCHED_PICTURES))
        while picture := pending.popleft().result():
            pending.append(pool.submit(next, pictures, None))
            yield picture
