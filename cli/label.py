"""Collect the distinct captions of recordings or images, and correct them on a local page."""

import argparse
import sys
import webbrowser
from contextlib import closing, suppress
from pathlib import Path

from ..serving.backends.interface import BackendError
from ..zoo.errors import SurkhiError
from . import common

EXAMPLE = "surkhi label bulletin.mp4 --out my-channel"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="*",
        type=Path,
        metavar="VIDEO_OR_FOLDER",
        help="recordings, images or folders; without any, labelling continues in --out",
    )
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="the folder for the images and labels.jsonl"
    )
    parser.add_argument("--line", action="store_true", help="treat each image as one cropped line of text")
    parser.add_argument(
        "--port", type=common.natural, default=0, help="the port of the page (default: the same as last time)"
    )
    parser.add_argument(
        "--notebook", action="store_true", help="let a notebook show the page, also through a proxy such as Colab's"
    )
    parser.add_argument("--no-browser", action="store_true", help="print the page's address, but do not open a browser")
    parser.add_argument("--no-page", action="store_true", help="collect the captions, but do not open the page")
    parser.add_argument(
        "--xml",
        type=Path,
        metavar="DIR",
        help="write the checked frames to this folder in the XML format of Mirza et al., and stop",
    )
    parser.add_argument("--channel", default="", metavar="NAME", help="the channel's name in the XML files")
    common.add_programme(parser)
    common.add_reader(parser)


def run(arguments: argparse.Namespace) -> int:
    from ..training.labelling.harvest import Harvester
    from ..training.labelling.server import LabellingServer
    from ..training.labelling.store import LABELS, Store

    if not arguments.inputs and not (arguments.out / LABELS).is_file():
        raise SurkhiError(f"{arguments.out}: holds no {LABELS}; give the recordings or images that you want to label")
    paths, failed = common.stored_media(arguments.inputs)
    with closing(Store(arguments.out)) as store, common.warnings_shown():
        harvester = Harvester(common.reader(arguments), store, arguments.programme)
        for path in (path for path in paths if not harvester.wrote(path)):
            try:
                harvester.take(path, arguments.line)
            except BackendError:
                raise
            except SurkhiError as error:
                common.complain(error)
                failed = True
        if not store.records:
            raise SurkhiError(f"{arguments.out}: no captions were found to label")
        if arguments.xml:
            written = store.write_xml(arguments.xml, arguments.channel)
            print(f"{written} of {len(store.records)} frames are checked and written")
        elif not arguments.no_page:
            with LabellingServer(store, arguments.port, arguments.notebook) as server, suppress(KeyboardInterrupt):
                print(server.url, flush=True)
                print("Every edit is saved at once. Press Ctrl-C to stop.", file=sys.stderr)
                if not (arguments.no_browser or arguments.notebook):
                    webbrowser.open(server.url)
                server.serve_forever()
    return int(failed)
