"""The exported `reader`: what `serving.frames.frame_reader` does with a frame, in core tensor ops.

The frames of a request are read in groups, so that the lines of several frames can share a batch.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import tensorflow as tf

from ..serving.frames import second_look
from ..serving.frames.blocks import FIGURE, Style, is_latin
from ..zoo.detection import large_lettering
from ..zoo.results import rescaled
from ..zoo.tensors import Tensor, Tensors
from ..zoo.text.languages import is_right_to_left
from ..zoo.text.words import boxes_of
from . import graph_second_look, graph_words
from .graph_batches import IMAGE_LIST, Entries, ImageAt, ImageList, each, each_line, in_parts, indexes_of, taken, zeros
from .graph_blocks import STYLE, has_bullet, number_blocks, style_of
from .graph_inputs import crop, frame_size
from .graph_lines import Crops, LineGraphs, is_credible
from .graph_numpy import AS_NUMPY
from .graph_seams import split_at_seams
from .graphs import ClassifierGraph, DetectorGraph, RecogniserGraph, padded_lists

#: A group takes further frames until it has this many pixels, which is about eight frames of 1080p and 50 MB.
_GROUP_PIXELS = 16_000_000
_INTEGER = tf.TensorSpec([], tf.int32)
_STRING = tf.TensorSpec([], tf.string)
_DETECTION = {"boxes": tf.TensorSpec([4], tf.int32), "drops": _INTEGER}
_READING = {"texts": _STRING, "languages": _INTEGER, "confidences": tf.TensorSpec([])}
#: A line also keeps its width in its own heights, by which it is sorted into a batch.
_MEASURED_READING = _READING | {"spans": _STRING, "worst_words": tf.TensorSpec([]), "lengths": tf.TensorSpec([])}
_RESULT = _READING | {"languages": _STRING, "boxes": _DETECTION["boxes"], "blocks": _INTEGER}
#: What places a line's words in its frame: the margin of the view that they were read in, and the frame's width.
_PLACING = {"spans": _STRING, "drops": _INTEGER, "margins": tf.TensorSpec([]), "columns": _INTEGER}
_WORD = {
    "words": _STRING,
    "word_boxes": _DETECTION["boxes"],
    "word_confidences": tf.TensorSpec([]),
    "word_lines": _INTEGER,
}


class _Group(NamedTuple):
    """Frames that are read together, numbered from zero."""

    frames: ImageList

    def frame(self, number: Tensor) -> Tensor:
        return self.frames.at(number, 3)

    def lines_of_each(self, lines_of: Callable[[Tensor], Tensors], entries: Entries) -> Tensors:
        """Join the lists that `lines_of` returns for each frame's number, and add that number to them as `frames`."""

        def turn(number: Tensor) -> tuple[Tensor, Tensors]:
            lines = lines_of(number)
            return number + 1, lines | {"frames": tf.fill(tf.shape(lines["boxes"])[:1], number)}

        return in_parts(turn, tf.size(self.frames.widths), entries | {"frames": _INTEGER})

    def crops(self, lines: Tensors) -> Crops:
        def line_at(index: Tensor) -> Tensor:
            return crop(self.frame(lines["frames"][index]), lines["boxes"][index], lines["drops"][index])

        return Crops.of(line_at, tf.size(lines["frames"]))


def _in_frame(lines: Tensors, number: Tensor) -> Tensors:
    return taken(lines, indexes_of(lines["frames"] == number))


def _types(entries: Entries) -> dict[str, tf.DType]:
    return {name: entry.dtype for name, entry in entries.items()}


def _words(lines: Tensors) -> Tensors:
    """The words of one frame's lines, as one list."""

    def of_line(index: Tensor) -> tuple[Tensor, Tensors]:
        texts, rows = graph_words.unpacked(lines["texts"][index], lines["spans"][index])
        line = tf.cast(tf.concat([lines["boxes"][index], [lines["drops"][index]]], 0), tf.float32)
        boxes = boxes_of(
            rows[:, :2], line, lines["margins"][index], tf.cast(lines["columns"][index], tf.float32), AS_NUMPY
        )
        numbers = tf.fill(tf.shape(texts), index)
        return index + 1, {"words": texts, "word_boxes": boxes, "word_confidences": rows[:, 2], "word_lines": numbers}

    return in_parts(of_line, tf.size(lines["texts"]), _WORD)


class ReaderGraph:
    """From frames to their lines in reading order, and their blocks."""

    def __init__(
        self, detector: DetectorGraph, classifier: ClassifierGraph, recognisers: dict[str, RecogniserGraph]
    ) -> None:
        self._detector, self._lines, self._languages = detector, LineGraphs(classifier, recognisers), list(recognisers)
        self.networks = [graph.model for graph in (detector, classifier, *recognisers.values())]
        # Both signatures call it.
        self._traced_once: Any = tf.function(self._read_group, IMAGE_LIST, autograph=False)

    def serve(self, count: Tensor, image_at: ImageAt) -> Tensors:
        def read_from(start: Tensor) -> tuple[Tensor, Tensors]:
            frames = ImageList.of(lambda index: image_at(start + index), count - start, _GROUP_PIXELS)
            lines = self._traced_once(*frames)
            return start + tf.size(frames.widths), lines | {"frames": start + lines["frames"]}

        lines = in_parts(read_from, count, _RESULT | _PLACING | {"frames": _INTEGER})

        def lines_of(number: Tensor) -> Tensors:
            return {name: values for name, values in _in_frame(lines, number).items() if name in _RESULT}

        words = padded_lists(lambda number: _words(_in_frame(lines, number)), count, _types(_WORD), "word_counts")
        return padded_lists(lines_of, count, _types(_RESULT)) | words

    def _find(self, frame: Tensor) -> Tensors:
        """The boxes and drops of the lines: those of the usual sizes, and very large ones from a second pass."""

        def detect(image: Tensor) -> Tensor:
            found = self._detector.detect(image)
            return tf.concat([found["boxes"], found["drops"][:, None]], 1)

        size = frame_size(frame, self._detector.config)
        reduced_size = tf.cast(tf.math.ceil(tf.cast(size, tf.float64) / large_lettering.SHRINKAGE), tf.int32)
        samples: Tensor = tf.image.resize(frame, large_lettering.SAMPLES * reduced_size)
        means = tf.nn.avg_pool2d(samples[None], large_lettering.SAMPLES, large_lettering.SAMPLES, "VALID")[0]
        reduced = tf.cast(tf.floor(means + 0.5), tf.uint8)
        first = detect(frame)
        second = rescaled(detect(reduced), reduced_size, tf.shape(frame), AS_NUMPY)
        scale = size[0] / tf.shape(frame)[0]
        of_first, of_second = large_lettering.choose(
            tf.cast(first, tf.float64), tf.cast(second, tf.float64), scale, AS_NUMPY
        )
        rows = tf.concat([first[of_first], second[of_second]], 0)
        return {"boxes": rows[:, :4], "drops": rows[:, 4]}

    def _read_boxes(self, group: _Group) -> Tensors:
        """Each line's frame, box, drop and reading. If any box has a seam, it is split and all are read again."""
        entries = _DETECTION | _MEASURED_READING | {"frames": _INTEGER}

        def read(turn: Tensor, _: Tensor, lines: Tensors) -> tuple[Tensor, Tensor, Tensors]:
            crops = group.crops(lines)
            lines = lines | self._lines.recognise(crops, self._lines.shares(crops, lines["frames"]))
            lines |= {"lengths": crops.lengths}

            def split(number: Tensor) -> Tensors:
                own = _in_frame(lines, number)
                seams = own["seams"] * tf.cast(turn == 0, tf.float32)
                boxes, drops = split_at_seams(own["boxes"], own["drops"], seams, group.frames.widths[number])
                return {"boxes": boxes, "drops": drops}

            parts = group.lines_of_each(split, _DETECTION)
            has_split = tf.size(parts["frames"]) > tf.size(lines["frames"])
            return turn + 1, has_split, parts | {name: lines[name] for name in _MEASURED_READING}

        found = group.lines_of_each(lambda number: self._find(group.frame(number)), _DETECTION)
        start = (0, True, found | zeros(_MEASURED_READING, 0))
        lists = {name: tf.TensorShape([None, *entry.shape]) for name, entry in entries.items()}
        shapes = (tf.TensorShape([]), tf.TensorShape([]), lists)
        return tf.while_loop(lambda turn, has_split, _: has_split, read, start, shapes, 1)[2]

    def _read_group(self, handle: Tensor, widths: Tensor) -> Tensors:
        group = _Group(ImageList(handle, widths))
        found = self._read_boxes(group)
        lines = taken(found, indexes_of(is_credible(found["texts"], found["confidences"])))

        def cut(index: Tensor, view: Tensor) -> Tensor:
            frame = group.frame(lines["frames"][index])
            return graph_second_look.cut(frame, lines["boxes"][index], lines["drops"][index], view)

        ballots = self._lines.ballots(cut, lines["lengths"], lines)

        def elected(index: Tensor) -> Tensor:
            return graph_second_look.elected(ballots["texts"][index], ballots["votes"][index])

        winners = each(elected, tf.size(lines["frames"]), _INTEGER)
        final = lines | {name: tf.gather(ballots[name], winners, batch_dims=1) for name in ("texts", "spans")}
        final["margins"] = tf.gather([view.margins[0] for view in second_look.BALLOT], winners)
        final["columns"] = tf.gather(widths, lines["frames"])
        return group.lines_of_each(
            lambda number: self._arranged(group.frame(number), _in_frame(final, number)), _RESULT | _PLACING
        )

    def _arranged(self, frame: Tensor, lines: Tensors) -> Tensors:
        """The lines of one frame in reading order, with their blocks and the codes of their languages."""
        leftward = tf.constant([is_right_to_left(code) for code in self._languages])
        directions = tf.where(tf.gather(leftward, lines["languages"]), 1, -1)
        directions *= tf.cast(~tf.strings.regex_full_match(lines["texts"], FIGURE), tf.int32)
        ordered = taken(lines, _reading_order(lines["boxes"], directions))
        latin = tf.gather([is_latin(code) for code in self._languages], ordered["languages"])

        def style_at(index: Tensor) -> Style:
            box, drop = ordered["boxes"][index], ordered["drops"][index]
            is_item = has_bullet(frame, box, leftward[ordered["languages"][index]])
            return style_of(crop(frame, box, drop), box, drop, latin[index], is_item)

        blocks = number_blocks(each_line(style_at, tf.size(latin), STYLE), ordered["texts"])
        return ordered | {"languages": tf.gather(self._languages, ordered["languages"]), "blocks": blocks}


def _reading_order(boxes: Tensor, directions: Tensor) -> Tensor:
    x, y, width, height = tf.unstack(boxes, 4, axis=1)
    centre = 2 * y + height
    holds = (2 * y[None, :] <= centre[:, None]) & (centre[:, None] <= 2 * (y + height)[None, :])
    rows = tf.reduce_min(tf.where(holds, centre[None, :], centre[:, None]), 1)
    in_rows = tf.reduce_sum(tf.cast(rows[:, None] == rows[None, :], tf.int32) * (width * directions)[None, :], 1)
    leftward = tf.where(in_rows == 0, tf.reduce_sum(width * directions), in_rows) > 0
    across = tf.argsort(tf.where(leftward, -x, x), stable=True)
    return tf.gather(across, tf.argsort(tf.gather(rows, across), stable=True))
