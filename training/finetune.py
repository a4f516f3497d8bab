"""Fine-tuning a preset on a user's labels or fonts, with synthetic samples mixed in so that it forgets nothing."""

import json
import sys
import uuid
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

import tensorflow as tf

from ..export import card
from ..export import preset_folder as export_preset
from ..zoo import presets
from ..zoo.errors import SurkhiError
from ..zoo.graph_check import check_graph
from ..zoo.presets import Preset
from ..zoo.registry import has_language_model
from . import cards, run, trainer
from . import recipe as recipes
from .datasets.shards import SPLITS, Prepared
from .evaluation import verdict
from .evaluation.validation import Validation, validate
from .pipelines.batching import Batcher
from .pipelines.real_samples import Labelled, parts_for
from .pipelines.synthetic_samples import validation_samples
from .recipe import Recipe
from .synth.sources import Folders, Sources

FORMAT = 1
DATA = "data"
PLAN = "finetune.json"
DRAFT = ".preset.partial"
#: The share of samples that are synthetic. With less, a model would soon memorise its few real samples.
_SYNTHETIC_SHARE = 0.5
#: A recogniser's share falls once it has more lines than this, down to the next value.
_FEW_LINES = 300
_MIN_SYNTHETIC_SHARE = 0.15
#: The learning rate, as a share of the architecture's own rate.
_RATE_SHARE = 0.25
#: A model's own guesses are noisy labels, so they get a lower rate.
_RATE_SHARE_FOR_GUESSES = 0.18
_MAX_SYNTHETIC_ASPECT = 24  # width divided by height
#: For each set of samples, how the parent and the new model did on it.
Checks = dict[str, tuple[Validation, Validation]]


@dataclass(frozen=True)
class Plan:
    parent: Preset
    data: Path | None
    out: Path
    minutes: float
    #: The share of real samples that are augmented; None to go by their number.
    augment: float | None
    validation: int
    seed: int = 1000
    #: Whether the labels are a model's own readings, whose errors the language model should not learn.
    guessed: bool = False


def claim(plan: Plan) -> None:
    """Make sure that `out` is new, or holds this very run unfinished."""
    out, path = plan.out, plan.out / PLAN
    check_graph(plan.parent)  # which is scored at the end
    if (out / Preset.CONFIG).exists():
        raise SurkhiError(
            f"{out}: holds a finished preset; to continue training it, give it as PRESET with a new --out"
        )
    if plan.parent.folder in out.resolve().parents:
        raise SurkhiError(f"{out}: is inside the preset that it starts from; choose another folder")
    wanted = json.dumps({"format": FORMAT, "parent": plan.parent.name, "data": plan.data and plan.data.resolve().name})
    if not path.exists():
        if (out / trainer.CHECKPOINT).exists():
            raise SurkhiError(f"{out}: holds a run of surkhi train; choose a new or empty folder")
        run.check_folder(out, (PLAN,))
        out.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(f".{uuid.uuid4().hex}.partial")  # the workers of a team all come here
        partial.write_text(wanted)
        partial.replace(path)
    elif path.read_text() != wanted:
        raise SurkhiError(f"{out}: holds a run with another preset or other data; choose a new or empty folder")


def finish(out: Path) -> None:
    """Move the draft into place. The config goes last, since with it the folder is a preset."""
    for path in sorted((out / DRAFT).iterdir(), key=lambda path: path.name == Preset.CONFIG):
        path.replace(out / path.name)
    (out / DRAFT).rmdir()


def recipe_for(plan: Plan, prepared: Prepared | None, parts: list[str]) -> Recipe:
    config = plan.parent.config
    found = [prepared.parts[part] for part in parts] if prepared else []
    if config.role == "recogniser":
        new = sorted({character for part in found for character in part["characters"]} - set(config.labels))
        config = replace(config, labels=(*config.labels, *new))
    usual = recipes.like(config)
    # Synthetic lines take the shapes of the real ones, so that the two share batches and so their statistics.
    aspects = tuple(min(max(aspect, 4), _MAX_SYNTHETIC_ASPECT) for part in found for aspect in part["aspects"])
    parent = str(plan.parent.folder)
    rate = round(usual.rate * (_RATE_SHARE_FOR_GUESSES if plan.guessed else _RATE_SHARE), 6)
    return replace(
        usual, minutes=plan.minutes, rate=rate, parent=parent, holdout=(), reuse=1, seed=plan.seed, aspects=aspects
    )


def mixed_batches(recipe: Recipe, labelled: Labelled, prepared: Prepared, augmented_share: float) -> run.Batching:
    """Batches of real samples, with synthetic ones among them."""
    role, parts = recipe.config.role, parts_for(recipe.config, list(prepared.parts))
    share = _SYNTHETIC_SHARE
    if role == "recogniser":
        share = max(share * min(1.0, _FEW_LINES / prepared.count(parts, "train")), _MIN_SYNTHETIC_SHARE)

    def batched(batcher: Batcher, synthetic: tf.data.Dataset, seed: int) -> tf.data.Dataset:
        real = batcher.decoded(prepared.endless(parts, seed), labelled.for_training, seed)
        real = real if role == "spacer" else batcher.augmented(real, augmented_share, seed)
        mixed = tf.data.Dataset.sample_from_datasets([real, synthetic], [1 - share, share], seed)
        if role == "detector":
            return batcher.batches(mixed, recipe.batch, recipe.width)
        return batcher.buckets(mixed, min(recipe.batch, 20) * recipe.width)

    return batched


def learn(plan: Plan, prepared: Prepared | None, folders: Folders, machine: run.Machine) -> tuple[Recipe, run.Learnt]:
    """Train, or resume the run in the plan's folder."""
    config = plan.parent.config
    parts = parts_for(config, list(prepared.parts)) if prepared else []
    if prepared and not prepared.count(parts, "train"):
        needs = "frames with boxes" if config.role == "detector" else f"{config.language} lines with text".strip()
        raise SurkhiError(f"{plan.data}: {plan.parent.name} needs {needs}, and this has {', '.join(prepared.parts)}")
    if not prepared and config.language and not Sources(folders).fonts.writes(config.language):
        raise SurkhiError(f"{folders.fonts[0]}: no font there has the letters of {config.language}")
    recipe = run.as_begun(recipe_for(plan, prepared, parts), plan.out)
    texts = [record.text for record in prepared.records(parts, "train")] if prepared else []  # which checks the shards
    share = min(0.8, max(0.15, 500 / max(len(texts), 1))) if plan.augment is None else plan.augment
    if prepared:
        batched = mixed_batches(recipe, Labelled(recipe, plan.parent), prepared, share)
    else:
        batched = run.synthetic_batches(replace(recipe, augment=0.0))
    own_texts = ([] if plan.guessed else texts) if has_language_model(recipe.config) else None
    return recipe, run.learn(recipe, folders, plan.out, machine, batched, own_texts)


def data_facts(plan: Plan, recipe: Recipe, prepared: Prepared | None) -> dict[str, str]:
    """What a card says about the user's data."""
    config, data = plan.parent.config, "synthetic only"
    if plan.data and prepared:
        trained, held = (prepared.count(parts_for(config, list(prepared.parts)), split) for split in SPLITS)
        data = f"{plan.data.resolve().name}, {trained:,} to train on and {held:,} held out"
    new = [label for label in recipe.config.labels if label not in config.labels]
    return {"Data": data, "New characters": " ".join(new).replace("|", "\\|") or "none"}


def conclude(plan: Plan, facts: dict[str, str], checks: Checks) -> dict[str, Any]:
    """Judge the draft against its parent, write its card, and move it into place. Returns the finding and scores."""
    scores = {
        name: {"before": before.scores, "after": after.scores} for name, (before, after) in sorted(checks.items())
    }
    # Without labelled data, the synthetic samples are in the channel's own fonts, and so are the evidence.
    evidence = "held-out" if plan.data else "synthetic"
    pairs = zip(*(check.errors for check in checks.get(evidence, ())), strict=True)
    forgotten = verdict.points_lost(**scores["synthetic"]) if plan.data and "synthetic" in scores else 0.0
    finding, reason = verdict.weigh([before - after for before, after in pairs], forgotten, f"{evidence} samples")
    card.write(plan.out / DRAFT, plan.out.resolve().name, facts | {"Finding": reason}, cards.before_and_after(scores))
    finish(plan.out)
    print(f"surkhi: {plan.out}: {reason}", file=sys.stderr)
    return {"finding": finding, **scores}


def finetune(plan: Plan, prepared: Prepared | None, folders: Folders, machine: run.Machine) -> dict[str, Any] | None:
    """Train into the claimed folder. The first process of a team returns what `conclude` does."""
    recipe, (model, progress, pictures) = learn(plan, prepared, folders, machine)
    config, labelled = plan.parent.config, Labelled(recipe, plan.parent)
    parts = parts_for(config, list(prepared.parts)) if prepared else []
    if machine.team.rank:
        return None
    draft = plan.out / DRAFT
    export_preset.write(model, draft, pictures)
    sets = {"synthetic": validation_samples(config, folders, plan.validation)}
    if prepared and prepared.count(parts, "held-out"):
        sets["held-out"] = [labelled.whole(record) for record in islice(prepared.records(parts, "held-out"), 2000)]
    child = presets.find(draft)
    checks = {name: (validate(plan.parent, samples), validate(child, samples)) for name, samples in sets.items()}
    return conclude(plan, cards.facts(model, recipe, folders, progress) | data_facts(plan, recipe, prepared), checks)
