"""Voting, merging, furniture and alerts, on readings that are given and not made."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from surkhi import Box, Line
from surkhi.monitoring.archive.matching import Phrase
from surkhi.monitoring.archive.query import Keyword, Term
from surkhi.monitoring.live.keywords import Spotter
from surkhi.monitoring.live.screen import Visible
from surkhi.serving.frames.blocks import style_of
from surkhi.serving.video.appearance import Appearance
from surkhi.serving.video.timeline import Timeline
from surkhi.serving.video.voting import Vote, Votes

TEXT = "The crash injured 13 people"
BAND, CORNER = Box(300, 600, 600, 30), Box(1100, 40, 140, 24)


def keyword(text):
    return Keyword(text, Term(Phrase(text)))


def voted(*texts, confidence=0.99):
    return Votes(*(Vote(text, "en", confidence) for text in texts))


def shown(text, start, end, box=BAND, confidence=0.998, readings=2):
    picture = np.zeros((box.height, box.width, 3), np.uint8)
    votes, size = voted(*[text] * readings, confidence=confidence), (1280, 720)
    return Appearance(box, size, size, picture, style_of(picture, box, 0, "en"), votes, start, end)


def given_for(*rows, seconds=200):
    """Each block's role, text and times."""
    timeline, blocks, times = Timeline(), [], [(row.start, row.end) for row in rows]
    for step in range(2 * seconds):
        for row, (start, end) in zip(rows, times, strict=True):
            if step - 1 < 2 * start <= step:
                timeline.add(row)
            row.on_screen = step < 2 * end
        blocks += timeline.release(step / 2)
    return [(role, row.text, row.start, row.end) for (row, *_), role in blocks + timeline.finish(0, seconds)]


@given(st.permutations([2, 8, 14, 24]), st.lists(st.sampled_from(["", "x", "xy"]), min_size=3, max_size=3))
def test_readings_that_are_each_wrong_elect_the_right_text(places, faults):
    readings = [TEXT[:at] + fault + TEXT[at + 1 :] for at, fault in zip(places, faults, strict=False)]
    assert voted(*readings).result.text == TEXT


def test_a_confident_reading_outweighs_two_doubtful_ones_and_most_must_see_text():
    assert Votes(Vote("rain", "en", 0.99), *[Vote("ruin", "en", 0.7)] * 2).result.text == "rain"
    assert not Votes(Vote("rain", "en", 0.99), Vote(), Vote()).result.text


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


def test_a_caption_that_is_read_during_its_wipes_alerts_once():
    spotter = Spotter([keyword("rain")])

    def spot(text, x, width, time, since):
        row = shown(text, since, time, Box(x, 600, width, 30))
        found = spotter.spot(Visible(Line("", text, "en", 0.9, row.box), time, [row]), time)
        row.on_screen = False
        return [keyword.text for keyword in found]

    assert spot("Winter rain rcahsx 7", 60, 300, 1.0, 0.4) == ["rain"]
    assert spot("Winter rain reaches the coast", 60, 500, 1.6, 0.5) == []
    assert spot("rain reaches the coast", 170, 390, 3.0, 2.5) == []
    assert spot("More rain is due on Monday", 60, 480, 4.5, 4.0) == ["rain"]


@pytest.mark.parametrize(
    ("text", "box", "since"),
    [
        ("More tain reaches rain tbe coast", BAND, 5.9),  # blended with its successor
        ("rain reaches the coast", BAND._replace(x=420, width=480), 3.5),  # what a wipe has left, traced far back
    ],
)
def test_a_caption_that_is_read_while_it_leaves_does_not_alert_again(text, box, since):
    spotter, whole = Spotter([keyword("rain")]), shown("Winter rain reaches the coast", 1.0, 5.9)

    def spot(row, time):
        found = spotter.spot(Visible(Line("", row.text, "en", 0.9, row.box), time, [row]), time)
        return [keyword.text for keyword in found]

    assert spot(whole, 5.5) == ["rain"]
    whole.on_screen = False
    assert spot(shown(text, since, 6.0, box), 6.0) == []
    assert spot(shown("More rain is due on Monday", 6.0, 6.7), 6.7) == ["rain"]


MIDDLE = Box(400, 330, 480, 24)


def roles_of(*rows, **options):
    return [(role, text) for role, text, *_ in given_for(*rows, **options)]


def test_a_watermark_whose_readings_never_settle_is_given_once():
    readings = [
        "Uploaded by the Daily Clips Network",
        "Uploaded by th",
        "Upioaded by tne Daily Cl",
        "by the Daily Clips",
    ]
    rows = [shown(text, 12 * n, 12 * n + 9, MIDDLE, 0.93) for n, text in enumerate(readings * 4)]
    rows[0].backdrop_change = 40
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


def test_a_headline_that_repeats_with_misreadings_is_given_each_time_and_soon():
    readings = [TEXT, TEXT.replace("crash", "crasn"), TEXT.replace("people", "peopie")] * 6
    rows = [shown(text, 10 * n, 10 * n + 8, confidence=0.92) for n, text in enumerate(readings)]
    timeline, released = Timeline(), []
    for row in rows:
        row.on_screen, row.backdrop_change = False, 40
        timeline.add(row)
        released += timeline.release(row.end + 1)
    assert [block.role for block in released] == ["caption"] * (len(rows) - 1)


def test_another_row_of_a_logo_is_furniture():
    below = CORNER._replace(y=CORNER.bottom + 4)
    assert {role for role, _ in roles_of(shown("CITY NEWS", 0, 199, CORNER), shown("Tonight", 50, 55, below))} == {
        "furniture"
    }


def test_a_line_that_was_found_in_two_halves_is_one_row():
    left, right = BAND._replace(width=200), BAND._replace(x=512, width=300)
    assert roles_of(shown("The crash", 1, 6, left), shown("injured 13 people", 1, 6, right)) == [("caption", TEXT)]
    assert len(roles_of(shown("The crash", 1, 6, left), shown("injured 13 people", 3, 6, right))) == 2
