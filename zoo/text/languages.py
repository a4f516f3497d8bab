"""Languages. Each is one declaration, a TOML file whose keys are the fields of `Language`."""

import os
import re
import string
import tomllib
import unicodedata
from collections.abc import Iterable
from dataclasses import MISSING, dataclass, field, fields
from functools import cached_property
from pathlib import Path

from ..errors import SurkhiError
from .scripts import ARABIC_LETTERS, ARABIC_SIGNS, COMMON_CHARACTERS, LATIN_LETTERS

#: A declaration that names no format is of format 1.
FORMAT = 3
#: The settings that each later format adds: those for word forms, and those for furniture.
_ADDED_IN = {
    2: ("variants", "inflections", "invariant_words", "short_words", "whole_words"),
    3: ("broadcast_marks", "months", "clock_words"),
}
#: The languages that are read unless others are asked for. The classifier's labels begin in this order.
DEFAULT_LANGUAGES = ("ur", "ar", "en")
_SCRIPTS = {"arabic": (ARABIC_LETTERS, "rtl"), "latin": (LATIN_LETTERS, "ltr")}
#: Of two alphabets that both cover a text, the shorter one wins. A letter more costs this share of the text.
_COST_OF_A_LETTER = 2e-4


@dataclass(frozen=True)
class Language:
    code: str
    name: str
    #: "rtl" in the Arabic script, and "ltr" in the Latin.
    direction: str
    #: The letters of its own words, which a font must have.
    letters: str
    #: Letters that only foreign words and old spellings have.
    loan_letters: str = ""
    #: Its own signs, beyond those of its script.
    signs: str = ""
    #: Its digits from zero to nine. The ASCII ones are always read too.
    digits: str = string.digits
    #: The share of numbers that the generator writes in those digits.
    digits_share: float = 0.22
    #: What follows a word, each as often as the generator should draw it.
    punctuation: str = ".,:?!"
    #: Look-alikes that other keyboards type, each with the language's own code point.
    own_code_points: dict[str, str] = field(default_factory=dict)
    #: For a letter, the others that a search treats as that letter.
    search_alike: dict[str, str] = field(default_factory=dict)
    #: Regular expressions and their replacements, for training text that spells one shape in two ways.
    spelling: dict[str, str] = field(default_factory=dict)
    #: Regular expressions for the particles that it writes in one word with a noun, before and after.
    prefixes: str = ""
    suffixes: str = ""
    #: A regular expression that tells its lines from those of other languages, in labels that name none.
    telltale: str = ""
    #: Whether its captions are mostly set in Nastaleeq.
    nastaleeq: bool = False
    #: The name of Tesseract's model.
    tesseract: str = ""
    #: For a search: regular expressions and their replacements, separated by "|", that give a word's other
    #: spellings. Each rule also applies to the results of the rules before it.
    variants: dict[str, str] = field(default_factory=dict)
    #: The same for its other endings. Each rule applies once to each spelling.
    inflections: dict[str, str] = field(default_factory=dict)
    #: Words that have no other form, and are no form of another word.
    invariant_words: str = ""
    #: Common short words. They show whether a space was missed or added beside a keyword.
    short_words: str = ""
    #: Words that only look like a keyword with another word or a particle attached.
    whole_words: str = ""
    #: Phrases that say only how a programme is sent, such as "live". Commas separate them, as in the next two.
    broadcast_marks: str = ""
    #: The names of the months, with their abbreviations.
    months: str = ""
    #: Words that stand beside a clock or a date, such as weekdays and time zones.
    clock_words: str = ""

    @cached_property
    def script(self) -> str:
        return "arabic" if re.search(f"[{ARABIC_LETTERS}]", self.letters) else "latin"

    @property
    def style(self) -> str:
        """How its captions mostly look: "nastaleeq", or else its script."""
        return "nastaleeq" if self.nastaleeq else self.script

    @property
    def right_to_left(self) -> bool:
        return self.direction == "rtl"

    @cached_property
    def alphabet(self) -> str:
        """Every character that a recogniser of this language can give."""
        shared = COMMON_CHARACTERS + (ARABIC_SIGNS if self.script == "arabic" else "")
        own = self.letters + self.loan_letters + self.signs + self.digits + self.punctuation
        return "".join(dict.fromkeys(shared + own))

    @classmethod
    def parse(cls, text: str, origin: Path) -> "Language":
        try:
            settings = tomllib.loads(unicodedata.normalize("NFC", text))
            _check_format(settings.pop("format", 1), settings)
            _check_keys(settings)
            language = cls(**settings)
            _check_values(language)
        except (ValueError, re.error) as error:
            raise SurkhiError(f"{origin}: {error}") from error
        return language


def _check_format(version: object, settings: dict[str, object]) -> None:
    if version not in range(1, FORMAT + 1):
        raise ValueError(f"language format {version!r} is unknown to this release")
    for needed, keys in _ADDED_IN.items():
        if version in range(needed) and (found := [key for key in keys if key in settings]):
            raise ValueError(f"{found[0]!r} needs the line 'format = {needed}'")


def _check_keys(settings: dict[str, object]) -> None:
    tables = ("own_code_points", "search_alike", "spelling", "variants", "inflections")
    types = dict.fromkeys(tables, dict) | {"nastaleeq": bool, "digits_share": float}
    known = {item.name: item for item in fields(Language)}
    for key, value in settings.items():
        if key not in known:
            raise ValueError(f"unknown setting {key!r}")
        if type(value) is not types.get(key, str):
            raise ValueError(f"{key!r} must be of type {types.get(key, str).__name__}")
        if isinstance(value, dict) and not all(isinstance(entry, str) for entry in value.values()):
            raise ValueError(f"the values of {key!r} must be strings")
    for name, item in known.items():
        if item.default is MISSING and item.default_factory is MISSING and not settings.get(name):
            raise ValueError(f"a language needs {name!r}")


def _check_values(language: Language) -> None:
    if not re.fullmatch("[a-z]{2,3}", language.code):
        raise ValueError(f"'code' must be two or three small letters, as in ISO 639, not {language.code!r}")
    letters, direction = _SCRIPTS[language.script]
    if strangers := re.findall(f"[^{letters}]", language.letters + language.loan_letters):
        raise ValueError(f"letters must be all Arabic or all Latin, without separators; found {strangers[0]!r}")
    if language.direction != direction:
        raise ValueError(f"'direction' must be {direction!r} for these letters")
    if len(language.digits) != 10 or not language.digits.isdecimal():
        raise ValueError("'digits' must be the ten digits from zero to nine")
    if not language.punctuation:
        raise ValueError("'punctuation' is empty")
    if any(len(key) != 1 for key in (*language.own_code_points, *language.search_alike)):
        raise ValueError("the keys of 'own_code_points' and 'search_alike' must be single characters")
    if replaced := set(language.own_code_points) & set(language.alphabet):
        raise ValueError(f"'own_code_points' replaces {min(replaced)!r}, which is in the alphabet")
    for pattern in (language.prefixes, language.suffixes, language.telltale, *language.spelling):
        re.compile(pattern)
    for pattern, replacements in (*language.variants.items(), *language.inflections.items()):
        re.sub(pattern, replacements, "")


def _shipped() -> dict[str, Language]:
    paths = {path.stem: path for path in sorted(Path(__file__).with_name("declarations").glob("*.toml"))}
    return {code: Language.parse(paths[code].read_text("utf-8"), paths[code]) for code in (*DEFAULT_LANGUAGES, *paths)}


SHIPPED = _shipped()
_known = dict(SHIPPED)
_declarations: dict[str, str] = {}


def declare(text: str, origin: Path) -> Language:
    """Make a user's own language known to this process, from the text of its declaration."""
    language = Language.parse(text, origin)
    if language.code in SHIPPED:
        raise SurkhiError(f"{origin}: {language.code!r} is a shipped language; give yours another code")
    if language.search_alike:
        raise SurkhiError(f"{origin}: only shipped languages have 'search_alike', since every index stores its result")
    _known[language.code], _declarations[language.code] = language, text
    return language


def declare_file(path: Path) -> Language:
    return declare(path.read_bytes().decode("utf-8-sig", "replace"), path)


def find_or_declare(language: str | os.PathLike[str]) -> Language:
    """A known language by its code, or a user's own by the path of its declaration."""
    path = Path(language)
    if path.suffix != ".toml":
        return find(str(language))
    if not path.is_file():
        raise SurkhiError(f"{path}: no such file")
    return declare_file(path)


def declaration_of(code: str) -> str:
    return _declarations[code]


def codes() -> list[str]:
    return list(_known)


def find(code: str) -> Language:
    if code not in _known:
        raise SurkhiError(f"the language must be one of {', '.join(_known)}, not {code!r}")
    return _known[code]


def chosen(wanted: str | Iterable[str]) -> tuple[str, ...]:
    """One code or several, checked and in their usual order."""
    wanted = [wanted] if isinstance(wanted, str) else list(wanted)
    if not wanted or not set(wanted) <= set(_known):
        raise SurkhiError(f"languages must be among {', '.join(_known)}, not {','.join(wanted)!r}")
    return tuple(code for code in _known if code in wanted)


def usual(script: str) -> list[str]:
    """The default languages of a script. The last one has only the letters that all share."""
    return [code for code in DEFAULT_LANGUAGES if _known[code].script == script]


def is_right_to_left(code: str) -> bool:
    return code in _known and _known[code].right_to_left


def guess(sample: str) -> str | None:
    """The language whose own letters best cover a sample of text, or None if none covers half of it."""
    letters = [character for character in sample if character.isalpha()]

    def missed(language: Language) -> float:
        own = set(language.letters)
        return sum(letter not in own for letter in letters) / len(letters)

    if not letters:
        return None
    best = min(_known.values(), key=lambda language: missed(language) + _COST_OF_A_LETTER * len(language.letters))
    return best.code if missed(best) < 0.5 else None
