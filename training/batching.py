"""The tf.data pipeline from a role's samples to batches of inputs and targets."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import tensorflow as tf

from ..zoo.roles import Architecture, Tensor, Tensors
from . import augment
from .synthetic_samples import Sample

Pairs = Any  # a tf.data.Dataset, whose stubs do not know that `map` and `filter` unpack a pair
Arrays = dict[str, np.ndarray]
_BUCKET = 96  # pixels
_REUSE_BUFFER = 600  # samples


class Batcher:
    """Its datasets hold pairs of an image and its targets, until they are batched."""

    def __init__(self, architecture: Architecture, example: Sample) -> None:
        self._architecture = architecture
        image, targets = self._encode(example)
        self._specs = (
            tf.TensorSpec([image.shape[0], None, image.shape[2]], tf.uint8),
            {name: tf.TensorSpec([None] * array.ndim, array.dtype) for name, array in targets.items()},
        )

    def _encode(self, sample: Sample) -> tuple[np.ndarray, Arrays]:
        return sample[0], self._architecture.targets(*sample)

    def generated(self, samples: Callable[[], Iterable[Sample]]) -> tf.data.Dataset:
        return tf.data.Dataset.from_generator(lambda: map(self._encode, samples()), output_signature=self._specs)

    def decoded(self, records: tf.data.Dataset, decode: Callable[[bytes, int], Sample], seed: int) -> tf.data.Dataset:
        """`decode` makes a sample of a record, given a random number."""
        specs = tf.nest.flatten(self._specs)

        def arrays(record: bytes, number: int) -> list[Any]:
            return tf.nest.flatten(self._encode(decode(record, int(number))))

        def tensors(record: Tensor, number: Tensor) -> Any:
            values: Any = tf.numpy_function(arrays, [record, number], [spec.dtype for spec in specs])
            shaped = [tf.ensure_shape(value, spec.shape) for value, spec in zip(values, specs, strict=True)]
            return tf.nest.pack_sequence_as(self._specs, shaped)

        return tf.data.Dataset.zip(records, tf.data.Dataset.random(seed)).map(tensors, tf.data.AUTOTUNE)

    def reused(self, dataset: tf.data.Dataset, times: int, seed: int) -> tf.data.Dataset:
        """Each sample so many `times`, many batches apart, and never quite the same."""
        if times == 1:
            return dataset
        pairs: Pairs = dataset
        repeated = pairs.flat_map(lambda *pair: tf.data.Dataset.from_tensors(pair).repeat(times))
        shuffled = repeated.shuffle(_REUSE_BUFFER, seed)
        if self._architecture.role == "spacer":  # its image is a text
            return shuffled
        return self._changed(shuffled, partial(augment.refresh, in_place=self._architecture.aligned), seed + 1)

    def _changed(self, dataset: tf.data.Dataset, change: augment.Augmentation, seed: int) -> tf.data.Dataset:
        seeds = tf.data.Dataset.random(seed).batch(2, drop_remainder=True)
        return tf.data.Dataset.zip(dataset, seeds).map(
            lambda pair, seed: (change(pair[0], seed), pair[1]), tf.data.AUTOTUNE
        )

    def augmented(self, dataset: tf.data.Dataset, share: float, seed: int) -> tf.data.Dataset:
        if not share:
            return dataset
        lines = augment.IN_PLACE if self._architecture.aligned else augment.LINES
        choices = augment.FRAMES if self._architecture.role == "detector" else lines
        return self._changed(dataset, partial(augment.augment, choices=choices, share=share), seed)

    def _inputs(self, image: Tensor, width: Tensor) -> Tensors:
        inputs = {
            "image": tf.pad(image, ((0, 0), (0, width - tf.shape(image)[1]), (0, 0))),
            "width": tf.shape(image)[1],
        }
        inputs["image"].set_shape(self._specs[0].shape)
        return {name: inputs[name] for name in self._architecture.signature()}

    def batches(self, dataset: Pairs, size: int, width: int) -> tf.data.Dataset:
        """Batches padded to one `width`, so that the network's shapes never change. Wider samples are left out."""

        def padded(image: Tensor, targets: Tensors) -> tuple[Tensors, Tensors]:
            inputs = self._inputs(image, width)
            inputs["image"].set_shape((None, width, None))
            return inputs, targets

        fitting = dataset.filter(lambda image, _: tf.shape(image)[1] <= width)
        return fitting.map(padded).padded_batch(size, drop_remainder=True).prefetch(2)

    def buckets(self, dataset: Pairs, columns: int) -> tf.data.Dataset:
        """Batches of lines of about one width, each with about `columns` of pixels in all."""
        padded = dataset.map(lambda x, targets: (self._inputs(x, -(-tf.shape(x)[1] // _BUCKET) * _BUCKET), targets))

        def size(width: Tensor) -> Tensor:
            return tf.clip_by_value(columns // width, 2, 48)

        return padded.group_by_window(
            lambda inputs, _: tf.shape(inputs["image"], tf.int64)[1],
            lambda width, window: window.padded_batch(size(width)),
            window_size_func=size,
        ).prefetch(2)
