"""What each role computes for a batch of RGB images, in core tensor ops.

A batch is its size and a function from an index to that image, since the images differ in size.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import tensorflow as tf

from ..zoo.model import ZooModel, traced
from ..zoo.tensors import Tensor, Tensors
from .graph_inputs import frame_input, line_input
from .graph_network import predict_lines
from .graph_seams import seams_of
from .graph_text import text_of

ImageAt = Callable[[Tensor], Tensor]
#: The most lines of one frame that are returned.
_MAX_LINES = 1024


def each(function: Callable[[Tensor], Any], count: Tensor, results: Any) -> Any:
    return tf.map_fn(function, tf.range(count), fn_output_signature=results, parallel_iterations=1)


def padded_lists(function: Callable[[Tensor], Tensors], count: Tensor, types: dict[str, tf.DType]) -> Tensors:
    """Stack lists of any length as [N, K, ...], padded with zeros or empty strings, with their `counts`."""

    def padded(index: Tensor) -> Tensors:
        lists = {name: values[:_MAX_LINES] for name, values in function(index).items()}
        length = tf.shape(lists["boxes"])[0]
        return {"counts": length} | {
            name: tf.concat([values, tf.zeros([_MAX_LINES - length, *values.shape[1:]], values.dtype)], 0)
            for name, values in lists.items()
        }

    stacked = each(padded, count, {**types, "counts": tf.int32})
    longest = tf.reduce_max(stacked["counts"])
    return {name: values if name == "counts" else values[:, :longest] for name, values in stacked.items()}


def width_and_height(image: Tensor) -> Tensor:
    # Not a slice with a negative stride, on which Grappler's layout pass fails.
    shape = tf.shape(image)
    return tf.cast(tf.stack([shape[1], shape[0]]), tf.float32)


class Graph:
    """One model with its pre- and post-processing."""

    def __init__(self, model: ZooModel) -> None:
        self.config, self.networks, self._predict = model.config, [model], traced(model)

    @cached_property
    def _read_batch(self) -> Any:
        """It is not inlined, or a server would copy it into each caller and optimise each copy as it loads."""
        specs = [tf.TensorSpec([], tf.variant), tf.TensorSpec([None], tf.int32)]
        return tf.function(self._read_lines, specs, autograph=False, experimental_attributes={"_noinline": True})

    def serve(self, count: Tensor, image_at: ImageAt) -> Tensors:
        if self.config.role == "detector":
            types = {"boxes": tf.int32, "scores": tf.float32, "drops": tf.int32}
            return padded_lists(lambda index: self.detect(image_at(index)), count, types)

        def add(index: Tensor, lines: tf.TensorArray, widths: Tensor) -> tuple[Tensor, tf.TensorArray, Tensor]:
            line = line_input(image_at(index), self.config)[:, :, 0]
            return index + 1, lines.write(index, line), tf.concat([widths, tf.shape(line)[1:]], 0)

        empty = tf.TensorArray(tf.uint8, count, infer_shape=False, element_shape=(self.config.height, None))
        start = (0, empty, tf.zeros([0], tf.int32))
        unknown: Any = None  # the shapes within the array
        shapes = tuple(map(tf.TensorShape, ([], unknown, [None])))
        _, lines, widths = tf.while_loop(lambda index, *_: index < count, add, start, shapes, 1)
        return self._read_batch(lines.flow, widths)

    def _read_lines(self, lines: Tensor, widths: Tensor) -> Tensors:
        """`lines` is a tensor list of prepared lines."""
        count = tf.size(widths)
        results = predict_lines(self.networks[0], lines, widths)
        if self.config.role == "classifier":
            labels, odds = tf.constant(self.config.labels), results["probabilities"]
            languages = tf.gather(labels, tf.argmax(odds, 1))
            return {"languages": languages, "probabilities": odds, "labels": tf.tile(labels[None], (count, 1))}
        masks = {}
        if "segments" in results:
            characters = tf.gather(tf.constant(["", *self.config.labels]), results["labels"])
            masks = {"characters": characters, "segments": results["segments"], "widths": widths}
        return masks | {
            "texts": each(lambda index: text_of(results["labels"][index], self.config), count, tf.string),
            "confidences": results["confidences"],
            "seams": seams_of(results["labels"], widths, self.config),
            "languages": tf.fill([count], self.config.language),
        }

    def detect(self, frame: Tensor) -> Tensors:
        image = frame_input(frame, self.config)
        results = self._predict(image[None])
        size = width_and_height(frame)
        scale = size / width_and_height(image)
        corners = (results["boxes"][:, :2], results["boxes"][:, :2] + results["boxes"][:, 2:])
        near, far = (tf.minimum(tf.maximum(tf.floor(corner * scale + 0.5), 0), size) for corner in corners)
        keep = tf.reduce_all(far > near, 1)
        boxes = tf.ensure_shape(tf.cast(tf.concat([near, far - near], 1), tf.int32)[keep], (None, 4))
        drops = tf.cast(tf.floor(results.get("drops", tf.zeros_like(results["scores"])) * scale[1] + 0.5), tf.int32)
        scores, drops = (tf.reshape(values[keep], [-1]) for values in (results["scores"], drops))
        return {"boxes": boxes, "scores": scores, "drops": drops}
