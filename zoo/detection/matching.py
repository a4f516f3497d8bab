"""A detector's `f1`. It counts the boxes that a reader would return, so that early stopping follows what users get."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import tensorflow as tf

from ..geometry import Box, match
from ..inputs import frame_input
from ..results import rescaled
from ..tensors import Tensor, Tensors
from . import large_lettering

#: Says how many of a frame's boxes hold text that a reader can read.
TextCounter = Callable[[np.ndarray, Sequence[Box]], int]


def _rows(decoded: Tensors) -> Tensor:
    drops = decoded.get("drops", tf.zeros_like(decoded["scores"]))
    return tf.concat([decoded["boxes"], drops[:, None]], 1)


def f1_counts(model: Any, frame: Tensor, outputs: Tensors, true: Tensor, count_text: TextCounter) -> Tensor:
    """The two sides of the F1 score for one frame, whose first pass gave `outputs`. A box without width is padding."""

    def reduce(frame: np.ndarray) -> np.ndarray:
        return frame_input(large_lettering.reduced_frame(frame, frame.shape[1], frame.shape[0]), model.config)

    def count(frame: np.ndarray, reduced: np.ndarray, first: np.ndarray, second: np.ndarray, true: np.ndarray) -> Any:
        first, second = rescaled(first, frame.shape, frame.shape), rescaled(second, reduced.shape, frame.shape)
        of_first, of_second = large_lettering.choose(first, second, 1.0)
        rows = np.concatenate([first[of_first], second[of_second]]).tolist()
        found = [Box(*row[:4]) for row in rows if min(row[2:4]) > 0]
        labelled = [Box(*box) for box in true.tolist() if box[2] > 0]
        hits = set(match(labelled, found).values())
        extra = count_text(frame, [box for index, box in enumerate(found) if index not in hits])
        return np.array([2 * len(hits), len(labelled) + len(hits) + extra], np.float32)

    reduced: Tensor = tf.ensure_shape(tf.numpy_function(reduce, [frame], tf.uint8), (None, None, 3))
    second = model.decode(model({"image": reduced[None]}, training=False))
    arguments = [frame, reduced, _rows(model.decode(outputs)), _rows(second), true]
    return tf.reshape(tf.numpy_function(count, arguments, tf.float32), [2])
