"""How many 720p channels `surkhi monitor` carries with recording on, on one core and on two. This needs Linux."""

import argparse
import json
import os
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import watch
from broadcast import Broadcast
from desk_parts import DeskProcess, free_port
from measure import megabytes

LANGUAGES = ("ur", "ar", "en")
CLIP_SECONDS = 120
#: So many channels share the cores while the throughput is measured.
FAST_CHANNELS = 6
FAST_SECONDS = 25
LIVE_SECONDS = 90
#: The live run on two cores has this share of the channels that the throughput allows.
LIVE_LOAD = 0.85
#: A keyword, its kind, when it is whole on screen, and when it leaves.
Showing = tuple[str, str, float, float]


def make_clip(path: Path, language: str, seconds: float = CLIP_SECONDS, **options: Any) -> list[Showing]:
    """Write a clip and its keyword file, unless they are there from an earlier run."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if not (truth := path.with_suffix(".json")).exists():
        showings = watch.make(language, path, seconds, **options)
        path.with_suffix(".txt").write_text("".join(f'"{row[0]}"\n' for row in showings), "utf-8")
        truth.write_text(json.dumps(showings))
    return json.loads(truth.read_text())


def make_clips(folder: Path) -> dict[str, list[Showing]]:
    return {language: make_clip(folder / f"{language}.ts", language) for language in LANGUAGES}


def start_desk(stack: ExitStack, clips: Path, channels: int, cores: int, playlist: str) -> DeskProcess:
    config = f'index = "news.db"\nkeep_video_hours = 1\n[page]\nlisten = "127.0.0.1:{free_port()}"\n'
    for number in range(channels):
        language = LANGUAGES[number % len(LANGUAGES)]
        station = stack.enter_context(Broadcast(clips / f"{language}.ts", loop=True))
        config += f'[channels.c{number}]\nurl = "http://127.0.0.1:{station.port}/{playlist}"\n'
        config += f'[watchlists.c{number}]\nkeywords = "{clips / language}.txt"\nchannels = ["c{number}"]\n'
    path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "desk.toml")
    path.write_text(config)
    allowed = ",".join(map(str, sorted(os.sched_getaffinity(0))[:cores]))
    desk = stack.enter_context(closing(DeskProcess([path], prefix=["taskset", "--cpu-list", allowed])))
    desk.wait_until_live()
    return desk


def throughput(clips: Path, cores: int) -> float:
    """The seconds of video that are read in a second, from playlists that can be read at any pace."""
    with ExitStack() as stack:
        desk = start_desk(stack, clips, FAST_CHANNELS, cores, "recording.m3u8")
        samples = []
        for _ in range(2):
            channels = desk.channels().values()
            if any(channel["state"] != "live" for channel in channels):
                raise SystemExit("a clip has ended during the measurement; lower FAST_SECONDS")
            samples.append((time.monotonic(), sum(channel["until"] for channel in channels)))
            time.sleep(FAST_SECONDS if len(samples) == 1 else 0)
    return (samples[1][1] - samples[0][1]) / (samples[1][0] - samples[0][0])


def live_run(clips: Path, channels: int) -> dict[str, object]:
    with ExitStack() as stack:
        desk = start_desk(stack, clips, channels, 2, "live.m3u8")
        began, worst_delays = time.time(), []
        for _ in range(3):
            time.sleep(LIVE_SECONDS / 3)
            worst_delays.append(round(max(channel["delay"] for channel in desk.channels().values()), 1))
        gaps = sum(gap["start"] > began for channel in desk.channels().values() for gap in channel["gaps"])
        memory = sum(megabytes(pid, "VmRSS") for pid in desk.workers().values()) / channels
    return {"channels": channels, "gaps": gaps, "worst_delay_s": worst_delays, "megabytes_per_worker": round(memory)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", type=Path, help="a folder for the generated clips, which later runs use again")
    clips = parser.parse_args().clips.resolve()
    make_clips(clips)
    one, two = throughput(clips, 1), throughput(clips, 2)
    print(json.dumps({"one_core": round(one, 1), "two_cores": round(two, 1), "ratio": round(two / one, 2)}), flush=True)
    print(json.dumps(live_run(clips, int(LIVE_LOAD * two))))


if __name__ == "__main__":
    main()
