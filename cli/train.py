"""Train a preset from a recipe, on synthetic data. Run the same command again to resume."""

import argparse
import dataclasses
import json
import os
from pathlib import Path

from ..zoo.extras import require_tensorflow
from . import common


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recipe", metavar="RECIPE", help="the name of a shipped preset, or a TOML file")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="receives checkpoint, logs and preset")
    parser.add_argument("--minutes", type=common.positive, help="the training budget (default: the recipe's)")
    parser.add_argument("--parent", metavar="PRESET", help="start from this preset's weights; '' for none")
    parser.add_argument("--precision", choices=("auto", "float32", "mixed_float16", "mixed_bfloat16"), default="auto")
    parser.add_argument("--threads", type=common.natural, default=0, metavar="N", help="default: every core")
    parser.add_argument("--workers", type=common.natural, metavar="N", help="processes that render samples")
    parser.add_argument(
        "--validation", type=common.natural, default=1000, metavar="N", help="samples scored at the end"
    )
    common.add_sources(parser)


def run(arguments: argparse.Namespace) -> int:
    require_tensorflow()
    from ..training import recipe as recipes

    recipe = recipes.find(arguments.recipe)
    given = {name: getattr(arguments, name) for name in ("minutes", "parent")}
    recipe = dataclasses.replace(recipe, **{name: value for name, value in given.items() if value is not None})
    folders = common.folders(arguments, recipe.holdout)

    import cv2
    import tensorflow as tf

    from ..training.run import train

    cv2.setNumThreads(1)
    tf.config.threading.set_intra_op_parallelism_threads(arguments.threads)
    tf.config.threading.set_inter_op_parallelism_threads(arguments.threads)
    cores = arguments.threads or os.cpu_count() or 1
    # Rendering is a fifth of the work on a CPU, and nearly all of it beside a GPU.
    usual = min(cores, 16) if tf.config.list_physical_devices("GPU") else cores // 4
    workers = usual if arguments.workers is None else arguments.workers
    print(json.dumps(train(recipe, folders, arguments.out, arguments.precision, workers, arguments.validation)))
    return 0
