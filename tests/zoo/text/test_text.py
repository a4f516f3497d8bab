import unicodedata

import pytest
from bidi.algorithm import get_display
from hypothesis import given
from hypothesis import strategies as st
from surkhi.zoo.text import bidi, languages
from surkhi.zoo.text.normalisation import normalise
from surkhi.zoo.text.scripts import DIGITS

words = st.text(languages.find("ur").letters + languages.find("ar").letters, min_size=1, max_size=6)
numbers = st.from_regex(
    r"[0-9]{1,4}(%|°|°C)?|[$₹][0-9]{1,3}|[۰-۹]{1,4}|[٠-٩]{1,3}٪?|"
    r"[0-9]{1,3}[.,:][0-9]{2}%?|[0-9]{2}[/-][0-9]{2}[/-][0-9]{4}",
    fullmatch=True,
)
latin = st.from_regex(r"[A-Za-z]{1,5}(-[0-9]{1,2}| [A-Za-z]{1,4}|\.com| [0-9]{2})?", fullmatch=True)
inserts = numbers | latin | words
wrapped = st.builds(lambda pair, text: pair[0] + text + pair[1], st.sampled_from(["()", "[]", "«»", '""']), inserts)
stops = st.sampled_from(["", "", "،", ":", "؟", "!", "۔"])
clauses = st.builds("{} {}{}".format, inserts | wrapped, words, stops)
parts = (st.lists(words, max_size=1), st.lists(clauses, min_size=1, max_size=4), st.lists(inserts, max_size=1))
news = st.builds(lambda first, rest, last: " ".join([*first, *rest, *last]), *parts)


def standard_display(text):
    return get_display(text, base_dir="R")


@given(news)
def test_display_order_round_trips(text):
    assert bidi.to_logical(bidi.to_display(text, "ur"), "ur") == text


@given(news)
def test_logical_order_inverts_the_unicode_algorithm(text):
    assert bidi.to_logical(standard_display(text), "ar") == text


@given(st.text(languages.find("ur").alphabet))
def test_every_character_is_displayed_once(text):
    assert sorted(index for index, _ in bidi.displayed(text, "ur")) == list(range(len(text)))


@pytest.mark.parametrize(
    ("logical", "shown"),
    [
        ("اب 238 جد", "دج 238 با"),
        ("اب (12.5%)", "(12.5%) با"),
        ("اب 3-1 جد", "دج 1-3 با"),
        ("2026-12-20 اب", "با 2026-12-20"),
        ("اب F-16 (USA) جد", "دج F-16 (USA) با"),
        ("اب @geo_news", "@geo_news با"),
    ],
)
def test_known_lines(logical, shown):
    assert (bidi.to_display(logical, "ur"), bidi.to_logical(shown, "ur")) == (shown, logical)


def test_english_keeps_its_order():
    assert bidi.to_display("(a) 1-2", "en") == bidi.to_logical("(a) 1-2", "en") == "(a) 1-2"


@pytest.mark.parametrize(
    ("language", "typed", "expected"),
    [
        ("ur", "پاكستاني", "پاکستانی"),
        ("ur", "ا\u0653پ  کوی\u0654ی", "آپ کوئی"),
        ("ur", "\ufefb\ufee9\u200f", "لاہ"),
        ("ar", "کویت الـــعربیة", "كويت العربية"),
        ("ur", "نبی ﷺ کی\u200cبات", "نبی ﷺ کیبات"),
        ("fa", "\u200cمي\u200c\u200cكنم\u200c  ", "می\u200cکنم"),
        ("sd", "پاكستاني", "پاڪستاني"),
        ("en", "\ufb01ne cafe\u0301 —", "fine café –"),
    ],
)
def test_normalise(language, typed, expected):
    assert normalise(typed, language) == expected


@given(
    st.text(
        st.characters(min_codepoint=0x600, max_codepoint=0x6FF)
        | st.characters(min_codepoint=0xFE80, max_codepoint=0xFEFC)
    ),
    st.sampled_from(list(languages.SHIPPED)),
)
def test_normalised_text_is_stable_nfc_without_presentation_forms(text, language):
    result = normalise(text, language)
    assert result == normalise(result, language) == unicodedata.normalize("NFC", result)
    assert all(ord(character) < 0xFB00 for character in result.replace("ﷺ", ""))


@pytest.mark.parametrize("language", list(languages.SHIPPED))
def test_alphabets_are_normalised_and_without_repeats(language):
    alphabet = languages.find(language).alphabet
    assert len(set(alphabet)) == len(alphabet)
    assert all(normalise(character, language) == character for character in alphabet if character not in " \u200c")
    assert set("Az“%(" + (DIGITS if language != "en" else "")) <= set(alphabet)
