"""Score the reader on labelled lines, frames or a clip, and print the scores as JSON."""

import argparse
import json
from pathlib import Path

from . import common


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "data", type=Path, metavar="DATA", help="a labels.tsv or labels.jsonl or their folder, or a clip's .json"
    )
    common.add_reader(parser)


def run(arguments: argparse.Namespace) -> int:
    from ..training.evaluation import evaluate

    print(json.dumps(evaluate(common.reader(arguments), arguments.data), indent=2))
    return 0
