"""Finds the steps at which a recogniser is in doubt, and the sure text around them, in tensor ops.

The lines of a batch are put one after another, so that no work is spent on their padding.
"""

import string
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import tensorflow as tf

from ..layers.sequences import ints, places_of, reals, slots_of
from ..policy import HONORIFIC
from ..tensors import Tensor
from ..text import ngrams
from ..text.languages import Language
from ..text.scripts import HALF_SPACE
from . import digits

#: The number of symbols from which the language model predicts the next.
CONTEXT = ngrams.ORDER - 1
#: The number of classes that are tried at each doubt.
CHOICES = 4
#: The score of what cannot be chosen.
NEVER = -1e9
#: A step is in doubt when another character has this probability. At 0.05, real tickers have twice the errors.
_MIN_RIVAL_PROBABILITY = 0.01
#: A step is also in doubt when its own character is this probable to be absent.
_MIN_ABSENCE_PROBABILITY = 0.1
#: A less probable class is not tried.
_MIN_CHOICE_PROBABILITY = 0.001
#: The symbol of the gap between two lines, which no text contains.
GAP_SYMBOL = 2
#: The logit that makes the class of an added step certain.
_CERTAIN_LOGIT = 100.0


def _is_predictable(label: str, language: Language, spells_latin: bool) -> bool:
    """No text can predict a number, a sign, a mark or a foreign word, so the search never touches those."""
    if label in string.ascii_letters:
        return spells_latin
    if label.isalpha():  # a doubtful accent is more often a ligature or a speck, and costs little if it is lost
        return spells_latin or label not in language.loan_letters + HONORIFIC
    return label in (" ", HALF_SPACE) or (label in language.punctuation and not label.isascii())


class Alphabet(NamedTuple):
    #: The name of each class, with "" for the blank.
    labels: tuple[str, ...]
    #: What each class is to the language model, or zero if it is nothing.
    symbols: np.ndarray
    #: One for each class that the search may choose or replace, and zero for the others.
    is_free: np.ndarray
    spells_latin: bool

    @classmethod
    def of(cls, labels: Sequence[str], language: Language, spells_latin: bool) -> "Alphabet":
        symbols = np.array([0, *(ngrams.symbol(label, spells_latin) for label in labels)], np.int32)
        is_free = np.array([1, *(_is_predictable(label, language, spells_latin) for label in labels)], np.float32)
        return cls(("", *labels), symbols, is_free, spells_latin)


class Steps(NamedTuple):
    """The steps of all the lines. Each line has a gap and a space before it, and a space after it."""

    #: The probabilities of the classes, and the likeliest class.
    odds: Tensor
    best: Tensor
    is_gap: Tensor
    #: [N, T]: where each step of the batch has gone.
    places: Tensor

    @classmethod
    def of(cls, logits: Tensor, lengths: Tensor, alphabet: Alphabet) -> "Steps":
        steps, classes = tf.shape(logits)[1], len(alphabet.labels)
        added = _CERTAIN_LOGIT * np.eye(classes, dtype=np.float32)[[0, alphabet.labels.index(" ")]]
        rows = tf.concat([added, tf.reshape(logits, (-1, classes))], 0)

        ends = tf.pad(lengths, [(0, 1)])[:, None]  # an empty line is added, so that a gap follows the last one too
        step = tf.range(-CONTEXT - 1, steps + 1)[None]
        own_rows = len(added) + tf.range(tf.size(ends))[:, None] * steps + step
        is_space = tf.equal(step, -1) | tf.equal(step, ends)
        sources = own_rows * ints((step >= 0) & (step < ends)) + ints(is_space)
        is_kept = tf.reshape(step <= ends, [-1])
        sources = tf.gather(tf.reshape(sources, [-1]), places_of(is_kept))
        places = tf.reshape(tf.cumsum(ints(is_kept)) - 1, tf.shape(own_rows))[:-1, CONTEXT + 1 : -1]

        odds = digits.with_priors(tf.nn.softmax(tf.gather(rows, sources)), alphabet.labels, alphabet.spells_latin)
        return cls(odds, tf.argmax(odds, 1, output_type=tf.int32), tf.equal(sources, 0), places)


def doubtful_steps(steps: Steps, alphabet: Alphabet) -> Tensor:
    """Whether each step is in doubt.

    How far a character spreads over the steps beside it changes no text. Another character does, and so does the
    loss of one that is sure at none of its steps.
    """
    peaks = tf.reduce_max(steps.odds, 1)
    is_free = (tf.gather(alphabet.is_free, steps.best) > 0) & ~digits.is_in_number(steps.best, alphabet.labels)
    # The first step is sure, and is only there to spare the graph empty tensors.
    is_suspect = (is_free & (peaks < 1 - _MIN_RIVAL_PROBABILITY)) | tf.equal(tf.range(tf.size(peaks)), 0)
    places = places_of(is_suspect)

    others = (1 - np.eye(len(alphabet.labels), dtype=np.float32)) * alphabet.is_free
    others[:, 0] = 0
    own, peak = tf.gather(steps.best, places), tf.gather(peaks, places)
    rivals = tf.gather(steps.odds, places) * tf.gather(others, own)
    path, peaks = tf.pad(steps.best, [(1, 1)]), tf.pad(peaks, [(1, 1)])
    for beside in (places, places + 2):
        neighbour = tf.gather(path, beside)
        rivals *= tf.gather(others, neighbour)
        peak = tf.maximum(peak, tf.gather(peaks, beside) * reals(tf.equal(neighbour, own)))
    has_rival = tf.reduce_max(rivals, 1) > _MIN_RIVAL_PROBABILITY
    may_be_absent = (own > 0) & (peak < 1 - _MIN_ABSENCE_PROBABILITY)
    return tf.gather(tf.concat([[False], has_rival | may_be_absent], 0), slots_of(is_suspect))


class Doubts(NamedTuple):
    """One row for each doubt. A last row stands for the last step, which is sure, so that there is always one."""

    #: [doubts, CHOICES]: the likeliest classes and their log probabilities.
    classes: Tensor
    scores: Tensor
    #: The classes of the steps before and after it, or -1 where that step is in doubt too.
    before: Tensor
    after: Tensor
    #: [doubts, CONTEXT]: the sure symbols before it, which are its whole context if it `starts_group`.
    context: Tensor
    #: [doubts, CONTEXT]: the first sure symbols after the next step, up to the next doubt, and then zeros.
    sure: Tensor
    #: Whether so many sure symbols precede it that no earlier choice can affect its own.
    starts_group: Tensor

    @classmethod
    def of(cls, steps: Steps, is_doubtful: Tensor, alphabet: Alphabet) -> "Doubts":
        places = places_of(tf.concat([is_doubtful[:-1], [True]], 0))
        top = tf.math.top_k(tf.gather(steps.odds, places) * alphabet.is_free, CHOICES)
        scores = tf.math.log(top.values + 1e-30) + NEVER * reals(top.values < _MIN_CHOICE_PROBABILITY)

        path: Tensor = tf.pad(steps.best - ints(is_doubtful) * (steps.best + 1), [(1, 1)])
        is_new = tf.not_equal(steps.best, tf.pad(steps.best, [(1, 0)])[:-1])
        symbols = tf.gather(alphabet.symbols, steps.best) * ints(is_new) + GAP_SYMBOL * ints(steps.is_gap)
        text = tf.pad(tf.gather(symbols, places_of(symbols > 0)), [(0, CONTEXT)])
        counts: Tensor = tf.cumsum(tf.pad(ints(symbols > 0), [(1, 1)]))
        # The step after a doubt is not counted as sure, since the choice decides whether it is a repeat.
        reached, resumed = tf.gather(counts, places), tf.gather(counts, places + 2)
        sure_before = reached - tf.pad(resumed, [(1, 0)])[:-1]
        sure_after = tf.pad(sure_before, [(0, 1)])[1:, None]
        offsets = np.arange(CONTEXT, dtype=np.int32)
        return cls(
            classes=top.indices,
            scores=scores,
            before=tf.gather(path, places),
            after=tf.gather(path, places + 2),
            context=tf.gather(text, reached[:, None] + (offsets - CONTEXT)),
            sure=tf.gather(text, resumed[:, None] + offsets) * ints(offsets < sure_after),
            starts_group=sure_before >= CONTEXT,
        )
