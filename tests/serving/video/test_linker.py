"""Which observations are one caption."""

from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from observations import BAND, TEXT, given_for, roles_of, shown

OTHER = "Wheat prices rise in every city"


def captions(*rows):
    return [tuple(block[1:]) for block in given_for(*rows, seconds=25)]


@pytest.mark.parametrize(
    ("later", "count"),
    [
        (shown(TEXT.replace("13", "18"), 5, 9), 2),
        (shown(TEXT.replace("13", "18"), 5, 9, confidence=0.9, readings=1), 1),
        (shown(TEXT.replace("crash", "blast"), 5, 9), 2),
        (shown(TEXT.replace("crash", "crasn"), 5, 9, confidence=0.98), 1),
        (shown(TEXT, 5.5, 9), 1),
        (shown(TEXT, 8, 9), 2),
    ],
)
def test_only_a_steady_and_confident_change_makes_another_caption(later, count):
    assert len(given_for(shown(TEXT, 1, 5), later, seconds=20)) == count


def test_a_line_that_was_found_in_two_halves_is_one_row():
    left, right = BAND._replace(width=200), BAND._replace(x=512, width=300)
    assert roles_of(shown("The crash", 1, 6, left), shown("injured 13 people", 1, 6, right)) == [("caption", TEXT)]
    assert len(roles_of(shown("The crash", 1, 6, left), shown("injured 13 people", 3, 6, right))) == 2


@given(st.lists(st.sampled_from(["+1.2%", "-1.2%", "-12%", "12%", "$12", "€12", "12", "1.2"]), max_size=5, unique=True))
def test_each_figure_sign_and_currency_is_a_caption_of_its_own(figures):
    wanted = [(f"Stock index closes at {figure}", 3 * n, 3 * n + 3) for n, figure in enumerate(figures)]
    assert captions(*(shown(*caption) for caption in wanted)) == wanted


@given(st.lists(st.floats(1.5, 19), max_size=6, unique=True))
def test_a_caption_is_the_same_however_often_its_track_is_lost(breaks):
    times = [1, *sorted(breaks), 20]
    assert captions(*(shown(TEXT, start, end) for start, end in pairwise(times))) == [(TEXT, 1, 20)]


def test_a_text_that_returns_after_another_is_a_new_caption():
    wanted = [("Yes, sir.", 1, 1.6), ("Not today.", 1.6, 2.2), ("Yes, sir.", 2.2, 2.8)]
    assert captions(*(shown(*caption, BAND._replace(width=200)) for caption in wanted)) == wanted


@pytest.mark.parametrize(
    "transition",
    [
        shown("The crash injuredse in every city", 4.8, 5.4, confidence=0.95),
        shown("Whe craicesh inrise 13 evple", 4.7, 5.3, confidence=0.8),
        shown("red 13 people", 4.4, 5, BAND._replace(x=600, width=300)),
        shown("n cvery cily", 6.6, 9.1, BAND._replace(x=650, width=250), confidence=0.82),
    ],
    ids=["wipe", "dissolve", "remnant", "fragment"],
)
def test_a_transition_gives_no_record_and_changes_no_time(transition):
    assert captions(shown(TEXT, 1, 5), transition, shown(OTHER, 5, 9)) == [(TEXT, 1, 5), (OTHER, 5, 9)]


def test_a_clean_misreading_in_the_wipe_that_ends_a_caption_gives_no_record():
    caption = shown("Parliament meets on the budget", 1, 4, found_at=1.5)
    glimpse = shown("Parliament meets on the budrise", 1, 4, BAND._replace(width=570), found_at=3.8)
    assert given_for(caption, glimpse) == given_for(caption) != []


def test_a_figure_that_counts_up_gives_only_its_last_value():
    steps = [(9, 1, 1.6), (20363, 1.7, 2.3), (48132, 2.6, 3.1), (48210, 3.1, 8)]
    rows = [shown(f"Votes counted: {count}", start, end) for count, start, end in steps]
    assert captions(*rows) == [("Votes counted: 48210", 3.1, 8)]


def test_a_row_that_is_typed_and_then_rolls_up_is_one_caption():
    typed = shown("The crash injured", 1, 3, BAND._replace(width=380))
    assert captions(typed, shown(TEXT, 3, 6, BAND._replace(y=555))) == [(TEXT, 1, 6)]


def test_a_brief_subtitle_that_the_next_one_repeats_is_a_caption():
    first = shown("We're working", 1, 1.8, BAND._replace(x=400, width=400), confidence=0.97)
    assert len(captions(first, shown("We're working again.", 1.8, 4))) == 2


@pytest.mark.parametrize(("tag", "confidence"), [("Breaking News", 0.998), ("»rea kin", 0.95)])
def test_a_tag_that_the_detector_ran_into_is_left_out(tag, confidence):
    tagged = shown(f"{tag} {TEXT}", 3, 8, BAND._replace(x=150, width=750), confidence)
    assert captions(shown(TEXT, 1, 3.2), tagged) == [(TEXT, 1, 8)]


def test_last_words_that_a_wipe_made_look_like_a_fixture_are_kept():
    trimmed = shown("The crash injured 13", 4.6, 5.1, BAND._replace(width=450), is_trimmed=True)
    assert [text for text, *_ in captions(shown(TEXT, 1, 5), trimmed)] == [TEXT]


def test_a_moving_line_that_was_followed_into_another_text_gives_no_times():
    glimpse = shown(TEXT, 2.6, 5.6, readings=1, is_confirmed=False, found_at=5.6)
    assert captions(glimpse, shown(TEXT, 5, 9)) == [(TEXT, 5, 9)]
