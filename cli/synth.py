"""Generate labelled synthetic lines, frames or clips."""

import argparse
from pathlib import Path

from ..zoo.errors import SurkhiError
from ..zoo.text import languages
from . import common

EXAMPLE = "surkhi synth lines --language ur --count 1000 --out lines"


def _size(text: str) -> tuple[int, int]:
    width, _, height = text.lower().partition("x")
    if not (width.isdigit() and height.isdigit() and 320 <= int(width) <= 3840 and 240 <= int(height) <= 2160):
        raise argparse.ArgumentTypeError(f"give WIDTHxHEIGHT from 320x240 to 3840x2160, not {text!r}")
    return int(width), int(height)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "kind",
        nargs="?",
        choices=("lines", "frames", "clips"),
        default="lines",
        help="what to generate (default: lines)",
    )
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="the output folder, which must be new or empty"
    )
    parser.add_argument(
        "--count",
        type=common.natural,
        help="how many to generate (default: 100 images, or one clip for each --trouble)",
    )
    parser.add_argument(
        "--seed", type=int, default=0, help="the random seed; the same seed gives the same samples (default: 0)"
    )
    parser.add_argument(
        "--size",
        type=_size,
        default=(1280, 720),
        metavar="WxH",
        help="the size of a frame in pixels (default: 1280x720)",
    )
    parser.add_argument("--seconds", type=common.positive, default=30.0, help="the length of a clip (default: 30)")
    parser.add_argument(
        "--fps", type=common.positive, default=25.0, help="the frames per second of a clip (default: 25)"
    )
    parser.add_argument(
        "--trouble",
        type=lambda text: text.split(","),
        metavar="NAME,...",
        help="the difficulties that the clips show in turn, such as reveal, compression or watermark (default: all)",
    )
    common.add_language(parser, "the languages to write")
    common.add_sources(parser)


def run(arguments: argparse.Namespace) -> int:
    languages.chosen(arguments.language)
    folders = common.folders(arguments)
    from ..training.synth.clips import TROUBLES
    from ..training.synth.sets import SetWriter

    troubles = arguments.trouble or TROUBLES
    if unknown := [name for name in troubles if name not in TROUBLES]:
        raise SurkhiError(f"unknown trouble {unknown[0]!r}; the choices are {', '.join(TROUBLES)}")
    writer = SetWriter(folders, arguments.out, arguments.language, arguments.seed)
    count = (len(troubles) if arguments.kind == "clips" else 100) if arguments.count is None else arguments.count
    if arguments.kind == "lines":
        writer.lines(count)
    elif arguments.kind == "frames":
        writer.frames(count, arguments.size)
    else:
        writer.clips(count, arguments.size, arguments.seconds, arguments.fps, troubles)
    return 0
