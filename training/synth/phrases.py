"""Caption-like phrases, mixed from sentences, word lists, numbers and handles."""

import itertools
import re
import string
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from ...serving.media.text_files import read_text
from ...zoo.errors import SurkhiError
from ...zoo.text import languages
from ...zoo.text import scripts as script
from ...zoo.text.normalisation import normalise
from .chance import Chance

SUFFIXES = (".txt", ".tsv")
_MOST_LINES = 60_000
_COMMONEST_TIMES = 40_000
_MARKS = re.compile(f"[{script.VOWEL_MARKS}]")
_LETTER = re.compile(r"[^\W\d_]")
_BROKEN = re.compile(rf"\?\?|(^|[^\w{script.VOWEL_MARKS}]|\d)[{script.VOWEL_MARKS}{script.HONORIFIC_MARKS}]")
_QUOTES = ['""', '""', "“”", "‘’", "''", "()", "()", "[]", "«»"]
_LONE_SIGNS = (*"--–|/&+=*:", "...", "----")


class _Words:
    """One file: running text, or a list of words."""

    def __init__(self, lines: list[str], language: str) -> None:
        self.lines, self.language = lines, language
        self.is_list = sum(line.count(" ") for line in lines[:2000]) < 1.5 * len(lines[:2000])
        # A list in order of frequency opens with far shorter words than it ends with.
        self._common_first = self.is_list and 1.25 * sum(map(len, lines[:100])) < sum(map(len, lines[-100:]))
        self.weight = min(sum(map(len, lines)), 2_000_000) ** 0.5 * (3 if self._common_first else 1)

    def draw(self, chance: Chance) -> list[str]:
        position = chance.random() ** (chance.choice((1, 3, 5)) if self._common_first else 1)
        line = self.lines[int(position * len(self.lines))]
        words = line.replace("_", " ").split()
        start = chance.randrange(max(1, len(words) - 3))
        return normalise(" ".join(words[start : start + 14]), self.language).split()

    def whole(self) -> Iterator[str]:
        """Every line. A word of a list in order of frequency comes as often as Zipf's law has it."""
        for rank, line in enumerate(self.lines, 1):
            line = normalise(line.replace("_", " "), self.language)
            yield from [line] * (1 + self._common_first * round(_COMMONEST_TIMES / (rank + 20)))


class Phrases:
    """Text for each language. A language without files falls back on `wordfreq`'s words.

    With an `alphabet`, words that hold any other character are left out.
    """

    def __init__(self, paths: Iterable[Path], alphabet: Iterable[str] = ()) -> None:
        self._allowed = frozenset(alphabet)
        self._files: dict[str, list[_Words]] = defaultdict(list)
        for path in paths:
            lines = [line.split("\t")[0] for line in read_text(path).splitlines() if _LETTER.search(line)]
            language = languages.guess(" ".join(lines[:: 1 + len(lines) // 200]))
            if language is None:
                raise SurkhiError(f"{path}: holds no Urdu, Arabic or English text")
            self._files[language].append(_Words(lines[:: 1 + len(lines) // (3 * _MOST_LINES)], language))
        self._alphabets = {code: frozenset(languages.find(code).alphabet) for code in languages.codes()}

    def _of(self, language: str) -> list[_Words]:
        if not self._files[language]:
            import wordfreq

            self._files[language].append(_Words(wordfreq.top_n_list(language, 20_000), language))
        return self._files[language]

    def _corpus(self, chance: Chance, language: str, running: bool) -> list[str]:
        files = [f for f in self._of(language) if f.is_list != running] or self._of(language)
        words = chance.choices(files, [file.weight for file in files])[0].draw(chance)
        if language == "ar" and chance.odds(0.9):
            words = [_MARKS.sub("", word) for word in words]
        return [w for w in words if w and self._alphabets[language].issuperset(w) and not _BROKEN.search(w)]

    def running(self, chance: Chance, language: str) -> list[str]:
        """Draw a stretch of running text."""
        return self._corpus(chance, language, True)

    def whole(self, language: str) -> list[str]:
        """All the text there is of a language."""
        return [line for file in self._of(language) for line in file.whole()]

    def _english(self, chance: Chance) -> str:
        return re.sub("[^A-Za-z]", "", "".join(self._corpus(chance, "en", False)[:1])) or "news"

    def _handle(self, chance: Chance) -> str:
        words = [self._english(chance) for _ in range(chance.randint(1, 3))]
        name = chance.choice(["", "", "", "_", "."]).join(map(chance.choice([str.lower, str.title]), words))
        site = f"{chance.choice(['www.', 'www.', '', 'https://'])}{self._english(chance).lower()}"
        site += chance.choice([".com", ".com", ".com", ".tv", ".net", ".org", ".pk", ".com.pk"])
        return chance.choice([f"@{name}", f"@{name}", f"#{name}", name, site, f"{site}/{name}", f"{site}/{name}"])

    def _foreign(self, chance: Chance, language: str) -> str:
        kind = chance.random()
        if kind < 0.4:
            letters = "".join(chance.choices(string.ascii_uppercase, k=chance.randint(1, 4)))
            return letters + (f"{chance.choice(['-', ''])}{chance.randint(1, 270)}" if chance.odds(0.25) else "")
        if kind < 0.5 or (language == "en" and kind < 0.9):
            return self._handle(chance)
        if language == "en":
            return "".join(chance.choices(string.ascii_letters + "é", k=chance.randint(2, 7)))
        return chance.choice([str.lower, str.title, str.upper])(self._english(chance))

    def headline(self, chance: Chance, language: str, count: int) -> str:
        """Draw `count` plain words of running text, with now and then a number."""
        words: list[str] = []
        for _ in range(50 * count):
            words += [word for word in self._corpus(chance, language, True) if word.isalpha() and len(word) > 1]
            if len(words) >= count:
                if chance.odds(0.4):
                    words[chance.randrange(1, count - 1)] = str(chance.randint(2, 999))
                return _capitalise(" ".join(words[:count]))
        raise SurkhiError(f"the text files hold no words in the {language} alphabet")

    def words(self, chance: Chance, language: str, count: int) -> list[str]:
        """Draw `count` normalised words in logical order."""
        words: list[str] = []
        running = chance.choice((0.15, 0.5, 0.85))
        for attempt in itertools.count():
            if len(words) >= count:
                break
            if attempt > 50 * count:
                raise SurkhiError(f"the text files hold no words in the {language} alphabet")
            kind = chance.random()
            if kind < 0.085:
                words.append(_number(chance, language))
            elif kind < (0.19 if language == "en" else 0.11):
                words.append(self._foreign(chance, language))
            elif kind < (0.20 if language == "en" else 0.115):
                words.append(chance.choice(_LONE_SIGNS))
            elif drawn := self._corpus(chance, language, chance.odds(running))[: chance.randint(2, 7)]:
                words += _punctuate(chance, drawn, language)
            if self._allowed:
                words = [word for word in words if self._allowed.issuperset(word)]
        words = words[:count]
        if language == "en":
            case = chance.choices([str, str.upper, _capitalise], [5, 3.5, 2])[0]
            words = [case(word).replace("É", "E") for word in words]
        return words


def _capitalise(word: str) -> str:
    return word[0].upper() + word[1:]


def _punctuate(chance: Chance, words: list[str], language: str) -> list[str]:
    if not (words[0][0].isalpha() and words[-1][-1].isalpha()):
        return words
    if chance.odds(0.03):
        opening, closing = chance.choice(_QUOTES[:-1] if language == "en" else _QUOTES)
        words[0] = opening + words[0]
        words[-1] += closing
    if len(words) > 1 and chance.odds(0.012):
        words[0] += chance.choice("-.") * chance.randint(2, 6)
    if chance.odds(0.13):
        stop = chance.choice(languages.find(language).punctuation)
        words[-1] += stop * (chance.randint(2, 3) if stop in "۔؟.!?،" and chance.odds(0.12) else 1)
    return words


def clock(chance: Chance) -> str:
    ending = chance.choice(["", "", "am", "pm", " PM", " AM", " GMT", f":{chance.randrange(60):02}"])
    return f"{chance.randint(0, chance.choice((12, 23))):02}:{chance.randrange(60):02}{ending}"


def _number(chance: Chance, language: str) -> str:
    def upto(most: int) -> int:
        return chance.randint(1, most)

    if chance.odds(0.6):
        number = str(chance.randrange(10 ** chance.choice((1, 2, 2, 3, 3, 4, 5))))
    else:
        joint = chance.choice("/-.")
        number = chance.choice(
            [
                str(chance.randint(1940, 2040)),
                f"{upto(999)}.{upto(99)}",
                f"{upto(9_999_999) // 10 ** chance.randint(0, 3):,}",
                f"{upto(100)}%",
                f"{upto(99)}.{upto(9)}%",
                clock(chance)[: None if language == "en" else 5],
                f"{upto(31)}{joint}{upto(12):02}{joint}{chance.randint(1990, 2040)}",
                f"{upto(20)}-{upto(20)}",
                f"{chance.choice('$$£€')}{upto(999)}",
                f"({upto(999)})",
            ]
        )
    if language != "en" and chance.odds(0.22) and number[0] not in "$£€":
        own, other = script.PERSIAN_DIGITS, script.ARABIC_DIGITS
        if language == "ar":
            own, other = other, own
        # The two sets differ in shape only at 4 to 7, so the other one is shown only with those.
        digits = other if chance.odds(0.15) and set(number) <= set("4567") else own
        number = number.translate(str.maketrans(string.digits + "%", digits + "٪"))
        number = number.replace(".", "٫") if number.count(".") == 1 and chance.odds(0.3) else number
    return number
