"""Blocks and furniture in one picture."""

import json

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from surkhi.serving.frames.furniture import is_mark

WHITE, YELLOW, RED, BLUE = (255, 255, 255), (255, 220, 0), (170, 10, 20), (10, 30, 120)
SENTENCE = ["Heavy rain closes the coast road", "and the bridge to the old harbour", "until Monday morning"]


@pytest.fixture(scope="module")
def draw(folders):
    font = next(path for path in sorted(folders.fonts) if path.name.startswith("Roboto"))

    def draw(*rows, logo=""):
        """Each row is its text, size, ink and band."""
        image, top = Image.new("RGB", (960, 540), (90, 110, 100)), 330
        pen = ImageDraw.Draw(image)
        pen.text((930, 30), logo, WHITE, ImageFont.truetype(font, 28), anchor="ra")
        for text, size, ink, band in rows:
            pen.rectangle((0, top, 960, top + 1.4 * size), band)
            pen.text((80, top + 0.1 * size), text, ink, ImageFont.truetype(font, size))
            top += round(1.4 * size)
        return image

    return draw


def test_a_wrapped_sentence_is_joined_and_a_logo_left_out(cli, reader, draw, tmp_path):
    draw(*((row, 32, WHITE, BLUE) for row in SENTENCE), logo="CITY NEWS").save(tmp_path / "a.png")
    records = [json.loads(row) for row in cli("read", tmp_path / "a.png", "--format", "jsonl")[1].splitlines()]
    assert [list(record.items())[-2:] for record in records] == [
        [("block", 0), ("role", "furniture")],
        *[[("block", 1), ("role", "caption")]] * 3,
    ]
    assert cli("read", tmp_path / "a.png", "--join")[1] == " ".join(SENTENCE) + "\n"
    [whole] = reader.read(tmp_path / "a.png", join=True)
    assert whole.rows == tuple(SENTENCE) and whole.box.height > 100 and len(whole.picture) > 90


@pytest.mark.parametrize(
    "rows",
    [
        [("Ayesha Siddiqui", 38, WHITE, BLUE), ("Minister for water and power", 26, WHITE, BLUE)],
        [("Ayesha Siddiqui", 30, YELLOW, BLUE), ("Minister for water and power", 30, WHITE, BLUE)],
        [("Breaking news this hour", 32, WHITE, RED), (SENTENCE[0], 32, WHITE, BLUE)],
        [("Weather", 32, WHITE, BLUE), (SENTENCE[0], 32, WHITE, BLUE)],
    ],
    ids=["size", "ink", "band", "label"],
)
def test_rows_that_are_set_differently_stay_apart(reader, draw, rows):
    blocks = [line.block for line in reader.read(np.asarray(draw(*rows)))]
    assert len(set(blocks)) == len(blocks) > 1


@pytest.mark.parametrize(
    ("rows", "wanted"),
    [
        (["BREAKING NEWS", "ROADS ARE CLOSED", "UNTIL MONDAY"], [0, 1, 1]),
        (["Just in:", "Roads closed"], [0, 1]),
        (["BREAKING", "NEWS", "ROADS SHUT"], [0, 0, 1]),
        (["BREAKING WAVES", "CLOSE THE ROAD"], [0, 0]),
    ],
    ids=["label", "signs", "stacked", "sentence"],
)
def test_a_label_that_is_set_like_its_sentence_is_not_joined_to_it(reader, draw, rows, wanted):
    lines = reader.read(np.asarray(draw(*((row, 36, WHITE, BLUE) for row in rows))))
    assert [(line.text, line.block) for line in lines] == list(zip(rows, wanted, strict=True))


@pytest.mark.parametrize(
    ("upper", "band", "wanted"),
    [("ارتفاع أسعار القمح", BLUE, [0, 0]), ("ارتفاع أسعار القمح", RED, [0, 1]), ("خبر عاجل", BLUE, [0, 1])],
    ids=["sentence", "band", "label"],
)
def test_rows_in_the_arabic_script_may_differ_in_size_and_colour(reader, folders, upper, band, wanted):
    font = next(path for path in sorted(folders.fonts) if path.name.startswith("NotoSansArabic"))
    image = Image.new("RGB", (960, 540), BLUE)
    pen = ImageDraw.Draw(image)
    pen.rectangle((0, 0, 960, 310), band)
    pen.text((480, 275), upper, YELLOW, ImageFont.truetype(font, 56), anchor="ms")
    pen.text((480, 352), "في الأسواق العالمية اليوم", WHITE, ImageFont.truetype(font, 42), anchor="ms")
    assert [line.block for line in reader.read(np.asarray(image))] == wanted


@pytest.mark.parametrize(
    "text",
    ["16:42 GMT", "4:01 PM ET", "07:39:14", "۱۰:۰۳", "19 09 2013", "Sat 18 May", "LIVE", "L I V E", "مباشر", "31°C"],
)
def test_marks(text):
    assert is_mark(text)


@pytest.mark.parametrize(
    "text", ["at 6.30 pm", "سحری 04:52", "Kick-off at 18:30", "12.50", "Live music", "2-1", "May", "Mary 12"]
)
def test_captions_that_look_like_marks(text):
    assert not is_mark(text)
