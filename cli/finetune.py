"""Adapt a preset to labelled data, or to a channel's fonts. Run the same command again to resume."""

import argparse
import contextlib
import dataclasses
import json
import os
import shutil
from pathlib import Path
from typing import TYPE_CHECKING

from ..zoo import presets
from ..zoo.engines import ENGINES
from ..zoo.errors import SurkhiError
from ..zoo.extras import require_tensorflow
from ..zoo.text.languages import DEFAULT_LANGUAGES
from . import common

if TYPE_CHECKING:
    from ..training.datasets.shards import Prepared

EXAMPLE = "surkhi finetune urdunet-ur --data my-channel --out my-urdu"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("preset", metavar="PRESET", help="the name or folder of the preset to start from")
    parser.add_argument("--data", type=Path, metavar="DIR", help="a folder of labelled images, or a prepared dataset")
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="the folder for the checkpoint, the logs and the trained preset",
    )
    parser.add_argument("--minutes", type=common.positive, default=10.0, help="how long to train (default: 10)")
    parser.add_argument(
        "--augment",
        type=common.share,
        metavar="SHARE",
        help="the share of the real samples that is augmented (default: larger for a smaller dataset)",
    )
    common.add_validation(parser, default=200)
    common.add_dataset(parser)
    common.add_machine(parser)
    common.add_sources(parser)


def _prepared(arguments: argparse.Namespace, folder: Path) -> "Prepared":
    from ..training.datasets import discovery
    from ..training.datasets.prepare import prepare
    from ..training.datasets.shards import Prepared

    for place in (arguments.data, folder):
        if Prepared.is_at(place):
            return Prepared(place)
    if os.environ.get("TF_CONFIG"):
        raise SurkhiError(f"{arguments.data}: to train with several workers, run surkhi prepare on this data first")
    dataset = discovery.read(arguments.data, arguments.language, arguments.encoding)
    prepared = prepare(dataset, folder)
    common.report(dataset)
    return prepared


def run(arguments: argparse.Namespace) -> int:
    parent, out = presets.find(arguments.preset), arguments.out
    if not (arguments.data or arguments.fonts):
        raise SurkhiError("give labelled images with --data, a channel's fonts with --fonts, or both")
    if not arguments.language and parent.config.language not in ("", *DEFAULT_LANGUAGES):
        arguments.language = parent.config.language  # its labels' letters alone might pass for Urdu or Arabic
    require_tensorflow()
    from ..training import finetune, recipe, trainer

    usual = recipe.like(parent.config)
    folders = dataclasses.replace(common.folders(arguments), with_installed=True)
    machine = common.machine(arguments)
    plan = finetune.Plan(parent, arguments.data, out, arguments.minutes, arguments.augment, arguments.validation)
    finetune.claim(plan)
    try:
        prepared = _prepared(arguments, out / finetune.DATA) if arguments.data else None
        if parent.config.architecture in ENGINES:
            from ..training.ligatures.fitting import finetune as finetune_ligatures

            scores = finetune_ligatures(usual, plan, prepared, folders)
        else:
            scores = finetune.finetune(plan, prepared, folders, machine)
    except SurkhiError:
        if not (out / trainer.CHECKPOINT).exists():  # nothing was learnt, so the corrected command starts afresh
            shutil.rmtree(out / finetune.DATA, ignore_errors=True)
            with contextlib.suppress(OSError):
                (out / finetune.PLAN).unlink()
                out.rmdir()
        raise
    if scores is not None:
        print(json.dumps(scores, indent=2))
    return 0
