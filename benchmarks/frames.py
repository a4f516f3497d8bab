"""Time per frame beside RapidOCR's, and peak memory: frames.py FOLDER. Needs `pip install rapidocr`."""

import importlib
import json
import sys
import time
from pathlib import Path

import surkhi
from measure import SURKHI, measure

folder = Path(sys.argv[1])
paths = [str(path) for path in sorted(folder.iterdir()) if path.suffix in (".jpg", ".png")]
command_seconds, _ = measure([*SURKHI, "read", *paths])
_, peak = measure([*SURKHI, "read", *paths, "--jobs", "1"])
peer = importlib.import_module("rapidocr").RapidOCR(params={"Global.use_cls": False})  # captions are upright
readers = {"surkhi": surkhi.Reader().read, "rapidocr": peer}
times = {name: [] for name in readers}
for _ in range(3):  # in turns, so that a slow spell of the machine falls on both
    for name, read in readers.items():
        read(paths[0])
        start = time.perf_counter()
        for path in paths:
            read(path)
        times[name].append(1000 * (time.perf_counter() - start) / len(paths))
ours, theirs = (min(times[name]) for name in readers)
figures = {
    "surkhi_ms": ours,
    "rapidocr_ms": theirs,
    "ratio": ours / theirs,
    "command_ms": 1000 * command_seconds / len(paths),
    "peak_mb": peak,
}
print(json.dumps({"frames": len(paths)} | {name: round(value, 3) for name, value in figures.items()}))
