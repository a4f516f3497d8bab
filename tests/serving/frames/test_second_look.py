"""The vote of other views on a doubtful line."""

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from surkhi import Reader
from surkhi.serving.backends.interface import Reading
from surkhi.serving.backends.onnx_runtime import OnnxBackend
from surkhi.serving.frames import second_look
from surkhi.serving.frames.frame_reader import FrameReader
from surkhi.zoo import presets

HEADLINE = "Parliament debates the budget"


class WrongAtFirst(OnnxBackend):
    """Its first reading is wrong, with the confidence that it is given. The later ones are the model's own."""

    def __init__(self, confidence):
        super().__init__()
        self.confidence, self.shapes = confidence, []

    def recognise_each(self, jobs):
        is_first = not self.shapes
        self.shapes += [line.shape for _, line in jobs]
        return [Reading(f"| {HEADLINE}", self.confidence)] if is_first else super().recognise_each(jobs)


@pytest.mark.parametrize("tilt", [0, 5])
@pytest.mark.parametrize(("confidence", "text", "views"), [(0.9, HEADLINE, 5), (0.99, f"| {HEADLINE}", 1)])
def test_other_views_outvote_a_doubtful_reading_but_a_sure_one_is_read_once(confidence, text, views, tilt):
    image = Image.new("RGB", (960, 540), (10, 30, 120))
    ImageDraw.Draw(image).text((200, 250), HEADLINE, "white", ImageFont.load_default(36))
    frame = np.asarray(image.rotate(tilt, Image.Resampling.BICUBIC, fillcolor=(10, 30, 120)))
    backend = WrongAtFirst(confidence)
    [line] = FrameReader(backend, presets.Lineup.of([], ["en"])).read_frame(frame, "")
    assert (line.text, line.confidence, len(set(backend.shapes))) == (text, confidence, views)


@pytest.mark.parametrize("region", [None, (100, 400, 390, 76)])
def test_a_condensed_headline_is_widened_and_read_again(condensed, region):
    text, frame = condensed
    assert [line.text for line in Reader(languages=["en"]).read(frame, line=bool(region), region=region)] == [text]


@pytest.mark.parametrize(("width", "confidence", "wider"), [(160, 0.6, 256), (160, 0.99, None), (400, 0.6, None)])
def test_only_a_doubtful_line_with_narrow_letters_is_widened(width, confidence, wider):
    line = second_look.widened(np.zeros((40, width), np.uint8), Reading(HEADLINE, confidence))
    assert (None if line is None else line.shape[1]) == wider


@pytest.mark.parametrize(
    ("view", "goes_on"),
    [(Reading("Rs90bn", 0.8), False), (Reading("Rs900bn", 0.8), True), (Reading("Rs90bn", 0.4), True)],
    ids=["confirms", "differs", "not credible"],
)
def test_the_other_views_are_read_unless_the_first_confirms_the_text(view, goes_on):
    first = Reading("Rs90bn", 0.9)
    assert second_look.needs_another([first])
    assert second_look.needs_another([first, view]) == goes_on


@pytest.mark.parametrize(
    "first",
    [
        Reading("Rain", 0.99),
        Reading("Rain", 0.75),
        Reading("Rain", 0.4),
        Reading("", 0.0),
        Reading("Rain", 0.9, (["R"], np.ones((2, 2)))),
    ],
    ids=["sure", "hopeless", "noise", "empty", "segmented"],
)
def test_readings_that_get_no_second_look(first):
    assert not second_look.needs_another([first])
    assert second_look.elected([first]) == 0


def test_views_that_read_nothing_credible_cannot_outvote_a_line():
    readings = [Reading("Rain", 0.8), *[Reading("..:", 0.9)] * 2, *[Reading("Ruin", 0.6)] * 2]
    assert second_look.elected(readings) == 0


@pytest.mark.parametrize(
    ("line", "worst", "looks"), [(0.9, 0.9, False), (0.9, 0.2, True), (0.995, 0.2, False), (0.75, 0.2, False)]
)
def test_a_line_with_words_gets_a_second_look_only_for_a_doubtful_word(line, worst, looks):
    assert second_look.needs_another([Reading("Rain stops", line, worst_word=worst)]) == looks
