"""A worker process's own side. It takes orders on standard input and writes events, until that input ends."""

import ctypes
import os
import pickle
import signal
import sys
import threading
import time
import traceback
import warnings
from contextlib import suppress

import cv2

from ...zoo.errors import SurkhiError, SurkhiWarning
from .desk_channel import DeskChannel
from .events import Event, Orders, Said, Status

_STATUS_INTERVAL_SECONDS = 1.0
_TRIM_INTERVAL_SECONDS = 20.0
#: The time for the captions that are still on screen. A connection attempt is not waited for.
_STOPPING_SECONDS = 4.0


def _release_free_memory() -> None:
    """The C library of Linux keeps what earlier decoders have freed, which is about 100 MB. Others lack this call."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


class _Worker:
    def __init__(self) -> None:
        self._events = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # whatever a library prints must not pass for an event
        self._sending = threading.Lock()
        self._stop = threading.Event()

    def send(self, event: Event) -> None:
        try:
            with self._sending:
                pickle.dump(event, self._events)
                self._events.flush()
        except OSError:  # the desk is gone
            os._exit(0)

    def _take_orders(self, channel: DeskChannel) -> None:
        with suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                channel.follow(pickle.load(sys.stdin.buffer))
        self._stop.set()
        time.sleep(_STOPPING_SECONDS)
        with self._sending:
            os._exit(0)

    def _send_status(self, channel: DeskChannel) -> None:
        while not self._stop.wait(_STATUS_INTERVAL_SECONDS):
            self.send(channel.status())

    def _keep_memory_low(self) -> None:
        while not self._stop.wait(_TRIM_INTERVAL_SECONDS):
            _release_free_memory()

    def run(self, orders: Orders) -> int:
        name = orders.channel.name
        warnings.simplefilter("always", SurkhiWarning)
        warnings.showwarning = lambda message, *_: self.send(Said(f"{name}: {str(message).removeprefix(f'{name}: ')}"))
        signal.signal(signal.SIGTERM, lambda *_: self._stop.set())
        try:
            channel = DeskChannel(orders, self.send)
            for task in (self._take_orders, self._send_status):
                threading.Thread(target=task, args=(channel,), daemon=True).start()
            threading.Thread(target=self._keep_memory_low, daemon=True).start()
            channel.run(self._stop)
        except SurkhiError as error:
            self.send(Status(False, str(error), 0.0))
            self.send(Said(f"{name}: {error}"))
            return 1
        except Exception:  # the desk prints it, without any secret that it holds
            self.send(Said(f"{name}: {traceback.format_exc()}"))
            return 1
        return 0


def main() -> None:
    # Ctrl-C reaches every process of the terminal, and the desk stops its workers in its own time.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    cv2.setNumThreads(1)
    worker = _Worker()
    with suppress(EOFError):
        # Threads may still be inside FFmpeg or a read, which an ordinary exit would wait for or crash in.
        os._exit(worker.run(pickle.load(sys.stdin.buffer)))
