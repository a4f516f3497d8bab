"""Deciding which alerts are news, and writing their notifications."""

import sqlite3
import time
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace

from ...zoo.text.comparison import Likeness, compare, wording_of
from ..archive.local_time import local_time
from ..archive.misreadings import Variant, divide
from .alert_store import AlertStore
from .events import Alert, Sighted
from .outbox import Message, Outbox
from .settings import Watchlist

#: The share of its letters that a caption may have wrong if it was cut off, since fewer pictures have voted on it.
_CUT_TOLERANCE = 0.15


def _is_repeat(earlier: Alert, sighted: Sighted) -> bool:
    """Whether it is the same story, as the index would judge it. One with a further keyword is news in any case."""
    alert = sighted.alert
    if not set(alert.keywords) <= set(earlier.keywords):
        return False
    if sighted.is_cut:
        # It may show more than an earlier one that was cut off too, but a further figure is news.
        has_new_figure = not set(wording_of(alert.text).figures) <= set(wording_of(earlier.text).figures)
        return not has_new_figure and compare(alert.text, earlier.text, _CUT_TOLERANCE) is not Likeness.DIFFERENT
    pair = enumerate((earlier, alert))
    stories = divide([Variant(number, one.text, 1 + one.repeats, one.confidence, 1) for number, one in pair])
    return stories[0] == stories[1]


def _notification(alert: Alert, jpeg: bytes | None, page_url: str) -> Message:
    facts = {
        "Channel": alert.channel,
        "Time": local_time(alert.time),
        "Keywords": ", ".join(alert.keywords),
        "Alert": f"{page_url}?alert={alert.id}",
        "Clip": f"{page_url}alerts/{alert.id}.mp4",
    }
    title = f"{alert.watchlist}: {facts['Keywords']} on {alert.channel}"
    body = "\n".join([alert.text, "", *(f"{name}: {fact}" for name, fact in facts.items())])
    return Message(alert.id, alert.watchlist, time.time(), title, body, "frame.jpg" if jpeg else "", attachment=jpeg)


class Alerts:
    def __init__(self, store: AlertStore, outbox: Outbox) -> None:
        self._store = store
        self._outbox = outbox
        self._unfinished: dict[str, Sighted] = {}
        #: The alerts of each watchlist and channel whose quiet time may not be over.
        self._recent: defaultdict[tuple[str, str], list[Alert]] = defaultdict(list)
        self.watchlists: Mapping[str, Watchlist] = {}
        self.page_url = ""
        #: The present name of each watchlist that has been renamed. A worker may still use the old one for a moment.
        self.renamings: dict[str, str] = {}
        #: By watchlist and channel, since the desk started.
        self.counts: Counter[tuple[str, str]] = Counter()

    def resume(self, connection: sqlite3.Connection) -> None:
        """Take up the quiet times of the last run, and send the alerts that it left unfinished."""
        longest = max((watchlist.quiet_seconds for watchlist in self.watchlists.values()), default=0)
        for alert in self._store.final_since(connection, time.time() - longest):
            alert = self._renamed(alert)
            self._recent[alert.watchlist, alert.channel].append(alert)
        for alert in self._store.unfinished(connection):
            self._finish_early(Sighted(alert, self._store.jpeg_of(connection, alert.id)))

    def _renamed(self, alert: Alert) -> Alert:
        is_current = alert.watchlist in self.watchlists
        return alert if is_current else replace(alert, watchlist=self.renamings.get(alert.watchlist, alert.watchlist))

    def rename(self, old: str, new: str) -> None:
        """The list keeps its alerts and its quiet times."""
        self.renamings = {former: new if name == old else name for former, name in self.renamings.items()} | {old: new}
        self._store.rename(old, new)
        for watchlist, channel in [key for key in self._recent if key[0] == old]:
            earlier = self._recent.pop((watchlist, channel))
            self._recent[new, channel] = [replace(alert, watchlist=new) for alert in earlier]

    def take(self, sighted: Sighted) -> None:
        sighted = sighted._replace(alert=self._renamed(sighted.alert))
        if sighted.alert.is_final:
            self._finish(sighted)
        else:
            self._unfinished[sighted.alert.id] = sighted
            self._store.save(sighted.alert, sighted.jpeg)

    def withdraw(self, alert_id: str) -> None:
        self._unfinished.pop(alert_id, None)
        self._store.delete(alert_id)

    def finish_channel(self, channel: str) -> None:
        """Its worker has gone, so its alerts are sent with as much of their captions as was seen."""
        for sighted in [sighted for sighted in self._unfinished.values() if sighted.alert.channel == channel]:
            self._finish_early(sighted)

    def _finish_early(self, sighted: Sighted) -> None:
        alert = replace(self._renamed(sighted.alert), is_final=True)
        self._finish(Sighted(alert, sighted.jpeg, is_cut=alert.kind == "crawl"))

    def _finish(self, sighted: Sighted) -> None:
        alert = sighted.alert
        watchlist = self.watchlists.get(alert.watchlist)
        quiet_seconds = watchlist.quiet_seconds if watchlist else 0
        recent = self._recent[alert.watchlist, alert.channel]
        recent[:] = [earlier for earlier in recent if abs(alert.time - earlier.time) < quiet_seconds]
        for place, earlier in enumerate(recent):
            if _is_repeat(earlier, sighted):
                recent[place] = replace(earlier, repeats=earlier.repeats + 1)
                self._store.save(recent[place])
                self.withdraw(alert.id)
                return
        recent.append(alert)
        self._unfinished.pop(alert.id, None)
        self.counts[alert.watchlist, alert.channel] += 1
        # In this order, a desk that is killed between the two finishes the alert again at its next start.
        self._outbox.post(_notification(alert, sighted.jpeg, self.page_url))
        self._store.save(alert, sighted.jpeg)
