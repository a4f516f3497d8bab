"""What each role computes for a batch of RGB images, in core tensor ops.

A batch is its size and a function from an index to that image, since the images differ in size.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import tensorflow as tf

from ..zoo.model import ZooModel, input_signature
from ..zoo.recognition.urdunet import UrduNet
from ..zoo.results import rescaled
from ..zoo.tensors import Tensor, Tensors
from . import graph_words
from .folding import for_inference, is_only_layers
from .graph_batches import IMAGE_LIST, ImageAt, ImageList, each, each_line
from .graph_inputs import frame_input, line_input
from .graph_network import SplitNetwork, WholeNetwork, input_of_one
from .graph_numpy import AS_NUMPY
from .graph_seams import seams_of
from .graph_text import text_of

#: The most lines or words of one image that are returned.
_MAX_ENTRIES = 4096


def padded_lists(
    function: Callable[[Tensor], Tensors], count: Tensor, types: dict[str, tf.DType], counts: str = "counts"
) -> Tensors:
    """Stack lists of any length as [N, K, ...], padded with zeros or empty strings. `counts` names their lengths."""

    def padded(index: Tensor) -> Tensors:
        lists = {name: values[:_MAX_ENTRIES] for name, values in function(index).items()}
        length = tf.shape(lists[next(iter(types))])[0]
        return {counts: length} | {
            name: tf.concat([values, tf.zeros([_MAX_ENTRIES - length, *values.shape[1:]], values.dtype)], 0)
            for name, values in lists.items()
        }

    stacked = each(padded, count, {**types, counts: tf.int32})
    longest = tf.reduce_max(stacked[counts])
    return {name: values if name == counts else values[:, :longest] for name, values in stacked.items()}


def _traced_once(function: Callable[..., Any], specs: list[tf.TensorSpec]) -> Any:
    """It is not inlined, or a server would copy it into each caller and optimise each copy as it loads."""
    return tf.function(function, specs, autograph=False, experimental_attributes={"_noinline": True})


class Graph(ABC):
    """One model with its pre- and post-processing."""

    def __init__(self, model: ZooModel) -> None:
        self.model, self.config = model, model.config

    @property
    def networks(self) -> list[ZooModel]:
        """The models whose variables an export must hold."""
        return [self.model]

    @abstractmethod
    def serve(self, count: Tensor, image_at: ImageAt) -> Tensors:
        """The outputs of the exported signatures."""


class DetectorGraph(Graph):
    def __init__(self, model: ZooModel) -> None:
        super().__init__(model)
        network = for_inference(model)

        def predict(image: Tensor) -> Tensors:
            return model.decode(network({"image": image}, training=False))

        self._predict = _traced_once(predict, list(input_signature(model.config).values()))

    def serve(self, count: Tensor, image_at: ImageAt) -> Tensors:
        types = {"boxes": tf.int32, "scores": tf.float32, "drops": tf.int32}
        return padded_lists(lambda index: self.detect(image_at(index)), count, types)

    def detect(self, frame: Tensor) -> Tensors:
        image = frame_input(frame, self.config)
        results = self._predict(image[None])
        drops = results.get("drops", tf.zeros_like(results["scores"]))
        rows = tf.concat([results["boxes"], drops[:, None]], 1)
        rows = rescaled(rows, tf.shape(image), tf.shape(frame), AS_NUMPY)
        is_visible = tf.reduce_all(rows[:, 2:4] > 0, 1)
        rows = tf.ensure_shape(rows[is_visible], (None, 5))
        scores = tf.reshape(results["scores"][is_visible], [-1])
        return {"boxes": rows[:, :4], "scores": scores, "drops": rows[:, 4]}


class ClassifierGraph(Graph):
    def __init__(self, model: ZooModel) -> None:
        super().__init__(model)
        network = for_inference(model)

        def classify(image: Tensor) -> Tensor:
            inputs = input_of_one(line_input(image, model.config), model)
            return model.decode(network(inputs, training=False))["probabilities"][0]

        self._classify = _traced_once(classify, [tf.TensorSpec([None, None, 3], tf.uint8)])

    def probabilities(self, count: Tensor, image_at: ImageAt) -> Tensor:
        row = tf.TensorSpec([len(self.config.labels)])
        return each_line(lambda index: self._classify(image_at(index)), count, row)

    def serve(self, count: Tensor, image_at: ImageAt) -> Tensors:
        labels, odds = tf.constant(self.config.labels), self.probabilities(count, image_at)
        languages = tf.gather(labels, tf.argmax(odds, 1))
        return {"languages": languages, "probabilities": odds, "labels": tf.tile(labels[None], (count, 1))}


class RecogniserGraph(Graph):
    def __init__(self, model: ZooModel) -> None:
        super().__init__(model)
        self._network = (
            SplitNetwork(model) if isinstance(model, UrduNet) and is_only_layers(model) else WholeNetwork(model)
        )
        self.prefers_batches = self._network.prefers_batches
        self._read_batch = _traced_once(self._read, IMAGE_LIST)

    def read(self, count: Tensor, image_at: ImageAt) -> Tensors:
        """The outputs, with each line's words still packed as its `spans`, and their least confidence."""
        return self._read_batch(*ImageList.of(lambda index: line_input(image_at(index), self.config), count))

    def serve(self, count: Tensor, image_at: ImageAt) -> Tensors:
        results = dict(self.read(count, image_at))
        spans = results.pop("spans")
        del results["worst_words"]

        def words_of(index: Tensor) -> Tensors:
            texts, rows = graph_words.unpacked(results["texts"][index], spans[index])
            return {"words": texts, "word_ends": rows[:, :2], "word_confidences": rows[:, 2]}

        types = {"words": tf.string, "word_ends": tf.float32, "word_confidences": tf.float32}
        has_words = isinstance(self.model, UrduNet)
        return results | padded_lists(words_of, count, types, "word_counts") if has_words else results

    def _read(self, handle: Tensor, widths: Tensor) -> Tensors:
        count = tf.size(widths)
        results = self.model.decode(self._network(ImageList(handle, widths)))
        masks = {}
        if "segments" in results:
            characters = tf.gather(tf.constant(["", *self.config.labels]), results["labels"])
            masks = {"characters": characters, "segments": results["segments"], "widths": widths}

        def spelled(index: Tensor) -> tuple[Tensor, Tensor, Tensor]:
            labels = results["labels"][index]
            text = text_of(labels, self.config)
            if "certainties" not in results:
                return text.logical, tf.constant(""), tf.constant(0.0)
            certainties = results["certainties"][index]
            spans = graph_words.spans_of(labels, certainties, widths[index], text, self.config)
            return text.logical, spans, graph_words.worst_word(labels, certainties, self.config)

        texts, spans, worst_words = each_line(spelled, count, (tf.string, tf.string, tf.float32))
        return masks | {
            "texts": texts,
            "spans": spans,
            "worst_words": worst_words,
            "confidences": results["confidences"],
            "seams": seams_of(results["labels"], widths, self.config),
            "languages": tf.fill([count], self.config.language),
        }


def graph_of(model: ZooModel) -> Graph:
    """The graph of a float32 model, with the weights that it has now."""
    kinds = {"detector": DetectorGraph, "classifier": ClassifierGraph, "recogniser": RecogniserGraph}
    return kinds[model.config.role](model)
