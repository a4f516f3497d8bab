"""Options and messages that several commands share."""

import argparse
import math
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ..serving.output import as_unicode
from ..serving.reader import Reader
from ..zoo.extras import require
from ..zoo.text import LANGUAGES

if TYPE_CHECKING:
    from ..training.synth.sources import Folders


def complain(message: object) -> None:
    print("surkhi:", " ".join(as_unicode(str(message)).splitlines()), file=sys.stderr)


def positive(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"must be above zero, not {text}")
    return float(text)


def natural(text: str) -> int:
    if int(text) < 0:
        raise argparse.ArgumentTypeError(f"cannot be negative: {text}")
    return int(text)


def _languages(text: str) -> list[str]:
    names = [name.strip().lower() for name in text.split(",")]
    if not set(names) <= set(LANGUAGES):
        raise argparse.ArgumentTypeError(f"choose among {','.join(LANGUAGES)}, not {text!r}")
    return names


def add_language(parser: argparse.ArgumentParser, purpose: str) -> None:
    parser.add_argument("--language", type=_languages, default=list(LANGUAGES), metavar="ur,ar,en", help=purpose)


def reader(arguments: argparse.Namespace) -> Reader:
    return Reader(languages=arguments.language, models=arguments.model, backend=arguments.backend)


def add_reader(parser: argparse.ArgumentParser) -> None:
    add_language(parser, "read only text in these languages")
    parser.add_argument("--backend", default="onnx", help="onnx (default), savedmodel[:DIR] or grpc[s]://HOST:PORT")
    parser.add_argument(
        "--model",
        action="append",
        default=[],
        metavar="PRESET",
        help="a preset's name or folder, which replaces the default of its role and language; repeatable",
    )


def add_sources(parser: argparse.ArgumentParser) -> None:
    for name, default in (
        ("fonts", "installed fonts"),
        ("text", "wordfreq's words"),
        ("backgrounds", "drawn graphics"),
    ):
        help_text = f"a folder or file; repeatable (default: {default})"
        parser.add_argument(f"--{name}", action="append", default=[], type=Path, metavar="DIR", help=help_text)


def folders(arguments: argparse.Namespace, holdout: Sequence[str] = ()) -> "Folders":
    require("uharfbuzz", "freetype", "fontTools", "wordfreq")
    from ..training.synth.sources import Folders

    return Folders(arguments.fonts, arguments.text, arguments.backgrounds, holdout)
