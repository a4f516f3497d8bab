"""How soon `surkhi watch` alerts, with three 720p channels on loopback; and its memory when it cannot keep up."""

import json
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack
from functools import lru_cache
from pathlib import Path
from typing import Any

from broadcast import Broadcast
from measure import megabytes
from surkhi.monitoring.archive.matching import Phrase, fold
from surkhi.training.synth.chance import Chance
from surkhi.training.synth.clips import Bulletin, Row
from surkhi.training.synth.encoding import encode
from surkhi.training.synth.sources import Folders, Sources

SECONDS = 45
SPEED = 0.12  # widths of the screen a second


def make(
    language: str, path: Path, seconds: float = SECONDS, stay: float = 4, frozen: tuple[float, float] = (0, 0)
) -> list[tuple[str, str, float, float]]:
    """Write a channel, and list a keyword of each caption: its kind, when it is whole on screen, and when it leaves.

    Each headline stays for `stay` seconds, and the picture stands still between the two times in `frozen`.
    """
    rows = [Row(language, "fade", stay=stay), Row("en", "wipe", stay=5), Row(language, "crawl", speed=SPEED)]
    bulletin = Bulletin(Chance(language), Sources(Folders()), rows, (1280, 720), seconds)
    moving = lru_cache(1)(bulletin.frame)
    bulletin.frame = lambda time: moving(frozen[0] if frozen[0] < time < frozen[1] else time)
    encode(bulletin, path)
    truth: list[Any] = [item for item in bulletin.truth if not frozen[0] < item["start"] < item["end"] < frozen[1]]
    path.with_suffix(".truth.json").write_text(json.dumps(truth))
    wanted, everything = [], [(fold(item["text"]), item["language"]) for item in truth]
    for item in truth:
        # An item's last word is whole when the item has entered, which is one screen's crossing before its end.
        is_crawl, words = item["kind"] == "crawl", item["text"].split()
        keyword = " ".join(words[-2:]) if is_crawl else max(words, key=len)
        if sum(Phrase(keyword).fit(*text) is not None for text in everything) == 1:
            wanted.append((keyword, item["kind"], item["end"] - 1 / SPEED if is_crawl else item["start"], item["end"]))
    return wanted


def watch(folder: Path, speed: float, seconds: float) -> tuple[list[tuple[float, Any]], str, list[int], float]:
    """Each alert with the stream's second at which it came; the messages; megabytes over time; and cores used."""
    with ExitStack() as stack:
        stations = {p.stem: stack.enter_context(Broadcast(p, speed=speed, loop=speed > 1)) for p in folder.glob("*.ts")}
        urls = [f"{name}=http://127.0.0.1:{station.port}/live.ts" for name, station in stations.items()]
        command = [sys.executable, "-m", "surkhi", "watch", *urls, "--keywords", str(folder / "keywords.txt")]
        process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        alerts, memory = [], []

        def listen() -> None:
            for alert in map(json.loads, process.stdout or ()):
                alerts.append((stations[alert["channel"]].now(), alert))

        threading.Thread(target=listen, daemon=True).start()
        for _ in range(6):
            time.sleep(seconds / 6)
            memory.append(round(megabytes(process.pid, "VmRSS")))
        ticks = sum(map(int, Path(f"/proc/{process.pid}/stat").read_text().split()[13:15]))
        process.terminate()
        process.wait()
        return alerts, process.stderr.read() if process.stderr else "", memory, round(ticks / 100 / seconds, 2)


def main(folder: Path) -> None:
    truth = {language: make(language, folder / f"{language}.ts") for language in ("ur", "ar", "en")}
    (folder / "keywords.txt").write_text("\n".join(row[0] for rows in truth.values() for row in rows), "utf-8")
    alerts, messages, memory, cores = watch(folder, 1, SECONDS + 3)
    results: dict[str, Any] = {"cores": cores, "dropped": "dropped" in messages, "megabytes": memory}
    for kind in ("static", "crawl"):
        rows = [(name, *row) for name in truth for row in truth[name] if row[1] == kind]
        times = [[at for at, a in alerts if (a["channel"], a["keyword"]) == row[:2]] for row in rows]
        delays = sorted(round(found[0] - row[3], 2) for row, found in zip(rows, times, strict=True) if found)
        results[kind] = {
            "keywords": len(rows),
            "alerted": len(delays),
            "twice": sum(len(found) > 1 for found in times),
            "after_leaving": sum(found[0] > row[4] for row, found in zip(rows, times, strict=True) if found),
            "median_s": statistics.median(delays),
            "worst_s": delays[-3:],
        }
    _, messages, memory, _ = watch(folder, 12, 42)
    print(json.dumps(results | {"twelve_times_too_fast": {"dropped": "dropped" in messages, "megabytes": memory}}))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
