"""Writing a preset's model card."""

import json
from pathlib import Path
from typing import Any

from ..zoo.model import ZooModel
from ..zoo.presets import Preset
from ..zoo.recognition.beam_search import LanguageModel
from ..zoo.segmentation.syntax import Syntax

_TABLES = {LanguageModel: "a language model", Syntax: "a syntax model"}


def describe(model: ZooModel) -> dict[str, str]:
    """The card's first rows. Tables that are counted from text, and not trained, are no parameters."""
    config = model.config
    tables = [layer for layer in model.layers if type(layer) in _TABLES]
    parameters = model.count_params() - sum(table.count_params() for table in tables)
    parts = [config.architecture, config.size, config.variant, "on a pretrained backbone" * bool(config.backbone)]
    parts += [f"{parameters:,} parameters", *(f"and {_TABLES[type(table)]}" for table in tables)]
    return {"Model": ", ".join(filter(None, parts)), "Role": f"{config.role} {config.language}".strip()}


def write(folder: Path, name: str, facts: dict[str, str], scores: dict[str, Any]) -> None:
    rows = "".join(f"| {key} | {value} |\n" for key, value in facts.items())
    figures = "".join(f"On {what}:\n\n    {json.dumps(found)}\n\n" for what, found in scores.items())
    figures = figures or "None were measured.\n\n"
    (folder / Preset.CARD).write_text(
        f"# {name}\n\n| | |\n|---|---|\n{rows}\n## Scores\n\n{figures}## Limits\n\n"
        "Synthetic scores do not predict the scores on real broadcasts: measure those with `surkhi evaluate`. "
        "The licences of the training data, and of the parent's, may apply to these weights.\n",
        "utf-8",
    )
