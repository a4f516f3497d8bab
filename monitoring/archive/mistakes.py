"""Mistakes in what a user types into a search. A page shows them in its own language, so each has a fixed wording."""

from enum import StrEnum

from ...zoo.errors import SurkhiError


class Mistake(StrEnum):
    TOO_LONG = "a query has at most {limit} characters, and {query} has {count}"
    WORD_COUNT = "a query must have 1 to {limit} words or numbers, but {query} does not"
    OPEN_QUOTE = "in the query {query}, a quotation mark is not closed"
    OPEN_PARENTHESIS = "in the query {query}, a '(' is not closed"
    STRAY_PARENTHESIS = "in the query {query}, a ')' has no '('"
    ONLY_EXCLUSIONS = "in the query {query}, NOT or a minus needs a word to find beside it, as in 'flood NOT relief'"
    TOO_DEEP = "in the query {query}, parentheses and NOT are nested more than {limit} deep"
    NOTHING_AFTER = "in the query {query}, {operator} needs a word after it"
    NOTHING_BEFORE = "in the query {query}, {operator} needs a word before it"
    STAR_INSIDE = "in the query {query}, a '*' can only end a word, as in 'minist*'"
    SHORT_PREFIX = "in the query {query}, a '*' needs at least {limit} letters before it"
    NOT_A_TIME = "give {examples}, or a time into the recordings, not {text}"
    EMPTY_PERIOD = "the period must end after it begins"

    def error(self, **values: object) -> "MistakeError":
        error = MistakeError(self.format(**values))
        error.mistake, error.values = self, values
        return error


class MistakeError(SurkhiError):
    mistake: Mistake
    values: dict[str, object]
