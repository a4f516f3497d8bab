from functools import cache

import numpy as np
import pytest
import tensorflow as tf
from hypothesis import given
from hypothesis import strategies as st
from surkhi.export import graph_text, graph_words
from surkhi.zoo import presets
from surkhi.zoo.text import words


@cache
def traced_words(language):
    config = presets.find(f"urdunet-{language}").config

    def words_of(labels, certainties, width):
        text = graph_text.text_of(labels, config)
        spans = graph_words.spans_of(labels, certainties, width, text, config)
        return *graph_words.unpacked(text.logical, spans), graph_words.worst_word(labels, certainties, config)

    specs = [tf.TensorSpec([None], tf.int32), tf.TensorSpec([None]), tf.TensorSpec([], tf.int32)]
    return config, tf.function(words_of, specs, autograph=False)


@pytest.mark.parametrize("language", ["ur", "en"])
@given(shown=st.text("___  aC1(.)-%°بل\u064e", min_size=1, max_size=30), seed=st.integers(0, 9))
def test_the_exported_graph_finds_the_same_words(language, shown, seed):
    config, twin = traced_words(language)
    labels = np.array([config.labels.index(c) + 1 if c in config.labels and c != "_" else 0 for c in shown], np.int32)
    certainties = np.random.default_rng(seed).random(len(labels), np.float32)
    spans = words.spans_of(labels, certainties, 4 * len(labels), config)
    texts, rows, worst = twin(labels, certainties, 4 * len(labels))
    assert worst.numpy() == pytest.approx(words.worst_word(labels, certainties, config), abs=1e-5)
    assert [text.decode() for text in texts.numpy()] == [span.text for span in spans]
    assert rows.numpy() == pytest.approx(np.array([span[1:] for span in spans]).reshape(-1, 3), abs=1e-5)
