"""Caption-like phrases, mixed from running text, numbers, names, addresses and signs."""

import re
import string
import unicodedata
from collections.abc import Callable, Iterable

from ...zoo.errors import SurkhiError
from ...zoo.text import languages, stock_phrases
from ...zoo.text.scripts import CURRENCY_SIGNS, HONORIFIC_MARKS, UNKNOWN, VOWEL_MARKS
from . import amounts, figures, lookalikes
from .chance import Chance
from .corpus import Corpus, spelled
from .typeset import NUMBER_PREFIXES

_QUOTES = ['""', '""', "“”", "‘’", "''", "()", "()", "[]", "«»"]
_LONE_SIGNS = (*"--––||//&&+=*:", "...", "----")
#: Signs that no alphabet holds. A recogniser learns from them what its unknown class is for.
_STRANGE_SIGNS = "♪♪♫♬★★☆→←↑↓►◄▲▼●●••■◆✓✔×÷±§¶©®™†¤₪₫฿₦₱₴₿½¼¾Ωπ∞≈≠≤≥<>{}^~¿♥☎✈"
_ENDINGS = (".com", ".com", ".com", ".tv", ".net", ".org", ".pk", ".com.pk", ".co.uk", ".gov", ".ir")
_SHORT_VOWELS = "\u064e\u064e\u064e\u064f\u0650\u0650\u0652"
_ONLY_LAST = "ةۃۂۀےۓںىۍ۽۾"
#: Nastaleeq is learnt a ligature at a time, and so needs more of real words than other styles do.
_NASTALEEQ_INSERTS = 0.6
_VOWELLED_SHARE = 0.05
#: The share of a caption's stretches of words that are a stock phrase.
_STOCK_SHARE = 0.13
#: How often each kind of stock phrase is drawn inside a caption, and alone on a plate.
_STOCK_WEIGHTS = {
    stock_phrases.ALERTS: (1, 4.5),
    "labels": (2, 2),
    "titles": (3.5, 2),
    "institutions": (2, 0.7),
    "places": (2.5, 1.3),
}
#: The share of captions that open with a place, a speaker or a label, and a colon.
_DATELINE_SHARE = 0.04
#: A recogniser needs some hundred sights of a character, which news would give of ₹ or ﷺ only after millions of lines.
#: So this share of its phrases are drills, made of such characters in their natural use.
_DRILL_SHARE = 0.17
_ADDRESS = re.compile(r"www\.|http|\w+@|\w+\.\w{2,3}(/|$)")
#: Addresses and Latin words in any language are taken from this one.
_LATIN = languages.usual("latin")[0]
#: The language that writes its particles in one word with a noun or a number.
_ARABIC = "ar"


class Phrases:
    """With an `alphabet`, words that hold any other character are left out, unless it has the unknown class."""

    def __init__(self, corpus: Corpus, alphabet: Iterable[str] = (), drills: bool = False) -> None:
        self.corpus, self._allowed, self._drill_share = corpus, frozenset(alphabet), _DRILL_SHARE * drills
        # Each kind of insert, with its share of the draws in the Latin script and in the Arabic.
        self._inserts: dict[Callable[[Chance, str], str], tuple[float, float]] = {
            figures.number: (0.1, 0.09),
            self._amount: (0.1, 0.06),
            figures.zeros: (0.01, 0.035),
            lambda chance, _: amounts.code(chance): (0.04, 0.015),
            self._lookalike: (0.08, 0.04),
            self._stacked_word: (0.02, 0.08),
            self._rare_word: (0.09, 0.06),
            self._abbreviation: (0.02, 0.012),
            self._address: (0.06, 0.02),
            self._hashtag: (0.005, 0.012),
            self._latin_word: (0.0, 0.015),
            self._latin_phrase: (0.0, 0.02),
            self._prefixed_name: (0.0, 0.015),
            self._honoured: (0.0, 0.03),
            self._jumble: (0.02, 0.012),
            lambda chance, _: chance.choice(_LONE_SIGNS): (0.025, 0.012),
            self._with_strange_sign: (0.03, 0.02) if UNKNOWN in self._allowed else (0.0, 0.0),
        }
        self._plain_inserts: dict[Callable[[Chance, str], str], tuple[float, float]] = {
            figures.number: (0.0, 0.05),
            self._stacked_word: (0.0, 0.15),
            self._lookalike: (0.0, 0.02),
        }
        self._drills: dict[Callable[[Chance, str], str], tuple[float, float]] = {
            self._price: (1.5, 2),
            lambda chance, _: amounts.ordinal(chance): (2.5, 0),
            self._prefixed_name: (0, 1.5),
            figures.number: (1, 2),
            self._amount: (2, 0.7),
            figures.zeros: (0.3, 1),
            self._rare_word: (5, 1.5),
            self._with_sign: (2, 2),
            self._honoured: (0, 1.7),
            self._marked_word: (0, 1.3),
            self._prefixed_word: (0, 5),
            self._abbreviation: (0, 0.8),
            self._latin_word: (0, 0.6),
            self._address: (1, 0.4),
            self._word: (1, 1.5),
        }

    def _word(self, chance: Chance, language: str) -> str:
        for _ in range(200):
            if words := [word for word in self.corpus.words(chance, language, chance.odds(0.5)) if word.isalpha()]:
                return chance.choice(words)
        raise SurkhiError(f"the text files hold no words in the {language} alphabet")

    def _rare_word(self, chance: Chance, language: str) -> str:
        """A word with a rare letter: a real one, or any word with the letter in place of its nearest kin."""
        rare = self.corpus.rare_letters(language)
        if not rare:
            return self._word(chance, language)
        letter = chance.choice(list(rare))
        if chance.odds(min(len(rare[letter]) / 30, 0.8)):
            return chance.choice(rare[letter])
        base = unicodedata.normalize("NFD", letter)[0].lower()
        candidates = [self._word(chance, language) for _ in range(4)]
        word = max(candidates, key=lambda candidate: base in candidate)
        word = word.upper() if letter.isupper() else word
        at = word.lower().find(base) if base in word.lower() else chance.randrange(len(word))
        at = len(word) - 1 if letter in _ONLY_LAST else at
        return word[:at] + letter + word[at + 1 :]

    def _amount(self, chance: Chance, language: str) -> str:
        """A number with its currency, scale or unit. In the Arabic script those are words of their own."""
        if languages.find(language).script == "latin" and chance.odds(0.85):
            kinds = (amounts.money, amounts.measure, amounts.ordinal, amounts.date)
            return chance.choices(kinds, (6, 2.5, 0.8, 0.7))[0](chance)
        number = figures.in_usual_digits(chance, amounts.quantity(chance), language)
        if language == _ARABIC and chance.odds(0.2):
            number = chance.choice(("و", "و", *NUMBER_PREFIXES)) + number
        units = stock_phrases.by_kind(language).get(stock_phrases.UNITS)
        return f"{number} {chance.choice(units) if units else self._word(chance, language)}"

    def _lookalike(self, chance: Chance, language: str) -> str:
        def word() -> str:
            return self._word(chance, language)

        if language == _LATIN and chance.odds(0.9):
            return lookalikes.latin(chance, word)
        if language == _ARABIC and chance.odds(0.65):
            return lookalikes.with_arabic_prefix(chance, word)
        return lookalikes.near_miss(chance, word(), languages.find(language).letters)

    def _stacked_word(self, chance: Chance, language: str) -> str:
        return lookalikes.with_stacked_letters(lambda: self._word(chance, language))

    def _prefixed_name(self, chance: Chance, language: str) -> str:
        """In Arabic, a prefix that stands alone before a quoted or a Latin name."""
        word = self._word(chance, language)
        if language != _ARABIC:
            return word
        quoted = word.join(chance.choice(('""', '""', "«»")))
        return chance.choice(("ل", "ل", "ب")) + chance.choice((quoted, quoted, self._latin_word(chance, language)))

    def _prefixed_word(self, chance: Chance, language: str) -> str:
        """In Arabic, only a joining stroke tells وال from ولل, and running text has few of the second."""
        if language != _ARABIC:
            return self._word(chance, language)
        return lookalikes.with_arabic_prefix(chance, lambda: self._word(chance, language))

    def _stock(self, chance: Chance, language: str, is_alone: bool = False) -> list[str]:
        """The words of a stock phrase, or none if the language has no list."""
        kinds = stock_phrases.by_kind(language)
        if not kinds:
            return []
        [kind] = chance.choices(list(_STOCK_WEIGHTS), [weights[is_alone] for weights in _STOCK_WEIGHTS.values()])
        return spelled(chance.choice(kinds[kind]), language).split()

    def label(self, chance: Chance, language: str, capitals: bool = False) -> list[str]:
        """Draw the words of a stock phrase that stands alone. There are none if the alphabet lacks one of them."""
        words = self._stock(chance, language, is_alone=True)
        if capitals or chance.odds(0.7):
            words = [word.upper() for word in words]
        if len(words) == 2 and words[0].isascii() and chance.odds(0.06):
            words = ["-".join(words)]
        if words and chance.odds(0.08):
            words[-1] += chance.choice(":::!")
        return words if all(map(self.is_allowed, words)) else []

    def short_word(self, chance: Chance, language: str, capitals: bool = False) -> list[str]:
        """Draw one word of two or three letters, such as a subtitle's yes or no. There is none if none is found."""
        words = [word.upper() if capitals else word for word in self.corpus.words(chance, language)]
        fitting = [word for word in words if 2 <= len(word) <= 3 and word.isalpha() and self.is_allowed(word)]
        return sorted(fitting, key=len)[:1]

    def _abbreviation(self, chance: Chance, language: str) -> str:
        letters = chance.choices(string.ascii_uppercase, k=chance.randint(1, 4))
        if chance.odds(0.1):
            return ".".join(letters) + "." * (language == _LATIN)
        return "".join(letters) + (f"{chance.choice(['-', ''])}{chance.randint(1, 270)}" if chance.odds(0.25) else "")

    def _english(self, chance: Chance) -> str:
        return re.sub("[^A-Za-z]", "", self._word(chance, _LATIN)).lower() or "news"

    def _latin_word(self, chance: Chance, language: str) -> str:
        return chance.choice([str.lower, str.title, str.upper])(self._english(chance))

    def _latin_phrase(self, chance: Chance, language: str) -> str:
        """English words in a row, which may fill most of a line in another language."""
        case = chance.choice([str.title, str.title, str.upper])
        return case(" ".join(self._english(chance) for _ in range(chance.randint(2, 3))))

    def mostly_latin(self, chance: Chance, language: str) -> list[str]:
        """Draw a few English words, with a word or two of the language before or after them."""
        english = self._latin_phrase(chance, language).split()
        own = self._stock(chance, language) if chance.odds(0.3) else []
        own = own or [word for word in self.corpus.words(chance, language) if word.isalpha()]
        own = own[: chance.randint(1, 3)]
        words = english + own if chance.odds(0.5) else own + english
        return words if own and all(map(self.is_allowed, words)) else []

    def handle(self, chance: Chance) -> str:
        """Draw a channel's name on a social network, or its address."""
        return self._address(chance, _LATIN)

    def _address(self, chance: Chance, language: str) -> str:
        words = [self._english(chance) for _ in range(chance.randint(1, 2))] + ["official"] * chance.odds(0.05)
        if chance.odds(0.3):  # channels have numbers in their names
            words.insert(1, str(chance.choice((chance.randint(1, 24), chance.randint(1, 36) * 10))))
        name = chance.choice(["", "", "", "_", "_", ".", "-"]).join(map(chance.choice([str.lower, str.title]), words))
        host = "".join(words[:2]) + chance.choice(_ENDINGS)
        site = chance.choice(["www.", "www.", "", "https://"]) + host
        query = f"{words[0]}?{words[-1][:2]}={chance.randint(1, 999)}"
        return chance.choice([f"@{name}", f"@{name}", name, site, site, f"{host}/{name}", query, f"{words[0]}@{host}"])

    def _hashtag(self, chance: Chance, language: str) -> str:
        return "#" + "_".join(self._word(chance, language) for _ in range(chance.randint(1, 3)))

    def _honoured(self, chance: Chance, language: str) -> str:
        """A name with its blessing, as a mark on its last letter or as a sign after it."""
        alphabet, name = languages.find(language).alphabet, self._word(chance, language)
        marks = [mark for mark in HONORIFIC_MARKS if mark in alphabet]
        return name + chance.choice(marks) if marks and chance.odds(0.5) else f"{name} ﷺ"

    def _price(self, chance: Chance, language: str) -> str:
        amount = str(chance.randint(1, chance.choice((9, 99, 999))))
        return chance.choice(CURRENCY_SIGNS) + figures.in_usual_digits(chance, amount, language)

    def _with_sign(self, chance: Chance, language: str) -> str:
        """Any mark of punctuation, as often as any other."""
        alphabet, word = languages.find(language).alphabet, self._word(chance, language)
        if chance.odds(0.35):
            return word.join(chance.choice([pair for pair in dict.fromkeys(_QUOTES) if pair[0] in alphabet]))
        sign = chance.choice([sign for sign in ",;:!?؛؟&+=*|/–" if sign in alphabet])
        return word + " " * (sign in _LONE_SIGNS and sign != ":") + sign

    def _marked_word(self, chance: Chance, language: str) -> str:
        word, mark = self._word(chance, language), chance.choice(VOWEL_MARKS)
        if chance.odds(0.3):
            return _vowelled(chance, word)
        at = len(word) if mark in VOWEL_MARKS[:3] else chance.randint(1, len(word))  # nunation ends a word
        return word[:at] + mark + word[at:]

    def _jumble(self, chance: Chance, language: str) -> str:
        """Letters that no context foretells, so that a model has to look at them."""
        letters = chance.choices(languages.find(language).letters, k=chance.randint(2, 6))
        return "".join(letter for letter in letters if letter not in _ONLY_LAST) or self._word(chance, language)

    def _with_strange_sign(self, chance: Chance, language: str) -> str:
        sign = chance.choice(_STRANGE_SIGNS)
        return sign + str(chance.randint(1, 999)) if unicodedata.category(sign) == "Sc" else sign

    def headline(self, chance: Chance, language: str, count: int) -> str:
        """Draw `count` plain words of running text, with now and then a number."""
        words: list[str] = []
        for _ in range(50 * count):
            words += [word for word in self.corpus.words(chance, language) if word.isalpha() and len(word) > 1]
            if len(words) >= count:
                if chance.odds(0.4):
                    words[chance.randrange(1, count - 1)] = str(chance.randint(2, 999))
                return _capitalise(" ".join(words[:count]))
        raise SurkhiError(f"the text files hold no words in the {language} alphabet")

    def is_allowed(self, word: str) -> bool:
        if not self._allowed:
            return True
        return self._allowed.issuperset(word.strip(_STRANGE_SIGNS) if UNKNOWN in self._allowed else word)

    def words(
        self, chance: Chance, language: str, count: int, capitals: bool = False, is_plain: bool = False
    ) -> list[str]:
        """Draw `count` normalised words in logical order. Plain ones have no signs or foreign words among them."""
        declared = languages.find(language)
        is_latin = declared.script == "latin"
        is_drill = self._drill_share and not is_plain and chance.odds(self._drill_share)
        inserts = self._plain_inserts if is_plain else self._drills if is_drill else self._inserts
        shares = [share[not is_latin] for share in inserts.values()]
        running = chance.choice((0.15, 0.5, 0.85))
        case = chance.choices([str, str.upper, _capitalise], [5, 3.5, 2])[0] if is_latin else str
        case = str.upper if capitals else case
        is_vowelled = not is_latin and not declared.nastaleeq and chance.odds(_VOWELLED_SHARE)
        has_dateline = chance.odds(_DATELINE_SHARE)
        words: list[str] = []
        for turn in range(50 * count):
            if not turn and has_dateline:
                drawn = self._stock(chance, language)
                drawn[-1:] = [word + ":" for word in drawn[-1:]]
            elif not is_drill and chance.odds(_STOCK_SHARE):
                drawn = self._stock(chance, language)
            elif is_drill or chance.odds(sum(shares) * (_NASTALEEQ_INSERTS if declared.nastaleeq else 1)):
                drawn = spelled(chance.choices(list(inserts), shares)[0](chance, language), language).split()
            else:
                drawn = self.corpus.words(chance, language, chance.odds(running))[: chance.randint(1, 5)]
                drawn = [_vowelled(chance, word) for word in drawn] if is_vowelled else drawn
            drawn = _punctuate(chance, drawn, declared) if drawn else []
            cased = [case(word) if set(case(word)) <= set(declared.alphabet + word) else word for word in drawn]
            words += filter(self.is_allowed, cased)
            if len(words) >= count:
                return words[:count]
        raise SurkhiError(f"the text files hold no words in the {language} alphabet")


def _capitalise(word: str) -> str:
    return word if _ADDRESS.match(word) else word[0].upper() + word[1:]


def _vowelled(chance: Chance, word: str) -> str:
    """A word with a vowel on most letters, as in verse and greetings."""
    if not word.isalpha() or word.isascii():
        return word
    vowelled = ""
    for place, letter in enumerate(word, 1):
        vowel = chance.choice(VOWEL_MARKS[:3] if place == len(word) and chance.odds(0.4) else _SHORT_VOWELS)
        vowelled += letter if letter in "اآى" else letter + vowel + "\u0651" * chance.odds(0.12)
    return unicodedata.normalize("NFC", vowelled)


def _punctuate(chance: Chance, words: list[str], language: languages.Language) -> list[str]:
    if not (words[0][0].isalnum() and words[-1][-1].isalnum()):
        return words
    if chance.odds(0.045):
        opening, closing = chance.choice([pair for pair in _QUOTES if pair[0] in language.alphabet])
        words[0] = opening + words[0]
        words[-1] += closing
    if chance.odds(0.025):
        words[0] += chance.choice(["...", "...", "..", chance.choice("-.") * chance.randint(2, 6)])
    elif chance.odds(0.14):
        stop = chance.choice(language.punctuation)
        words[-1] += stop * (chance.randint(2, 3) if stop in "۔؟.!?،" and chance.odds(0.12) else 1)
    return words
