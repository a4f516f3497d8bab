"""Reading the text of a query. Operators have a meaning only in a boolean query."""

import re
import warnings
from collections import deque
from collections.abc import Sequence

from ...zoo.errors import SurkhiError, SurkhiWarning
from ...zoo.text.folding import fold
from .matching import Phrase
from .mistakes import Mistake
from .query import AllOf, AnyOf, Not, Query, Term, Words

#: These limits keep a query quick. A long list belongs in a keyword file.
_MAX_TERMS = 64
_MAX_CHARACTERS = 4000
_MAX_DEPTH = 16
#: One letter and a star would match a large part of any index.
_MIN_PREFIX_LETTERS = 2
_SHOWN_CHARACTERS = 80

_QUOTES = '"“”«»'
QUOTED = f"[{_QUOTES}][^{_QUOTES}]*[{_QUOTES}]"
_PLAIN_TOKEN = re.compile(rf"{QUOTED}|\S+")
#: A minus is an operator only at the start of a word, so neither "PML-N" nor "Pakistan - India" has one.
_BOOLEAN_TOKEN = re.compile(rf"{QUOTED}\*?|(?<![^\s(])-(?=[^\s)-])|[(){_QUOTES}]|[^\s(){_QUOTES}]+")
_OPERATORS = ("OR", "AND", "NOT", "-", "(", ")")
#: Neither "PML (N)" nor "-5" looks like an operator.
_LOOKS_BOOLEAN = re.compile(
    r"(?<!\S)(?:OR|AND|NOT)(?![^\s(])|(?<![^\s(])-(?:[^\W\d]|\()|\w\*(?![^\s)])|(?<!\S)\([^\s()]+\s[^()]*\)"
)


def _shown(text: str) -> str:
    return repr(text if len(text) <= _SHOWN_CHARACTERS else f"{text[:_SHOWN_CHARACTERS]}…")


def _check_size(text: str, terms: int) -> None:
    if not 0 < terms <= _MAX_TERMS:
        raise Mistake.WORD_COUNT.error(query=_shown(text), limit=_MAX_TERMS)


def _all_of(parts: Sequence[Query]) -> Query:
    """Plain words among the parts also match when they are written as one."""
    terms = [part for part in parts if isinstance(part, Term) and not part.phrase.is_prefix]
    if len(terms) > 1:
        in_a_row = Phrase(" ".join(term.phrase.text for term in terms))
        parts = [Words(terms, in_a_row), *(part for part in parts if part not in terms)]
    return parts[0] if len(parts) == 1 else AllOf(parts)


class _BooleanParser:
    """NOT binds most tightly, then AND or a space, then OR."""

    def __init__(self, text: str) -> None:
        self._text = text
        tokens = [match[0] for match in _BOOLEAN_TOKEN.finditer(text) if not _is_a_dash(match)]
        if any(len(token) == 1 and token in _QUOTES for token in tokens):
            raise self._error(Mistake.OPEN_QUOTE)
        self._tokens = deque(token for token in tokens if token in _OPERATORS or "*" in token or fold(token))
        _check_size(text, sum(token not in _OPERATORS for token in self._tokens))

    def _error(self, mistake: Mistake, **values: object) -> SurkhiError:
        return mistake.error(query=_shown(self._text), **values)

    def _take(self, *operators: str) -> str | None:
        return self._tokens.popleft() if self._tokens and self._tokens[0] in operators else None

    def parse(self) -> Query:
        query = self._alternatives(0, None)
        if self._tokens:
            raise self._error(Mistake.STRAY_PARENTHESIS)
        if not query.needs_a_word:
            raise self._error(Mistake.ONLY_EXCLUSIONS)
        return query

    def _alternatives(self, depth: int, after: str | None) -> Query:
        parts = [self._sequence(depth, after)]
        while self._take("OR"):
            parts.append(self._sequence(depth, "OR"))
        return parts[0] if len(parts) == 1 else AnyOf(parts)

    def _sequence(self, depth: int, after: str | None) -> Query:
        parts = [self._operand(depth, after)]
        while self._tokens and self._tokens[0] not in ("OR", ")"):
            parts.append(self._operand(depth, self._take("AND")))
        return _all_of(parts)

    def _operand(self, depth: int, after: str | None) -> Query:
        if depth > _MAX_DEPTH:
            raise self._error(Mistake.TOO_DEEP, limit=_MAX_DEPTH)
        if operator := self._take("NOT", "-"):
            excluded = self._operand(depth + 1, operator)
            return excluded.excluded if isinstance(excluded, Not) else Not(excluded)
        if self._take("("):
            inner = self._alternatives(depth + 1, "(")
            if not self._take(")"):
                raise self._error(Mistake.OPEN_PARENTHESIS)
            return inner
        if self._tokens and self._tokens[0] not in _OPERATORS:
            return self._term(self._tokens.popleft())
        if after:
            raise self._error(Mistake.NOTHING_AFTER, operator=repr(after))
        raise self._error(Mistake.NOTHING_BEFORE, operator=repr(self._tokens[0]))

    def _term(self, token: str) -> Term:
        stem, star, rest = token.partition("*")
        if not star:
            return Term(Phrase(token))
        if fold(rest) or not fold(stem):
            raise self._error(Mistake.STAR_INSIDE)
        phrase = Phrase(stem, is_prefix=True)
        if len(phrase.key) < _MIN_PREFIX_LETTERS:
            raise self._error(Mistake.SHORT_PREFIX, limit=_MIN_PREFIX_LETTERS)
        return Term(phrase)


def _is_a_dash(token: re.Match[str]) -> bool:
    """Whether it is a minus that stands alone, or follows a bracket or a quotation mark."""
    before, after = token.string[: token.start()][-1:], token.string[token.end() :][:1]
    return token[0] == "-" and (before.strip() not in ("", "(") or after.strip() in ("", ")"))


def looks_boolean(text: str) -> bool:
    """Whether the text seems to use operators outside its quotation marks."""
    return bool(_LOOKS_BOOLEAN.search(re.sub(QUOTED, "phrase", text)))


def parse_query(text: str, boolean: bool = False) -> Query:
    if len(text) > _MAX_CHARACTERS:
        raise Mistake.TOO_LONG.error(query=_shown(text), limit=_MAX_CHARACTERS, count=len(text))
    if boolean:
        return _BooleanParser(text).parse()
    tokens = [token for token in _PLAIN_TOKEN.findall(text) if fold(token)]
    _check_size(text, len(tokens))
    if looks_boolean(text):
        advice = "add --boolean (boolean=True in Python) to use them as operators"
        message = f"in {_shown(text)}, OR, AND, NOT, '-', '*' and parentheses are ordinary text; {advice}"
        warnings.warn(message, SurkhiWarning, stacklevel=3)
    return _all_of([Term(Phrase(token)) for token in tokens])
