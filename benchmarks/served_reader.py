"""Frames a second of the exported `reader` in each repository: served_reader.py FOLDER REPOSITORY...

Each SavedModel runs in a bare session, as it does in a server. The best of three turns counts. Within a turn the
repositories alternate every few seconds, so that a slow spell of the machine falls on all of them.
"""

import json
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path

import numpy as np
from surkhi.serving.backends.saved_model import SavedModel

TURNS = 3
#: A repository reads this many frames before the next one reads them.
PART_FRAMES = 24
#: The number of clients, and the frames in each request.
LOADS = ((1, 1), (4, 1), (1, 8))


def seconds_for(servable: SavedModel, files: np.ndarray, clients: int, frames: int) -> float:
    requests = [{"image_bytes": files[start : start + frames]} for start in range(0, len(files), frames)]
    began = time.perf_counter()
    with ThreadPoolExecutor(clients) as pool:
        list(pool.map(lambda request: servable.run("", request), requests))
    return time.perf_counter() - began


paths = [path for path in sorted(Path(sys.argv[1]).iterdir()) if path.suffix in (".jpg", ".png")]
files = np.array([path.read_bytes() for path in paths], object)
servables = {name: SavedModel(Path(name) / "reader" / "1") for name in sys.argv[2:]}
for servable in servables.values():
    seconds_for(servable, files[:1], 1, 1)  # the first request optimises the graph
for clients, frames in LOADS:
    seconds = np.zeros((TURNS, len(servables)))
    for turn, start in product(range(TURNS), range(0, len(files), PART_FRAMES)):
        part = files[start : start + PART_FRAMES]
        seconds[turn] += [seconds_for(servable, part, clients, frames) for servable in servables.values()]
    best = dict(zip(servables, (len(files) / seconds.min(0)).round(2).tolist(), strict=True))
    print(json.dumps({"clients": clients, "frames_a_request": frames} | best), flush=True)
