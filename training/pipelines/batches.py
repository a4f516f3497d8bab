"""`training.batches`: from any dataset of images and truths to the batches that `model.fit` takes."""

from typing import Any

import tensorflow as tf

from ...zoo.errors import SurkhiError
from ...zoo.model import ZooModel
from .batching import Batcher, Pairs
from .user_samples import UserSamples, as_pairs

#: How many samples are checked before training, by the dataset's length. Checking more would delay the start.
_CHECKED_IF_KNOWN = 20_000
_CHECKED_IF_UNKNOWN = 1000
_CHECKED_IF_ENDLESS = 32


def _checked_part(pairs: Pairs) -> Pairs:
    limits = {tf.data.UNKNOWN_CARDINALITY: _CHECKED_IF_UNKNOWN, tf.data.INFINITE_CARDINALITY: _CHECKED_IF_ENDLESS}
    return pairs.take(limits.get(int(pairs.cardinality()), _CHECKED_IF_KNOWN))


def batches(
    dataset: tf.data.Dataset, model: ZooModel, batch_size: int = 16, augment: float = 0.0, *, seed: int | None = None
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

    The truths are checked here, so the dataset must be one that can be read more than once. A text outside the model's
    alphabet raises `SurkhiError`, which names the characters to pass to `model.with_characters`.
    """
    if not isinstance(model, ZooModel):
        raise SurkhiError(f"batches takes a dataset and then a model of surkhi.zoo, not {type(model).__name__}")
    if not 0 <= augment <= 1:
        raise SurkhiError(f"augment must be a share from 0 to 1, not {augment}")
    replicas = model.distribute_strategy.num_replicas_in_sync
    if batch_size < 1 or batch_size % replicas:
        multiple = f" and a multiple of the {replicas} replicas" * (replicas > 1)
        raise SurkhiError(f"batch_size must be above zero{multiple}, not {batch_size}")

    pairs, samples = as_pairs(dataset), UserSamples(model)
    samples.check_spec(*pairs.element_spec)
    example = samples.check(_checked_part(pairs).as_numpy_iterator())
    batcher = Batcher(model, example, has_one_height=model.role != "detector")
    encoded = batcher.mapped(pairs, samples.prepare)
    batched: Any = batcher.every_sample(batcher.augmented(encoded, augment, seed), batch_size, fill=replicas > 1)

    length = int(pairs.cardinality())
    if length != tf.data.UNKNOWN_CARDINALITY:
        count = length if length == tf.data.INFINITE_CARDINALITY else -(-length // batch_size)
        batched = batched.apply(tf.data.experimental.assert_cardinality(count))
    options: Any = tf.data.Options()
    # Several workers cannot divide these batches by file, since most datasets do not come from files.
    options.experimental_distribute.auto_shard_policy = tf.data.experimental.AutoShardPolicy.DATA
    return batched.with_options(options).prefetch(2)
