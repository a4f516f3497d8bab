"""EAST (Zhou et al., 2017) with upright boxes, adapted to the long lines of captions.

A cell cannot see the far end of a ticker. So the distance to each end is trained only near that
end, and decoding joins the score map into components and asks each end's own cells where it is.
"""

from collections.abc import Sequence

import keras
import numpy as np
import tensorflow as tf

from ..layers.feature_maps import convolve
from ..roles import Detector, Tensor, Tensors
from . import backbones

_CELL = 4
_SHRINK_ACROSS, _SHRINK_DOWN = 0.2, 0.29  # shares of the height, on each side
_UNIT = 12.0  # the distance in pixels that an output of zero stands for
_THRESHOLD = 0.5
_LEAST_SCORE = 0.7
_MOST_RUNS = 640


def _vgg16(x: Tensor) -> list[Tensor]:
    return [keras.layers.MaxPool2D()(level) for level in backbones.vgg16(x)[1:]]


class East(Detector):
    #: A stem, the widths of the three merging stages, and that of the last convolution if there is one.
    sizes = {"small": (backbones.small, (64, 40, 20), 0), "paper": (_vgg16, (128, 64, 32), 32)}  # noqa: RUF012

    def network(self) -> keras.Model:
        (stem, merges, last), inputs = self.sizes[self.config.size], self.inputs()
        *finer, x = stem(backbones.scaled(inputs["image"]))
        for number, (level, filters) in enumerate(zip(reversed(finer), merges, strict=True), 1):
            x = backbones.merge(x, level, filters, f"merge{number}")
        x = convolve(x, last, "last") if last else x
        head = keras.layers.Conv2D(5, 1, dtype="float32", name="output")
        maps = head(x)
        head.set_weights([head.get_weights()[0], np.array([-2, 0, 0, 0, 0], np.float32)])  # few cells are text
        return keras.Model(inputs, {"maps": maps}, name="east")

    def targets(self, image: np.ndarray, truth: Sequence[Sequence[float]]) -> dict[str, np.ndarray]:
        """The shrunk score map, log distances to the left, top, right and bottom, and their weights."""
        rows, columns = image.shape[0] // _CELL, image.shape[1] // _CELL
        ys, xs = (np.arange(rows) + 0.5) * _CELL, (np.arange(columns) + 0.5) * _CELL
        score = np.zeros((rows, columns), np.float32)
        emphasis = np.ones_like(score)
        distances = np.zeros((rows, columns, 4), np.float32)
        weights = np.zeros_like(distances)
        for x, y, width, height in truth:
            half_height = max((0.5 - _SHRINK_DOWN) * height, 0.55 * _CELL)
            half_width = max(width / 2 - _SHRINK_ACROSS * height, 0.25 * width, 0.55 * _CELL)
            down = np.flatnonzero(np.abs(ys - y - height / 2) <= half_height)
            across = np.flatnonzero(np.abs(xs - x - width / 2) <= half_width)
            if not down.size or not across.size:
                continue
            area = np.s_[down[0] : down[-1] + 1, across[0] : across[-1] + 1]
            row, column = np.meshgrid(ys[down], xs[across], indexing="ij")
            sides = np.stack([column - x, row - y, x + width - column, y + height - row], axis=-1)
            small = float(np.clip(30 / height, 0.4, 2.5))  # small lines have few cells, and count as much
            score[area], emphasis[area] = 1, max(1.0, small)
            distances[area] = np.log(np.maximum(sides, 1) / _UNIT)
            near = sides < max(0.8 * height, 3 * _CELL)
            weights[area] = np.where([False, True, False, True], 1, 2 * near) * small
        return {"score": score, "emphasis": emphasis, "distances": distances, "weights": weights}

    def loss(self, targets: Tensors, outputs: Tensors) -> Tensor:
        logits, truth, emphasis = outputs["maps"][..., 0], targets["score"], targets["emphasis"]
        entropy = tf.reduce_mean(tf.nn.sigmoid_cross_entropy_with_logits(truth, logits) * emphasis)
        score = tf.sigmoid(logits)
        dice = 1 - (2 * tf.reduce_sum(score * truth * emphasis) + 1) / (tf.reduce_sum((score + truth) * emphasis) + 1)
        error = tf.abs(outputs["maps"][..., 1:] - targets["distances"]) * targets["weights"]
        return 4 * entropy + dice + tf.reduce_sum(error) / (tf.reduce_sum(targets["weights"]) + 1)

    def decode(self, outputs: Tensors) -> Tensors:
        maps = outputs["maps"][0]
        score = tf.maximum(tf.sigmoid(maps[..., 0]), 1e-3)
        sides = tf.exp(tf.minimum(maps[..., 1:], 5.0)) * _UNIT
        row, start, stop = _runs(score > _THRESHOLD)
        y, first, last = ((tf.cast(cells, tf.float32) + 0.5) * _CELL for cells in (row, start, stop - 1))

        sums = tf.cumsum(tf.stack([score, score * sides[..., 1], score * sides[..., 3]], axis=-1), axis=1)
        sums = tf.pad(sums, ((0, 0), (1, 0), (0, 0)))
        sums = tf.gather_nd(sums, tf.stack([row, stop], 1)) - tf.gather_nd(sums, tf.stack([row, start], 1))
        mass = sums[:, 0]
        lefts = first - tf.gather_nd(sides[..., 0], tf.stack([row, start], 1))
        rights = last + tf.gather_nd(sides[..., 2], tf.stack([row, stop - 1], 1))

        member = _components(row, start, stop)

        def mean(values: Tensor, weights: Tensor) -> Tensor:
            return tf.reduce_sum(weights * values[None, :], 1) / tf.maximum(tf.reduce_sum(weights, 1), 1e-6)

        def outermost(position: Tensor) -> Tensor:
            furthest = tf.reduce_max(member * (position[None, :] + 1e6), 1, keepdims=True) - 1e6
            return member * tf.cast(position[None, :] >= furthest - 1.5 * _CELL, tf.float32)

        top = mean(y - sums[:, 1] / mass, member * mass[None, :])
        bottom = mean(y + sums[:, 2] / mass, member * mass[None, :])
        left, right = mean(lefts, outermost(-first)), mean(rights, outermost(last))
        cells = tf.cast(stop - start, tf.float32)
        scores = mean(mass / cells, member * cells[None, :])
        # A true line fills a known share of its box; a stray blob predicts a box far larger than itself.
        filled = tf.reduce_sum(member * cells[None, :], 1) * _CELL**2 / tf.maximum((right - left) * (bottom - top), 1)
        keep = tf.where((scores >= _LEAST_SCORE) & (filled >= 0.12))[:, 0]
        boxes = tf.stack([left, top, right - left, bottom - top], axis=1)
        return {"boxes": tf.gather(boxes, keep), "scores": tf.gather(scores, keep)}


def _runs(mask: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The row, start and stop of the longest horizontal runs of a mask.

    The corner cell is always a run, which spares the graph empty tensors.
    """
    corner = tf.pad([[1]], tf.stack([[0, 0], tf.shape(mask) - 1], axis=1))
    cells = tf.pad(tf.maximum(tf.cast(mask, tf.int32), corner), ((0, 0), (1, 1)))
    steps = cells[:, 1:] - cells[:, :-1]
    starts, stops = tf.cast(tf.where(steps > 0), tf.int32), tf.cast(tf.where(steps < 0), tf.int32)
    lengths = tf.cast(stops[:, 1] - starts[:, 1], tf.float32)
    longest = tf.math.top_k(lengths, tf.minimum(tf.shape(lengths)[0], _MOST_RUNS)).indices
    starts, stops = tf.gather(starts, longest), tf.gather(stops, longest)
    return starts[:, 0], starts[:, 1], stops[:, 1]


def _components(row: Tensor, start: Tensor, stop: Tensor) -> Tensor:
    """Group touching runs: a [components, runs] matrix of ones and zeros."""
    touching = (tf.abs(row[:, None] - row[None, :]) <= 1) & (start[:, None] < stop[None, :])
    joined = tf.cast(touching & (start[None, :] < stop[:, None]), tf.float32)
    for _ in range(6):  # each squaring doubles the reach, here to 64 rows
        joined = tf.minimum(tf.matmul(joined, joined), 1)
    numbers = tf.range(tf.shape(row)[0])
    earlier = tf.reduce_sum(joined * tf.cast(numbers[None, :] < numbers[:, None], tf.float32), 1)
    return tf.gather(joined, tf.where(earlier < 0.5)[:, 0])
