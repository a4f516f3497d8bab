"""Score the reader on labelled lines, frames or a clip, and print the scores as JSON."""

import argparse
import json
from pathlib import Path

from ..serving.media.text_files import read_text
from . import common


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "data",
        type=Path,
        metavar="DATA",
        help="labelled lines or frames, as a folder or a label file; or a clip's .json",
    )
    common.add_reader(parser)


def run(arguments: argparse.Namespace) -> int:
    from ..training.datasets import discovery
    from ..training.evaluation import scoring

    data, reader = arguments.data, common.reader(arguments)
    if data.suffix.lower() == ".json" and read_text(data).lstrip().startswith("["):
        print(json.dumps(scoring.score_clip(reader, data), indent=2))
        return 0
    dataset = discovery.read(data, arguments.language[0] if len(arguments.language) == 1 else None)
    print(json.dumps(scoring.score_dataset(reader, dataset), indent=2))
    common.report(dataset)
    return int(bool(dataset.problems))
