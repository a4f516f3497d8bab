"""The generator's text: files of sentences and word lists, sorted by language."""

import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from ...serving.media.text_files import read_text
from ...zoo.errors import SurkhiError, SurkhiWarning
from ...zoo.text import languages
from ...zoo.text.normalisation import normalise
from ...zoo.text.scripts import HALF_SPACE, MARKS, NON_JOINERS, VOWEL_MARKS
from .chance import Chance

SUFFIXES = (".txt", ".tsv")
_MAX_LINES = 180_000
_COMMONEST_TIMES = 40_000
_WORDFREQ_WORDS = 20_000
#: Captions seldom have the vowel marks that texts have.
_UNVOWELLED_SHARE = 0.9
#: A letter is rare below this share of a language's letters.
_RARE_SHARE = 0.008
#: The letters are counted in this many random draws of words.
_COUNTED_DRAWS = 1500
_VOWELS = re.compile(f"[{VOWEL_MARKS[1:-1]}]")  # without the two that are part of a word's spelling
_LETTER = re.compile(r"[^\W\d_]")
_BROKEN = re.compile(rf"\?\?|(^|[^\w{VOWEL_MARKS}]|\d)[{MARKS}]")
_UNSEEN_HALF_SPACE = re.compile(rf"(?<=[{NON_JOINERS}\W\d]){HALF_SPACE}|{HALF_SPACE}(?=[\W\d])")
#: The small alef of اعلیٰ is typed before its yeh or after it, and looks the same.
_SMALL_ALEF_FIRST = re.compile(r"\u0670([یى])(?!\w)")


def spelled(text: str, language: str) -> str:
    """The one way in which the generator labels what `text` looks like."""
    text = _UNSEEN_HALF_SPACE.sub("", normalise(text, language))
    text = _SMALL_ALEF_FIRST.sub("\\1\u0670", text)
    for pattern, replacement in languages.find(language).spelling.items():
        text = re.sub(pattern, replacement, text)
    return text


class _TextFile:
    """Running text, or a list of words."""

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
        return spelled(" ".join(words[start : start + 14]), self.language).split()

    def whole(self) -> Iterator[str]:
        """Every line. A word of a list in order of frequency comes as often as Zipf's law has it."""
        for rank, line in enumerate(self.lines, 1):
            times = 1 + self._common_first * round(_COMMONEST_TIMES / (rank + 20))
            yield from [spelled(line.replace("_", " "), self.language)] * times


def _stand_in(language: str) -> list[str]:
    """Words for a language without files: those of `wordfreq`, or else its letters at random."""
    import wordfreq

    if language in wordfreq.available_languages():
        return wordfreq.top_n_list(language, _WORDFREQ_WORDS)
    declared, chance = languages.find(language), Chance(language)
    message = f"no text file is in {declared.name}, so its words are random letters; give some with --text"
    warnings.warn(message, SurkhiWarning, stacklevel=1)
    return ["".join(chance.choices(declared.letters, k=chance.randint(2, 6))) for _ in range(_WORDFREQ_WORDS)]


class Corpus:
    """The `held` files replace the others of their language."""

    def __init__(self, paths: Iterable[Path], held: Iterable[Path] = ()) -> None:
        self._files = _by_language(paths) | _by_language(held)
        self._rare: dict[str, dict[str, list[str]]] = {}

    def _of(self, language: str) -> list[_TextFile]:
        if language not in self._files:
            self._files[language] = [_TextFile(_stand_in(language), language)]
        return self._files[language]

    def words(self, chance: Chance, language: str, running: bool = True) -> list[str]:
        """Draw a stretch of running text, or else an entry of a word list."""
        files = [file for file in self._of(language) if file.is_list != running] or self._of(language)
        words = chance.choices(files, [file.weight for file in files])[0].draw(chance)
        if chance.odds(_UNVOWELLED_SHARE):
            words = [_VOWELS.sub("", word) for word in words]
        alphabet = set(languages.find(language).alphabet)
        return [word for word in words if word and alphabet.issuperset(word) and not _BROKEN.search(word)]

    def whole(self, language: str) -> list[str]:
        """All the text there is of a language."""
        return [line for file in self._of(language) for line in file.whole()]

    def rare_letters(self, language: str) -> dict[str, list[str]]:
        """The letters that running text would hardly teach, each with some words that have it."""
        if language not in self._rare:
            declared, chance = languages.find(language), Chance("rare letters")
            words = [word for _ in range(_COUNTED_DRAWS) for word in self.words(chance, language)]
            counts = Counter("".join(words).lower())
            letters = declared.letters + declared.loan_letters
            rare = [letter for letter in letters if counts[letter.lower()] < _RARE_SHARE * counts.total()]
            distinct = sorted(set(words))
            self._rare[language] = {letter: [word for word in distinct if letter in word] for letter in rare}
        return self._rare[language]


def _by_language(paths: Iterable[Path]) -> dict[str, list[_TextFile]]:
    files = defaultdict(list)
    for path in paths:
        lines = [line.split("\t")[0] for line in read_text(path).splitlines() if _LETTER.search(line)]
        language = languages.guess(" ".join(lines[:: 1 + len(lines) // 200]))
        if language is None:
            names = ", ".join(languages.find(code).name for code in languages.codes())
            raise SurkhiError(f"{path}: holds no text in a known language ({names})")
        files[language].append(_TextFile(lines[:: 1 + len(lines) // _MAX_LINES], language))
    return dict(files)
