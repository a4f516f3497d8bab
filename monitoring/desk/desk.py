"""The desk's main process: it takes the workers' events, and keeps the index, the alerts and the health."""

import queue
import sqlite3
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import filelock

from ...zoo.errors import SurkhiError
from ..archive import database
from ..archive.appending import Appender
from ..archive.desk_tables import create_desk_tables
from .alert_store import AlertStore
from .alerts import Alerts
from .coverage import Coverage
from .events import CaptionRead, Event, Exited, Orders, Said, Sighted, Status, Stretch, Withdrawn, new_id
from .health import Health
from .outbox import Message, Outbox
from .reloading import Reloader
from .reports import DailyReports
from .retention import Retention
from .settings import Settings, SettingsFile
from .supervisor import Events, Supervisor

#: How often the workers, the files and the health are checked.
_TICK_SECONDS = 0.5
_BACKGROUND_INTERVAL_SECONDS = 2.0
#: Workers wait when this many of their events do, which bounds the memory.
_MAX_EVENTS = 10_000


@contextmanager
def _only_desk_of(index: Path) -> Iterator[None]:
    """Two desks on one index would each send its waiting alerts."""
    if not index.parent.is_dir():
        raise SurkhiError(f"{index}: its folder does not exist")
    try:
        lock = filelock.FileLock(f"{index.resolve()}.lock").acquire(blocking=False)
    except filelock.Timeout as error:
        raise SurkhiError(f"{index}: another surkhi monitor is using it") from error
    with lock:
        yield


class Desk:
    def __init__(self, file: SettingsFile, say: Callable[[str], object]) -> None:
        self.hide_secrets = file.secrets.hide
        self._print = say
        self.reloader = Reloader(file, self.say)
        self.index = self.settings.index
        self._events: Events = queue.Queue(_MAX_EVENTS)
        self.supervisor = Supervisor(self._events)
        self._orders: dict[str, Orders] = {}
        self._could_record = True
        self._listening_url = ""
        #: By channel, since the desk started.
        self.caption_counts: Counter[str] = Counter()
        with ExitStack() as stack:
            stack.enter_context(_only_desk_of(self.index))
            # While one connection stays open, SQLite keeps its side files, so the page can read on a full disk too.
            self._connection = connection = stack.enter_context(database.opened(self.index, writing=True))
            create_desk_tables(connection, self.index)
            [self.session_salt] = connection.execute("SELECT session_salt FROM desk").fetchone()
            self.appender = stack.enter_context(closing(Appender(self.index, self.say)))
            self.outbox = stack.enter_context(closing(Outbox(self.index, connection, self.appender, self.say)))
            self.alert_store = AlertStore(self.appender)
            self.alerts = Alerts(self.alert_store, self.outbox)
            self.coverage = Coverage(self.appender)
            self.health = Health(self.coverage, self._notify_health)
            self.retention = Retention(self.index, self.alert_store, self.outbox, self._notify_health)
            self._reports = DailyReports(connection, self.coverage, self.appender, self.outbox)
            self._resources = stack.pop_all()

    def close(self) -> None:
        self._resources.close()

    @property
    def settings(self) -> Settings:
        return self.reloader.settings

    def say(self, message: str) -> None:
        """The log may be on the same full disk as the index, which is no reason to stop."""
        with suppress(OSError):
            self._print(self.hide_secrets(message))

    def _notify_health(self, title: str, text: str) -> None:
        self.say(text)
        self.outbox.post(Message(new_id(), None, time.time(), title, text))

    def _apply_settings(self) -> None:
        settings = self.settings
        recipients = {name: watchlist.recipients for name, watchlist in settings.watchlists.items()}
        self.outbox.set_recipients({**recipients, None: settings.health_recipients})
        self.alerts.watchlists = settings.watchlists
        self.alerts.page_url = settings.page.url or self._listening_url
        self.health.set_channels(settings.channels)
        self._write_orders()

    def _write_orders(self) -> None:
        settings = self.settings
        self._could_record = self.retention.can_record
        self._orders = {}
        for name, channel in settings.channels.items():
            keywords = {watchlist.name: watchlist.keywords for watchlist in settings.watchlists_of(name)}
            needs_video = bool(keywords or settings.keep_video_seconds)
            self._orders[name] = Orders(channel, self.index, keywords, needs_video and self._could_record)

    def _take(self, channel: str, event: Event) -> None:
        match event:
            case Sighted():
                self.alerts.take(event)
            case Withdrawn():
                self.alerts.withdraw(event.id)
            case CaptionRead():
                self.caption_counts[channel] += 1
                self.appender.append(event.source, event.entry)
            case Stretch():
                self.coverage.add(event)
            case Status():
                self.health.take(channel, event._replace(problem=self.hide_secrets(event.problem)))
            case Said():
                self.say(event.message)
            case Exited():
                self.alerts.finish_channel(channel)
                self.health.take(channel, event)
                if event.problem:
                    self.say(f"{channel}: its worker {event.problem}, and is started again")

    def _take_events(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        with suppress(queue.Empty):
            while (remaining := deadline - time.monotonic()) > 0:
                self._take(*self._events.get(timeout=remaining))

    def _in_background(self, task: Callable[[sqlite3.Connection], object], stop: threading.Event) -> None:
        """Run a task that may be slow again and again. Its failure, as on a full disk, does not stop the desk."""
        failure = ""
        while not stop.is_set():
            try:
                with database.opened(self.index, writing=True) as connection:
                    task(connection)
                failure = ""
            except Exception as error:
                if str(error) != failure:
                    self.say(f"retention or a daily report failed ({error}); trying again")
                failure = str(error)
            stop.wait(_BACKGROUND_INTERVAL_SECONDS)

    def _send_reports(self, connection: sqlite3.Connection) -> None:
        for watchlist in self.settings.watchlists.values():
            self._reports.send_if_due(connection, watchlist)

    def _start_background_tasks(self, stop: threading.Event) -> None:
        for task in (
            lambda connection: self.retention.delete_video(connection, self.settings),
            lambda connection: self.retention.delete_captions(connection, self.settings, stop.is_set),
            self._send_reports,
        ):
            threading.Thread(target=self._in_background, args=(task, stop), daemon=True).start()

    def _stop_workers(self) -> None:
        """Their last events hold the captions that were still on screen."""
        self.health.set_channels([])
        while self.supervisor.has_workers or not self._events.empty():
            self.supervisor.apply({})
            self._take_events(_TICK_SECONDS / 5)

    def run(self, listening_url: str, stop: threading.Event) -> None:
        self._listening_url = listening_url
        self._apply_settings()
        self.alerts.resume(self._connection)
        self._start_background_tasks(stop)
        try:
            while not stop.is_set():
                self.supervisor.apply(self._orders)
                self._take_events(_TICK_SECONDS)
                self.health.send_notices()
                self.health.note_index(self.appender.failure)
                if self.reloader.poll():
                    self._apply_settings()
                elif self.retention.can_record != self._could_record:
                    self._write_orders()
        finally:
            stop.set()
            self._stop_workers()
