"""Read frames and video for other programs, over TF Serving's gRPC and REST protocols."""

import argparse
import logging
import signal
import threading
import warnings
from pathlib import Path

from ..serving.backends.model_folders import presets_in
from ..serving.server.settings import Limits, Reading
from ..zoo import presets, signatures
from ..zoo.errors import SurkhiWarning
from ..zoo.extras import require, require_grpc
from . import common

EXAMPLE = "surkhi serve"
_MEGABYTE = 2**20
#: gRPC's limit on the size of a message, in bytes.
_MAX_MESSAGE_BYTES = 2**31 - 1


def _port(text: str) -> int:
    if not 0 <= int(text) < 65536:
        raise argparse.ArgumentTypeError(f"not a port: {text}")
    return int(text)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "repository",
        nargs="?",
        type=Path,
        metavar="DIR",
        help="a model repository that surkhi export has written (default: serve the model reader from presets)",
    )
    common.add_reader(parser)
    parser.add_argument("--host", default="127.0.0.1", help="the address to listen on (default: %(default)s)")
    parser.add_argument(
        "--port", type=_port, default=8500, help="the port for gRPC, or 0 for any free port (default: %(default)s)"
    )
    parser.add_argument(
        "--rest-port",
        type=_port,
        default=8501,
        metavar="PORT",
        help="the port for REST, or 0 for any free port (default: %(default)s)",
    )
    usual = Limits()
    limits = [
        ("--max-request-mb", common.positive, usual.request_bytes / _MEGABYTE, "the largest request, in megabytes"),
        ("--queue", common.natural, usual.queue, "the number of requests that may wait"),
        ("--max-videos", common.natural, usual.videos, "the number of videos that are read at once"),
        ("--max-video-mb", common.positive, usual.video_bytes / _MEGABYTE, "the largest video, in megabytes"),
        ("--max-video-minutes", common.positive, usual.video_seconds / 60, "the longest video, in minutes"),
        ("--idle-seconds", common.positive, usual.idle_seconds, "how long a video's client may send nothing"),
    ]
    for flag, kind, default, meaning in limits:
        parser.add_argument(flag, type=kind, default=default, metavar="N", help=f"{meaning} (default: {default:g})")


def _limits(arguments: argparse.Namespace) -> Limits:
    return Limits(
        request_bytes=min(round(arguments.max_request_mb * _MEGABYTE), _MAX_MESSAGE_BYTES),
        queue=arguments.queue,
        videos=arguments.max_videos,
        video_bytes=round(arguments.max_video_mb * _MEGABYTE),
        video_seconds=arguments.max_video_minutes * 60,
        idle_seconds=arguments.idle_seconds,
    )


def _check_video_presets(repository: Path, reading: Reading) -> None:
    """Video is read with presets, which the user may not expect if the exported `reader` was made from others."""
    own = {preset.name for preset in presets.Lineup.of(reading.models, reading.languages)}
    if others := sorted(set(presets_in(repository / signatures.READER)) - own):
        advice = "to read video with them too, give them with --model and --language"
        common.complain(f"warning: the exported reader has the presets {', '.join(others)}; {advice}")


def run(arguments: argparse.Namespace) -> int:
    require_grpc()
    from ..serving.server.embedded import Server

    reading = Reading(tuple(arguments.language), tuple(arguments.model), arguments.backend)
    if arguments.repository:
        require("tensorflow")
        _check_video_presets(arguments.repository, reading)
    log = logging.getLogger("surkhi")
    log.addHandler(logging.StreamHandler())
    log.setLevel(logging.INFO)
    log.propagate = False
    stop, ports = threading.Event(), (arguments.port, arguments.rest_port)
    with Server(arguments.repository, arguments.host, ports, _limits(arguments), reading) as server:
        warnings.simplefilter("ignore", SurkhiWarning)  # they are about the frames of clients, and would fill the log
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: stop.set())
        log.info("serving gRPC on %s and REST on %s", *server.addresses)
        while not stop.is_set():
            server.refresh(stop)
            stop.wait(1)
    return 0
