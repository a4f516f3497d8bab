"""Lists and tables."""

import av
import pytest
from PIL import Image, ImageDraw, ImageFont
from surkhi import Box, Line
from surkhi.serving.frames.reading_order import in_reading_order
from surkhi.zoo.policy import is_credible

NAVY = (10, 30, 90)
WHITE = (255, 255, 255)
ORANGE = (255, 150, 20)
ITEMS = ["Parliament passes the budget", "Book fair opens in the capital", "Heavy rain closes the schools"]


@pytest.fixture(scope="module")
def font(folders):
    path = next(path for path in sorted(folders.fonts) if path.name.startswith("Roboto"))
    return lambda size: ImageFont.truetype(path, size)


def blank():
    image = Image.new("RGB", (960, 540), NAVY)
    return image, ImageDraw.Draw(image)


def listed(font, rows, bulleted, shape="rectangle"):
    image, pen = blank()
    for number, row in enumerate(rows):
        middle = 200 + 46 * number
        pen.text((240, middle), row, WHITE, font(32), anchor="lm")
        if number in bulleted:
            getattr(pen, shape)((208, middle - 6, 220, middle + 6), ORANGE)
    return image


@pytest.mark.parametrize(
    ("bulleted", "shape", "wanted"),
    [
        ((0, 1, 2), "rectangle", ITEMS),
        ((0, 2), "ellipse", [" ".join(ITEMS[:2]), ITEMS[2]]),
        ((1,), "ellipse", [" ".join(ITEMS)]),
    ],
    ids=["each row", "a wrapped item", "one shape is no list"],
)
def test_joining_keeps_bulleted_items_apart(reader, font, bulleted, shape, wanted):
    assert list(map(str, reader.read(listed(font, ITEMS, bulleted, shape), join=True))) == wanted


def test_joining_keeps_numbered_items_apart(reader, font):
    rows = [f"{number}. {item}" for number, item in enumerate(ITEMS, 1)]
    assert list(map(str, reader.read(listed(font, rows, ()), join=True))) == rows


def test_bulleted_items_stay_apart_in_a_video(reader, font, tmp_path):
    with av.open(tmp_path / "list.mp4", "w") as container:
        stream = container.add_stream("libx264", 10, width=960, height=540)
        for image in [blank()[0]] * 5 + [listed(font, ITEMS, (0, 1, 2))] * 30 + [blank()[0]] * 5:
            container.mux(stream.encode(av.VideoFrame.from_image(image)))
        container.mux(stream.encode())
    assert sorted(map(str, reader.read_video(tmp_path / "list.mp4", join=True))) == sorted(ITEMS)


def test_a_row_of_a_table_runs_in_the_direction_of_its_words_and_a_row_of_numbers_in_that_of_the_frame():
    rows = [[("380", "en"), ("245", "en"), ("سندھ", "ur")], [("934", "en"), ("608", "en")]]
    lines = [
        Line("", text, language, 1.0, Box(200 * column, 80 * row, 60, 30))
        for row, cells in enumerate(rows)
        for column, (text, language) in enumerate(cells)
    ]
    assert list(map(str, in_reading_order(lines))) == ["سندھ", "245", "380", "608", "934"]


@pytest.mark.parametrize(
    ("text", "confidence", "is_kept"), [("7", 0.99, True), ("۷", 0.99, True), ("7", 0.9, False), ("٠", 1.0, False)]
)
def test_a_lone_digit_is_kept_only_if_it_is_sure(text, confidence, is_kept):
    assert is_credible(text, confidence) == is_kept
