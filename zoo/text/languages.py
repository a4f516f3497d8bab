"""Alphabets and normalisation for Urdu, Arabic and English."""

import re
import string
import unicodedata

LANGUAGES = ("ur", "ar", "en")
RIGHT_TO_LEFT = frozenset({"ur", "ar"})

ARABIC_DIGITS = "٠١٢٣٤٥٦٧٨٩"
URDU_DIGITS = "۰۱۲۳۴۵۶۷۸۹"
DIGITS = string.digits + ARABIC_DIGITS + URDU_DIGITS
VOWEL_MARKS = "\u064b\u064c\u064d\u064e\u064f\u0650\u0651\u0652\u0670"
HONORIFIC_MARKS = "\u0610\u0611\u0612\u0613\u0614"
URDU_LETTERS = "ءآأؤئابپتٹثجچحخدڈذرڑزژسشصضطظعغفقکگلمنںوہھۂۃیےۓ"
ARABIC_LETTERS = "ءآأؤإئابةتثجحخدذرزسشصضطظعغفقكلمنهوىيپچڤگ"
NON_JOINERS = "ءآأؤإاةدڈذرڑزژوۃۂےۓں"

_LETTERS = "".join(sorted(set(URDU_LETTERS + ARABIC_LETTERS)))
_MARKS = VOWEL_MARKS + HONORIFIC_MARKS
#: Letters that are written in one stroke.
LIGATURE = re.compile(f"[{_LETTERS}{_MARKS}]*?[{NON_JOINERS}][{_MARKS}]*|[{_LETTERS}{_MARKS}]+")

_LATIN = " " + string.ascii_letters + string.digits + ".,:;!?'\"“”‘’()[]-–/%&@#+=*_|$£€"
_SHARED = _LATIN + ARABIC_DIGITS + URDU_DIGITS + VOWEL_MARKS + "،؛؟٪٫«»"
ALPHABETS = {
    "ur": _SHARED + URDU_LETTERS + HONORIFIC_MARKS + "۔",
    "ar": _SHARED + ARABIC_LETTERS,
    "en": _LATIN + "é",
}

_PRESENTATION_FORMS = re.compile("[\ufb00-\ufdff\ufe70-\ufefc]+")
_INVISIBLE = re.compile("[\u00ad\u061c\u0640\u200b-\u200f\u202a-\u202e\u2066-\u2069\ufeff]")
_COMMON = {"—": "–", "―": "–", "‐": "-", "‑": "-", "−": "-", "…": "..."}
_OWN_LETTERS = {
    "ur": str.maketrans(_COMMON | {"ي": "ی", "ى": "ی", "ك": "ک", "ه": "ہ", "ة": "ۃ", "ۀ": "ۂ"}),
    "ar": str.maketrans(_COMMON | {"ی": "ي", "ک": "ك", "ہ": "ه", "ھ": "ه", "ۃ": "ة"}),
    "en": str.maketrans(_COMMON),
}


def normalise(text: str, language: str) -> str:
    """Return `text` as NFC in the language's own code points, with single spaces.

    Presentation forms become letters; tatweel and direction controls are dropped.
    """
    text = _PRESENTATION_FORMS.sub(lambda match: unicodedata.normalize("NFKC", match[0]), text)
    text = _INVISIBLE.sub("", text)
    if language == "ur":
        # Unicode composes hamza with the Arabic yeh only, so it has to pass through that form.
        text = text.replace("ی", "ي").replace("ى", "ي")
    text = unicodedata.normalize("NFC", text).translate(_OWN_LETTERS[language])
    return " ".join(unicodedata.normalize("NFC", text).split())


def guess_language(text: str) -> str | None:
    """Tell the language of a sample of text from its letters, or None if it has none of ours."""
    latin = len(re.findall("[A-Za-z]", text))
    urdu = len(re.findall("[ٹڈڑںہھےیک]", text))
    arabic = len(re.findall("[يكهةىإ]", text))
    if latin > len(re.findall("[\u0621-\u06d3]", text)):
        return "en"
    if urdu or arabic:
        return "ur" if urdu > arabic else "ar"
    return None
