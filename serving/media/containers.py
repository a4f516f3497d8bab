"""Opening a container alike in PyAV 18 and 19."""

from typing import Any, cast

import av
from av.container import InputContainer

# PyAV 18 raises on tags that are not UTF-8 unless told otherwise. PyAV 19 does not, and has no such argument.
_LENIENT: dict[str, Any] = {"metadata_errors": "ignore"} if hasattr(InputContainer, "metadata_errors") else {}


def open_container(source: Any, options: dict[str, str], timeout: float | None = None) -> InputContainer:
    """`source` is an address, or something to read from."""
    return cast(InputContainer, av.open(source, "r", options=options, timeout=timeout, **_LENIENT))
