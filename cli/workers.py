"""Working on several files at once, each in a process of its own, with the results in the files' order.

These are plain child processes. Those of `multiprocessing` would import the program that called us all over again.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import Any

import cv2

from ..serving.backends.cores import CORES_VARIABLE, usable_cores
from ..zoo.errors import SurkhiError
from .common import warnings_shown

#: Is pickled once for each process. It is called with a file, and with a function that takes each of its results.
Task = Callable[[Path, Callable[[object], None]], None]
#: Files that each process may be ahead of the one whose results are being given, since theirs wait in memory.
_AHEAD = 16


class _Pool:
    def __init__(self, task: Task, count: int) -> None:
        self._task, self._own, self._lock = task, threading.local(), threading.Lock()
        self._threads, self._processes, self._is_closed = ThreadPoolExecutor(count), [], False
        cores = max(1, usable_cores() // count)
        self._environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), CORES_VARIABLE: str(cores)}

    def submit(self, path: Path) -> SimpleQueue[Any]:
        """The queue receives the file's results, and then None or an error."""
        results = SimpleQueue()
        self._threads.submit(self._relay, path, results)
        return results

    def _process(self) -> Any:
        """The calling thread's own."""
        if not getattr(self._own, "process", None):
            with self._lock:
                if self._is_closed:
                    raise EOFError
                command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
                pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
                # In a session of its own it is spared the terminal's Ctrl-C, which is this process's to handle.
                process: Any = subprocess.Popen(command, env=self._environment, start_new_session=True, **pipes)
                self._processes.append(process)
            self._own.process = process
            pickle.dump(self._task, process.stdin)
        return self._own.process

    def _relay(self, path: Path, results: SimpleQueue[Any]) -> None:
        try:
            process = self._process()
            pickle.dump(path, process.stdin)
            process.stdin.flush()
            while (result := pickle.load(process.stdout)) is not None and not isinstance(result, Exception):
                results.put(result)
            results.put(result)
        except (OSError, EOFError, pickle.UnpicklingError):
            self._own.process = None
            results.put(SurkhiError(f"{path}: the process that was reading it died; try it alone, or with --jobs 1"))
        except Exception as error:  # or the caller would wait for ever
            results.put(error)

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
        for process in self._processes:
            process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes:
            with suppress(OSError, ValueError):
                process.communicate()


def _drained(results: SimpleQueue[Any]) -> Iterator[Any]:
    while (result := results.get()) is not None:
        if isinstance(result, Exception):
            raise result
        yield result


def in_order(task: Task, paths: Sequence[Path], count: int) -> Generator[Iterator[Any], None, None]:
    """For each file its results, as they come. They end by raising the task's error, if there was one."""
    pool, pending = _Pool(task, count), deque()
    try:
        for path in paths:
            pending.append(pool.submit(path))
            if len(pending) > _AHEAD * count:
                yield _drained(pending.popleft())
        while pending:
            yield _drained(pending.popleft())
    finally:
        pool.close()


def serve() -> None:
    """A worker's life: it takes a task and then files on standard input, until its parent is gone."""
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb", buffering=0)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # whatever a library prints must not pass for a result
    cv2.setNumThreads(1)

    def send(result: object) -> None:
        data = memoryview(pickle.dumps(result))
        while data:
            data = data[answers.write(data) :]

    with suppress(EOFError, BrokenPipeError), warnings_shown():
        task: Task = pickle.load(sys.stdin.buffer)
        while path := pickle.load(sys.stdin.buffer):
            try:
                task(path, send)
                send(None)
            except (SurkhiError, OSError) as error:
                send(error)
