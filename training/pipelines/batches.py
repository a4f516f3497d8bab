"""`training.batches`: from any dataset of images and truths to the batches that `model.fit` takes."""

import random
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from itertools import count
from threading import Lock
from typing import Any

import tensorflow as tf

from ...serving.frames.frame_reader import FrameReader
from ...serving.reader import open_frame_reader
from ...zoo.errors import SurkhiError
from ...zoo.model import ZooModel
from ...zoo.presets import Config
from ...zoo.roles import Detector
from ...zoo.samples import Sample
from ...zoo.text import languages
from .. import recipe as recipes
from ..synth.sources import Folders
from .batching import Batcher, Pairs
from .synthetic_samples import Sampler
from .user_samples import UserSamples, as_pairs

#: How many samples are checked before training, by the dataset's length. Checking more would delay the start.
_CHECKED_IF_KNOWN = 20_000
_CHECKED_IF_UNKNOWN = 1000
_CHECKED_IF_ENDLESS = 32
#: Above this, an epoch would hold almost none of the user's samples.
_MAX_SYNTHETIC_SHARE = 0.95


def _checked_part(pairs: Pairs) -> Pairs:
    limits = {tf.data.UNKNOWN_CARDINALITY: _CHECKED_IF_UNKNOWN, tf.data.INFINITE_CARDINALITY: _CHECKED_IF_ENDLESS}
    return pairs.take(limits.get(int(pairs.cardinality()), _CHECKED_IF_KNOWN))


@cache
def _shipped_reader() -> FrameReader:
    return open_frame_reader(languages.SHIPPED, (), "onnx")


def _drawn(config: Config, example: Sample, seed: int | None) -> Callable[[], Iterator[Sample]]:
    """A stream of synthetic samples that goes on where it stopped. Frames have the size of the `example`."""
    recipe = replace(recipes.like(config), holdout=(), seed=random.Random(seed).getrandbits(32))
    if config.role == "detector":
        height, width = example[0].shape[:2]
        recipe = replace(recipe, height=max(height, recipe.height), width=max(width, recipe.width))
    sampler, numbers, lock = Sampler(recipe, Folders()), count(), Lock()

    def stream() -> Iterator[Sample]:
        for number in numbers:
            with lock:  # two epochs' streams may overlap, and a font cannot serve two threads
                sample = sampler[number]
            yield sample

    return stream


def _mixed(own: tf.data.Dataset, drawn: tf.data.Dataset, percent: int) -> tf.data.Dataset:
    """Every one of the user's samples, with drawn ones spread evenly among them."""
    choices = tf.data.Dataset.counter().map(lambda place: (place + 1) * percent // 100 - place * percent // 100)
    return tf.data.Dataset.choose_from_datasets([own, drawn], choices, stop_on_empty_dataset=True)


def batches(
    dataset: tf.data.Dataset,
    model: ZooModel,
    batch_size: int = 16,
    augment: float = 0.0,
    *,
    seed: int | None = None,
    synthetic: float = 0.0,
) -> tf.data.Dataset:
    """Make batches of inputs and targets for `model.fit` and `model.evaluate`.

        >>> model = zoo.UrduNet.from_preset("urdunet-en")
        >>> mine = tf.data.Dataset.from_tensors((line, "Winter rain reaches the coast"))
        >>> model.compile()
        >>> model.evaluate(training.batches(mine, model), verbose=0, return_dict=True)["cer"]
        0.0

    `dataset` holds single samples as (image, truth). An image is RGB or grey pixels of any size, an encoded image, or
    the path of one. The truth is boxes [K, 4] for a detector, a label for a classifier, a text in logical order for a
    recogniser, and (text, mask) for a segmenter. For a text without a mask, the shipped SegNet supplies one.

    `augment` is the share of samples that are changed at random, and `seed` makes that repeatable. No sample is left
    out. Lines of similar width are batched together, so their order changes a little.

    `synthetic` is the share of all samples that come from the generator, so that the model does not forget what it
    knew. They are added to yours, and are new in each epoch. Use it for training, and not for validation.

    The truths are checked here, so the dataset must be one that can be read more than once. A text outside the model's
    alphabet raises `SurkhiError`, which names the characters to pass to `model.with_characters`.
    """
    if not isinstance(model, ZooModel):
        raise SurkhiError(f"batches takes a dataset and then a model of surkhi.zoo, not {type(model).__name__}")
    if not 0 <= augment <= 1:
        raise SurkhiError(f"augment must be a share from 0 to 1, not {augment}")
    if not 0 <= synthetic <= _MAX_SYNTHETIC_SHARE:
        raise SurkhiError(f"synthetic must be a share from 0 to {_MAX_SYNTHETIC_SHARE}, not {synthetic}")
    replicas = model.distribute_strategy.num_replicas_in_sync
    if batch_size < 1 or batch_size % replicas:
        multiple = f" and a multiple of the {replicas} replicas" * (replicas > 1)
        raise SurkhiError(f"batch_size must be above zero{multiple}, not {batch_size}")

    pairs, samples = as_pairs(dataset), UserSamples(model.config)
    samples.check_spec(*pairs.element_spec)
    example = samples.check(_checked_part(pairs).as_numpy_iterator())
    batcher = Batcher(model, example, has_one_height=model.role != "detector")
    encoded = batcher.augmented(batcher.mapped(pairs, samples.prepare), augment, seed)
    length = int(pairs.cardinality())
    if percent := round(100 * synthetic):
        encoded = _mixed(encoded, batcher.generated(_drawn(model.config, example, seed)), percent)
        length = 100 * length // (100 - percent) if length > 0 else length
    if isinstance(model, Detector):
        model._count_text = _shipped_reader().count_text

    batched: Any = batcher.every_sample(encoded, batch_size, fill=replicas > 1)
    if length != tf.data.UNKNOWN_CARDINALITY:
        steps = length if length == tf.data.INFINITE_CARDINALITY else -(-length // batch_size)
        batched = batched.apply(tf.data.experimental.assert_cardinality(steps))
    options: Any = tf.data.Options()
    # Several workers cannot divide these batches by file, since most datasets do not come from files.
    options.experimental_distribute.auto_shard_policy = tf.data.experimental.AutoShardPolicy.DATA
    return batched.with_options(options).prefetch(2)
