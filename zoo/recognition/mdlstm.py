"""The hierarchical MDLSTM of Zayene et al. (2018): three two-dimensional LSTMs with tanh layers between."""

from typing import NamedTuple

import keras
import numpy as np
import tensorflow as tf

from ..layers.feature_maps import Standardise, columns, window_mean
from ..roles import Tensor, Tensors
from . import ctc, letter_forms
from .lstm2d import LSTM2D
from .searching import SearchingRecogniser

_BLOCK_HEIGHT = 4
#: The variant that decodes a set of classes with a language model.
SEARCHING = "set104-language-model"


class Size(NamedTuple):
    block_width: int
    cells: tuple[int, int, int] = (2, 10, 50)
    tanh: tuple[int, int] = (6, 20)


class DarkOnLight(keras.layers.Layer):
    """Invert a line unless its ink is dark. The ground runs on both sides of a stroke, so its skeleton is longer."""

    def __init__(self, name: str) -> None:
        super().__init__(dtype="float32", name=name)

    def call(self, pixels: Tensor, widths: Tensor) -> Tensor:
        rows, inside = pixels.shape[1], columns(widths, pixels)
        contrast = pixels - window_mean(pixels, inside, rows // 3 - 1 | 1)
        remains = tf.cast(tf.concat([contrast, -contrast], 3) > 0.25, tf.float32) * inside
        skeletons = tf.zeros_like(remains)
        for _ in range(4):  # Lantuéjoul's formula: what each erosion holds that its opening does not
            eroded = -tf.nn.max_pool2d(-(remains + 1 - inside), 3, 1, "SAME") * inside
            skeletons += remains - tf.nn.max_pool2d(eroded, 3, 1, "SAME") * inside
            remains = eroded
        # The paper counts only pixels on the image's border, which in crops with margins and band edges says little.
        lengths = tf.reduce_sum(skeletons, (1, 2))
        return pixels * (2 * tf.cast(lengths[:, 0] >= lengths[:, 1], tf.float32) - 1)[:, None, None, None]


class _Blocks(keras.layers.Layer):
    """Make each block of cells one cell, filling up the last row of blocks with zeros."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self._width = width

    def call(self, x: Tensor) -> Tensor:
        (_, rows, _, channels), count = x.shape, tf.shape(x)[0]
        x = tf.pad(x, ((0, 0), (0, -rows % _BLOCK_HEIGHT), (0, 0), (0, 0)))
        rows, across = -(-rows // _BLOCK_HEIGHT), tf.shape(x)[2] // self._width
        x = tf.transpose(tf.reshape(x, (count, rows, _BLOCK_HEIGHT, across, self._width * channels)), (0, 1, 3, 2, 4))
        return tf.reshape(x, (count, rows, across, _BLOCK_HEIGHT * self._width * channels))


class MDLSTM(SearchingRecogniser):
    #: The paper's blocks of pixels are 1 wide for its HD channel, and 2 for the others.
    sizes = {"small": Size(2), "paper": Size(1)}  # noqa: RUF012
    variants = (*letter_forms.SETS, SEARCHING)

    @property
    def _set(self) -> str:
        return self.variant.partition("-")[0]

    @property
    def classes(self) -> list[letter_forms.Shape]:
        return [("", ""), *letter_forms.classes(self._set, self.config.labels)]

    @property
    def has_language_model(self) -> bool:
        return self.variant == SEARCHING

    def letters(self) -> list[str]:
        return [letter_forms.as_one_letter(unit) for unit, _ in self.classes[1:]]

    def displayed(self, text: str) -> str:
        return super().displayed(letter_forms.with_ligatures(text))

    def network(self) -> keras.Model:
        size, inputs = self.sizes[self.config.size], self.inputs()
        x = Standardise(polarise=False, name="standardise")(inputs["image"], inputs["width"])
        x = _Blocks(size.block_width)(DarkOnLight(name="polarity")(x, inputs["width"]))
        lengths = inputs["width"] // size.block_width
        for number, cells in enumerate(size.cells, 1):
            if number > 1:
                x = keras.layers.Dense(size.tanh[number - 2], "tanh", name=f"tanh{number - 1}")(_Blocks(1)(x))
            x = LSTM2D(cells, f"mdlstm{number}")(x, lengths)
        logits = keras.layers.Dense(len(self.classes), dtype="float32", name="output")(keras.ops.sum(x, axis=1))
        logits = self.with_language_model(logits)
        return keras.Model(inputs, {"logits": logits, "lengths": lengths}, name="mdlstm")

    def targets(self, image: np.ndarray, truth: str) -> dict[str, np.ndarray]:
        classes = self.classes
        return {"labels": np.array([classes.index(s) for s in letter_forms.of_display(truth, self._set)], np.int32)}

    def loss(self, targets: Tensors, outputs: Tensors) -> Tensor:
        return ctc.loss(targets["labels"], outputs["logits"], outputs["lengths"])

    def decode(self, outputs: Tensors) -> Tensors:
        results, labels = self.best_classes(outputs), self.config.labels
        # A class stands for up to two characters.
        spelling = [[*(labels.index(c) + 1 for c in unit[::-1] if c in labels), 0, 0][:2] for unit, _ in self.classes]
        pairs = tf.gather(tf.constant(spelling), results["labels"])
        return results | {"labels": tf.reshape(pairs, (tf.shape(pairs)[0], -1))}
