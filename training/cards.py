"""What a run says of itself on its preset's model card."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..export import card
from ..zoo import presets
from ..zoo.model import ZooModel
from .checkpoint import Progress
from .recipe import Recipe
from .synth.sources import Folders


def _listed(paths: Iterable[Path]) -> str:
    return ", ".join(dict.fromkeys(path.resolve().name for path in paths)) or "the installed defaults"


def facts(model: ZooModel, recipe: Recipe, folders: Folders, progress: Progress) -> dict[str, str]:
    held_out = {"Fonts and text kept for validation": ", ".join(recipe.holdout)} if recipe.holdout else {}
    backbone = f"{recipe.backbone}, from {'its' if recipe.pretrained else 'random'} weights"
    return {
        **card.describe(model),
        "Parent": presets.name_of(recipe.parent) or "none",
        **({"Backbone": backbone} if recipe.backbone else {}),
        "Fonts": _listed(folders.fonts),
        "Text": _listed(folders.text),
        "Backgrounds": _listed(folders.backgrounds),
        **held_out,
        "Training": f"{progress.seconds / 60:.1f} minutes, {progress.samples:,} samples",
        "Settings": f"batch {recipe.batch}, rate {recipe.rate}, seed {recipe.seed}",
        **({"Weights": f"the mean over the last {recipe.average:.0%} of the run"} if recipe.average else {}),
    }


def before_and_after(scores: dict[str, dict[str, Any]]) -> dict[str, Any]:
    return {f"{name} samples, {when}": found for name, both in scores.items() for when, found in both.items()}
