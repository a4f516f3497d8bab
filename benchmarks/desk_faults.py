"""Six channels on `surkhi monitor` for half an hour, while its parts fail one after another. This needs Linux."""

import argparse
import json
import math
import os
import re
import shutil
import signal
import sqlite3
import statistics
import tempfile
import threading
import time
import urllib.error
import urllib.parse
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from broadcast import Broadcast
from desk import CLIP_SECONDS, Showing, make_clip, make_clips
from desk_parts import DeskProcess, JsonReceiver, MailReceiver, Notification, free_port, wait_for
from desk_report import Totals, alerts_without_an_airing, reported_totals, shown_totals
from measure import megabytes
from rapidfuzz import fuzz

#: The clip of each channel. In "standing", a headline stays for minutes, and later the picture freezes.
CHANNELS = {"ur1": "ur", "ur2": "ur", "ar1": "ar", "ar2": "ar", "en1": "en", "en2": "standing"}
STANDING = {"seconds": 330, "stay": 200, "frozen": (220, 310)}
#: Half of this channel's keywords are removed during the run, and its watchlist is renamed.
EDITED = "ur2"
#: The benchmark fills the disk that it is given, so it refuses a larger one.
MAX_DISK_BYTES = 2_000_000_000
#: The desk's times are later than the station's by up to a segment and a reload of the playlist.
MAX_DELAY_SECONDS = 4.0
#: After a stream is back, the desk may still read this much of what it missed, which the playlist lists.
PLAYLIST_SECONDS = 14.0
TIME_FORMAT = "%Y-%m-%d %H:%M:%S %z"
#: By this time, every item of a ticker that has begun has also passed, and its alert has waited as long as it may.
SETTLING_SECONDS = 80
DATA_ROUTES = ("health", "alerts", "metrics", "summary", "results", "stories.csv", "pictures/1", "footage/1", "report")


class Outage(NamedTuple):
    name: str
    channels: list[str]
    start: float
    end: float


class Run:
    def __init__(self, stack: ExitStack, clips: Path, disk: Path, minutes: float) -> None:
        self.minutes, self.clips = minutes, clips
        #: For each channel and keyword, until when it is watched.
        self.keywords: dict[str, dict[str, float]] = {}
        self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=disk)))
        self.hook = stack.enter_context(JsonReceiver())
        self.mail = stack.enter_context(closing(MailReceiver()))
        self.stations = {
            name: stack.enter_context(Broadcast(clips / f"{clip}.ts", loop=True)) for name, clip in CHANNELS.items()
        }
        for number, station in enumerate(self.stations.values()):  # so that no two show the same
            station.began = time.time() - number * CLIP_SECONDS / len(CHANNELS)
        self._write_config(clips)
        self.outages: list[Outage] = []
        self.memory: list[tuple[int, int]] = []
        self.log: list[str] = []
        self._start_desk()
        stack.callback(lambda: self.desk.close())
        self.desk.wait_until_live()
        self.began = time.time()

    def _write_config(self, clips: Path) -> None:
        """The quiet time is shorter than the clips' loop, so each showing of a keyword must be delivered."""
        notify = f"notify = {json.dumps([self.hook.url, self.mail.url])}\n"
        config = f'index = "news.db"\nkeep_video_hours = 0.1\n[page]\nlisten = "127.0.0.1:{free_port()}"\n'
        config += f"[health]\n{notify}"
        for name, clip in CHANNELS.items():
            config += f'[channels.{name}]\nurl = "http://127.0.0.1:{self.stations[name].port}/live.m3u8"\n'
            listed = (clips / f"{clip}.txt").read_text("utf-8")
            (self.folder / f"{name}.txt").write_text(listed, "utf-8")
            self.keywords[name] = dict.fromkeys(re.findall('"(.+)"', listed), math.inf)
            config += f'[watchlists.{name}]\nkeywords = "{name}.txt"\nchannels = ["{name}"]\n'
            config += f"quiet_minutes = 1\n{notify}"
        (self.folder / "desk.toml").write_text(config)

    def _start_desk(self) -> None:
        self.desk = DeskProcess([self.folder / "desk.toml"], {"SURKHI_PASSWORD": "only for this benchmark"})

    def _wait_until(self, minute: float) -> None:
        """The minutes are those of a run of 30. Memory is sampled once in each."""
        while (now := 30 * (time.time() - self.began) / 60 / self.minutes) < minute:
            if now >= len(self.memory):
                workers = [megabytes(pid, "VmRSS") for pid in self.desk.workers().values()]
                self.memory.append((round(megabytes(self.desk.process.pid, "VmRSS")), round(max(workers, default=0))))
            time.sleep(0.5)

    def _signal_worker(self, name: str, channel: str, number: int) -> None:
        pid, start = self.desk.workers()[channel], time.time()
        os.kill(pid, number)
        wait_for(lambda: self.desk.workers().get(channel, pid) != pid)
        self.outages.append(Outage(name, [channel], start, time.time()))

    def _fill_disk(self, stop: threading.Event) -> None:
        """Whatever the desk frees is taken at once."""
        with open(self.folder / "filler", "wb", buffering=0) as filler:
            while not stop.wait(0.05):
                with suppress(OSError):
                    while True:
                        filler.write(bytes(1 << 16))
        (self.folder / "filler").unlink()

    def _edit_keywords(self) -> None:
        keywords, config = self.keywords[EDITED], self.folder / "desk.toml"
        (self.folder / f"{EDITED}.txt").write_text("".join(f'"{word}"\n' for word in list(keywords)[::2]), "utf-8")
        config.write_text(config.read_text().replace(f"[watchlists.{EDITED}]", "[watchlists.renamed]"))
        keywords |= dict.fromkeys(list(keywords)[1::2], time.time())

    def play(self) -> None:
        self._wait_until(2)
        self._signal_worker("killed worker", "ur1", signal.SIGKILL)
        self._signal_worker("worker killed under a headline", "en2", signal.SIGKILL)
        self._wait_until(4)
        self._signal_worker("hung worker", "ar1", signal.SIGSTOP)
        self._wait_until(6)
        self.hook.refuses = lambda _: True
        self._wait_until(8)
        self.desk.process.kill()
        killed_at = time.time()
        self.desk.close()
        self.log += self.desk.log
        time.sleep(20)
        self.outages.append(Outage("killed desk", list(CHANNELS), killed_at, time.time()))
        self._start_desk()
        self._wait_until(11)
        self.hook.refuses = lambda _: False
        self._wait_until(13)
        self.stations["en1"].is_down, down_at = True, time.time()
        self._wait_until(16)
        self.stations["en1"].is_down = False
        self.outages.append(Outage("dead stream", ["en1"], down_at, time.time() - PLAYLIST_SECONDS))
        self._wait_until(19)
        has_room = threading.Event()
        threading.Thread(target=self._fill_disk, args=(has_room,), daemon=True).start()
        self._wait_until(23)
        has_room.set()
        self._wait_until(25)
        self._edit_keywords()
        self._wait_until(30)
        station, (first, last) = self.stations["en2"], STANDING["frozen"]
        for lap in range(int((time.time() - station.began - last - MAX_DELAY_SECONDS) / station.length) + 1):
            offset = station.began + lap * station.length
            self.outages.append(Outage(f"frozen picture {lap + 1}", ["en2"], offset + first + 3, offset + last))


def showings_on(station: Broadcast, showings: list[Showing], since: float, until: float) -> Iterator[Showing]:
    """With Unix times, for each lap of the loop. One that the clip's end cuts off is left out."""
    for lap in range(int((until - station.began) / station.length) + 1):
        offset = station.began + lap * station.length
        for keyword, kind, start, end in showings:
            if end < station.length - 1 and since < offset + start and offset + end < until:
                yield keyword, kind, offset + start, offset + end


def times_delivered(notifications: list[Notification], showings: list[tuple[str, Showing]]) -> list[int]:
    """For each channel and showing, the alerts that name its keyword in that lap of the loop."""
    moments = defaultdict(list)
    for notification in notifications:
        for keyword in re.findall('"(.+?)"', notification.fact("Keywords")):
            moment = datetime.strptime(notification.fact("Time"), TIME_FORMAT).timestamp()
            moments[notification.fact("Channel"), keyword].append(moment)
    return [
        sum(abs(moment - start) < CLIP_SECONDS / 2 for moment in moments[channel, keyword])
        for channel, (keyword, _, start, _) in showings
    ]


def nearest_reading(connection: sqlite3.Connection, channel: str, showing: Showing) -> str:
    """What the index holds for a missed keyword. That tells a misreading from an alert that was lost."""
    statement = """SELECT text FROM captions c JOIN sources s ON s.id = c.source
        WHERE channel = ? AND began + "end" > ? AND began + start < ?"""
    texts = [text for [text] in connection.execute(statement, (channel, showing[2], showing[3] + MAX_DELAY_SECONDS))]
    return max(texts, key=lambda text: fuzz.partial_ratio(showing[0], text), default="")


def open_routes(desk: DeskProcess, notification: Notification) -> list[str]:
    """Those that give their data without the password."""
    desk.password, found = None, []
    for route in (*DATA_ROUTES, notification.fact("Clip"), notification.fact("Clip").replace(".mp4", ".jpg")):
        try:
            desk.get(route)
        except urllib.error.HTTPError as error:
            if error.code == 401:
                continue
        found.append(route)
    return found


def _delay_of(channel: str, showings: list[Showing], notifications: list[Notification]) -> float:
    """How much later the desk's times are than the station's, from the alerts of static captions."""
    delays = []
    for notification in (one for one in notifications if one.fact("Channel") == channel):
        moment = datetime.strptime(notification.fact("Time"), TIME_FORMAT).timestamp() + 0.5  # it has whole seconds
        named = [
            start for word, kind, start, _ in showings if kind == "static" and word in notification.fact("Keywords")
        ]
        delays += [moment - start for start in named if -1 < moment - start < 2 * MAX_DELAY_SECONDS]
    return statistics.median(delays)


def report_results(run: Run, truth: dict[str, list[Showing]], gaps: dict[str, list[dict]], until: float) -> dict:
    """The report's totals, as a share of what was shown while each channel was covered."""
    period = (math.ceil(run.began), math.floor(until))
    bounds = {
        name: datetime.fromtimestamp(unix).isoformat() for name, unix in zip(("since", "until"), period, strict=True)
    }
    report = run.desk.get(f"report?{urllib.parse.urlencode(bounds)}").decode()
    (run.clips / "report.html").write_text(report, "utf-8")
    reported, alert_count = reported_totals(report)
    shown = {}
    for name, clip in CHANNELS.items():
        station, spans = run.stations[name], [(gap["start"], gap["end"]) for gap in gaps[name]]
        delay = _delay_of(name, list(showings_on(station, truth[clip], *period)), run.mail.notifications)
        shown[name] = shown_totals(station, run.clips / clip, run.keywords[name], period, spans, delay)
    sums = [Totals(*map(sum, zip(*side.values(), strict=True))) for side in (reported, shown)]
    alerts = {one.fact("Alert"): one.fact("Time") for one in run.mail.notifications if one.fact("Alert")}
    moments = (datetime.strptime(text, TIME_FORMAT).timestamp() for text in alerts.values())
    return {
        "reported_and_shown": {name: [reported[name], [round(value) for value in shown[name]]] for name in CHANNELS},
        "ratio": {name: round(ours / theirs, 4) for name, ours, theirs in zip(Totals._fields, *sums, strict=True)},
        "alerts_sent_and_reported": [sum(period[0] <= moment < period[1] for moment in moments), alert_count],
        "alerts_without_an_airing": len(alerts_without_an_airing(report)),
    }


def results_of(run: Run, truth: dict[str, list[Showing]]) -> dict[str, object]:
    ended = time.time()
    gaps = {name: channel["gaps"] for name, channel in run.desk.channels().items()}

    def seconds_in_gaps(channel: str, start: float, end: float) -> float:
        return sum(max(0, min(end, gap["end"]) - max(start, gap["start"])) for gap in gaps[channel])

    def is_shown(outage: Outage, channel: str) -> bool:
        start = outage.start + MAX_DELAY_SECONDS / 2
        inside = seconds_in_gaps(channel, start, outage.end) >= outage.end - start - MAX_DELAY_SECONDS
        return inside and seconds_in_gaps(channel, outage.start - MAX_DELAY_SECONDS, outage.end + MAX_DELAY_SECONDS) > 0

    report = report_results(run, truth, gaps, ended - SETTLING_SECONDS)
    clip_bytes = len(run.desk.get(next(n for n in run.mail.notifications if n.fact("Clip")).fact("Clip")))
    without_password = open_routes(run.desk, next(n for n in run.mail.notifications if n.fact("Clip")))
    status = run.desk.close()
    covered = [
        (name, showing)
        for name, clip in CHANNELS.items()
        for showing in showings_on(run.stations[name], truth[clip], run.began, ended - 20)
        if not seconds_in_gaps(name, showing[2], showing[3] + MAX_DELAY_SECONDS)
        and showing[3] + MAX_DELAY_SECONDS < run.keywords[name][showing[0]]
    ]
    counts = {
        receiver: times_delivered(notifications, covered)
        for receiver, notifications in (("json", run.hook.notifications), ("mail", run.mail.notifications))
    }
    missed = [pair for pair, *found in zip(covered, *counts.values(), strict=True) if not all(found)]
    with closing(sqlite3.connect(run.folder / "news.db")) as connection:
        [integrity] = connection.execute("PRAGMA integrity_check").fetchone()
        connection.execute("INSERT INTO trigrams (trigrams) VALUES ('integrity-check')")
        misses = Counter(f"{showing[0]} <- {nearest_reading(connection, name, showing)}" for name, showing in missed)
    return {
        "showings_while_covered": len(covered),
        "by_times_delivered": {receiver: dict(sorted(Counter(found).items())) for receiver, found in counts.items()},
        "missed_and_read_as": dict(misses),
        "gap_is_shown": {outage.name: all(is_shown(outage, c) for c in outage.channels) for outage in run.outages},
        "report": report,
        "gaps_s": {name: [round(gap["end"] - gap["start"]) for gap in found] for name, found in gaps.items()},
        "health_notices": [n.title for n in run.hook.notifications if not n.fact("Clip")],
        "megabytes_of_desk_and_largest_worker": run.memory,
        "first_clip_bytes": clip_bytes,
        "routes_open_without_password": without_password,
        "integrity": integrity,
        "status": status,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", type=Path, help="a folder for the generated clips, which later runs use again")
    parser.add_argument("disk", type=Path, help="a small file system to fill: mount -t tmpfs -o size=1500m tmpfs DIR")
    parser.add_argument("--minutes", type=float, default=30, help="default: 30")
    arguments = parser.parse_args()
    if shutil.disk_usage(arguments.disk).total > MAX_DISK_BYTES:
        parser.error(f"{arguments.disk}: this run fills the disk, so it must not be larger than 2 GB")
    truth = make_clips(arguments.clips) | {"standing": make_clip(arguments.clips / "standing.ts", "en", **STANDING)}
    with ExitStack() as stack:
        run = Run(stack, arguments.clips.resolve(), arguments.disk, arguments.minutes)
        run.play()
        results = results_of(run, truth)
        print("".join(run.log + run.desk.log), end="")
        print(json.dumps(results, ensure_ascii=False))


if __name__ == "__main__":
    main()
