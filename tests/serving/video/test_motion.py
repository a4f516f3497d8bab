"""Text that moves is still one caption, and a crawl's items come apart and together."""

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from surkhi.serving.video.crawl.separators import Stretch, split
from surkhi.training.synth.clips import WEAK_SEPARATORS, Row, watermark
from surkhi.zoo.text.languages import DEFAULT_LANGUAGES
from surkhi.zoo.text.overlaps import join_texts
from video_clips import TEXTS, assert_read, crawl, slow_except, static

ITEM = "Heavy rain closes the coast road until Monday"


@pytest.mark.slow
def test_a_panel_that_pulses(reader, make):
    bulletin, path = make([static(language, pulse=0.12) for language in DEFAULT_LANGUAGES], 5.6, rate=25)
    assert_read(reader.read_video(path), bulletin.truth, static_seconds=0.3)


def test_a_number_that_changes_in_a_panel_that_pulses(reader, make):
    texts = [f"The crash on the coast road injured {count} people" for count in (13, 18)]
    bulletin, path = make([Row("en", "cut", texts, 2.5, pulse=0.08)], 6.4, rate=25)
    assert_read(reader.read_video(path), bulletin.truth, static_seconds=0.5)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*left out text in a script")  # the tips of a row that is rolling into view
@pytest.mark.parametrize(("language", "stay"), [("ur", 1.6), ("ar", 4), ("en", 2.2)])
def test_a_ticker_that_rolls_without_stopping(reader, make, language, stay):
    bulletin, path = make([static(language, "scroll", stay=stay)], 1.5 + 3.6 * stay)
    assert len(bulletin.truth) == 3
    # A line that is half out of its band may or may not count as shown.
    assert_read(reader.read_video(path), bulletin.truth, static_seconds=stay / 2)


@pytest.mark.parametrize("period", slow_except(1.0, [0.4, 1.0, 2.0]))
def test_flashing_text(reader, make, period):
    bulletin, path = make([static("ar", stay=6, flash=period)], 7.4)
    assert_read(reader.read_video(path), bulletin.truth, static_seconds=max(1, period / 2))


@pytest.mark.slow
def test_a_picture_that_is_squeezed_for_an_advert(reader, make):
    bulletin, path = make(
        [static("en", stay=10), crawl("ur", speed=0.2), crawl("en", speed=0.18)], 13, motion="squeeze"
    )
    assert_read(reader.read_video(path), bulletin.truth)


@pytest.mark.slow
def test_a_screen_that_is_filmed_by_hand(reader, make):
    bulletin, path = make([static(language, stay=2.6) for language in DEFAULT_LANGUAGES], 6.6, motion="handheld")
    assert_read(reader.read_video(path), bulletin.truth, static_seconds=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("separator", WEAK_SEPARATORS)
def test_items_with_only_a_weak_separator_come_apart(reader, make, separator):
    bulletin, path = make([crawl(language, separator=separator) for language in DEFAULT_LANGUAGES], 11)
    assert len(bulletin.truth) == 9
    assert_read(reader.read_video(path), bulletin.truth)


@pytest.mark.slow
def test_a_dash_stays_in_its_item_where_bullets_separate_them(reader, make):
    texts = [TEXTS["en"][1], "The storm has passed - the coast road is open", TEXTS["en"][2]]
    bulletin, path = make([Row("en", "crawl", texts, speed=0.3)], 10)
    assert len(bulletin.truth) == 3
    assert_read(reader.read_video(path), bulletin.truth)


@pytest.mark.slow
@pytest.mark.parametrize("text", ["forum.example.org/news-175-1.html", "World News Network"])
def test_a_watermark_away_from_the_corners_is_furniture(reader, make, text):
    bulletin, path = make([watermark(text, 0.7), static("ur", stay=3.5)], 14, rate=10)
    captions = list(reader.read_video(path))
    assert_read(captions, bulletin.truth)
    assert any(caption.role == "furniture" for caption in captions)


@given(st.integers(0, 15), st.integers(10, 20), st.integers(0, 10), st.booleans())
def test_two_overlapping_views_give_the_whole_item(start, overlap, end, swapped):
    parts = [ITEM[: start + overlap], ITEM[start : len(ITEM) - end]]
    assert ITEM[2 : len(ITEM) - end - 1] in join_texts(*parts[:: -1 if swapped else 1])


def test_items_that_only_share_a_phrase_are_not_joined():
    assert join_texts("The prime minister opens a dam", "Talks with the prime minister of Japan fail") is None
    assert join_texts("Flood toll rises to 12 in Sindh", "toll rises to 47 in Sindh province") is None
    assert join_texts(ITEM, "Wheat prices rise again") is None


def test_a_word_that_fades_at_the_edge_of_the_window_stays_in_its_item():
    image = np.full((40, 700), 30, np.uint8)
    for left, word, brightness in ((2, "Heavy", 120), (90, "rain closes the coast road until Monday", 250)):
        cv2.putText(image, word, (left, 28), cv2.FONT_HERSHEY_SIMPLEX, 0.85, brightness, 2, cv2.LINE_AA)
    stretch = Stretch(image, np.full((12, 700, 2), 128, np.uint8), np.ones(700, bool), (8, 34), 200)
    assert [len(split(stretch, True, is_live)[0]) for is_live in (False, True)] == [1, 2]
