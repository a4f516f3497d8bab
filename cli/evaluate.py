"""Score the reader on labelled lines, frames or a clip, and print the scores as JSON."""

import argparse
import json
from pathlib import Path

from ..serving.media.text_files import read_text
from . import common

EXAMPLE = "surkhi evaluate my-channel --model my-urdu"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "data",
        type=Path,
        metavar="DATA",
        help="labelled lines or frames, as a folder or a label file; or a clip's .json",
    )
    common.add_reader(parser)


def _is_clip(data: Path) -> bool:
    """Whether a file is a list of timed captions, and not one of labelled images."""
    from ..training.datasets.json_labels import names_an_image

    if data.suffix.lower() != ".json" or not (text := read_text(data)).lstrip().startswith("["):
        return False
    try:
        return not any(map(names_an_image, json.loads(text)))
    except ValueError:
        return True  # its reader names the fault


def run(arguments: argparse.Namespace) -> int:
    from ..training.datasets import discovery
    from ..training.evaluation import scoring

    data, reader = arguments.data, common.reader(arguments)
    if _is_clip(data):
        print(json.dumps(scoring.score_clip(reader, data), indent=2))
        return 0
    dataset = discovery.read(data, arguments.language[0] if len(arguments.language) == 1 else None)
    print(json.dumps(scoring.score_dataset(reader, dataset), indent=2))
    common.report(dataset)
    return int(bool(dataset.problems))
