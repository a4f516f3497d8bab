"""One spelling in code points for each text of a language."""

import re
import unicodedata

from . import languages

_PRESENTATION_FORMS = re.compile("[\ufb00-\ufdff\ufe70-\ufefc]+")
_INVISIBLE = re.compile("[\u00ad\u061c\u0640\u200b-\u200f\u202a-\u202e\u2066-\u2069\ufeff]")
_PUNCTUATION = str.maketrans({"—": "–", "―": "–", "‐": "-", "‑": "-", "−": "-", "…": "..."})


def normalise(text: str, language: str) -> str:
    """Return `text` as NFC in the language's own code points, with single spaces.

    Presentation forms become letters; tatweel and direction controls are dropped.
    """
    own = languages.find(language).own_code_points
    text = _PRESENTATION_FORMS.sub(lambda match: unicodedata.normalize("NFKC", match[0]), text)
    text = _INVISIBLE.sub("", text)
    if own.get("ي") == "ی":
        # Unicode composes hamza with the Arabic yeh only, so it has to pass through that form.
        text = text.replace("ی", "ي").replace("ى", "ي")
    text = unicodedata.normalize("NFC", text).translate(_PUNCTUATION | str.maketrans(own))
    return " ".join(unicodedata.normalize("NFC", text).split())
