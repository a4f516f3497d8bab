"""`surkhi read` beside decoding alone: on each clip or folder of MP4s, and on a busy 1080p clip. video.py CLIP...

Without any: its CPU time and peak memory on 1, 10 and 60 minutes of a small bulletin.
"""

import json
import resource
import sys
import tempfile
from pathlib import Path

import av
from measure import SURKHI, measure
from surkhi.training.synth.chance import Chance
from surkhi.training.synth.clips import TRANSITIONS, Bulletin, Row
from surkhi.training.synth.encoding import encode
from surkhi.training.synth.sources import Folders, Sources

DECODE = """
import av, sys
for path in sys.argv[1:]:
    with av.open(path) as container:
        container.streams.video[0].thread_type = "AUTO"
        for frame in container.decode(video=0):
            pass
"""
#: Each side's best of so many turns counts, since a single run varies by half.
TURNS = 3


def repeat(clip: Path, path: Path, copies: int) -> None:
    with av.open(str(path), "w") as output:
        stream = None
        for copy in range(copies):
            with av.open(str(clip)) as source:
                video = source.streams.video[0]
                stream = stream or output.add_stream_from_template(video)
                for packet in source.demux(video):
                    if packet.pts is not None and packet.dts is not None:
                        shift = copy * (video.duration or 0)
                        packet.pts, packet.dts, packet.stream = packet.pts + shift, packet.dts + shift, stream
                        output.mux(packet)


def report(name: str, path: Path) -> None:
    clips = sorted(path.glob("*.mp4")) if path.is_dir() else [path]
    commands = ([sys.executable, "-c", DECODE, *clips], [*SURKHI, "read", *clips])
    turns = [list(map(measure, commands)) for _ in range(TURNS)]
    decoding, reading = (min(turn[side][0] for turn in turns) for side in (0, 1))
    figures = {"decode_s": decoding, "read_s": reading, "ratio": reading / decoding}
    if len(clips) == 1:  # several are read by child processes
        figures["peak_mb"] = max(turn[1][1] for turn in turns)
    print(json.dumps({"clip": name} | {key: round(value, 2) for key, value in figures.items()}), flush=True)


def speed(given: list[Path], scratch: Path) -> None:
    for path in given:
        report(path.name, path)
    busy = scratch / "busy.mp4"
    rows = [Row(("ur", "en", "ar", "en")[n % 4], TRANSITIONS[n % 5]) for n in range(8)]
    bulletin = Bulletin(
        Chance(0), Sources(Folders()), [*rows, Row("ur", "crawl"), Row("en", "crawl")], (1920, 1080), 30
    )
    encode(bulletin, busy)
    report(f"1080p, 30 s, ten lines, {len(bulletin.truth)} captions", busy)


def growth(scratch: Path) -> None:
    rows = [Row("en", "logo", ["CITY NEWS"], stay=9), Row("en", "cut", stay=6, wrap=2), Row("en", "crawl")]
    encode(Bulletin(Chance(0), Sources(Folders()), rows, (426, 320), 60), scratch / "minute.mp4", 5)
    for minutes in (1, 10, 60):
        repeat(scratch / "minute.mp4", scratch / "long.mp4", minutes)
        before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
        _, megabytes = measure([*SURKHI, "read", scratch / "long.mp4", "-o", scratch / "out.jsonl"])
        seconds = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before
        records = len((scratch / "out.jsonl").read_bytes().splitlines())
        figures = {"minutes": minutes, "records": records, "cpu_s": round(seconds, 1), "peak_mb": round(megabytes)}
        print(json.dumps(figures), flush=True)


with tempfile.TemporaryDirectory() as folder:
    if len(sys.argv) > 1:
        speed(list(map(Path, sys.argv[1:])), Path(folder))
    else:
        growth(Path(folder))
