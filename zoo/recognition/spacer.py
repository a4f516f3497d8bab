"""The BiGRU of Rehman et al. (2021) that puts the spaces back into Urdu text."""

import keras
import numpy as np
import tensorflow as tf

from ..layers.recurrent import GRU
from ..layers.sequences import bidirectional
from ..roles import Spacer, Tensor, Tensors


class SpacerGru(Spacer):
    sizes = {"small": 96, "paper": 256}  # noqa: RUF012

    def network(self) -> keras.Model:
        units, inputs = self.sizes[self.config.size], self.inputs()
        x = keras.layers.Embedding(len(self.config.labels) + 1, 48, name="embedding")(inputs["image"][:, 0, :, 0])
        x = keras.layers.LayerNormalization(name="embedding_norm")(x)
        for number in (1, 2):
            x = bidirectional(GRU, x, inputs["width"], units, f"gru{number}")
        logits = keras.layers.Dense(1, dtype="float32", name="output")(x)[..., 0]
        return keras.Model(inputs, {"logits": logits, "lengths": inputs["width"] * 1}, name="spacer")

    def targets(self, image: np.ndarray, truth: str) -> dict[str, np.ndarray]:
        spaces = np.zeros(image.shape[1], np.float32)
        spaces[np.cumsum([len(word) for word in truth.split()]) - 1] = 1
        return {"spaces": spaces}

    def loss(self, targets: Tensors, outputs: Tensors) -> Tensor:
        steps = tf.shape(targets["spaces"])[1]
        inside = tf.sequence_mask(outputs["lengths"] - 1, steps, tf.float32)
        entropy = tf.nn.sigmoid_cross_entropy_with_logits(targets["spaces"], outputs["logits"][:, :steps])
        return tf.reduce_sum(entropy * inside) / (tf.reduce_sum(inside) + 1)

    def decode(self, outputs: Tensors) -> Tensors:
        return {"spaces": tf.sigmoid(outputs["logits"])}
