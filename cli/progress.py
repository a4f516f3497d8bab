"""The progress bar of the recording that is being read."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

#: Takes the seconds reached and, if known, the seconds to reach.
Progress = Callable[[float, float | None], None]


class SecondsBar:
    """It shows only on a terminal, and only for a file that reports progress."""

    def __init__(self) -> None:
        self._name, self._is_seen = "", sys.stderr.isatty()
        self._bar: Any = None

    @contextmanager
    def of(self, name: str) -> Iterator[None]:
        self._name, self._bar = name, None
        try:
            yield
        finally:
            if self._bar is not None:
                self._bar.close()

    def show(self, done: float, total: float | None) -> None:
        if not self._is_seen:
            return
        if self._bar is None:
            from tqdm import tqdm

            self._bar = tqdm(desc=self._name, unit="s", leave=False)
        self._bar.total = total and math.ceil(total)
        self._bar.update(int(done) - self._bar.n)

    def clear(self) -> None:
        if self._bar is not None:
            self._bar.clear()
