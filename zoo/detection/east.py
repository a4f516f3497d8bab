"""EAST (Zhou et al., 2017) adapted to the long lines of captions.

A cell cannot see the far end of a ticker. So the distance to each end is trained only near that
end, and decoding joins the score map into components and asks each end's own cells where it is.
A line's tilt is the slope of the straight line through the middles that its cells predict.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import keras
import numpy as np
import tensorflow as tf

from ..backbones import trunks
from ..layers.base import serialisable
from ..layers.feature_maps import convolve
from ..layers.sequences import reals
from ..roles import Detector
from ..tensors import Tensor, Tensors

_CELL = 4
#: The score map's box is smaller than the line by this share of its height, at each end.
_SHRINK_ACROSS = 0.2
#: The same above and below, which keeps neighbouring rows apart.
_SHRINK_DOWN = 0.29
#: A few cells decide whether a line runs on into its neighbour: those within this many heights of its end.
_END_REACH = 1.3
#: The added weight in the loss of a cell that is near no line's end, near one, and near two.
_END_EMPHASIS = (0.0, 1.0, 5.0)
#: The logit and distances of an untrained head. Few cells are text.
_BIAS_START: Any = [-2.0, 0.0, 0.0, 0.0, 0.0]
_UNIT = 12.0  # the distance in pixels that an output of zero stands for
#: For each variant, the score from which a cell is text, and the mean score that a line needs. A network that has
#: learnt to bridge the gaps in titles also bridges neighbouring lines, though less surely, and so needs the strict.
#: Two pieces of one row are joined where the score stays above the third number all the way between them.
_MIN_SCORES = {"lenient": (0.5, 0.7, 0.5), "strict": (0.8, 0.85, 0.2)}
#: A true line fills more of its box than this; a stray blob predicts a box far larger than itself.
_MIN_FILLED = 0.12
#: Only the longest runs of text cells are grouped, since that takes time with the cube of their number.
_MAX_RUNS = 640
#: A tilted line drops by at least this much from end to end.
_MIN_TILT_DROP_HEIGHTS = 0.25
#: A shorter line can seem to slope when it does not.
_MIN_TILT_LENGTH_HEIGHTS = 2.5
#: Level Nastaleeq can seem to slope by less than this.
_MIN_TILT_SLOPE = 0.012
#: Two pieces of one line share at least this much of the taller one's height.
_SAME_ROW = 0.8
#: The gap between them is less than a word's space. A wider limit also joins separate labels in one row.
_MAX_GAP_HEIGHTS = 0.15


def _vgg16(x: Tensor) -> list[Tensor]:
    return [keras.layers.MaxPool2D()(level) for level in trunks.vgg16(x)[1:]]


@serialisable
class EAST(Detector):
    """EAST, the default detector. It finds lines of text of any length in a frame.

        >>> [found] = zoo.EAST.from_preset("east").infer([frame])
        >>> len(found.boxes) >= 3
        True
        >>> untrained = zoo.EAST(size="medium")

    `size` is "small", "medium" or "paper". `variant` is "lenient", or "strict" for a well-trained model. Frames are
    scaled to about `pixels` pixels. `backbone` is a pretrained model or the name of a KerasHub preset, and replaces
    the trunk. `normalisation` states how it wants its pixels. `dtype` is a Keras dtype policy.
    """

    architecture = "east"
    #: A stem, the widths of the three merging stages, and that of the last convolution if there is one.
    _sizes = {  # noqa: RUF012
        "small": (trunks.small, (64, 40, 20), 0),
        "medium": (trunks.far_sighted, (64, 40, 20), 0),
        "paper": (_vgg16, (128, 64, 32), 32),
    }
    _variants = tuple(_MIN_SCORES)
    _sizes_with_backbone = tuple(_sizes)
    _compared = ("score", "maps")
    _runs_in_litert = True

    def _network(self, inputs: Tensors) -> Tensors:
        stem = self._size[0]
        return self._head(stem(trunks.scaled(inputs["image"])))

    def _network_on(self, backbone: keras.Model, inputs: Tensors) -> Tensors:
        return self._head(backbone(inputs["image"]))

    def _head(self, levels: Sequence[Tensor]) -> Tensors:
        _, merges, last = self._size
        *finer, x = levels
        for number, (level, filters) in enumerate(zip(reversed(finer), merges, strict=True), 1):
            x = trunks.merge(x, level, filters, f"merge{number}")
        x = convolve(x, last, "last") if last else x
        start: Any = keras.initializers.Constant(_BIAS_START)
        return {"maps": keras.layers.Conv2D(5, 1, bias_initializer=start, dtype="float32", name="output")(x)}

    def _targets(self, image: np.ndarray, truth: Sequence[Sequence[float]]) -> dict[str, np.ndarray]:
        """The shrunk score map, log distances to the left, top, right and bottom, and their weights."""
        rows, columns = image.shape[0] // _CELL, image.shape[1] // _CELL
        ys, xs = (np.arange(rows) + 0.5) * _CELL, (np.arange(columns) + 0.5) * _CELL
        score = np.zeros((rows, columns), np.float32)
        emphasis, ends = np.ones_like(score), np.zeros_like(score)
        distances = np.zeros((rows, columns, 4), np.float32)
        weights = np.zeros_like(distances)
        for x, y, width, whole_height, *tilt in truth:
            drop = tilt[0] if tilt else 0
            height = whole_height - abs(drop)
            half_height = max((0.5 - _SHRINK_DOWN) * height, 0.55 * _CELL)
            half_width = max(width / 2 - _SHRINK_ACROSS * height, 0.25 * width, 0.55 * _CELL)
            middles = y + whole_height / 2 + (xs - x - width / 2) * drop / width
            inside = (np.abs(ys[:, None] - middles) <= half_height) & (np.abs(xs - x - width / 2) <= half_width)
            down, across = area = np.nonzero(inside)
            column, below = xs[across], ys[down] - middles[across]
            sides = np.stack([column - x, height / 2 + below, x + width - column, height / 2 - below], axis=-1)
            small = float(np.clip(30 / height, 0.3, 2.5))  # small lines have few cells, and count as much
            score[area], emphasis[area] = 1, max(1.0, small)
            beyond = np.abs(xs - x - width / 2) - half_width
            ends += (np.abs(ys[:, None] - middles) <= height / 3) & (beyond > 0) & (beyond < _END_REACH * height)
            distances[area] = np.log(np.maximum(sides, 1) / _UNIT)
            near = sides < max(0.8 * height, 3 * _CELL)
            weights[area] = np.where([False, True, False, True], 1, 2 * near) * small
        emphasis += (1 - score) * np.take(_END_EMPHASIS, ends.astype(int), mode="clip")
        maps = {"score": score, "emphasis": emphasis, "distances": distances, "weights": weights}
        return super()._targets(image, truth) | maps

    def _default_loss(self, targets: Tensors, outputs: Tensors) -> Tensor:
        logits, truth, emphasis = outputs["maps"][..., 0], targets["score"], targets["emphasis"]
        entropy = tf.reduce_mean(tf.nn.sigmoid_cross_entropy_with_logits(truth, logits) * emphasis)
        score = tf.sigmoid(logits)
        dice = 1 - (2 * tf.reduce_sum(score * truth * emphasis) + 1) / (tf.reduce_sum((score + truth) * emphasis) + 1)
        error = tf.abs(outputs["maps"][..., 1:] - targets["distances"]) * targets["weights"]
        return 4 * entropy + dice + tf.reduce_sum(error) / (tf.reduce_sum(targets["weights"]) + 1)

    def decode(self, outputs: Tensors) -> Tensors:
        threshold, min_score, bridge = _MIN_SCORES[self._variant]
        runs = _measured_runs(outputs["maps"][0], threshold, bridge)
        # Runs touch at their corners too, as those of a thin tilted line do.
        reaches = (runs.first[:, None] <= runs.last + _CELL) & (runs.last[:, None] >= runs.first - _CELL)
        members = _groups(reaches & (tf.abs(runs.y[:, None] - runs.y) <= _CELL))
        pieces = _lines(runs, members)
        bridges = reals(tf.equal(runs.stretch[:, None], runs.stretch))
        is_bridged = tf.matmul(tf.matmul(members, bridges), members, transpose_b=True) > 0.5
        members = tf.matmul(_groups(_in_one_line(pieces, is_bridged)), members)
        lines = _lines(runs, members)
        keep = tf.where((lines.score >= min_score) & (lines.filled >= _MIN_FILLED))[:, 0]
        top = lines.middle - (lines.height + tf.abs(lines.drop)) / 2
        boxes = tf.stack([lines.left, top, lines.right - lines.left, lines.height + tf.abs(lines.drop)], axis=1)
        results = {"boxes": boxes, "scores": lines.score, "drops": lines.drop}
        return {name: tf.gather(values, keep) for name, values in results.items()}


class _Runs(NamedTuple):
    """Horizontal runs of text cells. Places are in pixels."""

    y: Tensor
    #: The centres of the first and last cell, and where those two say that the line ends.
    first: Tensor
    last: Tensor
    left: Tensor
    right: Tensor
    cells: Tensor
    #: Means over the cells: the score, and the line's height and middle as they predict them.
    score: Tensor
    height: Tensor
    middle: Tensor
    #: The covariance of a cell's column with the middle that it predicts.
    covariance: Tensor
    #: A number that is shared by the runs of one row between which the score stays high enough for a bridge.
    stretch: Tensor


class _Lines(NamedTuple):
    left: Tensor
    right: Tensor
    middle: Tensor
    height: Tensor
    drop: Tensor
    score: Tensor
    filled: Tensor


def _measured_runs(maps: Tensor, threshold: float, bridge: float) -> _Runs:
    logits, *sides = tf.unstack(tf.transpose(maps, (2, 0, 1)), 5)  # whole planes are much quicker to work on
    score = tf.sigmoid(logits)
    to_left, to_top, to_right, to_bottom = (tf.exp(tf.minimum(side, 5.0)) * _UNIT for side in sides)
    is_text, falls = score > threshold, tf.cumsum(reals(score <= bridge), 1)
    row, start, stop = _runs(is_text)
    y, first, last = ((reals(cells) + 0.5) * _CELL for cells in (row, start, stop - 1))
    cells, to_middle = reals(stop - start), (to_bottom - to_top) / 2
    columns = (reals(tf.range(tf.shape(score)[1])) + 0.5) * _CELL
    inside = reals((columns >= first[:, None]) & (columns <= last[:, None]) & tf.gather(is_text, row))

    def at(values: Tensor, column: Tensor) -> Tensor:
        return tf.gather_nd(values, tf.stack([row, column], 1))

    def mean(values: Tensor) -> Tensor:
        return tf.reduce_sum(tf.gather(values, row) * inside, 1) / cells

    score, height, offset, moment = map(mean, (score, to_top + to_bottom, to_middle, to_middle * columns))
    left, right = first - at(to_left, start), last + at(to_right, stop - 1)
    covariance = moment - offset * (first + last) / 2
    stretch = at(falls, start) + reals(row * tf.shape(falls)[1])
    return _Runs(y, first, last, left, right, cells, score, height, y + offset, covariance, stretch)


def _lines(runs: _Runs, members: Tensor) -> _Lines:
    """Measure the lines whose runs are the rows of `members`."""

    def mean(values: Tensor, weights: Tensor) -> Tensor:
        return tf.reduce_sum(weights * values, 1) / tf.maximum(tf.reduce_sum(weights, 1), 1e-6)

    def outermost(position: Tensor) -> Tensor:
        furthest = tf.reduce_max(members * (position + 1e6), 1, keepdims=True) - 1e6
        return members * reals(position >= furthest - 1.5 * _CELL)

    cells, centres = members * runs.cells, (runs.first + runs.last) / 2
    left, right = mean(runs.left, outermost(-runs.first)), mean(runs.right, outermost(runs.last))
    score, height, middle, centre = (mean(values, cells) for values in (runs.score, runs.height, runs.middle, centres))
    across, down = centres - centre[:, None], runs.middle - middle[:, None]
    variance = mean(across * across + (runs.cells * _CELL) ** 2 / 12, cells)
    slope, width = mean(across * down + runs.covariance, cells) / variance, right - left
    is_tilted = (tf.abs(slope) * width >= _MIN_TILT_DROP_HEIGHTS * height) & (tf.abs(slope) >= _MIN_TILT_SLOPE)
    slope *= reals(is_tilted & (width >= _MIN_TILT_LENGTH_HEIGHTS * height))
    filled = tf.reduce_sum(cells, 1) * _CELL**2 / tf.maximum(width * height, 1)
    middle += slope * ((left + right) / 2 - centre)
    return _Lines(left, right, middle, height, slope * width, score, filled)


def _in_one_line(pieces: _Lines, is_bridged: Tensor) -> Tensor:
    """Which pieces meet within one row. The score map of large or widely spaced type can have gaps."""
    top, bottom = pieces.middle - pieces.height / 2, pieces.middle + pieces.height / 2
    shared = tf.minimum(bottom[:, None], bottom) - tf.maximum(top[:, None], top)
    overlap = tf.minimum(pieces.right[:, None], pieces.right) - tf.maximum(pieces.left[:, None], pieces.left)
    taller = tf.maximum(pieces.height[:, None], pieces.height)
    numbers = tf.range(tf.shape(top)[0])
    do_meet = is_bridged | (overlap > -_MAX_GAP_HEIGHTS * taller)
    return ((shared >= _SAME_ROW * taller) & do_meet) | tf.equal(numbers[:, None], numbers)


def _runs(mask: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The row, start and stop of the longest horizontal runs of a mask.

    The corner cell is always a run, which spares the graph empty tensors.
    """
    corner = tf.pad([[1]], tf.stack([[0, 0], tf.shape(mask) - 1], axis=1))
    cells = tf.pad(tf.maximum(tf.cast(mask, tf.int32), corner), ((0, 0), (1, 1)))
    steps = cells[:, 1:] - cells[:, :-1]
    starts, stops = tf.cast(tf.where(steps > 0), tf.int32), tf.cast(tf.where(steps < 0), tf.int32)
    lengths = tf.cast(stops[:, 1] - starts[:, 1], tf.float32)
    longest = tf.math.top_k(lengths, tf.minimum(tf.shape(lengths)[0], _MAX_RUNS)).indices
    starts, stops = tf.gather(starts, longest), tf.gather(stops, longest)
    return starts[:, 0], starts[:, 1], stops[:, 1]


def _groups(linked: Tensor) -> Tensor:
    """Group things that are linked, directly or through others: a [groups, things] matrix of ones and zeros."""
    joined = reals(linked)
    for _ in range(6):  # each squaring doubles the reach, here to 64 rows
        joined = tf.minimum(tf.matmul(joined, joined), 1)
    numbers = tf.range(tf.shape(linked)[0])
    earlier = tf.reduce_sum(joined * tf.cast(numbers[None, :] < numbers[:, None], tf.float32), 1)
    return tf.gather(joined, tf.where(earlier < 0.5)[:, 0])
