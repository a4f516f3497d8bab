"""One spelling in code points for each text of a language."""

import re
import unicodedata

from . import languages
from .scripts import HALF_SPACE

_PRESENTATION_FORMS = re.compile("[\ufb00-\ufdf9\ufdfb-\ufdff\ufe70-\ufefc]+")  # all but ﷺ
_INVISIBLE = re.compile("[\u00ad\u061c\u0640\u200b\u200d-\u200f\u202a-\u202e\u2066-\u2069\ufeff]")
_PUNCTUATION = str.maketrans({"—": "–", "―": "–", "‐": "-", "‑": "-", "−": "-", "…": "..."})
#: Replacements that leave one space between words and a half-space only inside them. RE2 takes them too.
SPACING = (
    (f"[ {HALF_SPACE}]* [ {HALF_SPACE}]*", " "),
    (f"{HALF_SPACE}+", HALF_SPACE),
    (f"^[ {HALF_SPACE}]|[ {HALF_SPACE}]$", ""),
)


def spaced(text: str) -> str:
    text = " ".join(text.split())
    for pattern, replacement in SPACING if HALF_SPACE in text else ():
        text = re.sub(pattern, replacement, text)
    return text


def normalise(text: str, language: str) -> str:
    """Return `text` as NFC in the language's own code points, with single spaces.

    Presentation forms become letters; tatweel and direction controls are dropped, and so is the half-space
    unless the language declares it.
    """
    declared = languages.find(language)
    own = declared.own_code_points
    text = _PRESENTATION_FORMS.sub(lambda match: unicodedata.normalize("NFKC", match[0]), text)
    text = _INVISIBLE.sub("", text)
    text = text if HALF_SPACE in declared.signs else text.replace(HALF_SPACE, "")
    if own.get("ي") == "ی":
        # Unicode composes hamza with the Arabic yeh only, so it has to pass through that form.
        text = text.replace("ی", "ي").replace("ى", "ي")
    text = unicodedata.normalize("NFC", text).translate(_PUNCTUATION | str.maketrans(own))
    return spaced(unicodedata.normalize("NFC", text))
