"""Accents, tables and mostly English lines."""

import re

import numpy as np
import pytest
from surkhi.training.synth import accents, lines, tables
from surkhi.training.synth.chance import Chance
from surkhi.training.synth.studio import FrameSample, Studio
from surkhi.training.synth.typeface import Typeface
from surkhi.training.synth.typeset import set_text
from surkhi.zoo.geometry import Box
from surkhi.zoo.text import bidi

TEXTS = {"en": "Storm shuts many schools in the south", "ar": "الحكومة تعلن حالة الطوارئ في الجنوب"}


@pytest.mark.parametrize("language", TEXTS)
def test_an_accent_stands_inside_its_line_whose_label_still_fits(sources, language):
    kinds, words = set(), TEXTS[language].split()
    for seed in range(30):
        chance = Chance(seed)
        style = Typeface.plain(chance, sources.fonts, language)
        ink = accents.accented(chance, style, set_text(chance, style, TEXTS[language]))
        assert bidi.to_logical(ink.shown, language) == ink.text
        assert (ink.text.split()[0], ink.text.split()[-1]) == (words[0], words[-1])
        if isinstance(ink, accents.AccentedInk):
            kinds.add(ink.kind)
            assert (ink.text == TEXTS[language]) == (ink.kind == "plate")
            start, stop = (round(share * ink.alpha.shape[1]) for share in ink.span)
            assert ink.alpha[:, start:stop].any() and not ink.alpha[:, [start, stop]].any()
    assert kinds == {"plate", "figure", "emoji", "zeros"}


def test_the_cells_of_a_table_are_separate_lines_and_some_are_one_digit(sources):
    texts = []
    for seed in range(10):
        sample = FrameSample(np.zeros((288, 512, 3), np.uint8), None)
        tables.draw(Studio(Chance(seed), sources, sample, ["en"], 1.0, True), "en", 10)
        boxes = [Box(*line.box) for line in sample.lines]
        for one in boxes:
            in_row = [other for other in boxes if other.x > one.x and abs(other.y - one.y) < one.height / 2]
            assert all(other.x - one.right > 0.8 * one.height for other in in_row)
        texts += [line.text for line in sample.lines]
    assert any(re.fullmatch(r"\d", text) for text in texts) and any(text.isalpha() for text in texts)


def test_a_mostly_english_line_has_words_of_both_scripts(sources):
    drawn = [" ".join(sources.phrases.mostly_latin(Chance(seed), "ur")) for seed in range(20)]
    assert sum(bool(re.search("[A-Za-z] [A-Za-z]", text) and re.search("[ا-ے]", text)) for text in drawn) >= 18


def test_a_plain_headline_is_nearly_all_words_of_its_language(sources):
    texts = [lines.headline(Chance(seed), sources, "ur", 48, 6.0, seed % 2 == 0).text for seed in range(20)]
    assert all(texts) and len(re.findall("[\u0621-\u06d3 ]", "".join(texts))) > 0.9 * sum(map(len, texts))
