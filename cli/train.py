"""Train a preset from a recipe, on synthetic data. Run the same command again to resume."""

import argparse
import dataclasses
import json
from pathlib import Path

from ..zoo.engines import ENGINES
from ..zoo.extras import require_tensorflow
from . import common

EXAMPLE = "surkhi train urdunet-ur --minutes 60 --out runs/urdu"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recipe", metavar="RECIPE", help="the name of a shipped preset, or a TOML file with a recipe or a language"
    )
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="the folder for the checkpoint, the logs and the trained preset",
    )
    parser.add_argument("--minutes", type=common.positive, help="how long to train (default: as the recipe says)")
    parser.add_argument(
        "--parent", metavar="PRESET", help="start from the weights of this preset, or with '' from random weights"
    )
    common.add_machine(parser)
    common.add_validation(parser, default=1000)
    common.add_sources(parser)


def run(arguments: argparse.Namespace) -> int:
    require_tensorflow()
    from ..training import recipe as recipes

    recipe = recipes.find(arguments.recipe)
    given = {name: getattr(arguments, name) for name in ("minutes", "parent")}
    recipe = dataclasses.replace(recipe, **{name: value for name, value in given.items() if value is not None})
    folders = common.folders(arguments, recipe.holdout)

    if recipe.config.architecture in ENGINES:
        from ..training.ligatures.fitting import train as train_ligatures

        scores = train_ligatures(recipe, folders, arguments.out, arguments.validation)
    else:
        from ..training.run import train

        scores = train(recipe, folders, arguments.out, common.machine(arguments), arguments.validation)
    if scores is not None:
        print(json.dumps(scores))
    return 0
