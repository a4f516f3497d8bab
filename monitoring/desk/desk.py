"""The desk's main process: it takes the workers' events, and keeps the index, the alerts and the health."""

import queue
import secrets
import sqlite3
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, closing, suppress
from dataclasses import replace
from functools import partial

from ..archive import database
from ..archive.appending import Appender
from ..archive.desk_tables import create_desk_tables
from . import startup
from .alert_store import AlertStore
from .alerts import Alerts
from .coverage import Coverage
from .cut_items import CutItems
from .daily_reports import DailyReports
from .events import (
    CaptionRead,
    Cause,
    Event,
    Exited,
    Orders,
    Pending,
    Said,
    Sighted,
    Status,
    Stretch,
    Withdrawn,
    new_id,
)
from .health import Health
from .outbox import Message, Outbox
from .reloading import Reloader
from .reports import Reporter
from .retention import Retention
from .settings import Settings, SettingsFile
from .supervisor import Events, Supervisor
from .watch_history import WatchHistory

#: How often the workers, the files and the health are checked.
_TICK_SECONDS = 0.5
_BACKGROUND_INTERVAL_SECONDS = 2.0
#: Workers wait when this many of their events do, which bounds the memory.
_MAX_EVENTS = 10_000


class Desk:
    def __init__(self, file: SettingsFile, say: Callable[[str], object]) -> None:
        self.hide_secrets = file.secrets.hide
        self._print = say
        self.reloader = Reloader(file, self.say)
        self.index = self.settings.index
        self._events: Events = queue.Queue(_MAX_EVENTS)
        self.supervisor = Supervisor(self._events)
        self._orders: dict[str, Orders] = {}
        self._cut_items = CutItems()
        self._could_record = True
        self._listening_url = ""
        #: By channel, since the desk started.
        self.caption_counts: Counter[str] = Counter()
        with ExitStack() as stack:
            stack.enter_context(startup.only_desk_of(self.index))
            stack.enter_context(startup.held_open(self.index))
            appender = Appender(self.index, self.say, partial(create_desk_tables, path=self.index))
            self.appender = stack.enter_context(closing(appender))
            self.alert_store = AlertStore(appender)
            self.coverage = Coverage(appender)
            with self.reading() as connection:
                stored_salt = connection.execute("SELECT session_salt FROM desk").fetchone()
                self.session_salt = stored_salt[0] if stored_salt else secrets.token_bytes(32)
                self.outbox = stack.enter_context(closing(Outbox(self.index, connection, appender, self.say)))
                self.history = WatchHistory(connection, appender)
                self.reporter = Reporter(self.history, self.coverage, self.alert_store)
                self._reports = DailyReports(connection, self.reporter, appender, self.outbox)
            self.alerts = Alerts(self.alert_store, self.outbox)
            self.health = Health(self.coverage, self._notify_health)
            self.retention = Retention(self.index, self.alert_store, self.outbox, self._notify_health)
            self._resources = stack.pop_all()

    def reading(self) -> AbstractContextManager[sqlite3.Connection]:
        return startup.reading(self.index)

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
        for old, new in self.history.update(settings.watchlists).items():
            for holder in (self.alerts, self.outbox, self._reports):
                holder.rename(old, new)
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
            is_recording = needs_video and self._could_record
            self._orders[name] = Orders(channel, self.index, keywords, is_recording, self.alerts.renamings)

    def _store_pending(self, pending: Pending) -> None:
        """They have a source of their own. If their worker or the desk is killed, they stay as they are."""
        key = ("pending", pending.source.fingerprint)
        self.appender.change(key, lambda connection: database.Index(connection).keep_only(*pending))

    def _store_caption(self, caption: CaptionRead) -> None:
        if caption.is_cut:
            self._store_pending(self._cut_items.take_cut(caption))
            return
        self.appender.append(caption.source, caption.entry)
        if caption.entry.row.kind == "crawl":
            for completed in self._cut_items.take_whole(caption):
                self._store_pending(completed)

    def _take(self, channel: str, event: Event) -> None:
        match event:
            case Sighted():
                self.alerts.take(event)
            case Withdrawn():
                self.alerts.withdraw(event.id)
            case CaptionRead():
                self.caption_counts[channel] += 1
                self._store_caption(event)
            case Pending():
                self._store_pending(event)
            case Stretch():
                self.coverage.add(replace(event, detail=self.hide_secrets(event.detail)))
            case Status():
                self.health.take(channel, event._replace(problem=self.hide_secrets(event.problem)))
            case Said():
                self.say(event.message)
            case Exited():
                self.alerts.finish_channel(channel)
                self.health.take(channel, event)
                if channel not in self.health.channels:
                    self.coverage.end(channel, Cause.DESK if channel in self.settings.channels else Cause.UNWATCHED)
                if event.problem:
                    self.say(f"{channel}: its worker {event.problem}, and is started again")

    def _take_events(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        with suppress(queue.Empty):
            while (remaining := deadline - time.monotonic()) > 0:
                self._take(*self._events.get(timeout=remaining))

    def _in_background(self, task: Callable[[], object], stop: threading.Event) -> None:
        """Run a task that may be slow again and again. Its failure, as on a full disk, does not stop the desk."""
        failure = ""
        while not stop.is_set():
            try:
                task()
                failure = ""
            except Exception as error:
                if str(error) != failure:
                    self.say(f"retention or a daily report failed ({error}); trying again")
                failure = str(error)
            stop.wait(_BACKGROUND_INTERVAL_SECONDS)

    def _delete_video(self) -> None:
        """It only reads the index, so it can make room on a disk that is too full to write to."""
        with self.reading() as connection:
            connection.rollback()  # it must see each alert as soon as that is stored
            self.retention.delete_video(connection, self.settings)

    def _delete_captions(self, stop: threading.Event) -> None:
        if self.settings.keep_seconds:
            with database.opened(self.index, writing=True) as connection:
                self.retention.delete_captions(connection, self.settings, stop.is_set)

    def _send_reports(self) -> None:
        for watchlist in self.alerts.watchlists.values():  # the settings may be newer than the history
            with self.reading() as connection:
                self._reports.send_if_due(connection, watchlist, self.alerts.page_url)

    def _start_background_tasks(self, stop: threading.Event) -> None:
        for task in (self._delete_video, partial(self._delete_captions, stop), self._send_reports):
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
        with self.reading() as connection:
            self.alerts.resume(connection)
            self.coverage.end_others(connection, self.settings.channels)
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
