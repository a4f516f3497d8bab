"""Check a labelled dataset, and write it as TFRecord shards with a held-out split."""

import argparse
from pathlib import Path

from ..zoo.extras import require_tensorflow
from . import common

EXAMPLE = "surkhi prepare my-channel --out prepared"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=Path, metavar="DATA", help="a folder of images and labels, or one label file")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder for the prepared dataset")
    parser.add_argument(
        "--holdout",
        type=common.share,
        default=0.1,
        metavar="SHARE",
        help="the share of the data that is held out for validation (default: 0.1)",
    )
    parser.add_argument(
        "--seed",
        type=common.natural,
        default=0,
        metavar="N",
        help="the random seed; another seed gives another split (default: 0)",
    )
    parser.add_argument(
        "--restore-spaces", action="store_true", help="correct Urdu labels that have a space after every ligature"
    )
    common.add_dataset(parser)


def run(arguments: argparse.Namespace) -> int:
    from ..training.datasets import discovery, spacing

    dataset = discovery.read(arguments.data, arguments.language, arguments.encoding)
    if arguments.restore_spaces:
        spacing.restore_spaces(dataset, "spacer-ur")
    require_tensorflow()
    from ..training.datasets.prepare import prepare

    prepared = prepare(dataset, arguments.out, arguments.holdout, arguments.seed)
    common.report(dataset)
    for name, part in prepared.parts.items():
        print(f"{name}: {part['train']} to train on, {part['held-out']} held out")
    return int(bool(dataset.problems))
