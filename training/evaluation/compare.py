"""`training.compare`: whether a model is better than its parent on labelled data."""

import os
from pathlib import Path
from typing import Any

import tensorflow as tf

from ...serving.backends.keras_models import KerasPreset
from ...serving.reader import Model, Reader
from ...serving.results import Box
from ...zoo import presets
from ...zoo.errors import SurkhiError
from ...zoo.presets import Config, Preset
from ..datasets import discovery
from ..datasets.annotations import Label
from ..pipelines.user_samples import UserSamples, as_pairs, pixels_of
from . import examples, outcomes
from .comparison import Comparison
from .examples import Example


def examples_of(dataset: tf.data.Dataset, config: Config) -> list[Example]:
    """The samples of a dataset of (image, truth), for a model of this config."""
    pairs, samples, found = as_pairs(dataset), UserSamples(config), []
    if pairs.cardinality() == tf.data.INFINITE_CARDINALITY:
        raise SurkhiError("the dataset is endless; give a part of it, such as dataset.take(200)")
    samples.check_spec(*pairs.element_spec)
    for number, (image, given) in enumerate(pairs.as_numpy_iterator()):
        example, truth = Example(f"sample {number}", lambda image=image: pixels_of(image)), samples.truth(given)
        if config.role == "detector":
            example = example._replace(labels=tuple(Label(Box(*map(round, box[:4]))) for box in truth.tolist()))
        elif config.role == "classifier":
            example = example._replace(language=truth)
        else:
            example = example._replace(text=truth, language=config.language)
        found.append(example)
    if not found:
        raise SurkhiError("the dataset is empty")
    return found


def _preset(model: Model) -> Preset:
    return presets.find(model) if isinstance(model, str | os.PathLike) else KerasPreset.of(model)


def _on_files(model: Preset, parent: Preset, path: Path) -> Comparison:
    dataset = discovery.read(path)
    found = examples.of_dataset(dataset)
    dataset.warn()
    before, after = (outcomes.of_reader(Reader(models=[preset]), found) for preset in (parent, model))
    return Comparison(before, after)


def compare(model: Model, parent: Model, dataset: tf.data.Dataset | str | os.PathLike[str]) -> dict[str, Any]:
    """Score a model and its parent on the same labelled data, and say whether the model is better.

        >>> model = zoo.UrduNet.from_preset("urdunet-en")
        >>> result = training.compare(model, "urdunet-en", training.labelled("my-channel"))
        >>> result["finding"], result["before"]["crr"], result["after"]["crr"]
        ('unproven', 100.0, 100.0)

    Each model is a Keras model of `surkhi.zoo`, or a preset's name or folder. `parent` may also be "default", which
    is the shipped model of the same role. `dataset` holds (image, truth), and should not have been trained on. If it
    is the path of labels, the whole reader is scored with each model, as `surkhi evaluate --against` does.

    The result has the `finding`, which is "better", "worse" or "unproven"; its `reason`; and the scores `before` and
    `after`. A notebook shows it as a report with pictures. `export.to_preset` puts the scores on the model's card.
    """
    new = _preset(model)
    role, language = new.config.role, new.config.language
    is_default = isinstance(parent, str) and parent == presets.DEFAULT
    old = _preset(presets.DEFAULTS.get((role, language), parent) if is_default else parent)
    if (old.config.role, old.config.language) != (role, language):
        raise SurkhiError(f"{new.name} and {old.name} cannot be compared, because their roles or languages differ")
    if isinstance(dataset, str | os.PathLike):
        comparison = _on_files(new, old, Path(dataset))
    else:
        found = examples_of(dataset, new.config)
        comparison = Comparison(outcomes.of_model(old, found), outcomes.of_model(new, found))
    if isinstance(new, KerasPreset):
        new.model._origin.record(new.model, comparison)
    return comparison
