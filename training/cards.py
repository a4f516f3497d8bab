"""The model card that a run leaves in its preset."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..zoo.presets import Preset
from .checkpoint import Progress
from .recipe import Recipe
from .synth.sources import Folders


def _listed(paths: Iterable[Path]) -> str:
    return ", ".join(dict.fromkeys(path.resolve().name for path in paths)) or "the installed defaults"


def facts(recipe: Recipe, folders: Folders, progress: Progress, parameters: int) -> dict[str, str]:
    config = recipe.config
    return {
        "Model": ", ".join(
            filter(None, (config.architecture, config.size, config.variant, f"{parameters:,} parameters"))
        ),
        "Role": f"{config.role} {config.language}".strip(),
        "Parent": Path(recipe.parent).name or "none",
        "Fonts": _listed(folders.fonts),
        "Text": _listed(folders.text),
        "Backgrounds": _listed(folders.backgrounds),
        "Held out": ", ".join(recipe.holdout) or "nothing",
        "Training": f"{progress.seconds / 60:.1f} minutes, {progress.samples:,} samples",
        "Settings": f"batch {recipe.batch}, rate {recipe.rate}, seed {recipe.seed}",
    }


def before_and_after(scores: dict[str, dict[str, Any]]) -> dict[str, Any]:
    return {f"{name} samples, {when}": found for name, both in scores.items() for when, found in both.items()}


def write(folder: Path, name: str, facts: dict[str, str], scores: dict[str, Any]) -> None:
    rows = "".join(f"| {key} | {value} |\n" for key, value in facts.items())
    figures = "".join(f"On {what}:\n\n    {json.dumps(found)}\n\n" for what, found in scores.items())
    (folder / Preset.CARD).write_text(
        f"# {name}\n\n| | |\n|---|---|\n{rows}\n## Scores\n\n{figures}## Limits\n\n"
        "Synthetic scores say nothing of real broadcasts: measure those with `surkhi evaluate`. "
        "The licences of the data above, and of the parent's, may bear on these weights.\n",
        "utf-8",
    )
