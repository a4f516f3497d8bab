"""A keyword alerts once for each caption that the linker makes."""

from dataclasses import replace

import numpy as np
import pytest
from surkhi import Box, Line
from surkhi.monitoring.archive.matching import Phrase
from surkhi.monitoring.archive.query import Keyword, Term
from surkhi.monitoring.live.keywords import Spotter
from surkhi.monitoring.live.screen import Visible
from surkhi.serving.frames.blocks import style_of
from surkhi.serving.video.observation import Observation
from surkhi.serving.video.timeline import Timeline
from surkhi.zoo.text.voting import Vote, Votes


class Screen:
    def __init__(self):
        self.spotter, self.timeline, self._last = Spotter([Keyword("rain", Term(Phrase("rain")))]), Timeline(), None

    def show(self, text, since, time, x=60, width=500, confidence=0.998):
        """Replace the last row with this one, and return the number of alerts."""
        if self._last:
            self.timeline.linker.add(self._last)
        box, size, picture = Box(x, 600, width, 30), (1280, 720), np.zeros((8, 64, 3), np.uint8)
        votes = Votes(*[Vote(text, "en", confidence)] * 2)
        self._last = Observation(box, size, size, picture, style_of(picture, box, 0, "en"), votes, since, time, time)
        blocks = self.timeline.on_screen([self._last])
        return sum(len(self.spot(rows, time)) for rows in blocks)

    def spot(self, rows, time):
        return self.spotter.spot(Visible(Line("", rows[0].text, "en", 0.9, rows[0].box), time, rows), time)


def test_a_caption_that_is_read_during_its_wipes_alerts_once():
    screen = Screen()
    assert screen.show("Winter rain rcahsx 7", 0.4, 1.0, width=300, confidence=0.9) == 1
    assert screen.show("Winter rain reaches the coast", 0.5, 2.5) == 0
    assert screen.show("rain reaches the coast", 2.5, 3.0, x=170, width=390) == 0
    assert screen.show("More rain is due on Monday", 4.0, 4.5, width=480) == 1


@pytest.mark.parametrize(
    ("text", "since", "look"),
    [
        ("More tain reaches rain tbe coast", 5.9, {"confidence": 0.9}),  # blended with its successor
        ("rain reaches the coast", 3.5, {"x": 170, "width": 390}),  # what a wipe has left, traced far back
    ],
)
def test_a_caption_that_is_read_while_it_leaves_does_not_alert_again(text, since, look):
    screen = Screen()
    assert screen.show("Winter rain reaches the coast", 1.0, 5.9) == 1
    assert screen.show(text, since, 6.0, **look) == 0
    assert screen.show("More rain is due on Monday", 6.0, 6.7) == 1


def test_another_figure_alerts_again():
    screen = Screen()
    assert [screen.show(f"Deaths from rain rise to {n}", 3 * k, 3 * k + 3) for k, n in enumerate((12, 12, 47))] == [
        1,
        0,
        1,
    ]


def test_a_caption_is_not_announced_again_after_it_has_left_or_on_a_new_connection():
    screen = Screen()
    assert screen.show("Winter rain reaches the coast", 1, 5) == 1
    screen.spotter.begin_connection()
    screen.timeline, first, screen._last = Timeline(), screen._last, None
    assert screen.show("Winter rain reaches the coast", 0, 6) == 0
    assert screen.spot([replace(first, on_screen=False)], 60) == []
