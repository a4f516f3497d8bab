import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from surkhi.zoo import presets
from surkhi.zoo.inputs import step_pixels
from surkhi.zoo.results import text_of
from surkhi.zoo.text.words import Span, boxes_of, fitted, spans_of

URDU = presets.find("urdunet-ur").config


def labels_of(steps):
    """An underscore is a blank step."""
    return np.array([0 if step == "_" else URDU.labels.index(step) + 1 for step in steps])


def words_of(steps, certainties=None):
    certainties = np.ones(len(steps)) if certainties is None else certainties
    return spans_of(labels_of(steps), certainties, len(steps) * step_pixels(URDU), URDU)


@given(st.text("___  aC1(.)-%°بل\u064e\u0651", min_size=1, max_size=40))
def test_the_words_are_the_text_and_lie_inside_the_line(steps):
    words = words_of(steps)
    assert " ".join(word.text for word in words) == text_of(labels_of(steps), URDU)
    assert all(0 <= word.left < word.right <= 1 for word in words)


def test_urdu_words_run_leftwards_and_a_latin_phrase_in_them_rightwards():
    words = words_of("ل_ب_ _N_o_ _g_o_ _ب_ل")
    assert [word.text for word in words] == ["لب", "No", "go", "بل"]
    assert np.argsort([word.left for word in words]).tolist() == [3, 1, 2, 0]


def test_a_doubt_between_two_letters_belongs_to_their_word_alone():
    certainties = np.ones(11)
    certainties[9] = 0.3
    assert [word.confidence for word in words_of("a_b__ __c_d", certainties)] == [1.0, 0.3]


def test_another_reading_places_the_words_and_a_disputed_one_is_doubtful():
    read = [Span("Rain", 0.0, 0.4, 0.99), Span("stops", 0.5, 1.0, 0.98)]
    assert fitted(read, "Rain stops") == tuple(read)
    rain, steps = fitted(read, "Rain steps")
    assert rain == read[0] and steps == Span("steps", 0.5, 1.0, 0.5)


@given(st.text("ab ", min_size=1).map(str.split).filter(bool), st.text("abc", min_size=1))
def test_any_reading_can_place_any_text(words, read):
    assert [word.text for word in fitted([Span(read, 0.1, 0.9, 1.0)], " ".join(words))] == words


@pytest.mark.parametrize(("drop", "tops"), [(0, [50, 50]), (20, [50, 60]), (-20, [60, 50])])
def test_the_words_of_a_tilted_line_follow_it(drop, tops):
    boxes = boxes_of(np.array([(0, 0.5), (0.5, 1)]), (100, 50, 200, 20 + abs(drop), drop), 0, 999)
    assert boxes.tolist() == [[x, top, 100, 20 + abs(drop) // 2] for x, top in zip((100, 200), tops, strict=True)]
