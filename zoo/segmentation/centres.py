"""Telling touching characters apart by their centres.

A map of classes cannot say whether a run of teeth is two letters or three. So each column of the encoder also says
which character, if any, is centred there, and each cell how far away the centre of its own character lies.
A column is a step of CTC, which leaves the network a little freedom in where it puts a centre.
"""

from collections.abc import Sequence

import numpy as np
import tensorflow as tf

from ..inputs import LINE_STEP
from ..layers.sequences import ints, reals
from ..recognition import ctc
from ..tensors import Tensor, Tensors
from ..text import bidi
from . import masks
from .character_classes import Classes

#: A predicted centre may be this far from the true one.
_TOLERANCE_STEPS = 1.6
#: Nastaleeq stacks letters, but their centres stay in order and this far apart.
_MIN_DISTANCE_STEPS = 1.0
#: A cell looks for its character this far on either side of where it points.
_SEARCH_RADIUS_STEPS = 3
#: The place where a cell points is usually wrong by about this much.
_OFFSET_ERROR_STEPS = 1.2
#: Added to a class's probability, so that a cell of the wrong class still goes to the nearest character.
_PROBABILITY_FLOOR = 0.02
_STRAY_WEIGHT = 0.5
_OFFSET_WEIGHT = 0.4


def _in_order(places: np.ndarray) -> np.ndarray:
    """Move places as little as will make them rise, by pushing from each end and taking the mean."""
    ramp = _MIN_DISTANCE_STEPS * np.arange(len(places))
    rightward, leftward = np.maximum.accumulate(places - ramp), np.minimum.accumulate((places - ramp)[::-1])[::-1]
    return (rightward + leftward) / 2 + ramp


def _centres(truth: masks.Masked, order: Sequence[int]) -> np.ndarray:
    """For each value of the mask, the mean column of that character's body, or NaN if it has no pixels."""
    rows, columns = np.nonzero(truth.mask)
    owners = truth.mask[rows, columns]
    pixels, sums = (np.bincount(owners, weights, masks.MARK)[: masks.MARK] for weights in (None, columns + 0.5))
    seen = [number for number in order if pixels[number]]
    centres = np.full(masks.MARK, np.nan)
    centres[seen] = _in_order(sums[seen] / pixels[seen] / LINE_STEP)
    return centres


def targets(truth: masks.Masked, owners: np.ndarray, labels: Sequence[str], language: str) -> dict[str, np.ndarray]:
    """The text in display order, the classes that each step may give, and each cell's way to its centre.

    `owners` holds the mask's value for each cell.
    """
    shown = [(index + 1, labels.index(glyph) + 1) for index, glyph in bidi.displayed(truth.text, language)]
    centres = _centres(truth, [number for number, _ in shown])
    steps = np.arange(truth.mask.shape[1] // LINE_STEP) + 0.5
    barred = np.ones((len(steps), len(labels) + 1), np.uint8)
    barred[:, 0] = 0
    for number, label in shown:  # a space, which has no centre, is barred nowhere
        barred[:, label] &= np.abs(steps - centres[number]) > _TOLERANCE_STEPS
    columns = (np.arange(owners.shape[1]) + 0.5) * len(steps) / owners.shape[1]
    return {
        "labels": np.array([label for _, label in shown], np.int32),
        "barred": barred,
        "offsets": np.nan_to_num(centres[owners % masks.MARK] - columns).astype(np.float32),
    }


def loss(targets: Tensors, outputs: Tensors) -> Tensor:
    barred, offsets, weights = reals(targets["barred"]), targets["offsets"], targets["weights"]
    stray = tf.reduce_sum(tf.nn.softmax(outputs["centres"][:, : tf.shape(barred)[1]]) * barred, 2)
    straying = -tf.reduce_sum(tf.math.log(1.001 - stray)) / reals(tf.math.count_nonzero(targets["labels"]) + 1)
    errors = tf.abs(outputs["offsets"][:, :, : tf.shape(offsets)[2], 0] - offsets)
    pointing = tf.reduce_sum(errors * weights) / (tf.reduce_sum(weights) + 0.1)
    naming = ctc.loss(targets["labels"], outputs["centres"], outputs["steps"])
    return naming + _STRAY_WEIGHT * straying + _OFFSET_WEIGHT * pointing


def owners(labels: Tensor, offsets: Tensor, probabilities: Tensor, parts: Classes, alphabet: Sequence[str]) -> Tensor:
    """For each cell, one more than the step of its character in `labels` [N, T], or 0 if none is near.

    That is the character which best fits both where the cell points and its `probabilities` of the classes.
    """
    count, rows, width, kinds = tf.shape(offsets)[0], offsets.shape[1], tf.shape(offsets)[2], probabilities.shape[3]
    steps = tf.shape(labels)[1]
    pointed = ((reals(tf.range(width)) + 0.5) * reals(steps) / reals(width))[:, None] + offsets
    near = ints(tf.floor(pointed)) + tf.range(-_SEARCH_RADIUS_STEPS, _SEARCH_RADIUS_STEPS + 1)
    within = tf.minimum(tf.maximum(near, 0), steps - 1)
    candidates = tf.gather(tf.reshape(labels, [-1]), tf.range(count)[:, None, None, None] * steps + within)
    candidates *= ints(tf.equal(near, within))

    body, mark = (
        tf.gather(np.array(part, np.int32), candidates) for part in zip(*map(parts.of, ("", *alphabet)), strict=True)
    )
    cells = tf.reshape(tf.range(count * rows * width), (count, rows, width, 1)) * kinds
    of_body, of_mark = (
        tf.gather(tf.reshape(probabilities, [-1]), cells + tf.maximum(kind, 0)) for kind in (body, mark)
    )
    distance = (reals(near) + 0.5 - pointed) / _OFFSET_ERROR_STEPS
    fit = (tf.maximum(of_body, of_mark) + _PROBABILITY_FLOOR) / (1 + distance * distance) ** 2 * reals(body >= 0)
    best = tf.argmax(fit, 3, output_type=tf.int32)
    return (tf.gather(near, 0, axis=3) + best + 1) * ints(tf.reduce_max(fit, 3) > 0)
