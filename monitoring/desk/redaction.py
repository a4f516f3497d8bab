"""Taking secrets from the environment, and keeping them out of messages."""

import os
import re
from collections.abc import Iterable

from ...zoo.errors import SurkhiError

_VARIABLE = re.compile(r"\$\{([^}]*)\}")
#: A shorter value is too often a part of an ordinary word or number.
_MIN_SECRET_LENGTH = 4


class Secrets:
    def __init__(self, values: Iterable[str] = ()) -> None:
        self._values: set[str] = set()
        self.add(*values)

    def add(self, *values: str) -> None:
        self._values |= {value for value in values if len(value) >= _MIN_SECRET_LENGTH}

    def expand(self, text: str) -> str:
        """Replace each `${NAME}` by that environment variable, which is a secret from then on."""

        def value_of(match: re.Match[str]) -> str:
            if not (value := os.environ.get(match[1], "").strip()):
                raise SurkhiError(f"the environment variable {match[1]} is not set")
            self.add(value)
            return value

        return _VARIABLE.sub(value_of, text)

    def hide(self, message: str) -> str:
        for value in sorted(self._values, key=len, reverse=True):
            message = message.replace(value, "***")
        return message
