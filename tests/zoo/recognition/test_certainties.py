import numpy as np
import pytest
from surkhi.zoo.recognition import ctc

BLANK, SPACE, A, B = range(4)


def certainties(*steps, length=None):
    """Each step maps classes to probabilities, and the blank has the rest."""
    odds = np.full((1, len(steps), 4), 1e-9, np.float32)
    for row, step in zip(odds[0], steps, strict=True):
        row[list(step)] = list(step.values())
        row[BLANK] = max(1 - sum(step.values()), 1e-9)
    lengths = np.array([length or len(steps)], np.int32)
    labels = ctc.best_path(np.log(odds), lengths)["labels"]
    return ctc.certainties(np.log(odds), lengths, labels, SPACE, reach=1).numpy()[0]


def test_a_letter_that_spreads_to_the_next_step_or_a_doubtful_space_is_no_doubt():
    assert certainties({A: 1}, {A: 0.4}, {}, {SPACE: 0.5}) == pytest.approx(1, abs=1e-5)


def test_a_rival_a_weak_letter_and_a_lost_letter_are_doubts():
    found = certainties({A: 0.7, B: 0.3}, {}, {}, {B: 0.6}, {}, {}, {A: 0.2})
    assert found == pytest.approx([0.7, 1, 1, 0.6, 1, 1, 0.8], abs=1e-5)


def test_padding_holds_no_doubt():
    assert certainties({A: 1}, {}, {B: 0.4}, length=2) == pytest.approx(1, abs=1e-5)
