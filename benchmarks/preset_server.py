"""`surkhi serve` without a folder: its start, its speed beside the SavedModel server, its captions, and a long run."""

import argparse
import json
import re
import statistics
import subprocess
import sys
import threading
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import grpc
import numpy as np
import requests
from measure import SURKHI, megabytes
from surkhi.serving.protocol import messages, tensors

TURNS = 3
CLIENTS = 4
REQUESTS = 2000
VIDEOS = 50
#: The clients that send videos during the long run.
VIDEO_CLIENTS = 2
CHUNK_BYTES = 2**16
LIMIT_MB = 4


class Served(NamedTuple):
    process: int
    channel: grpc.Channel
    rest: str

    def predict(self, image: bytes, model: str = "reader") -> Any:
        inputs = {"image_bytes": tensors.from_array(np.array([image], object))}
        call = messages.method_of(self.channel, "tensorflow.serving.PredictionService.Predict")
        return call(messages.PredictRequest(model_spec={"name": model}, inputs=inputs), timeout=600)

    def read_video(self, chunks: Iterator[bytes]) -> Any:
        call = messages.method_of(self.channel, "surkhi.v1.Reader.ReadVideo")
        return call(messages.VideoChunk(data=chunk) for chunk in chunks)

    def post_video(self, chunks: Iterator[bytes]) -> list[dict[str, Any]]:
        reply = requests.post(f"http://{self.rest}/v1/models/reader:read_video", chunks, timeout=600)
        reply.raise_for_status()
        return [json.loads(line) for line in reply.content.splitlines()]


@contextmanager
def served(command: Sequence[str]) -> Iterator[Served]:
    command = [*command, "--port", "0", "--rest-port", "0", "--max-request-mb", str(LIMIT_MB)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            started = next(row for row in process.stderr or () if row.startswith("serving"))
            address, rest = re.findall(r"127\.0\.0\.1:\d+", started)
            with grpc.insecure_channel(address) as channel:
                yield Served(process.pid, channel, rest)
        finally:
            process.terminate()


def chunks_of(path: Path, share: float = 1.0) -> Iterator[bytes]:
    data = path.read_bytes()
    data = data[: round(share * len(data))]
    return (data[start : start + CHUNK_BYTES] for start in range(0, len(data), CHUNK_BYTES))


def first_answer(command: Sequence[str], image: bytes) -> dict[str, float]:
    start = time.perf_counter()
    with served(command) as server:
        server.predict(image)
        return {"seconds": round(time.perf_counter() - start, 2), "peak_mb": round(megabytes(server.process))}


def frames_a_second(servers: dict[str, Served], images: Sequence[bytes]) -> dict[str, float]:
    """The best of some turns, so that a slow spell of the machine falls on both servers."""
    rates = dict.fromkeys(servers, 0.0)
    for _ in range(TURNS):
        for name, server in servers.items():
            server.predict(images[0])
            start = time.perf_counter()
            with ThreadPoolExecutor(CLIENTS) as pool:
                list(pool.map(server.predict, images))
            rates[name] = max(rates[name], round(len(images) / (time.perf_counter() - start), 1))
    return rates


def equal_captions(server: Served, clips: Sequence[Path]) -> dict[str, int]:
    """How many clips give exactly the records of `surkhi read`, apart from their source."""

    def comparable(records: Sequence[dict[str, Any]]) -> list[str]:
        return sorted(json.dumps(record | {"source": ""}, sort_keys=True) for record in records)

    def record_of(caption: Any) -> dict[str, Any]:
        fields = {name: getattr(caption, name) for name in caption.DESCRIPTOR.fields_by_name if name != "words"}
        return fields | {"box": [caption.box.x, caption.box.y, caption.box.width, caption.box.height]}

    counts = Counter[str]()
    for clip in clips:
        output = subprocess.run([*SURKHI, "read", clip, "--format", "jsonl"], capture_output=True, check=True).stdout
        wanted = comparable([json.loads(line) for line in output.splitlines()])
        counts.update(clips=1, captions=len(wanted))
        counts["equal_over_rest"] += comparable(server.post_video(chunks_of(clip))) == wanted
        counts["equal_over_grpc"] += comparable(list(map(record_of, server.read_video(chunks_of(clip))))) == wanted
    return counts


def long_run(server: Served, image: bytes, clip: Path) -> dict[str, Any]:
    """A tenth of the requests are bad, and a fifth of the videos are cancelled or cut off."""
    bad = [(image[:2000], "reader"), (b"GIF89a", "reader"), (image, "nobody"), (bytes(LIMIT_MB * 2**20), "reader")]
    latencies, memory = [], {}

    def request(number: int) -> str:
        is_bad, start = number % 10 == 9, time.perf_counter()
        if (number + 1) % 200 == 0:
            memory[number + 1] = round(megabytes(server.process, "VmRSS"))
        try:
            sent, model = bad[number // 10 % len(bad)] if is_bad else (image, "reader")
            server.predict(sent, model)
            latencies.append(1000 * (time.perf_counter() - start))
            code = "OK"
        except grpc.RpcError as error:
            code = error.code().name
        return f"{'bad' if is_bad else 'good'} request: {code}"

    def video(number: int) -> str:
        is_over = threading.Event()

        def half(then_fail: bool) -> Iterator[bytes]:
            yield from chunks_of(clip, 0.5)
            if then_fail:
                raise InterruptedError
            is_over.wait()

        try:
            if number % 10 == 4:
                call = server.read_video(half(then_fail=False))
                time.sleep(1)
                call.cancel()
                return "video: cancelled"
            if number % 10 == 9:
                server.post_video(half(then_fail=True))
            read = server.post_video if number % 2 else server.read_video
            return f"good video: {len(list(read(chunks_of(clip))))} captions"
        except (grpc.RpcError, OSError) as error:
            return "video: cut off" if number % 10 == 9 else f"good video: {error}"
        finally:
            is_over.set()

    with ThreadPoolExecutor(CLIENTS) as frame_pool, ThreadPoolExecutor(VIDEO_CLIENTS) as video_pool:
        videos = video_pool.map(video, range(VIDEOS))
        outcomes = Counter([*frame_pool.map(request, range(REQUESTS)), *videos])
    time.sleep(1)
    workers = sum(len(path.read_text().split()) for path in Path(f"/proc/{server.process}/task").glob("*/children"))
    return {
        "outcomes": outcomes,
        "p50_and_p99_ms": [round(statistics.quantiles(latencies, n=100)[place]) for place in (49, 98)],
        "memory_mb": memory | {"end": round(megabytes(server.process, "VmRSS"))},
        "processes_left": workers,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("frames", type=Path, help="a folder of JPEG frames")
    parser.add_argument("--repository", help="compare the start and the speed with a server of this export")
    parser.add_argument("--python", default=sys.executable, help="the Python whose Surkhi serves that export")
    parser.add_argument("--clips", type=Path, nargs="+", default=[], help="compare the captions of these recordings")
    parser.add_argument("--long-run", type=Path, metavar="CLIP", help="send 2,000 requests beside 50 such videos")
    arguments = parser.parse_args()
    images = [path.read_bytes() for path in sorted(arguments.frames.glob("*.jpg"))]
    commands = {"presets": [*SURKHI, "serve"]}

    def show(**figures: object) -> None:
        print(json.dumps(figures), flush=True)

    if arguments.repository:
        commands["savedmodel"] = [arguments.python, "-P", "-m", "surkhi", "serve", arguments.repository]
        show(first_answer={name: first_answer(command, images[0]) for name, command in commands.items()})
        with served(commands["presets"]) as presets, served(commands["savedmodel"]) as exported:
            show(frames_a_second=frames_a_second({"presets": presets, "savedmodel": exported}, images))
    with served(commands["presets"]) as server:
        if arguments.clips:
            show(captions=equal_captions(server, arguments.clips))
        if arguments.long_run:
            show(long_run=long_run(server, images[0], arguments.long_run))


if __name__ == "__main__":
    main()
