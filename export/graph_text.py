"""From a recogniser's labels to logical-order text in tensor ops: the twin of `zoo.text.bidi`."""

import unicodedata
from typing import NamedTuple

import tensorflow as tf

from ..zoo.presets import Config
from ..zoo.tensors import Tensor
from ..zoo.text import bidi
from ..zoo.text.languages import is_right_to_left
from ..zoo.text.normalisation import SPACING


class Text(NamedTuple):
    logical: Tensor
    shown: Tensor
    #: The index in `shown` of each character of `logical`.
    places: Tensor


def _length(text: Tensor) -> Tensor:
    return tf.strings.length(text, unit="UTF8_CHAR")


def _reverse(text: Tensor, run: str) -> tuple[Tensor, Tensor]:
    """The reversed text, and the index in `text` of each of its characters."""
    units = tf.raw_ops.StringSplitV2(input=[tf.strings.regex_replace(text, f"{run}|.", "\\0\n")], sep="\n").values
    mirrored = units
    for bracket, opposite in bidi.MIRRORED.items():
        mirrored = tf.where(tf.equal(units, bracket), opposite, mirrored)
    lengths = _length(units)[::-1]
    shifts = tf.cumsum(lengths, exclusive=True, reverse=True) - tf.cumsum(lengths, exclusive=True)
    places = tf.range(_length(text))
    owners = tf.reduce_sum(tf.cast(places[:, None] >= tf.cumsum(lengths)[None], tf.int32), 1)
    return tf.strings.reduce_join(mirrored[::-1]), places + tf.gather(shifts, owners)


def _typed(shown: Tensor) -> tuple[Tensor, Tensor]:
    """One right-to-left line in logical order, and the index in `shown` of each of its characters."""
    shown = tf.strings.regex_replace(shown, *bidi.DEGREES)
    body = tf.strings.regex_replace(shown, bidi.DISPLAYED_OPENING, "", replace_global=False)
    opening = tf.strings.substr(shown, tf.strings.length(body), -1)
    (first, first_places), (rest, rest_places) = _reverse(opening, bidi.OPENING_RUN), _reverse(body, bidi.RUN)
    return first + rest, tf.concat([_length(body) + first_places, rest_places], 0)


def _with_marks_in_order(text: Tensor, alphabet: str) -> Tensor:
    """Sort the marks on each letter as NFC does, which is all that NFC changes in these alphabets."""
    marks = [character for character in alphabet if unicodedata.combining(character)]
    if not marks:
        return text
    points = tf.strings.unicode_decode(text, "UTF-8")
    matches = tf.cast(tf.equal(points[:, None], [ord(mark) for mark in marks]), tf.int32)
    classes = tf.reduce_sum(matches * [unicodedata.combining(mark) for mark in marks], 1)
    order = tf.argsort(tf.cumsum(tf.cast(classes == 0, tf.int32)) * 256 + classes, stable=True)
    return tf.strings.unicode_encode(tf.gather(points, order), "UTF-8")


def text_of(labels: Tensor, config: Config) -> Text:
    """The text of one line's labels."""
    shown = tf.strings.reduce_join(tf.gather(tf.constant(["", *config.labels]), labels))
    for pattern, replacement in SPACING:
        shown = tf.strings.regex_replace(shown, pattern, replacement)
    logical, places = _typed(shown) if is_right_to_left(config.language) else (shown, tf.range(_length(shown)))
    return Text(_with_marks_in_order(logical, "".join(config.labels)), shown, places)
