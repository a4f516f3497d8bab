"""Watch live streams, and print a line of JSON each time that a keyword appears."""

import argparse
import json
import queue
import re
import signal
import threading
import warnings
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path
from typing import Any

from ..zoo.errors import SurkhiError
from . import common

EXAMPLE = "surkhi watch geo=https://example.org/live.m3u8 --keywords keywords.txt"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "urls",
        nargs="+",
        metavar="URL",
        help="the address of an HLS, HTTP, RTSP or UDP stream, or - for standard input; NAME=URL names the channel",
    )
    parser.add_argument(
        "--keywords", type=Path, required=True, metavar="FILE", help="a file with one word or phrase on each line"
    )
    parser.add_argument(
        "--encoding", metavar="NAME", help="the encoding of the keyword file, if it is neither Unicode nor Windows-1256"
    )
    parser.add_argument(
        "--boolean",
        action="store_true",
        help="treat each keyword as a query, with OR, NOT, a trailing * and parentheses",
    )
    parser.add_argument("--fuzzy", action="store_true", help="allow one misread letter in each keyword")
    parser.add_argument(
        "--webhook",
        action="append",
        default=[],
        metavar="URL",
        help="also post each alert to this address, as JSON; can be repeated",
    )
    parser.add_argument("--db", type=Path, metavar="FILE", help="also store every caption in this index")
    parser.add_argument("--insecure", action="store_true", help="accept any TLS certificate of a stream")
    parser.add_argument(
        "--header",
        action="append",
        default=[],
        metavar="'NAME: VALUE'",
        help="send this HTTP header to the streams' servers, such as a Referer or User-Agent; can be repeated",
    )
    common.add_ignore(parser)
    common.add_programme(parser)
    common.add_reader(parser)


def _named(given: str) -> tuple[str, str]:
    from ..monitoring.live.connection import SCHEMES, public

    match = re.fullmatch(rf"(?:([^=:/]+)=)?((?:{'|'.join(SCHEMES)})://.+|-)", given)
    try:
        if match:
            address = public(match[2])
            return match[1] or address, match[2]
    except ValueError:
        pass
    raise SurkhiError(f"{given}: not a stream's address ({', '.join(SCHEMES)}); surkhi index reads files")


def _say(message: str) -> None:
    """The log may be on the same full disk as the index, which is no reason to stop the alerts."""
    with suppress(OSError):
        common.complain(message)


def run(arguments: argparse.Namespace) -> int:
    from ..monitoring.archive.appending import Appender
    from ..monitoring.live.certificates import ensure_root_certificates
    from ..monitoring.live.channel import Channel, Outlets
    from ..monitoring.live.connection import StreamOptions
    from ..monitoring.live.fetching import parse_headers
    from ..monitoring.live.keyword_files import read_keywords
    from ..monitoring.live.webhook import Webhook
    from ..serving.reader import open_frame_reader

    ensure_root_certificates()
    headers = parse_headers(arguments.header)  # first, since a value that lacks its quotes is taken for an address
    named = list(dict.fromkeys(map(_named, arguments.urls)))
    with common.warnings_shown():
        keywords = read_keywords(arguments.keywords, arguments.encoding, arguments.boolean, arguments.fuzzy)
    frame_reader = open_frame_reader(arguments.language, arguments.model, arguments.backend)
    frame_reader.warm_up()
    # The channels' threads hand every output to this one, which alone prints their alerts.
    outputs: queue.Queue[Callable[[], object]] = queue.Queue(10_000)
    stop = threading.Event()

    def later(action: Callable[..., object]) -> Callable[..., None]:
        return lambda *values: outputs.put(partial(action, *values))

    def fail(error: BaseException) -> None:
        raise error

    def watch(channel: Channel) -> None:
        try:
            channel.watch(stop)
        except Exception as error:
            later(fail)(error)

    with ExitStack() as stack:
        stack.enter_context(common.warnings_shown())
        warnings.showwarning = lambda message, *_: _say(f"warning: {message}")
        webhooks = [stack.enter_context(closing(Webhook(url, _say))) for url in dict.fromkeys(arguments.webhook)]
        index = arguments.db and stack.enter_context(closing(Appender(arguments.db, _say)))

        def alert(record: dict[str, Any]) -> None:
            print(json.dumps(record, ensure_ascii=False), flush=True)
            for webhook in webhooks:
                webhook.post(record)

        outlets = Outlets(later(alert), index.append if index else None, later(_say))
        options = StreamOptions(
            arguments.programme, verify=not arguments.insecure, headers=headers, ignored=tuple(arguments.ignore)
        )
        channels = [Channel(name, url, frame_reader, keywords, outlets, options) for name, url in named]
        threads = [threading.Thread(target=watch, args=(channel,), daemon=True) for channel in channels]
        for number in (signal.SIGINT, signal.SIGTERM):
            stack.callback(signal.signal, number, signal.signal(number, lambda *_: stop.set()))
        stack.callback(stop.set)
        for thread in threads:
            thread.start()
        patience = 25  # fifths of a second, for the captions still on screen; a connection attempt is not waited for
        while patience and (any(thread.is_alive() for thread in threads) or not outputs.empty()):
            try:
                outputs.get(timeout=0.2)()
            except queue.Empty:
                patience -= stop.is_set()
    if index and index.has_lost_captions:
        _say(f"{arguments.db}: some captions could not be stored, so the index is incomplete")
        return 1
    return 0
