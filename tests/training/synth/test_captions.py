"""What the generator writes and draws for the faults that real channels show."""

import re
from dataclasses import replace

import numpy as np
import pytest
from surkhi.training.synth import amounts, clutter, covers, frames, lines, paint, styles
from surkhi.training.synth.chance import Chance
from surkhi.training.synth.corpus import spelled
from surkhi.training.synth.lettering import Lettering, paint_on_two_plates
from surkhi.training.synth.phrases import Phrases
from surkhi.training.synth.studio import FrameSample, Studio
from surkhi.training.synth.typeface import Typeface
from surkhi.training.synth.typeset import set_text
from surkhi.zoo.text import bidi, languages, stock_phrases
from surkhi.zoo.text.normalisation import normalise

KINDS = {
    "en": (
        r"\bRs\d+bn\b",
        r"\$\d+\.\d+m\b",
        r"\b\d[A-Z]\b",
        r"\b[A-Z]{2}-\d\d\b",
        r"\b\d+,000\b",
        r"\b\d+(MW|km|kg)\b",
        r"\bAI [a-z]",
        r"\b(Al|El|Il)[ -][A-Z]",
        r"[a-z] (II|III|VII)\b",
        r"\bIll[a-z]",
    ),
    "ar": (r"[١-٩]٠{3}\b", r"[١-٩]٠{4}\b", r"\b\d+,000\b", r"\d مليون", r"\bولل\w", r"\b(ب|ل|و)\d", r"[A-Z]-\d\d"),
    "ur": (r"[۱-۹]۰{3}\b", r"\d (لاکھ|کروڑ|ارب)", r"[A-Z]-\d\d", "وزیراعلیٰ"),
}


@pytest.mark.parametrize("language", KINDS)
def test_captions_hold_each_kind_of_amount_and_lookalike(sources, language):
    chance = Chance(language)
    captions = [" ".join(sources.phrases.words(chance, language, 10)) for _ in range(1500)]
    text = "\n".join(captions)
    assert [kind for kind in KINDS[language] if not re.search(kind, text)] == []
    assert set(text) <= set(languages.find(language).alphabet + "\n")
    assert all(caption == normalise(caption, language) for caption in captions)


def test_amounts_are_well_formed_and_survive_a_right_to_left_line():
    chance = Chance(0)
    for _ in range(500):
        number, code = amounts.quantity(chance), amounts.code(chance)
        assert re.fullmatch(r"(0|[1-9]\d*)(\.\d\d?)?|[1-9]\d{0,2}(,\d{3})+|[1-9]\d?(,\d\d)+,\d{3}", number)
        assert re.search(r"\d", code) and re.search("[A-Za-z]", code)
        assert number in bidi.to_display(f"نحو {number} طن", "ar")
    ordinals = {amounts.ordinal(chance) for _ in range(2000)}
    assert {"1st", "2nd", "3rd", "11th", "12th", "21st"} <= ordinals and not {"1th", "11st", "22th"} & ordinals


def test_a_small_alef_has_one_place_in_the_labels():
    assert spelled("اعل\u0670ی ال\u0670ہی", "ur") == "اعلی\u0670 ال\u0670ہی"


@pytest.mark.parametrize("language", languages.DEFAULT_LANGUAGES)
def test_lines_are_often_a_stock_phrase_and_never_end_in_a_bar(sources, language):
    stock = {phrase.upper() for listed in stock_phrases.by_kind(language).values() for phrase in listed}
    texts = [lines.line(Chance(seed), sources, language, 32).text for seed in range(100)]
    assert 4 <= sum(text.upper() in stock for text in texts) <= 30
    assert not any("|" in (text[0], text[-1]) for text in texts)


def test_a_label_keeps_to_a_smaller_alphabet(sources):
    phrases, chance = Phrases(sources.phrases.corpus, "LIVEBRAKNGWS "), Chance(0)
    labels = {" ".join(phrases.label(chance, "en")) for _ in range(600)}
    assert {"LIVE", "BREAKING NEWS"} <= labels and set("".join(labels)) <= set("LIVEBRAKNGWS ")


def test_a_prefix_is_extended_before_a_number_without_changing_the_label(sources):
    style = Typeface.plain(Chance(0), sources.fonts, "ar")
    short, long = (set_text(Chance(0), replace(style, extends_prefixes=x), "ب300", masks=True) for x in (False, True))
    assert (long.text, long.shown) == (short.text, short.shown) == ("ب300", "300ب")
    assert not np.array_equal(long.alpha, short.alpha)
    assert set(np.unique(long.owner[long.alpha > 128] % 256)) == {1, 2, 3, 4}


def test_a_kashida_lengthens_a_word_in_every_font(sources):
    for seed in range(12):
        style = Typeface.plain(Chance(seed), sources.fonts, "ar")
        short, long = (set_text(Chance(seed), replace(style, kashida=share), "مباشر") for share in (0, 1))
        assert long.text == short.text and long.alpha.shape[1] > short.alpha.shape[1]


def test_display_lettering_is_heavier_and_more_often_slanted(sources):
    def measured(typeface):
        drawn = [typeface(Chance(seed), sources.fonts, "en", 0) for seed in range(60)]
        inks = [set_text(Chance(0), replace(style, slant=0), "NEWS") for style in drawn]
        return np.mean([ink.alpha.mean() for ink in inks]), sum(style.slant > 0 for style in drawn)

    (heavy, slanted), (light, upright) = measured(styles.display), measured(styles.ordinary)
    assert heavy > 1.1 * light and slanted > 2 * upright


@pytest.mark.parametrize("effect", ["fade", "bevel", "outline", "depth", "glow", "hollow"])
def test_display_lettering_has_each_effect(effect):
    drawn = [Lettering.draw(Chance(seed), (150, 10, 10), display=True) for seed in range(2000)]
    assert np.mean([bool(getattr(lettering, effect)) for lettering in drawn]) > 0.15


def test_the_ground_shows_through_hollow_letters():
    alpha, canvas = np.zeros((40, 40), np.uint8), np.zeros((50, 50, 3), np.uint8)
    alpha[10:30, 10:30] = 255
    Lettering((255, 255, 255), (255, 255, 255), 0, 0, False, 0, None, hollow=0.05).paint(Chance(0), canvas, alpha, 5, 5)
    assert canvas[25, 13:15].all() and not canvas[15:35, 15:35].any()


def test_the_suffix_of_an_ordinal_is_sometimes_raised_without_changing_the_label(sources):
    style = Typeface.plain(Chance(0), sources.fonts, "en")
    inks = [set_text(Chance(seed), style, "11th") for seed in range(20)]
    assert {ink.text for ink in inks} == {"11th"}
    assert {bool((ink.alpha[-4:, -8:] > 128).any()) for ink in inks} == {True, False}


def test_a_condensed_line_has_narrower_characters(sources):
    def character_width(is_condensed):
        drawn = [lines.line(Chance(seed), sources, "ur", 48, 8, is_condensed=is_condensed) for seed in range(30)]
        return np.median([line.image.shape[1] / line.image.shape[0] / len(line.text) for line in drawn])

    assert character_width(True) < 0.85 * character_width(False)


def test_two_plates_meet_in_the_space_between_two_words():
    alpha, canvas = np.zeros((20, 100), np.uint8), np.zeros((30, 110, 3), np.uint8)
    alpha[:, :40] = alpha[:, 50:] = 255
    paint_on_two_plates(Chance(1), Lettering((255, 255, 255), (0, 0, 0), 0, 0, False, 0, None), canvas, alpha, 5, 5)
    assert 45 <= np.flatnonzero(canvas[0].any(axis=1))[0] < 55


@pytest.mark.parametrize("kind", ["panel", "bar", "frame", "icon", "bullet", "ornament"])
def test_what_stands_beside_a_line_does_not_cover_it(sources, kind):
    for seed in range(30):
        canvas, side = np.full((48, 200, 3), 1, np.uint8), (-1, 1)[seed % 2]
        clutter.paint_end(Chance(seed), sources, canvas, (50, 10, 100, 28), kind, side)
        changed = (canvas != 1).any(axis=2)
        assert changed.any() and not changed[13:35, 51:149].any()
        if kind in ("bar", "frame"):  # taller than any letter
            assert changed[:10].any() and changed[38:].any()


def test_enlarged_ink_keeps_sharp_edges_and_its_weight():
    alpha = np.zeros((40, 40), np.uint8)
    alpha[10:30, 10:30] = 255
    sharp, soft = paint.resize_ink(alpha, 160, 160), paint.resize(alpha, 160, 160)
    assert np.count_nonzero(sharp % 255) <= np.count_nonzero(soft % 255) / 2 + 20
    assert sharp.mean() == pytest.approx(soft.mean(), rel=0.03)


def test_a_cover_has_large_rows_of_several_sizes(sources):
    panels = []
    for seed in range(45):
        sample = FrameSample(np.zeros((288, 512, 3), np.uint8), None)
        studio = Studio(Chance(seed), sources, sample, languages.DEFAULT_LANGUAGES, 1.0, True)
        below = covers.draw(studio, languages.DEFAULT_LANGUAGES[seed % 3])
        assert all(y + height <= below for _, y, _, height in (line.box for line in sample.lines))
        panels.append([line.box[3] for line in sample.lines])
    assert sum(max(heights, default=0) > 70 for heights in panels) >= 15
    assert sum(len(heights) > 1 and max(heights) > 1.3 * min(heights) for heights in panels) >= 5


@pytest.mark.parametrize("size", [(32, 32), (64, 320), (200, 96)])
def test_boxes_stay_inside_a_frame_of_any_shape(sources, size):
    for seed in range(25):
        for line in frames.frame(Chance(seed), sources, *size).lines:
            x, y, width, height = line.box
            assert 0 <= x < x + width <= size[1] and 0 <= y < y + height <= size[0]


def test_the_classifier_seldom_sees_arabic_with_urdus_letters(sources, monkeypatch):
    seen = []
    monkeypatch.setattr(sources.phrases, "words", lambda chance, *_: [chance.choice(("گلاس", "جلاس"))])
    monkeypatch.setattr(lines, "_painted", lambda _, __, lettered, *___: seen.append(lettered[1].text) or painted)
    painted = lines.LineSample(np.zeros(0), "", "", "ar", (0, 0, 0, 0), None, None)
    for seed in range(150):
        lines.line_of_script(Chance(seed), sources, "ar", 32, 7)
    assert 0 < seen.count("گلاس") < seen.count("جلاس") / 4
