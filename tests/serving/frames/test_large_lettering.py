"""The second pass of the detector."""

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from surkhi.zoo.detection import large_lettering
from surkhi.zoo.results import rescaled

LINE = [100, 100, 700, 200, 0]


@pytest.mark.parametrize(("title", "size"), [("FLOOD", 280), ("RESULTS", 210), ("VOTE 26", 230)])
def test_a_title_that_fills_the_frame_is_read_whole_beside_a_small_line(reader, folders, title, size):
    font = next(path for path in sorted(folders.fonts) if path.name.startswith("Roboto"))
    image = Image.new("RGB", (960, 540), (150, 10, 20))
    pen = ImageDraw.Draw(image)
    pen.text((480, 220), title, "white", ImageFont.truetype(font, size), anchor="mm", stroke_width=4)
    pen.text((480, 480), "More after the break", "white", ImageFont.truetype(font, 24), anchor="mm")
    assert [line.text for line in reader.read(np.asarray(image))] == [title, "More after the break"]


@pytest.mark.parametrize(
    ("first", "second", "kept", "is_taken"),
    [
        ([], LINE, [], True),
        ([[110, 120, 250, 170, 0], [500, 130, 280, 150, 0]], LINE, [False, False], True),
        ([[110, 120, 250, 170, 0], [720, 110, 60, 20, 0], [100, 400, 700, 90, 0]], LINE, [False, True, True], True),
        ([[104, 104, 700, 194, 0]], LINE, [True], False),
        ([[100, 100, 700, 95, 0], [100, 205, 500, 95, 0]], LINE, [True, True], False),
        ([[100, 100, 300, 60, 0]], [100, 100, 700, 60, 0], [True], False),
        ([[100, 100, 300, 60, 0]], [100, 100, 700, 120, 70], [True], False),
    ],
    ids=["missed", "pieces", "tag and neighbour", "found whole", "two rows", "small", "small and tilted"],
)
def test_a_large_line_replaces_its_pieces_and_nothing_else(first, second, kept, is_taken):
    of_first, of_second = large_lettering.choose(np.reshape(first, (-1, 5)), np.array([second]), 1.0)
    assert (of_first.tolist(), of_second.tolist()) == (kept, [is_taken])


@pytest.mark.parametrize("seed", range(3))
def test_boxes_of_the_reduced_frame_stay_inside_the_whole_one(seed):
    random = np.random.default_rng(seed)
    reduced, whole = random.integers(20, 200, 2), random.integers(200, 2000, 2)
    x, y = random.integers(0, 20, 2)
    rows = np.array([[x, y, reduced[1] - x, reduced[0] - y, -3]])
    [[left, top, width, height, drop]] = rescaled(rows, reduced, whole)
    assert (top + height, left + width) == tuple(whole)
    assert [top, left, drop] == pytest.approx(np.array([y, x, -3]) * (whole / reduced)[[0, 1, 0]], abs=0.5)
