"""The Keras metrics that the models report by default. Each is a ratio of two counts over the whole dataset."""

from collections.abc import Callable
from typing import Any

import numpy as np
import tensorflow as tf
from rapidfuzz.distance import Levenshtein

from .keras_internals import DirectedMetric, MetricsList
from .presets import Config
from .results import text_of
from .tensors import Tensor


class Ratio(DirectedMetric):
    def __init__(self, name: str, direction: str) -> None:
        super().__init__(name, direction)
        self._counts = self.add_variable(shape=(2,), initializer="zeros", name="counts")

    def update_state(self, counts: Tensor, sample_weight: Tensor = 1.0) -> None:  # pyright: ignore[reportIncompatibleMethodOverride]
        """`counts` [N, 2] holds what each sample adds to the numerator and to the denominator."""
        self._counts.assign_add(tf.reduce_sum(tf.transpose(counts) * sample_weight, 1))

    def result(self) -> Tensor:
        counts: Tensor = tf.convert_to_tensor(self._counts)
        return tf.math.divide_no_nan(counts[0], counts[1])


class DefaultMetric(MetricsList):
    """Holds a model's `ratio`. Callbacks look for a metric's direction only inside such a list."""

    def __init__(self, name: str, direction: str) -> None:
        super().__init__([Ratio(name, direction)], name)

    @property
    def ratio(self) -> Ratio:
        return self.metrics[0]

    def result(self) -> Tensor:
        return self.ratio.result()


def _counted(count: Callable[..., Any], *tensors: Tensor) -> Tensor:
    return tf.numpy_function(lambda *arrays: np.array(count(*arrays), np.float32), tensors, tf.float32)


def character_errors(found: Tensor, true: Tensor, config: Config) -> Tensor:
    """For each line of two batches of labels: the edits between its texts, and the number of its true characters."""

    def count(found: np.ndarray, true: np.ndarray) -> list[tuple[int, int]]:
        texts = [(text_of(one, config), text_of(other, config)) for one, other in zip(found, true, strict=True)]
        return [(Levenshtein.distance(read, truth), len(truth)) for read, truth in texts]

    return tf.reshape(_counted(count, found, true), (-1, 2))
