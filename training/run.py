"""A whole training run: from a recipe to a preset with its card."""

import json
from contextlib import closing
from pathlib import Path
from typing import Any

import keras

from ..export import preset as export_preset
from ..zoo import presets
from ..zoo.errors import SurkhiError
from ..zoo.models import Model
from . import pipeline, trainer
from .checkpoint import Progress
from .recipe import Recipe
from .samples import Sampler
from .synth.sources import Folders
from .validation import validate


def train(recipe: Recipe, folders: Folders, out: Path, precision: str, workers: int, validation: int) -> dict[str, Any]:
    """Train into `out`, or resume the run there, and return the scores on `validation` samples."""
    if (
        not (out / trainer.CHECKPOINT).exists()
        and out.exists()
        and any(p.name != "logs" and p.suffix != ".partial" for p in out.iterdir())
    ):
        raise SurkhiError(f"{out}: holds files but no run to resume; choose a new or empty folder")
    sampler = Sampler(recipe, folders)
    keras.utils.set_random_seed(recipe.seed)
    model = Model(recipe.config, trainer.best_precision() if precision == "auto" else precision)
    if recipe.parent and not (out / trainer.CHECKPOINT).exists():
        parent = Model.load(recipe.parent)
        if parent.config.architecture != recipe.config.architecture:
            raise SurkhiError(f"{recipe.parent}: is no {recipe.config.architecture}, so it cannot be the parent")
        model.inherit(parent)
    example = sampler[0]
    out.mkdir(parents=True, exist_ok=True)
    with closing(sampler.supply(workers)) as supply:
        progress = trainer.fit(
            model,
            lambda start: pipeline.batches(
                model.architecture, lambda: supply.stream(start), example, recipe.batch, recipe.width
            ),
            out,
            recipe.minutes,
            recipe.rate,
        )
    export_preset.write(model, out)
    held_out = Sampler(recipe, folders, validation=True)
    scores = validate(presets.find(out), (held_out[number] for number in range(validation)))
    (out / presets.Preset.CARD).write_text(
        _card(out.name, recipe, folders, model, progress, validation, scores), "utf-8"
    )
    return scores


def _card(
    name: str, recipe: Recipe, folders: Folders, model: Model, progress: Progress, count: int, scores: dict[str, Any]
) -> str:
    config = recipe.config

    def listed(paths: Any) -> str:
        return ", ".join(path.resolve().name for path in paths) or "the installed defaults"

    facts = {
        "Model": f"{config.architecture}, {config.size}, {model.network.count_params():,} parameters",
        "Role": f"{config.role} {config.language}".strip(),
        "Parent": Path(recipe.parent).name or "none",
        "Fonts": listed(folders.fonts),
        "Text": listed(folders.text),
        "Backgrounds": listed(folders.backgrounds),
        "Held out": ", ".join(recipe.holdout) or "nothing",
        "Training": f"{progress.seconds / 60:.1f} minutes, {progress.samples:,} synthetic samples",
        "Settings": f"batch {recipe.batch}, rate {recipe.rate}, seed {recipe.seed}, {model.network.dtype_policy.name}",
    }
    rows = "".join(f"| {key} | {value} |\n" for key, value in facts.items())
    return (
        f"# {name}\n\n| | |\n|---|---|\n{rows}\n"
        f"Scores on {count} synthetic validation samples:\n\n    {json.dumps(scores)}\n\n"
        "These say nothing of real broadcasts: measure those with `surkhi evaluate`. "
        "The licences of the fonts, text and photos above may bear on these weights.\n"
    )
