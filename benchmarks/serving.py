"""2,000 requests from 8 clients to `surkhi serve` on loopback, a tenth of them bad, with a new version half way.

serving.py REPOSITORY IMAGE
"""

import json
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc
import numpy as np
from measure import SURKHI, megabytes
from surkhi.serving.protocol import messages

REQUESTS = 2000
CLIENTS = 8
LIMIT_MB = 4


def request(model: str, **tensor: object) -> object:
    shape = {"dim": [{"size": 1}]}
    return messages.PredictRequest(
        model_spec={"name": model}, inputs={"image_bytes": {"tensor_shape": shape, **tensor}}
    )


def load(address: str, server: int, models: Path, image: bytes) -> dict[str, object]:
    good = request("reader", dtype="DT_STRING", string_val=[image])
    bad = [
        (request("reader", dtype="DT_STRING", string_val=[image[:2000]]), "INVALID_ARGUMENT"),
        (request("reader", dtype="DT_FLOAT", float_val=[1]), "INVALID_ARGUMENT"),
        (request("nobody", dtype="DT_STRING", string_val=[image]), "NOT_FOUND"),
        (request("reader", dtype="DT_STRING", string_val=[bytes(LIMIT_MB * 2**20)]), "RESOURCE_EXHAUSTED"),
    ]
    latencies, outcomes, memory = [], [], {}

    def client(first: int) -> None:
        with grpc.insecure_channel(address, [("grpc.use_local_subchannel_pool", 1)]) as channel:
            predict = messages.method_of(channel, "tensorflow.serving.PredictionService.Predict")
            for number in range(first, REQUESTS, CLIENTS):
                if number == REQUESTS // 2:
                    (models / ".next").rename(models / "reader" / "3")
                sent, expected = bad[number // 10 % len(bad)] if number % 10 == 9 else (good, "OK")
                start = time.perf_counter()
                try:
                    response = predict(sent, timeout=60)
                    latencies.append(1000 * (time.perf_counter() - start))
                    count, version = response.outputs["counts"].int_val[0], response.model_spec.version.value
                    got = f"{count} lines from version {version}"
                except grpc.RpcError as error:
                    got = error.code().name
                outcomes.append(f"expected {expected}, got {got}")
                if (number + CLIENTS) % 200 == 0:
                    memory[number + CLIENTS] = round(megabytes(server, "VmRSS"))

    start = time.perf_counter()
    with ThreadPoolExecutor(CLIENTS) as pool:
        list(pool.map(client, range(CLIENTS)))
    median, tail = np.percentile(latencies, [50, 99]).round().tolist()
    seconds = round(time.perf_counter() - start)
    return {"outcomes": Counter(outcomes), "p50_ms": median, "p99_ms": tail, "seconds": seconds, "memory_mb": memory}


with tempfile.TemporaryDirectory() as scratch:
    # The server keeps two versions, so starting with two makes the third a swap and not an addition.
    for name in ("reader/1", "reader/2", ".next"):
        shutil.copytree(Path(sys.argv[1]) / "reader" / "1", Path(scratch) / name)
    serve = [*SURKHI, "serve", scratch, "--port", "0", "--rest-port", "0", "--max-request-mb", str(LIMIT_MB)]
    with subprocess.Popen(serve, stderr=subprocess.PIPE, text=True) as process:
        try:
            started = next(row for row in process.stderr or () if row.startswith("serving"))
            address = re.findall(r"127\.0\.0\.1:\d+", started)[0]
            print(json.dumps(load(address, process.pid, Path(scratch), Path(sys.argv[2]).read_bytes()), indent=1))
        finally:
            process.terminate()
