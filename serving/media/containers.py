"""Opening a container alike in PyAV 18 and 19."""

from typing import Any

import av
from av.container import InputContainer

# PyAV 18 raises on tags that are not UTF-8 unless told otherwise. PyAV 19 does not, and has no such argument.
_LENIENT: dict[str, Any] = {"metadata_errors": "ignore"} if hasattr(InputContainer, "metadata_errors") else {}


def open_container(address: str, options: dict[str, str], timeout: float | None = None) -> InputContainer:
    return av.open(address, "r", options=options, timeout=timeout, **_LENIENT)
