"""The exported graph finds and cuts seams as the reader does."""

from dataclasses import replace

import numpy as np
import pytest
import tensorflow as tf
from hypothesis import example, given
from hypothesis import strategies as st
from surkhi import Box
from surkhi.export import graph_lines, graph_seams
from surkhi.serving.frames.frame_reader import Detection, split_at_seam
from surkhi.zoo import policy, presets
from surkhi.zoo.text import seams

#: The steps below are counted for this stretch, at which two items stand at least 12 steps apart.
CONFIG = replace(presets.find("urdunet-ar").config, stretch=1.25)
STRETCHES = st.lists(st.sampled_from(["news", "خبار", "~" * 7, "..", " ", "7"]), min_size=1, max_size=7).map("".join)
INTEGERS = tf.TensorSpec([None], tf.int32)


@tf.function(input_signature=[tf.TensorSpec([None, None], tf.int32), INTEGERS], autograph=False)
def traced_seams_of(labels, widths):
    return graph_seams.seams_of(labels, widths, CONFIG)


@tf.function(input_signature=[tf.TensorSpec([None, 4], tf.int32), INTEGERS, tf.TensorSpec([None])], autograph=False)
def traced_split_at_seams(boxes, drops, shares):
    return graph_seams.split_at_seams(boxes, drops, shares, 400)


def labels_of(steps):
    return np.array([0 if step == "~" else CONFIG.labels.index(step) + 1 for step in steps], np.int32)


def seam(steps):
    return seams.seam_of(seams.kinds_of(CONFIG.labels)[labels_of(steps)], 4 * len(steps), CONFIG)


def test_only_two_items_that_stand_apart_have_a_seam():
    assert seam("news.~.~.~.~. ~~خبار") == 13.5 / 20
    assert seam("خبار~~~~~~~~~~~~news") == 9.5 / 20
    assert not any(
        map(seam, ["news~ ~~خبار", "news~~~ 7 ~~~~~~خبار", "UN~~~~~~~~~~~~~خبار", "خبار~~~~~~~~~~~~news خبار"])
    )


@given(STRETCHES)
@example("news.~.~.~.~. ~~خبار")
@example("خبار~~~~~~~~~~~~news")
def test_the_graph_finds_the_same_seam(steps):
    found = traced_seams_of(tf.constant(labels_of(steps)[None]), tf.constant([4 * len(steps)]))
    assert float(found[0]) == pytest.approx(seam(steps))


@given(
    st.lists(
        st.tuples(st.integers(0, 99), st.integers(1, 300), st.integers(8, 60), st.integers(0, 1), st.integers(0, 15)),
        max_size=4,
    )
)
def test_the_graph_splits_the_same_boxes(rows):
    found, shares = [Detection(Box(x, 5, *size), drop) for x, *size, drop, _ in rows], [row[4] / 16 for row in rows]
    boxes, drops = (
        tf.constant([d.box for d in found], tf.int32, (len(rows), 4)),
        tf.constant([d.drop for d in found], tf.int32),
    )
    parts = (values.numpy().tolist() for values in traced_split_at_seams(boxes, drops, tf.constant(shares)))
    expected = [
        part for detection, share in zip(found, shares, strict=True) for part in split_at_seam(detection, share, 400)
    ]
    assert [Detection(Box(*box), drop) for box, drop in zip(*parts, strict=True)] == expected


@pytest.mark.parametrize(
    ("text", "is_kept"),
    [
        ("5%", True),
        ("عاجل...", True),
        (".5 ..", False),
        ("..", False),
        ("ﷺﷺ ﷺ", False),
        ("A", False),
        ("٠٠٠٠٠٠٠٠٠٥٠ ه", False),
        (":۰۰۰۰۰", False),
        ("١٠٠٠٠٠٠", True),
        ("١,٠٠٠", True),
        ("٠٠:٠٠", True),
    ],
)
def test_a_row_of_dots_is_no_line(text, is_kept):
    assert policy.is_credible(text, 0.9) == bool(graph_lines.is_credible([text], tf.constant([0.9]))[0]) == is_kept
