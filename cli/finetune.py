"""Tune the reader or one preset to a channel's labels or fonts. Run the same command again to resume."""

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
from ..zoo.signatures import READER
from ..zoo.text.languages import DEFAULT_LANGUAGES
from . import common

if TYPE_CHECKING:
    from ..training.datasets.shards import Prepared

EXAMPLE = "surkhi finetune reader --data my-channel --out mine"
#: A reader's models are kept only on the evidence of held-out data, so a small dataset gives up a larger share.
_READER_HELD_OUT_SHARE = 0.25
#: That share falls to the usual one, once it would be more than so many frames or lines.
_ENOUGH_HELD_OUT = 100


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "preset",
        metavar="PRESET",
        help="'reader' for the detector, the classifier and the recognisers together; "
        "or the name or folder of the preset, or of the tuned reader, to start from",
    )
    parser.add_argument("--data", type=Path, metavar="DIR", help="a folder of labelled images, or a prepared dataset")
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="the folder for the checkpoint, the logs and the trained presets",
    )
    parser.add_argument("--minutes", type=common.positive, default=10.0, help="how long to train, in all (default: 10)")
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


def _prepared(arguments: argparse.Namespace, folder: Path, is_for_reader: bool = False) -> "Prepared":
    from ..training.datasets import discovery
    from ..training.datasets.prepare import HELD_OUT_SHARE, prepare
    from ..training.datasets.shards import Prepared

    for place in (arguments.data, folder):
        if Prepared.is_at(place):
            return Prepared(place)
    if os.environ.get("TF_CONFIG"):
        raise SurkhiError(f"{arguments.data}: to train with several workers, run surkhi prepare on this data first")
    dataset = discovery.read(arguments.data, arguments.language, arguments.encoding)
    share = max(HELD_OUT_SHARE, min(_READER_HELD_OUT_SHARE, _ENOUGH_HELD_OUT / len(dataset.items)))
    prepared = prepare(dataset, folder, share if is_for_reader else HELD_OUT_SHARE)
    common.report(dataset)
    return prepared


def _tune_reader(arguments: argparse.Namespace, start: list[presets.Preset]) -> int:
    if not arguments.data:
        raise SurkhiError("give labelled frames or lines with --data; surkhi label makes them from a recording")
    if os.environ.get("TF_CONFIG"):
        raise SurkhiError("a reader is tuned on one machine; unset TF_CONFIG, or tune its presets one by one")
    if not arguments.validation:
        raise SurkhiError("--validation must be above zero, or nothing would show what a model has forgotten")
    require_tensorflow()
    from ..training import finetune, work_folder
    from ..training.tuning import run as tuning_run

    out = arguments.out
    folders = dataclasses.replace(common.folders(arguments), with_installed=True)
    machine = common.machine(arguments)
    tuning = tuning_run.Tuning(start, arguments.data, out, arguments.minutes, arguments.augment, arguments.validation)
    tuning_run.claim(tuning)
    try:
        prepared = _prepared(arguments, out / work_folder.WORK / finetune.DATA, is_for_reader=True)
        results = tuning_run.tune(tuning, prepared, folders, machine)
    except SurkhiError:
        work_folder.release(out / tuning_run.PLAN)
        raise
    print(json.dumps(results, indent=2))
    return 0


def run(arguments: argparse.Namespace) -> int:
    if presets.is_tuned_reader(arguments.preset) and arguments.preset != READER:
        return _tune_reader(arguments, presets.find_all([arguments.preset]))
    if arguments.preset == READER and not Path(READER, presets.Preset.CONFIG).exists():
        return _tune_reader(arguments, [])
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
