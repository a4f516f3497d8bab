"""Deleting old captions and video, and keeping room on the disk for the index."""

import math
import os
import shutil
import sqlite3
import time
from collections.abc import Callable
from pathlib import Path

from ..archive.desk_tables import is_in_an_alert
from ..archive.pruning import prune
from ..archive.video_store import Clip, VideoStore
from .alert_store import AlertStore
from .outbox import Outbox
from .settings import Settings

#: The disk is nearly full when less than this share of it is free, and also less than these bytes.
_RESERVE_SHARE = 0.05
_MAX_RESERVE_BYTES = 5_000_000_000
#: Recording stops below this share of the reserve, which leaves the rest to the index. It resumes at the whole reserve.
_PAUSE_SHARE = 0.5
#: Video is kept at least this long, since an alert's clip begins before its whole caption is known.
_BUFFER_SECONDS = 180.0
#: The same on a disk that is nearly full.
_MIN_BUFFER_SECONDS = 30.0
_VIDEO_INTERVAL_SECONDS = 20.0
_MAX_PRUNE_INTERVAL_SECONDS = 3600.0
#: With a short `keep_days`, pruning runs after each such share of it.
_PRUNE_INTERVAL_SHARE = 0.1
#: Deleting makes room again and again, so each notice about the disk is repeated only after this long.
_NOTICE_INTERVAL_SECONDS = 86400.0


def free_and_reserve(folder: Path) -> tuple[int, float]:
    """The free bytes of a disk, and those that are to stay free."""
    usage = shutil.disk_usage(folder)
    return usage.free, min(_RESERVE_SHARE * usage.total, _MAX_RESERVE_BYTES)


class Retention:
    def __init__(self, index: Path, alerts: AlertStore, outbox: Outbox, notify: Callable[[str, str], object]) -> None:
        self._index = index
        self._video = VideoStore(index)
        self._alerts = alerts
        self._outbox = outbox
        self._notify = notify
        self._noticed_at: dict[str, float] = {}
        self._expired_at = self._pruned_at = -math.inf
        self.can_record = True
        #: Why the video's disk cannot be used, or an empty string.
        self.video_problem = ""

    def free_bytes(self) -> tuple[int, float]:
        """Of the video's disk, since its folder may be a link to another."""
        return free_and_reserve(self._video.folder if os.path.isdir(self._video.folder) else self._index.parent)

    def _has_room(self) -> bool:
        free, reserve = self.free_bytes()
        return free >= reserve

    def _notice(self, title: str, text: str) -> None:
        if time.monotonic() - self._noticed_at.get(text, -math.inf) >= _NOTICE_INTERVAL_SECONDS:
            self._noticed_at[text] = time.monotonic()
            free = f"{self.free_bytes()[0] / 1e6:,.0f} MB are free"
            self._notify(title, f"The disk of {self._index.name} is nearly full, so {text}. {free}.")

    def _check_disk(self) -> None:
        problem, name = self._video.problem(), self._video.folder.name
        if problem and not self.video_problem:
            text = f"The folder {name} cannot be used ({problem}). No video is recorded, but alerts continue."
            self._notify("The video's disk has gone", text)
        elif self.video_problem and not problem:
            self._notify("The video's disk is back", f"Video is being recorded in the folder {name} again.")
        self.video_problem = problem
        if problem:
            self.can_record = False

    def delete_video(self, connection: sqlite3.Connection, settings: Settings) -> None:
        def is_needed(span: Clip) -> bool:
            is_unstored = any(alert.clip.overlaps(span) for alert in self._alerts.unstored())
            return is_unstored or is_in_an_alert(connection, span)

        self._check_disk()
        if self.video_problem:
            return
        if time.monotonic() - self._expired_at >= _VIDEO_INTERVAL_SECONDS:
            self._expired_at = time.monotonic()
            self._video.expire(time.time() - max(settings.keep_video_seconds, _BUFFER_SECONDS), is_needed)
        if self._has_room():
            self.can_record = True
            return
        self._notice("The disk is nearly full", "the oldest video is being deleted early")
        self._video.expire(time.time() - _MIN_BUFFER_SECONDS, is_needed, self._has_room)
        free, reserve = self.free_bytes()
        self.can_record = free >= (_PAUSE_SHARE * reserve if self.can_record else reserve)
        if not self.can_record:
            self._notice("Recording has stopped", "no video is recorded until there is free space; alerts continue")

    def delete_captions(self, connection: sqlite3.Connection, settings: Settings, stop: Callable[[], bool]) -> None:
        if settings.keep_seconds is None:
            return
        interval = min(_PRUNE_INTERVAL_SHARE * settings.keep_seconds, _MAX_PRUNE_INTERVAL_SECONDS)
        if time.monotonic() - self._pruned_at >= interval:
            self._pruned_at = time.monotonic()
            cutoff = time.time() - settings.keep_seconds
            self._outbox.drop_older(cutoff)
            prune(connection, self._index, cutoff, stop)
