import numpy as np
import pytest
from surkhi import zoo
from surkhi.zoo.recognition import certainties, ctc

#: The classes of a small alphabet with two letters.
BLANK = 0
SPACE = 1
A = 2
B = 3


def doubts(*steps, length=None):
    """Each step maps classes to probabilities, and the blank has the rest."""
    odds = np.full((1, len(steps), 4), 1e-9, np.float32)
    for row, step in zip(odds[0], steps, strict=True):
        row[list(step)] = list(step.values())
        row[BLANK] = max(1 - sum(step.values()), 1e-9)
    lengths = np.array([length or len(steps)], np.int32)
    labels = ctc.best_path(np.log(odds), lengths)["labels"]
    return certainties.doubts(np.log(odds), lengths, labels, SPACE, reach=1).numpy()[0]


def test_a_letter_that_spreads_to_the_next_step_or_a_doubtful_space_is_no_doubt():
    assert doubts({A: 1}, {A: 0.4}, {}, {SPACE: 0.5}) == pytest.approx(0, abs=1e-5)


def test_a_rival_a_weak_letter_and_a_lost_letter_are_doubts():
    found = doubts({A: 0.7, B: 0.3}, {}, {}, {B: 0.6}, {}, {}, {A: 0.2})
    assert found == pytest.approx([0.3, 0, 0, 0.4, 0, 0, 0.2], abs=1e-5)


def test_padding_holds_no_doubt():
    assert doubts({A: 1}, {}, {B: 0.4}, length=2) == pytest.approx(0, abs=1e-5)


def test_a_doubt_counts_for_more_in_a_misspelt_word_and_as_it_is_in_a_number_whatever_the_batch():
    model = zoo.load("urdunet-en")
    texts = ["the government said", "the goverxment said", "the 7318046925 said"]
    labels = np.array([[model.config.labels.index(character) + 1 for character in text] for text in texts], np.int32)
    factors = model._suspicions(labels).numpy()
    right, misspelt, number = factors[:, 9]
    assert right < 0.1 and misspelt > 1 and number == pytest.approx(1)
    assert model._suspicions(labels[1:2]).numpy() == pytest.approx(factors[1:2])
