"""Time per frame beside that of other systems, and peak memory. Needs `pip install rapidocr faster-paddle`."""

import argparse
import importlib
import json
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path

from measure import SURKHI, measure

TURNS = 3
PEERS = ("rapidocr", "faster-paddle")


def reader_of(system: str) -> Callable[[str], object]:
    """Each system gets the path of a file, and so also decodes it."""
    if system == "rapidocr":
        return importlib.import_module("rapidocr").RapidOCR(params={"Global.use_cls": False})  # captions are upright
    if system == "faster-paddle":
        engine = importlib.import_module("faster_paddle").OcrEngine(model_size="tiny")
        return lambda path: engine.ocr(Path(path).read_bytes())
    return importlib.import_module("surkhi").Reader().read


def milliseconds(system: str, paths: list[str]) -> float:
    warnings.simplefilter("ignore")
    read = reader_of(system)
    for path in paths[:: len(paths) // 5 or 1]:  # so that every model is loaded
        read(path)
    start = time.perf_counter()
    for path in paths:
        read(path)
    return 1000 * (time.perf_counter() - start) / len(paths)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds JPEG and PNG frames")
    parser.add_argument("--peer", action="append", choices=PEERS, help="default: both")
    parser.add_argument("--earlier", metavar="PYTHON", help="also time the Surkhi that this Python has")
    parser.add_argument("--only", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    paths = [str(path) for path in sorted(arguments.folder.iterdir()) if path.suffix in (".jpg", ".png")]
    if arguments.only:
        print(milliseconds(arguments.only, paths))
        return
    pythons = dict.fromkeys(["surkhi", *(arguments.peer or PEERS)], sys.executable)
    pythons |= {"earlier": arguments.earlier} if arguments.earlier else {}
    times = dict.fromkeys(pythons, float("inf"))
    for _ in range(TURNS):  # in turns, so that a slow spell of the machine falls on all
        for system, python in pythons.items():
            output = subprocess.check_output([python, __file__, arguments.folder, "--only", system])
            times[system] = min(times[system], float(output.split()[-1]))
    figures = {
        "frames": len(paths),
        "ms": {system: round(own, 1) for system, own in times.items()},
        "ratios": {system: round(times["surkhi"] / own, 3) for system, own in times.items() if system != "surkhi"},
        "command_ms": round(1000 * measure([*SURKHI, "read", *paths])[0] / len(paths), 1),
        "peak_mb": round(measure([*SURKHI, "read", *paths, "--jobs", "1"])[1]),
    }
    print(json.dumps(figures))


if __name__ == "__main__":
    main()
