"""Score the reader on labelled lines or frames, and print the scores as JSON."""

import argparse
import json
from pathlib import Path

from ..serving.reader import Reader
from . import common


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=Path, metavar="DATA", help="a labels.tsv or labels.jsonl, or its folder")
    common.add_language(parser, "read only text in these languages")
    common.add_model(parser)


def run(arguments: argparse.Namespace) -> int:
    from ..training.evaluation import evaluate

    print(json.dumps(evaluate(Reader(languages=arguments.language, models=arguments.model), arguments.data), indent=2))
    return 0
