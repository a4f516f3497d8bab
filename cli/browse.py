"""Browse an index as stories on a local page, with a chart and the video behind each airing."""

import argparse
import sys
import webbrowser
from contextlib import suppress
from pathlib import Path

from . import common

EXAMPLE = "surkhi browse --db news.db"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--db", type=Path, required=True, metavar="FILE", help="the index to read")
    parser.add_argument("--port", type=common.natural, default=0, help="the port of the page (default: any free port)")
    parser.add_argument("--no-browser", action="store_true", help="print the page's address, but do not open a browser")


def run(arguments: argparse.Namespace) -> int:
    from ..monitoring.browse.routes import BrowseServer

    with common.warnings_shown(), BrowseServer(arguments.db, arguments.port) as server, suppress(KeyboardInterrupt):
        print(server.url, flush=True)
        print("Press Ctrl-C to stop.", file=sys.stderr)
        if not arguments.no_browser:
            webbrowser.open(server.url)
        server.serve_forever()
    return 0
