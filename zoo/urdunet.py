"""UrduNet (Mirza et al., 2020): seven convolutions, two bidirectional LSTMs and CTC."""

from typing import Any, NamedTuple

import keras
import numpy as np
import tensorflow as tf

from .layers import Binarise, ClearPadding, Standardise, convolve
from .roles import Recogniser, Tensor, Tensors

_STRIDES = ((2, 2), (2, 2), (1, 1), (2, 1), (1, 1), (1, 1), (2, 1))
_EARLY_LOSS_WEIGHT = 0.3


class Size(NamedTuple):
    filters: tuple[int, ...]
    units: int


class _Reverse(keras.layers.Layer):
    """Reverse each sequence within its own length, leaving its padding at the end."""

    def call(self, sequences: Tensor, lengths: Tensor) -> Tensor:
        # Not `tf.reverse_sequence`, which tf2onnx folds into the LSTM and so loses the lengths.
        shape = tf.shape(sequences)
        steps, lengths = tf.range(shape[1])[None, :], lengths[:, None]
        source = steps + tf.cast(steps < lengths, tf.int32) * (lengths - 1 - 2 * steps)
        flat = tf.reshape(sequences, (-1, sequences.shape[2]))
        return tf.gather(flat, source + tf.range(shape[0])[:, None] * shape[1])


class _Columns(keras.layers.Layer):
    """Make each column of a feature map one step of a sequence."""

    def call(self, features: Tensor) -> Tensor:
        _, rows, _, channels = features.shape
        shape = tf.shape(features)
        return tf.reshape(tf.transpose(features, (0, 2, 1, 3)), (shape[0], shape[2], rows * channels))


def _bidirectional(sequences: Tensor, lengths: Tensor, units: int, name: str) -> Tensor:
    # Padding always comes last, so neither direction needs a mask, and each fuses into ONNX's LSTM op.
    # cuDNN is off because its ops would be traced into exports made on a machine with a GPU.
    options: dict[str, Any] = {"units": units, "return_sequences": True, "use_cudnn": False}
    forward, backward = (keras.layers.LSTM(**options, name=f"{name}_{way}") for way in ("forward", "backward"))
    reverse = _Reverse(name=f"{name}_reverse")
    return keras.layers.Concatenate()([forward(sequences), reverse(backward(reverse(sequences, lengths)), lengths)])


class UrduNet(Recogniser):
    sizes = {  # noqa: RUF012
        "small": Size((24, 48, 64, 64, 96, 96, 128), 96),
        "paper": Size((64, 128, 256, 256, 512, 512, 512), 256),
    }

    def network(self) -> keras.Model:
        size, inputs = self.sizes[self.config.size], self.inputs()
        widths = inputs["width"]
        x = Standardise(name="standardise")(inputs["image"], widths)
        if self.config.binarise:
            x = Binarise(name="binarise")(x, widths)
        for number, (filters, strides) in enumerate(zip(size.filters, _STRIDES, strict=True), 1):
            widths = widths // 2 if strides[1] == 2 else widths
            x = convolve(x, filters, f"conv{number}", strides)
            x = ClearPadding()(x, widths) if number < len(_STRIDES) else x
        x = keras.layers.Dense(2 * size.units, activation="relu", name="features")(_Columns()(x))
        classes = len(self.config.labels) + 1
        # A head on the convolutions alone makes them learn letters instead of leaning on the LSTMs.
        early = keras.layers.Dense(classes, dtype="float32", name="early_output")(x)
        for number in (1, 2):
            x = keras.layers.Add()([x, _bidirectional(x, widths, size.units, f"lstm{number}")])
        logits = keras.layers.Dense(classes, dtype="float32", name="output")(x)
        return keras.Model(inputs, {"logits": logits, "early_logits": early, "lengths": widths}, name="urdunet")

    def targets(self, image: np.ndarray, truth: str) -> dict[str, np.ndarray]:
        return {"labels": np.array([self.config.labels.index(character) + 1 for character in truth], np.int32)}

    def loss(self, targets: Tensors, outputs: Tensors) -> Tensor:
        labels, lengths = tf.pad(targets["labels"], ((0, 0), (0, 1))), outputs["lengths"]
        repeats = (labels[:, 1:] == labels[:, :-1]) & (labels[:, 1:] > 0)
        needed = tf.math.count_nonzero(labels, 1, dtype=tf.int32) + tf.math.count_nonzero(repeats, 1, dtype=tf.int32)
        # The CTC op refuses a label that is empty or needs more steps than its line has. Both get a stand-in
        # whose loss is dropped, and an empty one is scored directly: every step should be blank.
        usable = (needed > 0) & (needed <= lengths)
        sparse = tf.sparse.from_dense(tf.where(usable[:, None], labels, tf.one_hot(0, tf.shape(labels)[1], 1, 0)))

        def ctc(logits: Tensor) -> Tensor:
            losses = tf.nn.ctc_loss(sparse, logits, needed, lengths, logits_time_major=False, blank_index=0)
            empty = tf.sequence_mask(tf.where(needed == 0, lengths, 0), tf.shape(logits)[1], tf.float32)
            not_blank = (tf.reduce_logsumexp(logits, 2) - logits[..., 0]) * empty
            total = tf.reduce_sum(losses * tf.cast(usable, tf.float32)) + tf.reduce_sum(not_blank)
            return total / tf.cast(tf.reduce_sum(needed) + 1, tf.float32)

        return ctc(outputs["logits"]) + _EARLY_LOSS_WEIGHT * ctc(outputs["early_logits"])

    def decode(self, outputs: Tensors) -> Tensors:
        """Best-path decoding. Confidence is the geometric mean of the characters' peak probabilities."""
        probabilities = tf.nn.softmax(outputs["logits"])
        inside = tf.range(tf.shape(probabilities)[1])[None, :] < outputs["lengths"][:, None]
        best = tf.argmax(probabilities, 2, output_type=tf.int32) * tf.cast(inside, tf.int32)
        peak = tf.reduce_max(probabilities, 2)
        previous, following = tf.pad(best, ((0, 0), (1, 0)))[:, :-1], tf.pad(best, ((0, 0), (0, 1)))[:, 1:]
        labels = best * tf.cast(tf.not_equal(best, previous), tf.int32)
        next_peak = tf.pad(peak, ((0, 0), (0, 1)))[:, 1:] * tf.cast(tf.equal(best, following), tf.float32)
        emitted = tf.cast(labels > 0, tf.float32)
        count = tf.reduce_sum(emitted, 1)
        surprise = tf.reduce_sum(tf.math.log(tf.maximum(peak, next_peak)) * emitted, 1) / tf.maximum(count, 1)
        return {"labels": labels, "confidences": tf.exp(surprise) * tf.minimum(count, 1)}
