"""A whole training run: from a recipe to a preset with its card."""

import math
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import keras
import numpy as np
import tensorflow as tf

from ..export import card
from ..export import preset_folder as export_preset
from ..zoo import presets, registry
from ..zoo.backbones import named
from ..zoo.errors import SurkhiError
from ..zoo.model import ZooModel, dtype_policy
from ..zoo.roles import Recogniser
from ..zoo.transfer import inherit
from . import cards, checkpoint, trainer
from .checkpoint import Progress
from .distribute import Team
from .evaluation.validation import validate
from .pipelines.batching import Batcher
from .pipelines.synthetic_samples import Sampler
from .recipe import Recipe, resumed
from .synth.sources import Folders

#: Makes batches of the synthetic samples, given a seed.
Batching = Callable[[Batcher, tf.data.Dataset, int], tf.data.Dataset]
#: The synthetic samples from which a syntax model takes its prototypes.
_CALIBRATION_SAMPLES = 450
#: The synthetic samples by which an int8 graph is scaled.
_INT8_SAMPLES = 60
#: A core renders about a hundred lines a second, and a GPU is taken to want as many as this number of cores give.
_WORKERS_FOR_A_GPU = 12
_SEEDS_APART = 7919  # between the processes of a team


@dataclass(frozen=True)
class Machine:
    precision: str = "auto"
    #: Processes that render samples.
    workers: int = 0
    team: Team = field(default_factory=Team)
    #: Each rendered sample is used at least this often, so that a fast device need not wait for the next.
    reuse: int = 1


class Learnt(NamedTuple):
    model: ZooModel
    progress: Progress
    #: Some of its synthetic inputs, by which the int8 graph is scaled. They are drawn only if they are read.
    pictures: Iterable[np.ndarray]


def reuse_beside_a_gpu(workers: int) -> int:
    return math.ceil(_WORKERS_FOR_A_GPU / max(workers, 1))


def check_folder(out: Path, own: tuple[str, ...] = ()) -> None:
    """Refuse a folder that holds anything but a run."""
    if out.exists() and not (out / trainer.CHECKPOINT).exists():
        strangers = (p for p in out.iterdir() if p.name not in ("logs", *own) and p.suffix != ".partial")
        if any(strangers):
            raise SurkhiError(f"{out}: holds files but no run to resume; choose a new or empty folder")


def as_begun(recipe: Recipe, out: Path) -> Recipe:
    """The recipe with the model of the run in `out`, if there is one."""
    stored = checkpoint.config_of(out / trainer.CHECKPOINT)
    return resumed(recipe, stored) if stored else recipe


def synthetic_batches(recipe: Recipe) -> Batching:
    def batched(batcher: Batcher, samples: tf.data.Dataset, seed: int) -> tf.data.Dataset:
        return batcher.batches(batcher.augmented(samples, recipe.augment, seed), recipe.batch, recipe.width)

    return batched


def _untrained(recipe: Recipe, precision: str) -> ZooModel:
    if not recipe.backbone or recipe.config.backbone:
        return registry.build(recipe.config, precision)
    with dtype_policy(precision):
        backbone, normalisation = named.load(recipe.backbone, with_weights=recipe.pretrained)
    kind = registry.class_of(recipe.config)
    return kind(config=recipe.config, backbone=backbone, normalisation=normalisation, dtype=precision)


def learn(
    recipe: Recipe,
    folders: Folders,
    out: Path,
    machine: Machine,
    batched: Batching,
    texts: Iterable[str] | None = None,
) -> Learnt:
    """Train, or resume the run in `out`.

    `texts` replaces the generator's as what the model learns its language from.
    """
    recipe = replace(recipe, seed=recipe.seed + _SEEDS_APART * machine.team.rank)
    sampler = Sampler(recipe, folders)
    keras.utils.set_random_seed(recipe.seed)
    parent = registry.load(recipe.parent) if recipe.parent and not (out / trainer.CHECKPOINT).exists() else None
    precision = trainer.best_precision() if machine.precision == "auto" else machine.precision
    with machine.team.strategy.scope():
        model = _untrained(recipe, precision)
    if parent and not inherit(model, parent):
        raise SurkhiError(
            f"{recipe.parent}: shares no layer with {recipe.config.architecture}, so cannot be its parent"
        )
    batcher = Batcher(model, sampler[0])
    out.mkdir(parents=True, exist_ok=True)
    with closing(sampler.supply(machine.workers)) as supply:

        def batches(start: int) -> tf.data.Dataset:
            seed, samples = recipe.seed + start, batcher.generated(lambda: supply.stream(start))
            return batched(batcher, batcher.reused(samples, max(recipe.reuse, machine.reuse), seed), seed)

        progress = trainer.fit(
            model, batches, out, recipe.minutes, recipe.rate, machine.team, recipe.average, recipe.steps
        )
    final = export_preset.rounded(model)
    if machine.team.rank:
        return Learnt(final, progress, [])

    def unseen(count: int) -> Iterable[Any]:
        return (sampler[-1 - number] for number in range(min(count, progress.samples)))

    if isinstance(final, Recogniser):
        final._calibrate(sampler.texts() if texts is None else texts, unseen(_CALIBRATION_SAMPLES))
    return Learnt(final, progress, (image for image, _ in unseen(_INT8_SAMPLES)))


def train(recipe: Recipe, folders: Folders, out: Path, machine: Machine, validation: int) -> dict[str, Any] | None:
    """Train into `out`. The first process of a team returns the scores on `validation` samples."""
    check_folder(out)
    recipe = as_begun(recipe, out)
    model, progress, pictures = learn(recipe, folders, out, machine, synthetic_batches(recipe))
    if machine.team.rank:
        return None
    export_preset.write(model, out, pictures)
    held_out = Sampler(recipe, folders, validation=True)
    scores = validate(presets.find(out), (held_out[number] for number in range(validation))).scores
    facts = cards.facts(model, recipe, folders, progress)
    card.write(out, out.name, facts, {f"{validation} synthetic validation samples": scores})
    return scores
