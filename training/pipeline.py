"""The tf.data pipeline from a role's samples to batches of inputs and targets."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import tensorflow as tf

from ..zoo.roles import Architecture
from .samples import Sample

Arrays = dict[str, np.ndarray]


def batches(
    architecture: Architecture, samples: Callable[[], Iterable[Sample]], example: Sample, size: int, width: int
) -> tf.data.Dataset:
    """Batch samples, padded to one `width` so that the network's shapes never change."""

    def encode(sample: Sample) -> tuple[Arrays, Arrays]:
        image, truth = sample
        inputs = {"image": image, "width": np.array(image.shape[1], np.int32)}
        return {name: inputs[name] for name in architecture.signature()}, architecture.targets(image, truth)

    def encoded() -> Iterator[tuple[Arrays, Arrays]]:
        return map(encode, samples())

    first = encode(example)
    specs = tf.nest.map_structure(lambda array: tf.TensorSpec([None] * array.ndim, array.dtype), first)
    shapes = tf.nest.map_structure(lambda spec: spec.shape, specs)
    height, _, channels = example[0].shape
    shapes[0]["image"] = tf.TensorShape([height, width, channels])
    dataset = tf.data.Dataset.from_generator(encoded, output_signature=specs)
    return dataset.padded_batch(size, shapes, drop_remainder=True).prefetch(2)
