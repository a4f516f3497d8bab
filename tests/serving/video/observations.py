"""Observations that are given and not made, and their replay through the linker and the roles."""

from dataclasses import replace

import numpy as np
from surkhi import Box
from surkhi.serving.frames.blocks import style_of
from surkhi.serving.video.observation import Observation
from surkhi.serving.video.timeline import Timeline
from surkhi.zoo.text.voting import Vote, Votes

TEXT = "The crash injured 13 people"
BAND = Box(300, 600, 600, 30)
CORNER = Box(1100, 40, 140, 24)
SIZE = (1280, 720)
PICTURE = np.zeros((8, 64, 3), np.uint8)
STYLE = style_of(PICTURE, BAND, 0, "en")


def shown(text, start, end, box=BAND, confidence=0.998, readings=2, **more):
    votes = Votes(*[Vote(text, "en", confidence)] * readings)
    style = STYLE._replace(edges=np.array([box.x, box.y, box.right, box.bottom]))
    return Observation(box, SIZE, SIZE, PICTURE, style, votes, start, end, more.pop("found_at", end), **more)


def replayed(rows, seconds):
    """Yield the timeline and what is on screen, twice a second."""
    timeline, pending = Timeline(), sorted(rows, key=lambda row: row.end)
    for time in np.arange(0, seconds + 0.5, 0.5).tolist():
        while pending and pending[0].end <= time:
            timeline.linker.add(pending.pop(0))
        yield timeline, time, [replace(row, end=time) for row in pending if row.start <= time]


def given_for(*rows, seconds=200):
    """Each block's role, text and times."""
    blocks = []
    for timeline, time, on_screen in replayed(rows, seconds):
        blocks += timeline.release(time, on_screen)
    return [(role, row.text, row.start, row.end) for (row, *_), role in blocks + timeline.finish(0, seconds)]


def roles_of(*rows, **options):
    return [(role, text) for role, text, *_ in given_for(*rows, **options)]
