"""Running a worker process for each channel, and starting it again when it crashes or hangs."""

import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from ...serving.backends.cores import CORES_VARIABLE
from .events import Event, Exited, Orders, Status
from .settings import PASSWORD_VARIABLE

#: A worker that sends no status for this long has hung.
_MAX_SILENT_SECONDS = 15.0
#: The same before its first status. Many workers may be loading their models on a few cores.
_MAX_STARTING_SECONDS = 120.0
#: Its reading thread has hung after this long. Connecting, and the pause before that, take less.
_MAX_IDLE_SECONDS = 90.0
#: A worker that has been asked to stop is killed after this long.
_MAX_STOPPING_SECONDS = 6.0
#: The pause before a restart doubles between these two, while a worker keeps failing.
_MIN_RESTART_SECONDS = 1.0
_MAX_RESTART_SECONDS = 60.0
#: A worker that ran for this long was healthy, so the pause starts again from the shortest.
_HEALTHY_SECONDS = 60.0

Events = queue.Queue[tuple[str, Event]]


class _Process:
    """Its pipes have threads of their own, so that a hung worker cannot block the desk."""

    def __init__(self, orders: Orders, events: Events) -> None:
        self.orders = orders
        self.started_at = time.monotonic()
        self._deadline = self.started_at + _MAX_STARTING_SECONDS
        self._is_stopping = self._has_hung = False
        self._outgoing: queue.SimpleQueue[Orders | None] = queue.SimpleQueue()
        self._outgoing.put(orders)
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), CORES_VARIABLE: "1"}
        environment.pop(PASSWORD_VARIABLE, None)
        # The last argument only shows in a list of processes. The address is not among them, since it may be secret.
        command = [sys.executable, "-P", "-c", f"from {__package__}.worker import main; main()", orders.channel.name]
        self._child: Any = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)
        self._listener = threading.Thread(target=self._listen, args=(events,), daemon=True)
        self._listener.start()
        threading.Thread(target=self._send_orders, daemon=True).start()

    def _send_orders(self) -> None:
        with suppress(OSError), self._child.stdin as pipe:
            while orders := self._outgoing.get():
                pickle.dump(orders, pipe)
                pipe.flush()

    def _listen(self, events: Events) -> None:
        name = self.orders.channel.name
        with suppress(EOFError, OSError, pickle.UnpicklingError), self._child.stdout as pipe:
            while True:
                event = pickle.load(pipe)
                if isinstance(event, Status) and not self._is_stopping:
                    is_stuck = event.idle_seconds > _MAX_IDLE_SECONDS
                    self._deadline = time.monotonic() + (0 if is_stuck else _MAX_SILENT_SECONDS)
                events.put((name, event))
        self._child.kill()
        status = self._child.wait()
        self._outgoing.put(None)
        ending = f"was ended by signal {-status}" if status < 0 else f"ended with status {status}"
        events.put((name, Exited("" if self._is_stopping else "did not respond" if self._has_hung else ending)))

    @property
    def has_exited(self) -> bool:
        return not self._listener.is_alive()

    def follow(self, orders: Orders) -> None:
        if orders is not self.orders:
            self.orders = orders
            self._outgoing.put(orders)

    def stop(self) -> None:
        if not self._is_stopping:
            self._is_stopping = True
            self._deadline = time.monotonic() + _MAX_STOPPING_SECONDS
            self._outgoing.put(None)

    @property
    def was_stopped(self) -> bool:
        return self._is_stopping

    def kill_if_late(self) -> None:
        if time.monotonic() > self._deadline:
            self._has_hung = True
            self._child.kill()


class Supervisor:
    def __init__(self, events: Events) -> None:
        self._events = events
        self._processes: dict[str, _Process] = {}
        self._pauses: dict[str, float] = {}
        self._next_start: dict[str, float] = {}
        self.restarts: Counter[str] = Counter()

    @property
    def has_workers(self) -> bool:
        return bool(self._processes)

    def apply(self, wanted: Mapping[str, Orders]) -> None:
        """Start, stop and instruct workers, so that they come to follow these orders. It is called again and again."""
        for name, process in list(self._processes.items()):
            if process.has_exited:
                self._remove(name, process)
                continue
            if name in wanted and wanted[name].channel == process.orders.channel:
                process.follow(wanted[name])
            else:
                process.stop()
            process.kill_if_late()
        for name, orders in wanted.items():
            if name not in self._processes and time.monotonic() >= self._next_start.get(name, 0):
                self._start(name, orders)

    def _start(self, name: str, orders: Orders) -> None:
        try:
            self._processes[name] = _Process(orders, self._events)
        except OSError as error:  # the machine may be out of memory for a while
            self._events.put((name, Exited(f"could not be started ({error.strerror})")))
            self._next_start[name] = time.monotonic() + _MAX_RESTART_SECONDS

    def _remove(self, name: str, process: _Process) -> None:
        del self._processes[name]
        now = time.monotonic()
        if process.was_stopped or now - process.started_at > _HEALTHY_SECONDS:
            self._pauses.pop(name, None)
        if not process.was_stopped:
            pause = self._pauses.get(name, _MIN_RESTART_SECONDS)
            self._next_start[name] = now + pause
            self._pauses[name] = min(2 * pause, _MAX_RESTART_SECONDS)
            self.restarts[name] += 1
