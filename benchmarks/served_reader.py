"""Frames a second of the exported `reader` in each repository: served_reader.py FOLDER REPOSITORY...

Each SavedModel runs in a bare session, as it does in a server. The repositories take turns, and the best turn counts.
"""

import json
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from surkhi.serving.backends.servable import Servable

TURNS = 3
#: The number of clients, and the frames in each request.
LOADS = ((1, 1), (4, 1), (1, 8))


def frames_a_second(servable: Servable, files: np.ndarray, clients: int, frames: int) -> float:
    requests = [{"image_bytes": files[start : start + frames]} for start in range(0, len(files), frames)]
    began = time.perf_counter()
    with ThreadPoolExecutor(clients) as pool:
        list(pool.map(lambda request: servable.run("", request), requests))
    return len(files) / (time.perf_counter() - began)


paths = [path for path in sorted(Path(sys.argv[1]).iterdir()) if path.suffix in (".jpg", ".png")]
files = np.array([path.read_bytes() for path in paths], object)
servables = {name: Servable(Path(name) / "reader" / "1") for name in sys.argv[2:]}
for servable in servables.values():
    frames_a_second(servable, files[:1], 1, 1)  # the first request optimises the graph
for clients, frames in LOADS:
    turns = [[frames_a_second(one, files, clients, frames) for one in servables.values()] for _ in range(TURNS)]
    best = dict(zip(servables, np.max(turns, axis=0).round(2).tolist(), strict=True))
    print(json.dumps({"clients": clients, "frames_a_request": frames} | best), flush=True)
