"""Small jobs side by side, on threads that are kept between calls."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

Given = TypeVar("Given")
Result = TypeVar("Result")


@cache
def _helpers(count: int) -> ThreadPoolExecutor:
    """A new thread may be left on its maker's core for longer than a frame's lines take."""
    return ThreadPoolExecutor(count, "surkhi")


if hasattr(os, "register_at_fork"):  # a child has none of its parent's threads
    os.register_at_fork(after_in_child=_helpers.cache_clear)


def side_by_side(work: Callable[[Given], Result], jobs: Sequence[Given], threads: int) -> list[Result]:
    """Do the jobs, from the first on, on so many threads. The caller's is one of them."""
    if min(len(jobs), threads) < 2:
        return list(map(work, jobs))
    pending = [_helpers(threads - 1).submit(work, job) for job in jobs]
    own = {number: work(jobs[number]) for number, future in enumerate(pending) if future.cancel()}
    return [own[number] if number in own else future.result() for number, future in enumerate(pending)]
