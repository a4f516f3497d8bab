import numpy as np
import pytest
import tensorflow as tf
from surkhi import Box
from surkhi.export import graph_blocks
from surkhi.serving.frames import blocks, bullets


@pytest.mark.parametrize("seed", range(4))
def test_the_graph_finds_the_same_blocks(seed):
    random, styles, twins, top = np.random.default_rng(seed), [], [], 0
    for _ in range(24):
        box = Box(
            int(random.choice([20, 20, 20, 90])), top, int(random.integers(150, 300)), int(random.integers(24, 30))
        )
        top, drop, language = (
            box.bottom + int(random.integers(0, 20)),
            int(random.integers(-2, 3)),
            ("ur", "en")[seed % 2],
        )
        ink = random.random((box.height, box.width, 1)) < 0.2
        picture = np.where(ink, 250, random.choice([20, 20, 20, 150]) + random.integers(0, 9, 3)).astype(np.uint8)
        bullet = bool(random.random() < 0.2)
        styles.append(blocks.style_of(picture, box, drop, language, bullet))
        twins.append(graph_blocks.style_of(*map(tf.constant, (picture, box, drop, language == "en", bullet))))
        assert np.hstack(twins[-1]) == pytest.approx(np.hstack(styles[-1]), abs=1e-3)
    choices = ["Rain closes the road", "BREAKING", "NEWS", "Just in:", "بریکنگ نیوز", "2. Rain", "۲۴۵"]
    texts = random.choice(choices, len(styles)).tolist()
    numbers = blocks.number_blocks(styles, texts)
    assert 1 < len(set(numbers)) < len(numbers)
    rows = blocks.Style(*map(tf.stack, zip(*twins, strict=True)))
    assert graph_blocks.number_blocks(rows, tf.constant(texts)).numpy().tolist() == numbers


def test_the_graph_sees_the_same_bullets():
    random, answers = np.random.default_rng(0), []
    for _ in range(40):
        frame = np.full((80, 200, 3), 30, np.uint8)
        x, y, size = random.integers(0, 190), random.integers(25, 40), random.integers(4, 16)
        frame[y : y + size, x : x + size] = 220
        box, is_leftward = Box(int(random.integers(10, 70)), 28, 90, 24), bool(random.integers(2))
        answers.append(bullets.has_bullet(frame, box, is_leftward))
        assert graph_blocks.has_bullet(*map(tf.constant, (frame, box, is_leftward))).numpy() == answers[-1]
    assert set(answers) == {True, False}
