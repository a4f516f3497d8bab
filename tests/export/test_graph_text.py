from functools import cache

import pytest
import tensorflow as tf
from hypothesis import given
from hypothesis import strategies as st
from surkhi.export import graph_text
from surkhi.zoo import presets
from surkhi.zoo.text import bidi, languages
from surkhi.zoo.text.normalisation import normalise, spaced


@cache
def traced_text_of(language):
    config = presets.Config("urdunet", "recogniser", language=language, labels=tuple(languages.find(language).alphabet))
    specs = [tf.TensorSpec([None], tf.int32)]
    return tf.function(lambda labels: graph_text.text_of(labels, config), specs, autograph=False)


@pytest.mark.parametrize(
    "language",
    [
        pytest.param(code, marks=() if code in languages.DEFAULT_LANGUAGES else pytest.mark.slow)
        for code in languages.SHIPPED
    ],
)
@given(data=st.data())
def test_the_exported_graph_builds_the_same_text(language, data):
    alphabet = languages.find(language).alphabet
    shown = data.draw(st.text(alphabet, max_size=30) | st.text(" aC1(.)-%°ب\u0651\u064e\u200c", max_size=12))
    shown = "".join(character for character in shown if character in alphabet)
    labels = tf.constant([0, *(alphabet.index(character) + 1 for character in shown)])
    expected = normalise(bidi.to_logical(spaced(shown), language), language)
    assert traced_text_of(language)(labels).logical.numpy().decode() == expected
