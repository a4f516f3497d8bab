"""The BiGRU of Rehman et al. (2021) that puts the spaces back into Urdu text."""

import keras
import numpy as np
import tensorflow as tf

from ..layers.base import serialisable
from ..layers.recurrent import GRU
from ..layers.sequences import bidirectional
from ..roles import Spacer
from ..tensors import Tensor, Tensors


@serialisable
class SpacerGru(Spacer):
    architecture = "spacer-gru"
    _compared = ("spaces", "logits")
    _metric = ("f1", "up")
    _sizes = {"small": 96, "paper": 256}  # noqa: RUF012

    def _network(self, inputs: Tensors) -> Tensors:
        units = self._size
        x = keras.layers.Embedding(len(self.config.labels) + 1, 48, name="embedding")(inputs["image"][:, 0, :, 0])
        x = keras.layers.LayerNormalization(name="embedding_norm")(x)
        for number in (1, 2):
            x = bidirectional(GRU, x, inputs["width"], units, f"gru{number}")
        logits = keras.layers.Dense(1, dtype="float32", name="output")(x)[..., 0]
        return {"logits": logits, "lengths": inputs["width"] * 1}

    def _targets(self, image: np.ndarray, truth: str) -> dict[str, np.ndarray]:
        spaces = np.zeros(image.shape[1], np.float32)
        spaces[np.cumsum([len(word) for word in truth.split()]) - 1] = 1
        return {"spaces": spaces}

    def _default_loss(self, targets: Tensors, outputs: Tensors) -> Tensor:
        steps = tf.shape(targets["spaces"])[1]
        inside = tf.sequence_mask(outputs["lengths"] - 1, steps, tf.float32)
        entropy = tf.nn.sigmoid_cross_entropy_with_logits(targets["spaces"], outputs["logits"][:, :steps])
        return tf.reduce_sum(entropy * inside) / (tf.reduce_sum(inside) + 1)

    def _metric_counts(self, inputs: Tensors, targets: Tensors, outputs: Tensors) -> Tensor:
        steps = tf.shape(targets["spaces"])[1]
        inside = tf.sequence_mask(outputs["lengths"] - 1, steps, tf.float32)
        found = tf.cast(outputs["logits"][:, :steps] > 0, tf.float32) * inside
        true = targets["spaces"] * inside
        return tf.stack([2 * tf.reduce_sum(found * true, 1), tf.reduce_sum(found + true, 1)], 1)

    def decode(self, outputs: Tensors) -> Tensors:
        return {"spaces": tf.sigmoid(outputs["logits"])}
