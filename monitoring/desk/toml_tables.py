"""Reading values from a TOML file, with errors that name the line."""

import difflib
import math
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ...zoo.errors import SurkhiError


def _has_keys(values: Any, keys: Iterable[str]) -> bool:
    for key in keys:
        if not isinstance(values, dict) or key not in values:
            return False
        values = values[key]
    return True


def _line_of(text: str, keys: tuple[str, ...]) -> int | None:
    """The line at which a key is set. The parser does not tell, so longer and longer beginnings are parsed."""
    lines = text.split("\n")
    parsed_lines = 0
    for count in range(1, len(lines) + 1):
        with suppress(tomllib.TOMLDecodeError):  # it ends inside a value
            if _has_keys(tomllib.loads("\n".join(lines[:count])), keys):
                return parsed_lines + 1
            parsed_lines = count
    return None


class Table:
    """No error quotes a value unless its caller does, since many of them are secrets."""

    def __init__(self, path: Path, source: str, values: dict[str, Any], keys: tuple[str, ...] = ()) -> None:
        self.path = path
        self._source = source
        self.values = values
        self._keys = keys

    @classmethod
    def parse(cls, path: Path, source: str) -> "Table":
        try:
            return cls(path, source, tomllib.loads(source))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            cause = str(error).replace("at end of document", f"at line {len(source.splitlines())}, the last one")
            raise SurkhiError(f"{path}: not valid TOML: {cause}") from error

    def error(self, key: str | None, problem: str) -> SurkhiError:
        """An error about a key, or with None about the table itself."""
        keys = self._keys if key is None else (*self._keys, key)
        present = keys if key in self.values else self._keys
        line = _line_of(self._source, present) if present else None
        place = f"{self.path}, line {line}" if line else self.path
        return SurkhiError(f"{place}: {'.'.join(keys)}: {problem}")

    @contextmanager
    def blaming(self, key: str | None) -> Iterator[None]:
        """Add the key and its line to an error from elsewhere."""
        try:
            yield
        except SurkhiError as error:
            raise self.error(key, str(error)) from error

    def allow_only(self, *known: str) -> None:
        for key in self.values:
            if key not in known:
                near = difflib.get_close_matches(key, known, 1)
                advice = f"did you mean {near[0]}?" if near else f"the settings here are {', '.join(known)}"
                raise self.error(key, f"there is no such setting; {advice}")

    def table(self, key: str) -> "Table":
        values = self.values.get(key, {})
        if not isinstance(values, dict):
            raise self.error(key, f"must be a table, such as [{'.'.join((*self._keys, key))}]")
        return Table(self.path, self._source, values, (*self._keys, key))

    def text(self, key: str, default: str | None = None) -> str:
        """Without a default, the key is required."""
        if key not in self.values:
            if default is None:
                raise self.error(key, "this setting is required")
            return default
        value = self.values[key]
        if not isinstance(value, str) or not value.strip() or "\0" in value:
            raise self.error(key, "must be text in quotes, and not empty")
        return value.strip()

    def texts(self, key: str) -> list[str]:
        """One text counts as a list of one."""
        values = self.values.get(key, [])
        values = [values] if isinstance(values, str) else values
        if not isinstance(values, list) or not all(isinstance(value, str) and value.strip() for value in values):
            raise self.error(key, 'must be a list of texts in quotes, such as ["a", "b"]')
        return list(dict.fromkeys(value.strip() for value in values))

    def number(self, key: str) -> float | None:
        value = self.values.get(key)
        if value is not None and (type(value) not in (int, float) or not 0 <= value < math.inf):
            raise self.error(key, "must be a number that is not negative, without quotes")
        return value

    def flag(self, key: str) -> bool:
        value = self.values.get(key, False)
        if not isinstance(value, bool):
            raise self.error(key, "must be true or false, without quotes")
        return value
