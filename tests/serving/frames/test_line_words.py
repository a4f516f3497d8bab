"""Words with their boxes and confidences, in images and in video."""

import json

import numpy as np
import pytest
import surkhi
from PIL import Image, ImageDraw, ImageFont
from surkhi import Box, Line, Word
from surkhi.serving.output.drawing import save_drawn
from surkhi.serving.output.report import Report

WORDS = ["Parliament", "debates", "the", "budget"]


@pytest.fixture(scope="module")
def drawn():
    """A frame, and the box of each of its words."""
    image, font, x, boxes = Image.new("RGB", (960, 540), (10, 30, 120)), ImageFont.load_default(36), 200, []
    pen = ImageDraw.Draw(image)
    for word in WORDS:
        pen.text((x, 250), word, "white", font)
        left, top, right, bottom = pen.textbbox((x, 250), word, font)
        boxes.append(Box(left, top, right - left, bottom - top))
        x = right + 11
    return np.asarray(image), boxes


@pytest.mark.parametrize("region", [None, (100, 200, 700, 150)])
def test_each_word_has_its_own_box(reader, drawn, region):
    frame, boxes = drawn
    [line] = reader.read(frame, words=True, region=region)
    assert [word.text for word in line.words] == WORDS
    for word, box in zip(line.words, boxes, strict=True):
        assert (word.box.x, word.box.right) == pytest.approx((box.x, box.right), abs=14)
        assert (word.box.y, word.box.height) == (line.box.y, line.box.height)


def test_a_smudged_word_is_the_least_confident(reader, drawn):
    frame, boxes = drawn[0].copy(), drawn[1]
    x = boxes[1].x + boxes[1].width // 2
    frame[255:290, x - 12 : x + 12] = np.random.default_rng(0).integers(0, 256, (35, 24, 1))
    [line] = reader.read(frame[245:300, 190:700], line=True, words=True)
    worst = min(line.words, key=lambda word: word.confidence)
    assert worst.box.x - 15 < x - 190 < worst.box.right + 15 and worst.confidence < 0.9


@pytest.mark.parametrize("join", [[], ["--join"]])
def test_the_words_of_every_record_are_its_text(cli, frame, clip, join):
    status, out, err = cli("read", frame, clip, "--words", "--format", "jsonl", *join)
    records = list(map(json.loads, out.splitlines()))
    assert (status, err) == (0, "") and {record["language"] for record in records} == {"ur", "ar", "en"}
    for record in records:
        assert " ".join(word["text"] for word in record["words"]) == record["text"]
        assert all(0 <= word["confidence"] <= 1 for word in record["words"])
        line = Box(*record["box"])
        assert line.union(*(Box(*word["box"]) for word in record["words"])) == line
    first, *_, last = records[0]["words"]
    assert first["box"][0] > last["box"][0], "Urdu begins on the right"


def test_there_are_no_words_unless_they_are_asked_for(cli, reader, frame, tmp_path):
    assert [line.words for line in reader.read(frame)] == [()] * 3
    assert '"words"' not in cli("read", frame, "--format", "jsonl", "--draw", tmp_path)[1]
    assert "add --format jsonl" in cli("read", frame, "--words")[2]


def test_a_preset_without_words_says_so_once_and_still_reads(frame):
    with pytest.warns(surkhi.SurkhiWarning, match="crnn-gru-ur: gives no words") as caught:
        lines = surkhi.Reader(models=["crnn-gru-ur"]).read([frame, frame], words=True)
    assert len(caught) == 1
    assert [bool(line.words) for line in lines if line.text] == [False, True, True] * 2


def test_doubtful_words_are_marked_in_the_report_and_the_drawing(tmp_path):
    words = (Word("sure", Box(10, 20, 40, 20), 0.99), Word("<b>", Box(60, 20, 40, 20), 0.3))
    line = Line("a.png", "sure <b>", "en", 0.9, Box(10, 20, 90, 20), words=words)
    assert 'sure <mark title="confidence 0.30">&lt;b&gt;</mark>' in Report().record(line, 1)
    save_drawn(np.zeros((60, 120, 3), np.uint8), [line], tmp_path, "a")
    is_red = (np.asarray(Image.open(tmp_path / "a.png")) == (255, 0, 0)).all(2)
    assert is_red[:, 62:98].any(0).all() and not is_red[:, :55].any()
