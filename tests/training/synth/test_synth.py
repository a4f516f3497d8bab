import io
import json
import shutil

import numpy as np
import pytest
from fontTools import subset
from fontTools.ttLib import TTFont
from PIL import Image
from surkhi import SurkhiError
from surkhi.training import recipe
from surkhi.training.pipelines.synthetic_samples import Sampler
from surkhi.training.synth import faces, frames, graphite, lines
from surkhi.training.synth.chance import Chance
from surkhi.training.synth.sources import Folders, Sources
from surkhi.training.synth.typeface import Typeface
from surkhi.training.synth.typeset import set_text
from surkhi.zoo.text import languages
from surkhi.zoo.text.normalisation import normalise


def font(folders, name):
    return next(path for path in folders.fonts if path.name.startswith(name))


@pytest.mark.parametrize("language", languages.DEFAULT_LANGUAGES)
def test_lines_are_seeded_labelled_and_masked(sources, language):
    owned = total = 0
    for seed in range(40):
        line, again = (lines.line(Chance(seed), sources, language, masks=masks) for masks in (True, False))
        assert line.text == again.text == normalise(line.text, language)
        assert np.array_equal(line.image, again.image)
        assert set(line.text) <= set(languages.find(language).alphabet)
        characters = [line.text[number - 1] for number in np.unique(line.mask) if number]
        assert " " not in characters
        owned, total = owned + len(characters), total + len(line.text.replace(" ", ""))
    assert owned > 0.97 * total


@pytest.mark.parametrize(("language", "first_is_left"), [("ur", False), ("ar", False), ("en", True)])
def test_masks_follow_logical_order(sources, language, first_is_left):
    line = next(
        line
        for seed in range(99)
        if len((line := lines.line(Chance(seed), sources, language, masks=True)).text) > 12
        and all(c == " " or (c.isalpha() and c.isascii() == first_is_left) for c in line.text)
    )
    first, last = (np.nonzero(line.mask == number)[1].mean() for number in (1, len(line.text)))
    assert (first < last) == first_is_left


def test_a_frames_masks_lie_in_their_boxes(sources):
    count = 0
    for seed in range(8):
        frame, first = frames.frame(Chance(seed), sources, 360, 640, masks=True), 1
        for line in frame.lines:
            rows, columns = np.nonzero((frame.mask >= first) & (frame.mask < first + len(line.text)))
            x, y, width, height = line.box
            assert x <= columns.min() <= columns.max() < x + width
            assert y <= rows.min() <= rows.max() < y + height
            first, count = first + len(line.text), count + 1
    assert count > 20


def test_no_label_holds_a_character_that_its_font_lacks(folders, tmp_path):
    face = TTFont(font(folders, "Amiri-Regular"))
    cutter = subset.Subsetter()
    cutter.populate(text="".join(set(languages.find("en").alphabet) - set("tT7")))
    cutter.subset(face)
    face.flavor = "woff2"
    face.save(tmp_path / "cut.woff2")
    sources = Sources(Folders(fonts=[tmp_path]))
    written = set("".join(lines.line(Chance(seed), sources, "en").text for seed in range(80)))
    assert set("esS") <= written
    assert not written & set("tT7")
    with pytest.raises(SurkhiError, match="none of the fonts can write ar"):
        lines.line(Chance(0), sources, "ar")


def test_synth_uses_the_given_folders_and_repeats_by_seed(cli, folders, tmp_path):
    for name in ("fonts", "text", "photos"):
        (tmp_path / name).mkdir()
    shutil.copy(font(folders, "Cairo"), tmp_path / "fonts" / "A.TTF")
    (tmp_path / "text" / "news.txt").write_text("زلزال يضرب المدينة\r\n" * 3, "utf-16")
    Image.new("RGB", (90, 60), "green").save(tmp_path / "photos" / "a.png")
    given = ["--fonts", tmp_path / "fonts", "--text", tmp_path / "text", "--backgrounds", tmp_path / "photos"]
    for out, seed in (("a", 1), ("b", 1), ("c", 2)):
        assert cli("synth", "--out", tmp_path / out, "--count", 6, "--seed", seed, "--language", "ar", *given)[0] == 0
    a, b, c = ((tmp_path / out / "000003.png").read_bytes() for out in "abc")
    assert a == b != c
    assert "زلزال" in (tmp_path / "a" / "labels.tsv").read_text("utf-8")
    record = json.loads((tmp_path / "a" / "labels.jsonl").read_text("utf-8").splitlines()[0])
    assert np.load(tmp_path / "a" / record["mask"])["mask"].any()
    status, _, errors = cli("synth", "--out", tmp_path / "a")
    assert (status, "not empty" in errors) == (1, True)


@pytest.mark.parametrize(
    ("option", "name", "content", "cause"),
    [
        ("--fonts", "bad.ttf", b"no font", "not a usable font"),
        ("--text", "old.txt", "свежие новости".encode("cp1251"), "UTF-8"),
        ("--text", "numbers.txt", b"123", "no text in a known language"),
        ("--backgrounds", "notes.doc", b"x", "holds no"),
    ],
)
def test_bad_sources_are_named(cli, tmp_path, option, name, content, cause):
    (tmp_path / name).write_bytes(content)
    status, _, errors = cli("synth", "--out", tmp_path / "out", option, tmp_path)
    assert status == 1
    assert cause in errors and str(tmp_path) in errors


@pytest.mark.parametrize(
    ("kind", "data", "score"), [("lines", "", "crr_ws"), ("frames", "", "f"), ("clips", "000000.json", "found")]
)
def test_evaluate_reads_what_synth_writes(cli, tmp_path, kind, data, score):
    count = 1 if kind == "clips" else 9
    assert cli("synth", kind, "--out", tmp_path, "--count", count, "--size", "854x480", "--seconds", 9)[0] == 0
    scores = json.loads(cli("evaluate", tmp_path / data)[1])
    assert scores[score] >= (scores["items"] if kind == "clips" else 75) > 0


def test_the_training_label_has_the_percent_sign_on_the_side_where_it_is_drawn(sources):
    seen = set()
    for seed in range(12):
        chance = Chance(seed)
        ink = set_text(chance, Typeface.plain(chance, sources.fonts, "ar"), "نحو 4%", masks=True)
        digit, sign = (np.nonzero(ink.owner == number)[1].mean() for number in (5, 6))
        assert ink.shown == ("4% وحن" if digit < sign else "%4 وحن")
        seen.add(ink.shown)
    assert len(seen) == 2


@pytest.mark.skipif(not graphite.library(), reason="needs the system's HarfBuzz")
def test_the_systems_shaper_agrees_with_the_wheels(folders):
    data = next(path for path in folders.fonts if "Amiri" in path.name).read_bytes()
    glyphs = graphite.Shaper(graphite.library(), data, faces.EM).shape("پاکستان", True)
    assert glyphs == faces.Face(data)._shape("پاکستان", True) and len(glyphs) >= 7


def test_a_font_with_only_a_letters_lone_form_does_not_have_it(folders):
    face = TTFont(font(folders, "Amiri-Regular"))
    for table in face["cmap"].tables:
        if table.isUnicode():
            table.cmap[ord("ښ")] = table.cmap[ord("؟")]
    stored = io.BytesIO()
    face.save(stored)
    broken = faces.Face(stored.getvalue())
    assert broken.maps("ښ") and broken.has("ش") and not broken.has("ښ")
    assert broken.draw("ښار", True) is None


def test_a_recogniser_can_be_trained_from_one_font_of_its_script(folders):
    sampler = Sampler(recipe.find("urdunet-ar"), Folders(fonts=[font(folders, "NotoSansArabic")]))
    assert sum(bool(sampler[number][1]) for number in range(150)) > 140
