"""Classifying and reading the lines of several frames in batches, as `serving.frames.frame_reader` does for one."""

from collections.abc import Callable
from typing import NamedTuple

import tensorflow as tf

from ..serving.frames import second_look
from ..zoo import policy
from ..zoo.presets import NOT_TEXT, OTHER_SCRIPT
from ..zoo.segmentation.segmenter import Segmenter
from ..zoo.tensors import Tensor, Tensors
from . import graph_second_look
from .graph_batches import ImageAt, each, in_batches, indexes_of, taken, zeros
from .graphs import ClassifierGraph, RecogniserGraph

_STRING = tf.TensorSpec([], tf.string)
_REAL = tf.TensorSpec([])
READING = {"texts": _STRING, "spans": _STRING, "confidences": _REAL, "worst_words": _REAL, "seams": _REAL}
#: In place of the number of a language, for a line that is not to be read.
_SKIPPED = -1
#: The lines of a batch share the overhead of each step of the search. With more than this, little of it is left.
_MAX_BATCH_LINES = 16


class Crops(NamedTuple):
    """Lines of different sizes."""

    image_at: ImageAt
    #: The width of each line in its own heights.
    lengths: Tensor

    @classmethod
    def of(cls, image_at: ImageAt, count: Tensor) -> "Crops":
        def length(index: Tensor) -> Tensor:
            height, width = tf.unstack(tf.cast(tf.shape(image_at(index))[:2], tf.float32), 2)
            return width / height

        return cls(image_at, each(length, count, tf.TensorSpec([])))

    def only(self, indexes: Tensor) -> "Crops":
        return Crops(lambda place: self.image_at(indexes[place]), tf.gather(self.lengths, indexes))


def _run(graph: RecogniserGraph, crops: Crops) -> Tensors:
    def run_batch(indexes: Tensor) -> Tensors:
        return graph.read(tf.size(indexes), crops.only(indexes).image_at)

    max_lines = _MAX_BATCH_LINES if graph.prefers_batches else 1
    return in_batches(run_batch, crops.lengths, max_lines, READING)


class LineGraphs:
    """A language is given by its number, which is its place among the `recognisers`."""

    def __init__(self, classifier: ClassifierGraph, recognisers: dict[str, RecogniserGraph]) -> None:
        self._classifier, self._recognisers, self._languages = classifier, list(recognisers.values()), list(recognisers)

    def shares(self, crops: Crops, frames: Tensor) -> Tensor:
        """Each line's shares of the languages, or zeros if it is not to be read. `frames` has its frame's number."""
        labels = self._classifier.config.labels
        candidates = policy.Candidates.in_frames(self._languages, labels)
        probabilities = self._classifier.probabilities(tf.size(frames), crops.image_at)
        not_text = tf.reduce_sum(probabilities * policy.mask_of(NOT_TEXT, labels), 1)
        other_script = tf.reduce_sum(probabilities * policy.mask_of(OTHER_SCRIPT, labels), 1)
        is_read = (not_text < policy.NOT_TEXT_PROBABILITY) & (other_script < policy.OTHER_SCRIPT_PROBABILITY)
        is_read = tf.cast(is_read, tf.float32)
        shares = _leaning_shares(candidates, probabilities, crops.lengths * is_read, frames) * is_read[:, None]
        return tf.gather(shares, [candidates.codes.index(code) for code in self._languages], axis=1)

    def _read(self, crops: Crops, languages: Tensor) -> Tensors:
        """Read each line in its own language."""
        skipped = indexes_of(languages == _SKIPPED)
        indexes, parts = [skipped], [zeros(READING, tf.size(skipped))]
        for number, graph in enumerate(self._recognisers):
            indexes.append(indexes_of(languages == number))
            parts.append(_run(graph, crops.only(indexes[-1])))
        readings = {name: tf.concat([part[name] for part in parts], 0) for name in READING}
        return taken(readings, tf.math.invert_permutation(tf.concat(indexes, 0)))

    def recognise(self, crops: Crops, shares: Tensor) -> Tensors:
        """The best reading of each line, with the number of its language. The likeliest language reads first."""
        ranked = tf.math.top_k(shares, len(self._recognisers))

        def read_turn(turn: Tensor, best: Tensors) -> tuple[Tensor, Tensors]:
            share, languages = ranked.values[:, turn], ranked.indices[:, turn]
            weight = share**policy.SHARE_EXPONENT
            could_win = (share >= policy.CONTENDER_SHARE) & (weight > best["merits"])
            readings = self._read(crops, tf.where(could_win, languages, _SKIPPED))
            readings |= {"languages": languages, "merits": readings["confidences"] * weight}
            wins = could_win & (readings["merits"] > best["merits"])
            return turn + 1, {name: tf.reshape(tf.where(wins, readings[name], best[name]), [-1]) for name in best}

        entries = READING | {"languages": tf.TensorSpec([], tf.int32), "merits": tf.TensorSpec([])}
        start = (0, zeros(entries, tf.shape(shares)[0]))
        shapes = (tf.TensorShape([]), {name: tf.TensorShape([None]) for name in entries})
        best = tf.while_loop(lambda turn, _: turn < len(self._recognisers), read_turn, start, shapes, 1)[1]
        return self._with_widened(crops, best)

    def _with_widened(self, crops: Crops, first: Tensors) -> Tensors:
        """Read the condensed lines again at the usual width of letters, and keep the more confident reading."""
        letters = tf.cast(tf.strings.length(first["texts"], unit="UTF8_CHAR"), tf.float32)
        is_condensed = crops.lengths < second_look.CONDENSED_LETTER_HEIGHTS * letters
        is_unsure = first["confidences"] < second_look.CONDENSED_CONFIDENCE
        wider = Crops(lambda index: graph_second_look.widened(crops.image_at(index)), crops.lengths)
        again = self._read(wider, tf.where(is_condensed & is_unsure, first["languages"], _SKIPPED))
        wins = again["confidences"] > first["confidences"]
        return first | {name: tf.reshape(tf.where(wins, again[name], first[name]), [-1]) for name in READING}

    def ballots(self, cut: Callable[[Tensor, Tensor], Tensor], lengths: Tensor, first: Tensors) -> Tensors:
        """The `texts` and `spans` [lines, readings] of the `first` readings and of other views, and their `votes`.

        `cut(line, view)` shows a line in one of the views.
        """
        has_vote = is_credible(first["texts"], first["confidences"])
        is_segmenter = tf.gather([isinstance(g.model, Segmenter) for g in self._recognisers], first["languages"])
        is_unsure = (first["confidences"] >= second_look.HOPELESS) & (first["confidences"] < second_look.SURE)
        is_doubtful = has_vote & is_unsure & (first["worst_words"] < second_look.SURE_WORD) & ~is_segmenter

        count, round_sizes = tf.size(lengths), tf.constant([len(views) for views in second_look.ROUNDS])

        def read_round(number: Tensor, ballots: Tensors) -> tuple[Tensor, Tensors]:
            texts, votes = ballots["texts"], ballots["votes"]
            own_votes = tf.reduce_sum(tf.cast(votes & (texts == texts[:, :1]), tf.int32), 1)
            languages = tf.where(is_doubtful & (own_votes == 1), first["languages"], _SKIPPED)
            size, views_read = round_sizes[number], tf.shape(texts)[1] - 1
            places = tf.range(count * size)
            lines, views = places // size, views_read + places % size
            crops = Crops(lambda place: cut(lines[place], views[place]), tf.gather(lengths, lines))
            others = self._read(crops, tf.gather(languages, lines))
            others["votes"] = is_credible(others["texts"], others["confidences"])
            new = {name: tf.reshape(others[name], (count, size)) for name in ballots}
            return number + 1, {name: tf.concat([ballots[name], new[name]], 1) for name in ballots}

        start = {"texts": first["texts"][:, None], "spans": first["spans"][:, None], "votes": has_vote[:, None]}
        shapes = (tf.TensorShape([]), dict.fromkeys(start, tf.TensorShape([None, None])))
        return tf.while_loop(lambda number, _: number < len(second_look.ROUNDS), read_round, (0, start), shapes, 1)[1]


def is_credible(texts: Tensor, confidences: Tensor) -> Tensor:
    def length_without(pattern: str) -> Tensor:
        return tf.strings.length(tf.strings.regex_replace(texts, pattern, ""), unit="UTF8_CHAR")

    letters = length_without(rf"{policy.ROW_OF_ZEROS}|[^\pL\pN]|{policy.HONORIFIC}")
    signs = length_without(" ") - letters
    is_long_enough = tf.strings.length(texts, unit="UTF8_CHAR") >= policy.MIN_LENGTH
    is_text = (confidences >= policy.MIN_CONFIDENCE) & is_long_enough & (signs <= policy.MAX_SIGNS * letters)
    is_digit = tf.strings.regex_full_match(texts, policy.LONE_DIGIT)
    return is_text | (is_digit & (confidences >= policy.MIN_DIGIT_CONFIDENCE))


def _leaning_shares(candidates: policy.Candidates, probabilities: Tensor, lengths: Tensor, frames: Tensor) -> Tensor:
    """A line leans only on the other lines of its own frame."""
    own = tf.matmul(probabilities, candidates.own) + policy.TRACE
    evidence = own * lengths[:, None]
    others = 1 + tf.gather(tf.math.segment_sum(evidence, frames), frames) - evidence
    strongest = tf.reduce_max(others[:, :, None] * candidates.kin, 1)
    leant = own * tf.maximum(others / strongest, 1 / policy.MAX_LEAN)
    shares = leant / tf.matmul(leant, candidates.kin) * (tf.matmul(probabilities, candidates.script) + policy.TRACE)
    return shares / tf.reduce_sum(shares, 1, keepdims=True)
