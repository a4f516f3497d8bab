"""Writing a preset's model card."""

import json
from pathlib import Path
from typing import Any

from ..zoo import hub, presets
from ..zoo.model import ZooModel
from ..zoo.presets import Config, Preset
from ..zoo.recognition.beam_search import LanguageModel
from ..zoo.segmentation.syntax import Syntax
from ..zoo.text import languages

_TABLES = {LanguageModel: "a language model", Syntax: "a syntax model"}
#: The hub's name for the task of each role.
_TASKS = {
    "detector": "object-detection",
    "classifier": "image-classification",
    "recogniser": "image-to-text",
    "spacer": "token-classification",
}


def describe(model: ZooModel) -> dict[str, str]:
    """The card's first rows. Tables that are counted from text, and not trained, are no parameters."""
    config = model.config
    tables = [layer for layer in model.layers if type(layer) in _TABLES]
    parameters = model.count_params() - sum(table.count_params() for table in tables)
    parts = [config.architecture, config.size, config.variant, "on a pretrained backbone" * bool(config.backbone)]
    parts += [f"{parameters:,} parameters", *(f"and {_TABLES[type(table)]}" for table in tables)]
    return {"Model": ", ".join(filter(None, parts)), "Role": f"{config.role} {config.language}".strip()}


def _languages_of(config: Config) -> list[str]:
    if config.role == "detector":
        return list(languages.SHIPPED)
    return [config.language] if config.language else [label for label in config.labels if label in languages.codes()]


def _results(task: str, scores: dict[str, Any]) -> list[dict[str, Any]]:
    """Each set's own scores, in the hub's form. Those for each language or class are left to the card's text."""
    results = []
    for what, found in scores.items():
        metrics = [{"type": key, "value": value} for key, value in found.items() if isinstance(value, int | float)]
        if metrics:
            results.append({"task": {"type": task}, "dataset": {"name": what, "type": "unknown"}, "metrics": metrics})
    return results


def front_matter(config: Config, name: str, parent: str, scores: dict[str, Any], licence: str = "unknown") -> str:
    """The YAML from which the hub fills in a model's page. Each value is written as JSON, which YAML includes."""
    task = _TASKS[config.role]
    fields: dict[str, Any] = {"language": _languages_of(config), "license": licence}
    fields |= {"pipeline_tag": task, "tags": ["surkhi", "ocr"]}
    if hub.is_name(parent):
        fields["base_model"] = hub.repository_of(parent)
    if parent:  # the hub refuses a `base_model` that it does not have
        fields["parent"] = parent
    if results := _results(task, scores):
        fields["model-index"] = [{"name": name, "results": results}]
    lines = "".join(f"{key}: {json.dumps(value, ensure_ascii=False)}\n" for key, value in fields.items())
    return f"---\n{lines}---\n\n"


def write(folder: Path, name: str, facts: dict[str, str], scores: dict[str, Any]) -> None:
    rows = "".join(f"| {key} | {value} |\n" for key, value in facts.items())
    figures = "".join(f"On {what}:\n\n    {json.dumps(found)}\n\n" for what, found in scores.items())
    figures = figures or "None were measured.\n\n"
    parent = facts.get("Parent", "none")
    header = front_matter(presets.find(folder).config, name, "" if parent == "none" else parent, scores)
    (folder / Preset.CARD).write_text(
        f"{header}# {name}\n\n| | |\n|---|---|\n{rows}\n## Scores\n\n{figures}## Limits\n\n"
        "Synthetic scores do not predict the scores on real broadcasts: measure those with `surkhi evaluate`. "
        "The licences of the training data, and of the parent's, may apply to these weights.\n",
        "utf-8",
    )
