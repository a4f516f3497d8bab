"""The Muon optimiser, which reaches a given loss in fewer samples than Adam.

Keras has one too, but it leaves convolution kernels to Adam, and they are most of these networks.
"""

import math
from typing import Any

import keras
import tensorflow as tf

from ..zoo import keras_internals
from ..zoo.tensors import Tensor

#: A rare character is in few batches, so an output layer with more classes than this takes longer steps.
_FEW_CLASSES = 16
#: The learning rate of such a layer is multiplied by this.
_OUTPUT_RATE_FACTOR = 4.0


def _orthogonalised(matrix: Tensor, dtype: str) -> Tensor:
    """Push every singular value towards one, with five steps of a quintic Newton-Schulz iteration."""
    tall = matrix.shape[0] > matrix.shape[1]
    x = tf.transpose(matrix) if tall else matrix
    x = tf.cast(x / (tf.norm(x) + 1e-12), dtype)
    for _ in range(5):
        gram = tf.matmul(x, x, transpose_b=True)
        x = 3.4445 * x + tf.matmul(-4.7750 * gram + 2.0315 * tf.matmul(gram, gram), x)
    return tf.cast(tf.transpose(x) if tall else x, matrix.dtype)


class Muon(keras.optimizers.Adam):
    """Orthogonalised momentum for hidden kernels, scaled to share Adam's rate; Adam for the rest.

    The iteration needs little precision, so it can run in bfloat16 where that is `rough` and fast.
    """

    def __init__(self, learning_rate: float, decay: float = 0.05, rough: bool = False) -> None:
        super().__init__(learning_rate, beta_2=0.98, global_clipnorm=5.0)
        self._decay, self._precision = decay, "bfloat16" if rough else "float32"

    def update_step(self, gradient: Tensor, variable: Any, learning_rate: Tensor) -> None:
        is_output = "output" in keras_internals.original_of(self, variable).path
        if len(variable.shape) < 2 or is_output:
            is_classes = is_output and variable.shape[-1] > _FEW_CLASSES
            super().update_step(gradient, variable, learning_rate * (_OUTPUT_RATE_FACTOR if is_classes else 1))
            return
        momentum = keras_internals.momentum_of(self, variable)
        velocity = 0.9 * momentum + gradient
        self.assign(momentum, velocity)
        shape = (math.prod(variable.shape[:-1]), variable.shape[-1])
        direction = _orthogonalised(tf.reshape(gradient + 0.9 * velocity, shape), self._precision)
        step = tf.reshape(direction, variable.shape) * (0.2 * max(shape) ** 0.5)
        self.assign_sub(variable, tf.cast(learning_rate, step.dtype) * (step + self._decay * variable))
