"""Export presets as a versioned repository of SavedModels for TF Serving, or as ONNX."""

import argparse
from pathlib import Path

from ..zoo import presets
from ..zoo.extras import require_serving
from . import common

EXAMPLE = "surkhi export --out models"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "presets",
        nargs="*",
        metavar="PRESET",
        help="the names or folders of presets, or a tuned reader (default: every shipped preset that has a graph)",
    )
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="the model repository, which is created if it does not exist",
    )
    parser.add_argument(
        "--format",
        choices=("savedmodel", "onnx"),
        default="savedmodel",
        help="the format of the exported models (default: savedmodel)",
    )
    parser.add_argument(
        "--no-reader", action="store_true", help="export only these presets, without a new version of the reader model"
    )
    common.add_language(parser, "the languages of the reader")


def run(arguments: argparse.Namespace) -> int:
    from ..export import repository

    chosen = list(dict.fromkeys(presets.find_all(arguments.presets or presets.names())))
    chosen = chosen if arguments.presets else list(filter(repository.is_exportable, chosen))
    if arguments.format == "onnx":
        written = repository.export_onnx(chosen, arguments.out)
    else:
        lineup = None if arguments.no_reader else presets.Lineup.of(arguments.presets, arguments.language)
        require_serving()
        written = repository.export_saved_models(chosen, arguments.out, lineup)
    for folder in written:
        print(folder, flush=True)
    return 0
