import dataclasses

import pytest
from surkhi import SurkhiError
from surkhi.monitoring.archive.matching import fold
from surkhi.training.datasets.guessing import namer_of
from surkhi.zoo.text import languages

SENTENCES = {
    "ur": "حکومت نے نئے تعلیمی منصوبے کا اعلان کر دیا ہے",
    "ar": "أعلنت الحكومة عن خطة جديدة للتعليم في المدينة",
    "en": "The government announced a new plan",
    "fa": "دولت برنامه تازه‌ای برای آموزش و پژوهش گرفته است",
    "ps": "حکومت د ښوونځیو لپاره نوې تګلاره جوړه کړه",
    "sd": "حڪومت تعليم لاءِ نئين رٿا جو اعلان ڪري ڇڏيو",
}
DECLARATION = 'code = "skr"\nname = "Saraiki"\ndirection = "rtl"\nletters = "ابٻپتڄݙڳݨ"\n'


@pytest.mark.parametrize("code", languages.SHIPPED)
def test_a_language_is_told_from_its_text(code):
    assert languages.guess(SENTENCES[code]) == code
    assert namer_of([SENTENCES[code]] * 3, None)(SENTENCES[code]) == code


def test_short_urdu_labels_are_not_taken_for_persian():
    words = ["پاکستان", "چار", "ہے", "گھر", "میں"]
    assert set(map(namer_of(words, None), words)) == {"ur"}


def test_a_search_treats_every_declared_look_alike_as_one_letter():
    assert fold("پاڪستان") == fold("پاكستان") == fold("پاکستان")
    assert fold("می‌کنم") == fold("ميكنم")
    for language in languages.SHIPPED.values():
        for letter, others in language.search_alike.items():
            assert {fold(other) for other in others} == {letter}


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"skr"', '"Saraiki"', "two or three small letters"),
        ('"skr"', '"ur"', "is a shipped language"),
        ('"rtl"', '"ltr"', "must be 'rtl'"),
        ("ابٻ", "ا ب ٻ", "without separators"),
        ("ابٻپتڄݙڳݨ", "абв", "all Arabic or all Latin"),
        ("name", "nmae", "unknown setting 'nmae'"),
        ('name = "Saraiki"', "", "needs 'name'"),
        ('"Saraiki"', "3", "of type str"),
        ("code", 'digits = "123"\ncode', "ten digits from zero to nine"),
        ("code", "format = 4\ncode", "format 4"),
        ("code", 'format = 2\nmonths = "دا"\ncode', "needs the line 'format = 3'"),
        ("code", 'short_words = "دا"\ncode', "needs the line 'format = 2'"),
        ("code", "format = 2\ninflections = {'ا$' = '\\1'}\ncode", "invalid group reference"),
        ("code", 'telltale = "["\ncode', "unterminated"),
        ("code", 'own_code_points = {"ا" = "ب"}\ncode', "is in the alphabet"),
        ("code", 'search_alike = {"ب" = "ٻ"}\ncode', "only shipped languages"),
    ],
)
def test_a_bad_declaration_is_named(tmp_path, old, new, cause):
    with pytest.raises(SurkhiError, match=f"mine.toml: .*{cause}"):
        languages.declare(DECLARATION.replace(old, new), tmp_path / "mine.toml")
    assert languages.codes() == list(languages.SHIPPED)


@pytest.mark.parametrize("version", ["", "format = 1\n", "format = 2\n", "format = 3\n"])
def test_a_declaration_of_any_format_needs_no_word_forms(tmp_path, version):
    language = languages.Language.parse(version + DECLARATION, tmp_path / "mine.toml")
    assert (language.code, language.inflections) == ("skr", {})


def test_the_manual_describes_every_setting(root):
    manual = "".join((root / "docs" / page).read_text("utf-8") for page in ("languages.md", "rules.md"))
    assert [item.name for item in dataclasses.fields(languages.Language) if f"`{item.name}`" not in manual] == []
