"""Serve an exported repository over TF Serving's gRPC and REST protocols."""

import argparse
import logging
import signal
import threading
from pathlib import Path

from ..zoo.extras import require_serving
from . import common

EXAMPLE = "surkhi serve models"


def _port(text: str) -> int:
    if not 0 <= int(text) < 65536:
        raise argparse.ArgumentTypeError(f"not a port: {text}")
    return int(text)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "repository", type=Path, metavar="DIR", help="a model repository that surkhi export has written"
    )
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
    parser.add_argument(
        "--max-request-mb",
        type=common.positive,
        default=64,
        metavar="N",
        help="the size of the largest request, in megabytes (default: %(default)s)",
    )
    parser.add_argument(
        "--queue",
        type=common.natural,
        default=32,
        metavar="N",
        help="the number of requests that may wait (default: %(default)s)",
    )


def run(arguments: argparse.Namespace) -> int:
    require_serving()
    from ..serving.server.embedded import Server

    log = logging.getLogger("surkhi")
    log.addHandler(logging.StreamHandler())
    log.setLevel(logging.INFO)
    log.propagate = False
    stop = threading.Event()
    max_bytes = min(round(arguments.max_request_mb * 2**20), 2**31 - 1)
    with Server(
        arguments.repository, arguments.host, (arguments.port, arguments.rest_port), max_bytes, arguments.queue
    ) as server:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: stop.set())
        log.info("serving gRPC on %s and REST on %s", *server.addresses)
        while not stop.wait(1):
            server.refresh()
    return 0
