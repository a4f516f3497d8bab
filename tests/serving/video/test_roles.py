"""Which texts are furniture."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from observations import BAND, CORNER, TEXT, given_for, roles_of, shown
from surkhi import Box
from surkhi.serving.video.timeline import Timeline
from surkhi.zoo.text.voting import Vote

MIDDLE = Box(400, 330, 480, 24)
HEADLINES = [TEXT, "Wheat prices rise in every city", "Breaking news: the coast road is closed until Monday"]
#: In a corner, at the end of the headlines' band, in the band itself, and across it.
PLACES = [CORNER, Box(905, 600, 140, 30), Box(760, 600, 140, 30), Box(700, 560, 300, 110)]


def test_a_logo_is_given_once_however_it_is_read():
    readings = [("CITY NEWS", 0.99), ("C1TY NEVVS", 0.8), ("CITY", 0.99), ("GIIV", 0.75), ("CITY NEWS", 0.99)]
    rows = [shown(text, 10 + 30 * n, 35 + 30 * n, CORNER, sure) for n, (text, sure) in enumerate(readings)]
    assert given_for(*rows) == [("furniture", "CITY NEWS", 10, 155)]


def test_a_time_is_a_clock_only_if_it_stands_alone_or_ticks():
    def roles(*texts):
        return [
            block[0] for block in given_for(*(shown(t, 60 * n + 5, 60 * n + 65, CORNER) for n, t in enumerate(texts)))
        ]

    assert roles("16:42") == roles("LONDON 16:42", "LONDON 16:43", "LONDON 16:44") == ["furniture"]
    assert roles("at 6.30 pm") == roles("سحری 04:52") == ["caption"]
    assert roles("Sehri 04:52", "Iftar 18:31") == roles("USD 78.50", "USD 78.51") == ["caption"] * 2


def test_a_name_in_a_corner_is_a_caption():
    name, title = Box(60, 560, 200, 30), Box(60, 595, 500, 20)
    assert given_for(shown("Ali Raza", 10, 16, name))[0][0] == "caption"
    lasting = given_for(shown("Ali Raza", 10, 60, name), shown("Minister for water and power", 10, 60, title))
    assert [block[0] for block in lasting] == ["caption"] * 2


@pytest.mark.parametrize(("others", "role"), [(["Dally Clips", "Daily Cllps"], "furniture"), ([], "caption")])
def test_brief_text_alone_in_a_corner_is_a_logo_if_each_look_spells_it_differently(others, role):
    row = shown("Daily Clips", 10, 13, CORNER, 0.9)
    row = replace(row, votes=row.votes.plus(*(Vote(text, "en", 0.9) for text in others)))
    assert roles_of(row) == [(role, "Daily Clips")]


def test_a_watermark_whose_readings_never_settle_is_given_once():
    readings = [
        "Uploaded by the Daily Clips Network",
        "Uploaded by th",
        "Upioaded by tne Daily Cl",
        "by the Daily Clips",
    ]
    rows = [shown(text, 12 * n, 12 * n + 9, MIDDLE, 0.93, backdrop_change=40) for n, text in enumerate(readings * 4)]
    assert [role for role, _ in roles_of(*rows)] == ["furniture"]


def test_a_headline_that_stays_or_keeps_coming_back_is_no_furniture():
    assert roles_of(shown(TEXT, 0, 199)) == [("caption", TEXT)]
    assert roles_of(*(shown(TEXT, 12 * n, 12 * n + 9) for n in range(16))) == [("caption", TEXT)] * 16
    counts = [TEXT.replace("13", str(count)) for count in range(13, 29)]
    assert roles_of(*(shown(text, 12 * n, 12 * n + 12) for n, text in enumerate(counts))) == [
        ("caption", t) for t in counts
    ]


@pytest.mark.parametrize(("end", "role"), [(199, "furniture"), (60, "caption")])
def test_short_text_away_from_the_corners_is_a_logo_only_if_it_outlasts_the_captions_for_minutes(end, role):
    texts = ["Heavy rain closes the coast road", "Wheat prices rise in every city"] * 8
    headlines = [shown(text, 12 * n + 1, 12 * n + 10) for n, text in enumerate(texts)]
    found = roles_of(shown("The Morning Show", 0, end, MIDDLE), *headlines)
    assert sorted(found) == sorted([(role, "The Morning Show"), *(("caption", text) for text in texts)])


def test_another_row_of_a_logo_is_furniture():
    below = CORNER._replace(y=CORNER.bottom + 4)
    assert {role for role, _ in roles_of(shown("CITY NEWS", 0, 199, CORNER), shown("Tonight", 50, 55, below))} == {
        "furniture"
    }


def test_a_headline_that_repeats_with_misreadings_is_given_each_time_and_soon():
    readings = [TEXT, TEXT.replace("crash", "crasn"), TEXT.replace("people", "peopie")] * 6
    timeline, released = Timeline(), []
    for number, text in enumerate(readings):
        timeline.linker.add(shown(text, 10 * number, 10 * number + 8, confidence=0.92, backdrop_change=40))
        released += timeline.release(10 * number + 9, [])
    assert [block.role for block in released] == ["caption"] * (len(readings) - 1)


def test_a_headline_that_holds_a_tag_takes_neither_its_role_nor_its_times():
    place = Box(1060, 650, 140, 30)
    tags = [shown("Breaking", 3 * n, 3 * n + 1.5, place, 0.8) for n in range(4)]
    headline = shown(f"{TEXT} Breaking", 12.5, 19, Box(100, 650, 1100, 30))
    assert ("caption", headline.text, 12.5, 19) in given_for(*tags, headline, seconds=20)


@settings(max_examples=60)
@given(
    st.lists(st.integers(2, 8), min_size=1, max_size=4),
    st.lists(
        st.tuples(
            st.sampled_from(["CITY NEWS", "LIVE", "21:40", "Breaking news", "C1TY NEVVS", "city.tv"]),
            st.integers(0, 30),
            st.integers(1, 40),
            st.sampled_from(PLACES),
            st.sampled_from([0.75, 0.9, 0.999]),
        ),
        max_size=6,
    ),
)
def test_adding_logos_and_tags_never_removes_a_caption(stays, furniture):
    starts = [sum(stays[:number]) for number in range(len(stays))]
    wanted = [(HEADLINES[n % 3], start, start + stays[n]) for n, start in enumerate(starts)]
    added = [shown(text, start, min(start + stay, 40), *look) for text, start, stay, *look in furniture]
    found = given_for(*(shown(*caption, BAND) for caption in wanted), *added, seconds=40)
    found.sort(key=lambda block: block[2])
    assert [text for role, text, *_ in found if role == "caption" and text in HEADLINES] == [w[0] for w in wanted]
