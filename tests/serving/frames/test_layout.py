"""Lists, tables and accented headlines, drawn by Pillow."""

import av
import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from surkhi import Box, Line
from surkhi.serving.frames.reading_order import in_reading_order
from surkhi.zoo.policy import is_credible

NAVY, WHITE, ORANGE = (10, 30, 90), (255, 255, 255), (255, 150, 20)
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


def test_a_table_keeps_every_cell(reader, font):
    rows = [["Hills", "11", "204"], ["Lakes", "7", "96"], ["Plains", "38", "4"]]
    image, pen = blank()
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            x, y = 170 + 210 * column, 160 + 72 * row
            pen.rectangle((x, y, x + 206, y + 68), (240, 240, 240))
            pen.text((x + 103, y + 34), cell, "black", font(30), anchor="mm")
    assert list(map(str, reader.read(image, join=True))) == np.ravel(rows).tolist()


@pytest.mark.parametrize("accent", ["plate", "figure", "emoji"])
def test_an_accent_does_not_cut_a_headline(reader, font, accent):
    image, pen = blank()
    middle = {"plate": "closes", "figure": "215", "emoji": ""}[accent]
    size = 64 if accent == "figure" else 34
    end = 420 + (font(size).getlength(middle) or 30)
    pen.text((408, 440), "Heavy flooding", WHITE, font(34), anchor="rs")
    pen.text((end + 12, 440), "roads in the north", WHITE, font(34), anchor="ls")
    if accent == "plate":
        pen.rectangle((414, 406, end + 6, 450), WHITE)
    if accent == "emoji":
        pen.ellipse((420, 413, 450, 443), (250, 200, 45))
        pen.ellipse((428, 421, 432, 426), NAVY)
        pen.ellipse((438, 421, 442, 426), NAVY)
        pen.arc((427, 422, 443, 437), 20, 160, NAVY, 2)
    pen.text((420, 440), middle, (190, 10, 20) if accent == "plate" else ORANGE, font(size), anchor="ls")
    assert list(map(str, reader.read(image))) == [" ".join(f"Heavy flooding {middle} roads in the north".split())]
