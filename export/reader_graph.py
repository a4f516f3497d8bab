"""The exported `reader`: what `serving.frames.frame_reader` does with a frame, in core tensor ops."""

from functools import partial

import tensorflow as tf

from ..serving.frames import large_lettering, second_look
from ..serving.frames.blocks import Style, is_latin
from ..zoo import policy
from ..zoo.presets import NOT_TEXT, OTHER_SCRIPT
from ..zoo.segmentation.segmenter import Segmenter
from ..zoo.tensors import Tensor, Tensors
from ..zoo.text.languages import is_right_to_left
from . import graph_second_look
from .graph_blocks import STYLE, number_blocks, style_of
from .graph_inputs import crop, frame_size, resized
from .graph_numpy import AS_NUMPY
from .graph_seams import parted
from .graph_text import text_of
from .graphs import Graph, ImageAt, each, padded_lists, width_and_height

#: A line's text, the number of its language, its confidence and its seam.
_READING = (tf.string, tf.int32, tf.float32, tf.float32)


class ReaderGraph:
    """From a frame to its lines in reading order, and their blocks."""

    def __init__(self, detector: Graph, classifier: Graph, recognisers: dict[str, Graph]) -> None:
        self._detector, self._classifier, self._recognisers = detector, classifier, recognisers
        self._languages = list(recognisers)
        self.networks = [graph.networks[0] for graph in (detector, classifier, *recognisers.values())]
        self._frame = tf.function(self._read_frame, [tf.TensorSpec([None, None, 3], tf.uint8)], autograph=False)

    def serve(self, count: Tensor, image_at: ImageAt) -> Tensors:
        types = {"texts": tf.string, "languages": tf.string, "confidences": tf.float32, "boxes": tf.int32}
        types["blocks"] = tf.int32
        return padded_lists(lambda index: self._frame(image_at(index)), count, types)

    def _find(self, frame: Tensor) -> tuple[Tensor, Tensor]:
        """The boxes and drops of the lines: those of the usual sizes, and very large ones from a second pass."""

        def detect(image: Tensor) -> Tensor:
            found = self._detector.detect(image)
            return tf.concat([found["boxes"], found["drops"][:, None]], 1)

        size = frame_size(frame, self._detector.config)
        reduced_size = tf.cast(tf.math.ceil(tf.cast(size, tf.float64) / large_lettering.SHRINKAGE), tf.int32)
        reduced = tf.ensure_shape(resized(frame, reduced_size), (None, None, 3))
        first = detect(frame)
        second = large_lettering.in_whole_frame(detect(reduced), reduced_size, tf.shape(frame), AS_NUMPY)
        scale = size[0] / tf.shape(frame)[0]
        of_first, of_second = large_lettering.choose(
            tf.cast(first, tf.float64), tf.cast(second, tf.float64), scale, AS_NUMPY
        )
        rows = tf.concat([first[of_first], second[of_second]], 0)
        return rows[:, :4], rows[:, 4]

    def _shares(self, line_at: ImageAt, count: Tensor) -> Tensor:
        """Each line's shares of the languages, or zeros if it is not to be read."""
        labels = self._classifier.config.labels
        candidates = policy.Candidates.in_frames(self._languages, labels)

        def classify(index: Tensor) -> tuple[Tensor, Tensor]:
            image = line_at(index)
            width, height = tf.unstack(width_and_height(image), 2)
            return self._classifier.one_line(image)["probabilities"], width / height

        probabilities, lengths = each(classify, count, (tf.TensorSpec([len(labels)]), tf.TensorSpec([])))
        probabilities = tf.reshape(probabilities, (count, len(labels)))
        not_text, other = (
            tf.reduce_sum(probabilities * policy.mask_of(c, labels), 1) for c in (NOT_TEXT, OTHER_SCRIPT)
        )
        is_read = (not_text < policy.NOT_TEXT_PROBABILITY) & (other < policy.OTHER_SCRIPT_PROBABILITY)
        is_read = tf.cast(is_read, tf.float32)
        shares = _leaning_shares(candidates, probabilities, lengths * is_read) * is_read[:, None]
        return tf.gather(shares, [candidates.codes.index(code) for code in self._languages], axis=1)

    def _read_line(self, image: Tensor, shares: Tensor) -> tuple[Tensor, ...]:
        def reading(number: int, graph: Graph) -> tuple[Tensor, ...]:
            def read() -> tuple[Tensor, ...]:
                results = graph.one_line(image)
                return text_of(results["labels"], graph.config), results["confidences"], results["seams"]

            contends = shares[number] >= policy.CONTENDER_SHARE
            return tf.cond(contends, read, lambda: (tf.constant(""), tf.constant(0.0), tf.constant(0.0)))

        readings = [reading(number, graph) for number, graph in enumerate(self._recognisers.values())]
        texts, confidences, seams = (tf.stack(part) for part in zip(*readings, strict=True))
        merits = confidences * shares**policy.SHARE_EXPONENT
        best = tf.argmax(merits, output_type=tf.int32)
        return texts[best], best, confidences[best], seams[best]

    def _read_boxes(self, frame: Tensor) -> tuple[Tensor, ...]:
        """The boxes, their drops and their readings. If any box has a seam, it is parted and all are read again."""

        def read(turn: Tensor, _: Tensor, boxes: Tensor, drops: Tensor, *earlier: Tensor) -> tuple[Tensor, ...]:
            def line_at(index: Tensor) -> Tensor:
                return crop(frame, boxes[index], drops[index])

            count, scalars = tf.shape(boxes)[0], tuple(tf.TensorSpec([], dtype) for dtype in _READING)
            shares = self._shares(line_at, count)
            readings = each(lambda index: self._read_line(line_at(index), shares[index]), count, scalars)
            parts = parted(boxes, drops, readings[3] * tf.cast(turn == 0, tf.float32), tf.shape(frame)[1])
            return turn + 1, tf.shape(parts[0])[0] > count, *parts, *readings

        start = (0, True, *self._find(frame), *(tf.zeros([0], dtype) for dtype in _READING))
        shapes = tuple(map(tf.TensorShape, ([], [], [None, 4], *[[None]] * (1 + len(_READING)))))
        return tf.while_loop(lambda turn, again, *_: again, read, start, shapes)[2:]

    def _look_again(self, view_at: ImageAt, text: Tensor, number: Tensor, confidence: Tensor) -> Tensor:
        """The text of a credible line in the language of `number`, after the vote of other views if it is doubtful."""

        def vote(graph: Graph) -> Tensor:
            if isinstance(graph.networks[0], Segmenter):
                return text

            def read(view: Tensor) -> tuple[Tensor, Tensor]:
                results = graph.one_line(view_at(view))
                return text_of(results["labels"], graph.config), results["confidences"]

            scalars = (tf.TensorSpec([], tf.string), tf.TensorSpec([]))
            texts, confidences = each(read, tf.constant(len(second_look.VIEWS)), scalars)
            texts, confidences = tf.concat([[text], texts], 0), tf.concat([[confidence], confidences], 0)
            return graph_second_look.elected(texts, _is_credible(texts, confidences))

        votes = [partial(vote, graph) for graph in self._recognisers.values()]
        return tf.switch_case(tf.where(confidence < second_look.SURE, number, len(votes)), [*votes, lambda: text])

    def _read_frame(self, frame: Tensor) -> Tensors:
        boxes, drops, texts, numbers, confidences, _ = self._read_boxes(frame)
        kept = tf.where(_is_credible(texts, confidences))[:, 0]
        directions = tf.gather([1 if is_right_to_left(language) else -1 for language in self._languages], numbers)
        kept = tf.gather(kept, _reading_order(tf.gather(boxes, kept), tf.gather(directions, kept)))
        lists = {
            "languages": tf.gather(self._languages, numbers),
            "confidences": confidences,
            "boxes": boxes,
        }
        latin = tf.gather([is_latin(language) for language in self._languages], numbers)

        def style_at(place: Tensor) -> Style:
            index = kept[place]
            return style_of(crop(frame, boxes[index], drops[index]), boxes[index], drops[index], latin[index])

        def text_at(place: Tensor) -> Tensor:
            index = kept[place]
            view_at = partial(graph_second_look.cut, frame, boxes[index], drops[index])
            return self._look_again(view_at, texts[index], numbers[index], confidences[index])

        voted = each(text_at, tf.shape(kept)[0], tf.TensorSpec([], tf.string))
        blocks = number_blocks(each(style_at, tf.shape(kept)[0], STYLE), voted)
        return {name: tf.gather(values, kept) for name, values in lists.items()} | {"texts": voted, "blocks": blocks}


def _is_credible(texts: Tensor, confidences: Tensor) -> Tensor:
    def length_without(pattern: str) -> Tensor:
        return tf.strings.length(tf.strings.regex_replace(texts, pattern, ""), unit="UTF8_CHAR")

    letters = length_without(rf"{policy.ROW_OF_ZEROS}|[^\pL\pN]|{policy.HONORIFIC}")
    signs = length_without(" ") - letters
    is_long_enough = tf.strings.length(texts, unit="UTF8_CHAR") >= policy.LEAST_LENGTH
    return (confidences >= policy.LEAST_CONFIDENCE) & is_long_enough & (signs <= policy.MOST_SIGNS * letters)


def _leaning_shares(candidates: policy.Candidates, probabilities: Tensor, lengths: Tensor) -> Tensor:
    own = tf.matmul(probabilities, candidates.own) + policy.TRACE
    evidence = own * lengths[:, None]
    others = 1 + tf.reduce_sum(evidence, 0) - evidence
    strongest = tf.reduce_max(others[:, :, None] * candidates.kin, 1)
    leant = own * tf.maximum(others / strongest, 1 / policy.MOST_LEAN)
    shares = leant / tf.matmul(leant, candidates.kin) * (tf.matmul(probabilities, candidates.script) + policy.TRACE)
    return shares / tf.reduce_sum(shares, 1, keepdims=True)


def _reading_order(boxes: Tensor, directions: Tensor) -> Tensor:
    x, y, width, height = tf.unstack(boxes, 4, axis=1)
    centre = 2 * y + height
    holds = (2 * y[None, :] <= centre[:, None]) & (centre[:, None] <= 2 * (y + height)[None, :])
    rows = tf.reduce_min(tf.where(holds, centre[None, :], centre[:, None]), 1)
    leftward = tf.reduce_sum(tf.cast(rows[:, None] == rows[None, :], tf.int32) * (width * directions)[None, :], 1) > 0
    across = tf.argsort(tf.where(leftward, -x, x), stable=True)
    return tf.gather(across, tf.argsort(tf.gather(rows, across), stable=True))
