"""What stands in a band beside its text: tags, ornaments, logos between items, and areas that the user ignores."""

import json

import av
import cv2
import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from surkhi import SurkhiError, SurkhiWarning
from surkhi.serving.media.combing import uncombed
from surkhi.serving.media.picture import Picture
from surkhi.serving.reader import open_frame_reader
from surkhi.serving.results import Box
from surkhi.serving.video.crawl.motion import since
from surkhi.serving.video.crawl.separators import Stretch, split
from surkhi.serving.video.line_reader import LineReader
from surkhi.serving.video.static.fixtures import differ_by_fixture
from surkhi.serving.video.window import Window
from surkhi.training.synth.chance import Chance
from surkhi.training.synth.clips import Bulletin, Row
from surkhi.training.synth.encoding import encode
from video_clips import SIZE, TEXTS, assert_read, crawl, slow_except, static


def texts_of(captions):
    return [c.text.replace(" ", "") for c in sorted(captions, key=lambda c: c.start) if c.role == "caption"]


@pytest.mark.parametrize("fixture", slow_except({"tag": "Just In"}, [{"tag": "Just In"}, {"ornaments": True}]), ids=str)
def test_a_tag_or_an_ornament_is_no_part_of_the_headline(reader, make, fixture):
    _, path = make([static("en", stay=2.6, **fixture)], 9.5, rate=10)
    headlines = [text for text in texts_of(reader.read_video(path)) if len(text) > 10]
    assert headlines == [text.replace(" ", "") for text in TEXTS["en"]]


def test_headlines_that_begin_or_end_alike_keep_their_words_and_signs(reader, make):
    texts = [*(f"Karachi: {text}" for text in TEXTS["en"][:2]), *TEXTS["en"][1:]]
    texts += [f"Index closes at {n}%" for n in ("+1.2", "-1.2", "-12")]
    _, path = make([Row("en", "cut", texts, 2)], 15.5, rate=10)
    assert texts_of(reader.read_video(path)) == [text.replace(" ", "") for text in texts]


class BoldWipes:
    """Heavy white headlines on black, each of which wipes the last one away."""

    size, stay, wipe_seconds = SIZE, 2.0, 0.5

    def __init__(self, texts, font_path):
        font = ImageFont.truetype(font_path, 30)
        self.seconds, self._stills = self.stay * len(texts), []
        for text in texts:
            still = Image.new("RGB", SIZE)
            ImageDraw.Draw(still).text((40, 400), text, "white", font, stroke_width=1)
            self._stills.append(np.array(still))

    def frame(self, time):
        number, shown = divmod(time, self.stay)
        edge = round(SIZE[0] * shown / self.wipe_seconds)
        return np.hstack([self._stills[int(number)][:, :edge], self._stills[max(0, int(number) - 1)][:, edge:]])


def test_bold_lettering_is_not_taken_for_the_plate_of_a_tag(reader, folders, tmp_path):
    texts = ["Company profits rise over the summer", "Duty on wheat will rise by autumn", "The market closes"]
    roboto = min(path for path in folders.fonts if path.name.startswith("Roboto") and "Italic" not in path.name)
    encode(BoldWipes(texts, roboto), tmp_path / "a.mp4", 10)
    assert texts_of(reader.read_video(tmp_path / "a.mp4")) == [text.replace(" ", "") for text in texts]


def test_letters_that_a_wipe_has_just_erased_are_no_fixture():
    whole = lettering((20, "Predictions for the wheat harvest rise"))
    whole[:, :62] = 30
    shown = Picture(av.VideoFrame.from_ndarray(whole, "gray"), 0, 1, None)
    frame_reader = open_frame_reader(("en",), (), "onnx")
    line_reader = LineReader(frame_reader, frame_reader.tally("clip"))
    assert not differ_by_fixture(Box(18, 18, 530, 30), Box(62, 18, 486, 30), shown, line_reader)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["fade", "wipe"])
def test_a_slow_transition_gives_no_record(reader, make, kind):
    bulletin, path = make([static(language, kind, stay=3, transition_seconds=1) for language in ("ur", "en")], 11.5)
    assert_read(reader.read_video(path), bulletin.truth, static_seconds=0.6)


def lettering(*words, height=60):
    """A strip with each word at its column."""
    image = np.full((height, 700), 30, np.uint8)
    for left, word in words:
        cv2.putText(image, word, (left, 40), cv2.FONT_HERSHEY_SIMPLEX, 0.85, 250, 2, cv2.LINE_AA)
    return image


def items_of(image, rows, may_be_nastaleeq=False):
    stretch = Stretch(image, np.full((12, 700, 2), 128, np.uint8), np.ones(700, bool), rows, 200, may_be_nastaleeq)
    return split(stretch, False, False)[0]


def test_a_tall_script_is_cut_at_a_gap_that_is_narrower_than_its_height():
    image = lettering((20, "Heavy rain closes"), (275, "Wheat prices rise"))
    assert [len(items_of(image, (4, 56), is_urdu)) for is_urdu in (False, True)] == [1, 2]


def test_a_word_on_a_plate_separates_items_and_a_plain_word_does_not():
    image = lettering((20, "Heavy rain closes"), (245, "ZEN"), (312, "Wheat prices rise"))
    assert len(items_of(image, (18, 46))) == 1
    image[18:46, 242:298] = 280 - image[18:46, 242:298].astype(int)
    (_, first_end), (second_start, _) = items_of(image, (18, 46))
    assert first_end < 242 and second_start > 298


@pytest.mark.parametrize(("width", "items"), [(24, 2), (70, 1)])
def test_spaces_that_set_a_logo_apart_do_not_make_a_plate_of_a_bold_word(width, items):
    image = np.full((60, 700), 40, np.uint8)
    for left, right in ((20, 200), (212, 212 + width), (224 + width, 500)):
        image[20:44, left:right] = 240
    image[26:38, 218:230] = 40  # it is no bullet
    assert len(items_of(image, (18, 46))) == items


@pytest.mark.parametrize("lag", [3, -5])
def test_rows_from_two_fields_are_lined_up_again(lag):
    clean = lettering((20, "Heavy rain closes the coast road"))
    combed = clean.copy()
    combed[1::2] = np.roll(clean, lag, axis=1)[1::2]
    clean, combed = (cv2.resize(image, (700, 50)) for image in (clean, combed))

    def error(image):
        return min(cv2.norm(np.roll(image, shift, axis=1), clean) for shift in range(-5, 6))

    assert error(uncombed(combed, (0, 700))) < 0.7 * error(combed)
    assert uncombed(clean, (0, 700)) is clean


class Blended:
    """A bulletin of 25 frames a second, shown at any other rate by blending."""

    def __init__(self, bulletin):
        self.size, self.seconds, self._frame = bulletin.size, bulletin.seconds, bulletin.frame

    def frame(self, time):
        number, share = divmod(time * 25 + 1e-6, 1)
        return cv2.addWeighted(self._frame(number / 25), 1 - share, self._frame((number + 1) / 25), share, 0)


@pytest.mark.slow
def test_a_ticker_that_was_blended_to_another_frame_rate(reader, sources, tmp_path):
    bulletin = Bulletin(Chance(0), sources, [crawl("ar", speed=0.2)], SIZE, 12)
    encode(Blended(bulletin), tmp_path / "a.mp4", 30)
    assert_read(reader.read_video(tmp_path / "a.mp4"), bulletin.truth)


@pytest.mark.parametrize(("fault", "traced"), [("flash", 9), ("cut", 3)])
def test_a_ticker_is_traced_back_past_one_spoilt_picture_but_not_past_a_cut(fault, traced):
    strips = np.random.default_rng(0).integers(0, 256, (2, 24, 600, 1), np.uint8).repeat(3, axis=3)

    def picture(age):
        is_other = age == 4 if fault == "flash" else age >= 4
        pixels = np.ascontiguousarray(strips[int(is_other), :, 200 - 20 * age :][:, :400])
        return Picture(av.VideoFrame.from_ndarray(pixels, "rgb24"), 1 - age / 10, 1, None)

    past = [picture(age) for age in range(10)]
    assert since(Box(0, 0, 200, 24), -200, Window(past, past[:1])) == traced


def test_ignored_areas_are_never_read_or_indexed(cli, make, tmp_path):
    _, path = make([Row("en", "logo", ["CITY NEWS"], stay=9), static("en"), crawl("ar", speed=0.4)], 5, rate=10)
    ignore = ["--ignore", "0,0,300,80", "--ignore", "0,436,854,44"]
    status, output, errors = cli("read", path, *ignore, "--format", "jsonl")
    assert (status, [json.loads(row)["text"] for row in output.splitlines()], errors) == (0, TEXTS["en"][:1], "")
    assert "added 1 caption " in cli("index", path, *ignore, "--db", tmp_path / "a.db")[1]


def test_an_ignored_area_is_left_out_of_an_image(reader, frame):
    *others, last = reader.read(frame)
    x, y, width, height = last.box
    assert {line.text for line in reader.read(frame, ignore=[(x - 4, y - 4, width + 8, height + 8)])} == {
        line.text for line in others
    }
    with pytest.warns(SurkhiWarning, match="5000,0,10,10, lies outside"):
        reader.read(frame, ignore=[(5000, 0, 10, 10)])


@pytest.mark.parametrize(
    "ignore", [(0, 0, 9, 9), [(0, 0, 9)], [(0, 0, 0, 9)], [(-1, 0, 9, 9)], "0,0,9,9", [(0.5,) * 4]]
)
def test_a_wrong_area_is_refused(reader, frame, ignore):
    with pytest.raises(SurkhiError, match="WIDTH"):
        reader.read(frame, ignore=ignore)
