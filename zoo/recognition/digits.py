"""What is known about numbers before any text is seen, in tensor ops. A language model cannot predict their digits.

`odds` [steps, classes] are the network's probabilities for lines that follow one another, with spaces between them.
`labels` names the classes, with "" for the blank.
"""

from collections.abc import Sequence

import numpy as np
import tensorflow as tf

from ..layers.sequences import ints, places_of, reals
from ..tensors import Tensor

#: The kinds of a character's neighbours.
_KINDS = _OTHER, _LETTER, _WESTERN_DIGIT, _EASTERN_DIGIT = range(4)
#: The factor on a space between two digits. The gap beside a narrow 1 is more common than two numbers in a row.
_SPACE_PRIOR = 0.1
#: The factor on a character of another script beside a digit. Some fonts draw the Eastern 5 and 7 like O and V.
_MIXED_SCRIPT_PRIOR = 0.02
#: A zero between two letters is an O, if the network gives the O at least this probability.
_MIN_LETTER_PROBABILITY = 0.01


def _kind(label: str) -> int:
    if label.isdecimal():
        return _WESTERN_DIGIT if label.isascii() else _EASTERN_DIGIT
    return _LETTER if label.isalpha() else _OTHER


def _prior(label: str, before: int, after: int) -> float:
    if label == " ":
        return _SPACE_PRIOR if before == after and before in (_WESTERN_DIGIT, _EASTERN_DIGIT) else 1.0
    if label.isascii() and label.isalnum():
        return _MIXED_SCRIPT_PRIOR if _EASTERN_DIGIT in (before, after) else 1.0
    return _MIXED_SCRIPT_PRIOR if label.isdecimal() and _WESTERN_DIGIT in (before, after) else 1.0


def _is_change(best: Tensor) -> Tensor:
    """The steps whose class differs from that of the step before."""
    return tf.not_equal(best, tf.pad(best, [(1, 0)])[:-1])


def _neighbours(best: Tensor, labels: Sequence[str]) -> tuple[Tensor, Tensor]:
    """The kinds of the characters before and after the one that each step belongs to, or follows."""
    is_new = (best > 0) & _is_change(best)
    kinds = tf.gather(np.array([_kind(label) for label in labels], np.int32), tf.gather(best, places_of(is_new)))
    text = tf.pad(kinds, [(2, 1)])
    place: Tensor = tf.cumsum(ints(is_new))
    return tf.gather(text, place), tf.gather(text, place + 2)


def with_priors(odds: Tensor, labels: Sequence[str], spells_latin: bool) -> Tensor:
    """Weigh each character by its neighbours. The network's choice stands where it is sure."""
    best = tf.argmax(odds, 1, output_type=tf.int32)
    before, after = _neighbours(best, labels)
    priors = np.array([[_prior(label, a, b) for label in labels] for a in _KINDS for b in _KINDS], np.float32)
    odds *= tf.gather(priors, (before * len(_KINDS) + after) * ints(best > 0))
    odds /= tf.reduce_sum(odds, 1, keepdims=True)
    if not (spells_latin and {"0", "O"} <= set(labels)):
        return odds
    # Many fonts draw O and 0 alike.
    zero, letter = (np.equal(labels, label).astype(np.float32) for label in "0O")
    of_zero, of_letter = (tf.gather(odds, labels.index(label), axis=1) for label in "0O")
    is_letter = (of_letter > _MIN_LETTER_PROBABILITY) & tf.equal(before, _LETTER) & tf.equal(after, _LETTER)
    return odds + (of_zero * reals(is_letter))[:, None] * (letter - zero)


def is_in_number(best: Tensor, labels: Sequence[str]) -> Tensor:
    """The steps of each word on the path `best` that holds a digit, such as Rs900bn, and of the spaces around it.

    Its letters are a currency, a unit or a code, which no text can predict any more than its digits.
    """
    is_space = tf.equal(best, labels.index(" "))
    starts_word = is_space & _is_change(best)
    word: Tensor = tf.cumsum(ints(starts_word))  # a word begins with the space before it
    is_digit = np.array([label.isdecimal() for label in labels], np.int32)
    digits_so_far: Tensor = tf.cumsum(tf.gather(is_digit, best))
    at_bounds: Tensor = tf.concat([[0, 0], tf.gather(digits_so_far, places_of(starts_word)), digits_so_far[-1:]], 0)
    holds_digit = at_bounds[1:] > at_bounds[:-1]  # the first entry stands for no word
    return tf.gather(holds_digit, word + 1) | (is_space & tf.gather(holds_digit, word))
