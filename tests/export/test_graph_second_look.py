import numpy as np
import pytest
import tensorflow as tf
from surkhi import Box
from surkhi.export import graph_second_look
from surkhi.serving.backends.interface import Reading
from surkhi.serving.frames import second_look


@pytest.mark.parametrize(
    ("box", "drop"), [(Box(30, 20, 151, 27), 0), (Box(2, 1, 235, 33), 0), (Box(30, 20, 151, 40), 11)]
)
def test_the_graph_cuts_the_same_views(box, drop):
    rows, columns = np.mgrid[:90, :240]
    frame = np.dstack([128 + 100 * np.sin(columns / 5) * np.cos(rows / 4)] * 3).astype(np.uint8)
    for number, view in enumerate(second_look.VIEWS):
        twin = graph_second_look.cut(*map(tf.constant, (frame, box, drop, number))).numpy()
        np.testing.assert_allclose(twin, second_look.cut(frame, box, drop, view).astype(int), atol=1)


@pytest.mark.parametrize("seed", range(3))
def test_the_graph_elects_the_same_text(seed):
    random = np.random.default_rng(seed)
    for _ in range(30):
        texts, confidences = random.choice(["AI", "Al", "A1"], 5).tolist(), random.choice([0.5, 0.9, 0.9], 5)
        wanted = second_look.elected([*map(Reading, texts, confidences)])
        assert graph_second_look.elected(tf.constant(texts), tf.constant(confidences > 0.7)).numpy() == wanted
