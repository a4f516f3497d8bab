"""What each role, and the whole reader, computes for a batch of RGB images, in core tensor ops.

A batch is its size and a function from an index to that image, since the images differ in size.
"""

from collections.abc import Callable
from typing import Any

import tensorflow as tf

from ..zoo import policy
from ..zoo.inputs import WIDEST_LINE
from ..zoo.presets import NOT_TEXT
from ..zoo.registry import Model
from ..zoo.roles import Tensor, Tensors
from ..zoo.text.languages import DEFAULT_LANGUAGES, is_right_to_left
from .graph_inputs import crop, frame_input, line_input
from .graph_text import text_of

ImageAt = Callable[[Tensor], Tensor]
_MOST_LINES = 1024


def _each(function: Callable[[Tensor], Any], count: Tensor, results: Any) -> Any:
    return tf.map_fn(function, tf.range(count), fn_output_signature=results, parallel_iterations=1)


def _lists(function: Callable[[Tensor], Tensors], count: Tensor, types: dict[str, tf.DType]) -> Tensors:
    """Stack lists of any length as [N, K, ...], padded with zeros or empty strings, with their `counts`."""

    def padded(index: Tensor) -> Tensors:
        lists = {name: values[:_MOST_LINES] for name, values in function(index).items()}
        length = tf.shape(lists["boxes"])[0]
        return {"counts": length} | {
            name: tf.concat([values, tf.zeros([_MOST_LINES - length, *values.shape[1:]], values.dtype)], 0)
            for name, values in lists.items()
        }

    stacked = _each(padded, count, {**types, "counts": tf.int32})
    longest = tf.reduce_max(stacked["counts"])
    return {name: values if name == "counts" else values[:, :longest] for name, values in stacked.items()}


class Graph:
    """One model with its pre- and post-processing."""

    def __init__(self, model: Model) -> None:
        self.config, self.networks, self._predict = model.config, [model.network], model.traced()

    def serve(self, count: Tensor, image_at: ImageAt) -> Tensors:
        if self.config.role == "detector":
            return _lists(lambda index: self.detect(image_at(index)), count, {"boxes": tf.int32, "scores": tf.float32})

        def prepared(index: Tensor) -> tuple[Tensor, Tensor]:
            line = line_input(image_at(index), self.config)
            width: Tensor = tf.shape(line)[1]
            spare: Any = WIDEST_LINE - width
            return tf.pad(line, ((0, 0), (0, spare), (0, 0))), width

        lines, widths = _each(prepared, count, (tf.uint8, tf.int32))
        lines = tf.ensure_shape(lines[:, :, : tf.reduce_max(widths)], (None, self.config.height, None, 1))
        results = self._predict(lines, widths)
        if self.config.role == "classifier":
            labels, odds = tf.constant(self.config.labels), results["probabilities"]
            languages = tf.gather(labels, tf.argmax(odds, 1))
            return {"languages": languages, "probabilities": odds, "labels": tf.tile(labels[None], (count, 1))}
        masks = {}
        if "segments" in results:
            characters = tf.gather(tf.constant(["", *self.config.labels]), results["labels"])
            masks = {"characters": characters, "segments": results["segments"], "widths": widths}
        return masks | {
            "texts": _each(lambda index: text_of(results["labels"][index], self.config), count, tf.string),
            "confidences": results["confidences"],
            "languages": tf.fill([count], self.config.language),
        }

    def detect(self, frame: Tensor) -> Tensors:
        image = frame_input(frame, self.config)
        results = self._predict(image[None])
        size = tf.cast(tf.shape(frame)[1::-1], tf.float32)
        scale = size / tf.cast(tf.shape(image)[1::-1], tf.float32)
        corners = (results["boxes"][:, :2], results["boxes"][:, :2] + results["boxes"][:, 2:])
        near, far = (tf.minimum(tf.maximum(tf.floor(corner * scale + 0.5), 0), size) for corner in corners)
        keep = tf.reduce_all(far > near, 1)
        boxes = tf.ensure_shape(tf.cast(tf.concat([near, far - near], 1), tf.int32)[keep], (None, 4))
        return {"boxes": boxes, "scores": tf.reshape(results["scores"][keep], [-1])}

    def one_line(self, image: Tensor) -> Tensors:
        line = line_input(image, self.config)
        return {name: values[0] for name, values in self._predict(line[None], tf.shape(line)[1:2]).items()}


class ReaderGraph:
    """The twin of `serving.frames.frame_reader`: detect, identify the script, recognise, and put in reading order."""

    def __init__(self, detector: Graph, classifier: Graph, recognisers: dict[str, Graph]) -> None:
        self._detector, self._classifier, self._recognisers = detector, classifier, recognisers
        self.networks = [graph.networks[0] for graph in (detector, classifier, *recognisers.values())]
        self._frame = tf.function(self._read_frame, [tf.TensorSpec([None, None, 3], tf.uint8)], autograph=False)

    def serve(self, count: Tensor, image_at: ImageAt) -> Tensors:
        types = {"texts": tf.string, "languages": tf.string, "confidences": tf.float32, "boxes": tf.int32}
        return _lists(lambda index: self._frame(image_at(index)), count, types)

    def _shares(self, line_at: ImageAt, count: Tensor) -> Tensor:
        """Each line's shares of the languages, or zeros if it is not text."""

        def classify(index: Tensor) -> Tensor:
            image, labels = line_at(index), self._classifier.config.labels
            probabilities, shape = (
                self._classifier.one_line(image)["probabilities"],
                tf.cast(tf.shape(image), "float32"),
            )
            odds = [
                probabilities[labels.index(name)] if name in labels else 0.0 for name in (*DEFAULT_LANGUAGES, NOT_TEXT)
            ]
            return tf.stack([*odds, shape[1] / shape[0]]) + 1e-9

        rows = tf.reshape(_each(classify, count, tf.TensorSpec([5])), (count, 5))
        urdu, arabic, english, not_text, lengths = tf.unstack(rows, 5, axis=1)
        is_text = tf.cast(not_text < policy.NOT_TEXT_PROBABILITY, tf.float32)
        above, below = (1 + tf.reduce_sum(v) - v for v in (urdu * lengths * is_text, arabic * lengths * is_text))
        leant = urdu * tf.clip_by_value(above / below, 1 / policy.MOST_LEAN, policy.MOST_LEAN)
        scale = (urdu + arabic) / (leant + arabic)
        return tf.transpose(tf.stack([leant * scale, arabic * scale, english]) * is_text / (urdu + arabic + english))

    def _read_line(self, image: Tensor, shares: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        def reading(number: int) -> tuple[Tensor, Tensor]:
            graph = self._recognisers[DEFAULT_LANGUAGES[number]]

            def read() -> tuple[Tensor, Tensor]:
                results = graph.one_line(image)
                return text_of(results["labels"], graph.config), results["confidences"]

            contends = shares[number] >= policy.CONTENDER_SHARE
            return tf.cond(contends, read, lambda: (tf.constant(""), tf.constant(0.0)))

        texts, confidences = (tf.stack(part) for part in zip(*map(reading, range(len(DEFAULT_LANGUAGES))), strict=True))
        best = tf.argmax(confidences * shares**policy.SHARE_EXPONENT, output_type=tf.int32)
        return texts[best], best, confidences[best]

    def _read_frame(self, frame: Tensor) -> Tensors:
        boxes = self._detector.detect(frame)["boxes"]
        scalars = tuple(tf.TensorSpec([], dtype) for dtype in (tf.string, tf.int32, tf.float32))
        count = tf.shape(boxes)[0]
        shares = self._shares(lambda i: crop(frame, boxes[i]), count)
        texts, numbers, confidences = _each(lambda i: self._read_line(crop(frame, boxes[i]), shares[i]), count, scalars)
        long_enough = tf.strings.length(texts, unit="UTF8_CHAR") >= policy.LEAST_LENGTH
        kept = tf.where((confidences >= policy.LEAST_CONFIDENCE) & long_enough)[:, 0]
        directions = tf.gather([1 if is_right_to_left(language) else -1 for language in DEFAULT_LANGUAGES], numbers)
        kept = tf.gather(kept, _reading_order(tf.gather(boxes, kept), tf.gather(directions, kept)))
        lists = {
            "texts": texts,
            "languages": tf.gather(DEFAULT_LANGUAGES, numbers),
            "confidences": confidences,
            "boxes": boxes,
        }
        return {name: tf.gather(values, kept) for name, values in lists.items()}


def _reading_order(boxes: Tensor, directions: Tensor) -> Tensor:
    x, y, width, height = tf.unstack(boxes, 4, axis=1)
    centre = 2 * y + height
    holds = (2 * y[None, :] <= centre[:, None]) & (centre[:, None] <= 2 * (y + height)[None, :])
    rows = tf.reduce_min(tf.where(holds, centre[None, :], centre[:, None]), 1)
    leftward = tf.reduce_sum(tf.cast(rows[:, None] == rows[None, :], tf.int32) * (width * directions)[None, :], 1) > 0
    across = tf.argsort(tf.where(leftward, -x, x), stable=True)
    return tf.gather(across, tf.argsort(tf.gather(rows, across), stable=True))
