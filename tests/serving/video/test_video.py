"""Generated clips with exact truth: what is on screen, and then how it is stored."""

import itertools
import json
from types import SimpleNamespace

import av
import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from surkhi import SurkhiError, SurkhiWarning
from surkhi.serving.media.timing import Clock, Thinning
from surkhi.serving.video.line_reader import LineReader
from surkhi.training.synth.chance import Chance
from surkhi.training.synth.clips import LOGO_SEPARATORS, SEPARATORS, TRANSITIONS, Bulletin, Row, quality_of
from surkhi.training.synth.encoding import encode, steady
from surkhi.zoo.text import languages
from surkhi.zoo.text.voting import Vote
from video_clips import SIZE, TEXTS, assert_read, crawl, slow_except, static


@pytest.mark.parametrize("kind", slow_except("wipe", TRANSITIONS))
def test_static_captions_skip_their_transitions(reader, make, kind):
    bulletin, path = make([static(language, kind) for language in languages.DEFAULT_LANGUAGES], 8)
    assert len(bulletin.truth) == 9
    assert_read(reader.read_video(path), bulletin.truth)


@pytest.mark.slow
def test_captions_straight_on_moving_video(reader, make):
    bulletin, path = make([static(language, bare=True, stay=4) for language in languages.DEFAULT_LANGUAGES], 10)
    assert_read(reader.read_video(path), bulletin.truth)


def test_a_title_that_fills_the_picture_is_read_whole(reader, tmp_path):
    image = Image.new("RGB", SIZE, (150, 10, 20))
    ImageDraw.Draw(image).text((427, 240), "FLOOD", "white", ImageFont.load_default(240), anchor="mm", stroke_width=4)
    encode(SimpleNamespace(size=SIZE, seconds=2, frame=lambda time: np.asarray(image)), tmp_path / "title.mp4", 15)
    assert [caption.text for caption in reader.read_video(tmp_path / "title.mp4")] == ["FLOOD"]


@pytest.mark.parametrize("kind", slow_except("fade", ["cut", "fade"]))
def test_one_digit_or_word_makes_another_caption(reader, make, kind):
    forms = {"ur": "حادثے میں {} افراد زخمی ہوئے", "ar": "إصابة {} شخصا في الحادث", "en": "The crash injured {} people"}
    more = {"ur": " ہیں", "ar": " اليوم", "en": " today"}
    rows = [
        Row(key, kind, [*map(form.format, (13, 18)), form.format(18) + more[key]], 2.1) for key, form in forms.items()
    ]
    bulletin, path = make(rows, 8)
    assert_read(reader.read_video(path), bulletin.truth)


def test_a_clock_and_a_logo_that_turns_are_marked_and_given_once(reader, make):
    bulletin, path = make([static("en"), Row("en", "clock"), Row("en", "logo", ["CITY NEWS", "24 HOURS"], 1.2)], 9)
    captions = list(reader.read_video(path))
    assert_read(captions, bulletin.truth)
    furniture = sorted(caption.text.replace(" ", "") for caption in captions if caption.role == "furniture")
    assert [furniture[0][:3], *furniture[1:]] == ["21:", "24HOURS", "CITYNEWS"]


@pytest.mark.slow
def test_a_wrapped_sentence_is_one_block_and_one_cue(cli, reader, make):
    bulletin, path = make([static("ur", wrap=3), static("en", "fade", wrap=2)], 5.6)
    assert_read(reader.read_video(path), bulletin.truth)
    status, output, _ = cli("read", path, "--format", "srt", "--end", 2.4, "--language", "en")
    assert (status, output.splitlines()[2:]) == (0, ["Heavy rain closes", "the coast road", ""])


@pytest.mark.slow
def test_a_caption_lasts_through_poor_compression_beside_a_blinking_lamp(reader, make):
    rows = [static(language, stay=5, opacity=0.8, blink=0.5) for language in languages.DEFAULT_LANGUAGES]
    bulletin, path = make(rows, 6.5, quality=quality_of("compression"))
    assert_read(reader.read_video(path), bulletin.truth)


def test_a_reveal_is_one_caption_and_brief_subtitles_are_found(reader, make):
    rows = [static("ar", "reveal", stay=1.2), static("en", stay=0.55, gap=0.4)]
    bulletin, path = make(rows, 6.5, rate=25)
    assert_read(reader.read_video(path), bulletin.truth)


@pytest.mark.slow
def test_a_board_in_a_panning_shot_is_no_crawl(reader, make):
    bulletin, path = make([Row("en", "board", TEXTS["en"], speed=0.3, separator="gap"), static("en", stay=4)], 7)
    assert_read(reader.read_video(path), bulletin.truth)


@pytest.mark.slow
def test_faint_blurred_crawls_on_see_through_bands(reader, make):
    bulletin, path = make([crawl(language, opacity=0.7, contrast=0.5, blur=0.1) for language in ("ar", "en")], 9)
    assert_read(reader.read_video(path), bulletin.truth)


def test_the_models_rest_while_nothing_is_new(reader, make, monkeypatch):
    bulletin, path = make([static("en", stay=13)], 15)
    frames, lines, frame_reader = [], [], reader._frame_reader
    find, recognise = frame_reader.find, frame_reader.recognise
    monkeypatch.setattr(frame_reader, "find", lambda frame: frames.append(1) or find(frame))
    monkeypatch.setattr(frame_reader, "recognise", lambda *given: lines.extend(given[1]) or recognise(*given))
    assert_read(reader.read_video(path), bulletin.truth)
    assert len(frames) <= 13 and sum(map(bool, lines)) <= 4


def test_thinning_spares_only_frames_that_are_between_pictures_and_soon_replaced():
    def spared(order):
        thinning = Thinning(0.04)
        return [number for number in order if thinning.is_spare(7 + 0.04 * number)]

    assert spared([0, 4, 2, 1, 3, 8, 6, 5, 7]) == [1, 3, 5, 7]
    assert spared(range(9)) == spared([0, 50, 1]) == []


@pytest.mark.parametrize("separator", slow_except("dot", SEPARATORS + LOGO_SEPARATORS))
def test_crawls_are_split_into_items(reader, make, separator):
    bulletin, path = make([crawl(language, separator=separator) for language in languages.DEFAULT_LANGUAGES], 12)
    assert len(bulletin.truth) == 9
    assert_read(reader.read_video(path), bulletin.truth)


@pytest.mark.slow
@pytest.mark.parametrize(
    "more",
    [{"speed": -0.25}, {"pause": (3, 2.5)}, {"logo": (0, 0.2)}, {"logo": (0.8, 1)}, {"logo": (0.45, 0.55)}],
    ids=str,
)
def test_crawls_that_run_backwards_pause_or_pass_behind_a_logo(reader, make, more):
    bulletin, path = make([crawl(language, **more) for language in languages.DEFAULT_LANGUAGES], 14)
    assert_read(reader.read_video(path), bulletin.truth)


@pytest.mark.slow
def test_an_item_many_screens_long_is_read_whole(reader, make):
    bulletin, path = make([Row(key, "crawl", [" ".join(TEXTS[key] * 5)], speed=0.3) for key in ("ar", "en")], 30)
    assert_read(reader.read_video(path), bulletin.truth)


def uneven_times(seconds):
    steps = np.random.default_rng(0).choice([0.02, 0.04, 0.04, 0.1, 0.15], 999)
    return itertools.takewhile(lambda time: time < seconds, np.cumsum([0, *steps]).tolist())


STORED = {
    "a.mkv": {"rate": 50},
    "a.webm": {"rate": 24},
    "a.avi": {"rate": 25},
    "late.ts": {"rate": 30000 / 1001, "first_stamp": 5000},
    "late.mp4": {"first_stamp": 40},
    "wrapping.ts": {"first_stamp": 2**33 / 90_000 - 4},
    "variable.mkv": {"times": list(uneven_times(11))},
    "interlaced.ts": {"rate": 25, "interlaced": True, "size": (720, 576)},
    "anamorphic.mp4": {"size": (560, 480)},
    "turned90.mp4": {"rotation": 90},
    "turned180.mp4": {"rotation": 180},
    "خبریں.MP4": {},
}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "language"), list(zip(STORED, itertools.cycle(languages.DEFAULT_LANGUAGES))))
def test_however_it_is_stored(reader, make, name, language):
    bulletin, path = make([static(language), crawl(language)], 11, name, **STORED[name])
    captions = list(reader.read_video(path))
    assert_read(captions, bulletin.truth)
    box = next(caption.box for caption in captions if caption.kind == "crawl")
    assert box.width / box.bottom == pytest.approx(SIZE[0] / (0.97 * SIZE[1]), rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("language", "second"),
    [("ur", {"first_stamp": 9000}), ("ar", {"first_stamp": 10}), ("en", {"first_stamp": 100, "size": (1280, 720)})],
)
@pytest.mark.filterwarnings("ignore::surkhi.SurkhiWarning")  # the splice breaks the packets' count
def test_a_capture_whose_clock_jumps_or_whose_size_changes(reader, make, tmp_path, language, second):
    times = list(steady(11, 15))
    bulletin, path = make([static(language), crawl(language)], 11, "a.ts", times=times[:60], first_stamp=100)
    encode(bulletin, tmp_path / "b.ts", 15, times=times[60:], **second)
    path.write_bytes(path.read_bytes() + (tmp_path / "b.ts").read_bytes())
    assert_read(reader.read_video(path), bulletin.truth)


@pytest.mark.slow
def test_a_frame_that_is_held_keeps_its_captions_times(reader, sources, tmp_path):
    bulletin = Bulletin(Chance(1), sources, [static("en", stay=12)], SIZE, 26)
    changes = sorted({item[key] for item in bulletin.truth for key in ("start", "end")})
    encode(bulletin, tmp_path / "a.mkv", times=[0, *(time + 0.01 for time in changes), 26])
    assert_read(reader.read_video(tmp_path / "a.mkv"), bulletin.truth)


def test_the_clock_steps_over_jumps_and_missing_stamps():
    clock = Clock(100, may_jump=True, usual_step=0.5)
    assert [clock.tell(stamp) for stamp in (100, 101, 7, 8, None, 9, 500, 503)] == [0, 1, 1.5, 2.5, 3, 3.5, 4, 7]


@pytest.mark.parametrize("name", slow_except("a.mp4", ["a.mp4", "a.ts"]))
def test_start_end_and_region(cli, make, name):
    bulletin, path = make([static("en"), Row("ar", "cut", TEXTS["ar"], 2.1)], 8, name)
    status, output, _ = cli(
        "read", path, "--start", "0:03.5", "--end", 6, "--region", "0,380,854,56", "--format", "jsonl"
    )
    records = [json.loads(row) for row in output.splitlines()]
    change = next(item["start"] for item in bulletin.truth if item["text"] == TEXTS["en"][2])
    assert (status, [record["language"] for record in records]) == (0, ["en", "en"])
    assert [record[key] for record in records for key in ("start", "end")] == pytest.approx(
        [3.5, change, change, 6], abs=0.15
    )
    assert "has nothing at 00:01:00" in cli("read", path, "--start", 60)[2]


@pytest.mark.parametrize("name", slow_except("a.ts", ["a.mkv", "a.ts", "a.avi", "a.webm"]))
def test_a_cut_off_recording_gives_what_it_has_and_a_warning(cli, make, name):
    _, path = make([static("en", stay=3)], 11, name)
    with av.open(path) as container:
        last = max((p for p in container.demux() if p.size and 6 < p.pts * p.time_base < 9), key=lambda p: p.size)
    path.write_bytes(path.read_bytes()[: (last.pos + last.size // 2) | 1])
    status, output, errors = cli("read", path)
    assert (status, TEXTS["en"][0] in output, TEXTS["en"][1] in output) == (0, True, True)
    assert errors.count("\n") == 1 and f"warning: {path}" in errors and "cut off at 00:00:0" in errors


@pytest.mark.slow
def test_reading_goes_on_after_damage(reader, make):
    bulletin, path = make([static("en", stay=4)], 14, "a.ts")
    data = bytearray(path.read_bytes())
    with av.open(path) as container:
        hit = max((p for p in container.demux() if p.size and 5.5 < p.pts * p.time_base < 7.5), key=lambda p: p.size)
    del data[hit.pos + 188 * 3 : hit.pos + 188 * 6]
    path.write_bytes(data)
    with pytest.warns(SurkhiWarning, match="at 00:00:0"):
        captions = list(reader.read_video(path))
    assert_read([captions[0], captions[-1]], bulletin.truth[::2])


def test_files_without_video_get_a_clear_error(reader, clip, tmp_path):
    with av.open(tmp_path / "sound.mkv", "w") as container:
        stream = container.add_stream("flac", 8000, layout="mono")
        sound = av.AudioFrame.from_ndarray(np.zeros((1, 8000), np.int16), "s16", "mono")
        sound.sample_rate, sound.pts = 8000, 0
        container.mux([*stream.encode(sound), *stream.encode()])
    (tmp_path / "headless.mp4").write_bytes(clip.read_bytes()[:3000])
    (tmp_path / "list.mp4").write_text(f"ffconcat version 1.0\nfile {clip.name}\n")
    (tmp_path / clip.name).write_bytes(clip.read_bytes())
    for name, cause in (("sound.mkv", "no video stream"), ("headless.mp4", "cut off"), ("list.mp4", "known format")):
        with pytest.raises(SurkhiError, match=f"{name}.*{cause}"):
            list(reader.read_video(tmp_path / name))


def test_the_example_clip(reader, clip):
    seen = []
    assert_read(
        reader.read_video(clip, progress=lambda *now: seen.append(now)),
        json.loads(clip.with_suffix(".json").read_bytes()),
    )
    assert seen == sorted(seen) and seen[-1][0] == pytest.approx(seen[-1][1], abs=0.1)


@pytest.mark.slow
def test_a_crawl_that_reads_like_a_pattern_gives_nothing(reader, make, monkeypatch):
    _, path = make([crawl("en")], 9)
    for vote, is_given in ((Vote("UN", "en", 0.99), True), (Vote("rr", "en", 0.8), False)):
        monkeypatch.setattr(LineReader, "read_pieces", lambda *_, vote=vote: vote)
        assert any(caption.kind == "crawl" for caption in reader.read_video(path)) == is_given
