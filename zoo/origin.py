"""What a Keras model remembers for its card: the preset that it began as, and its latest scores."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


def _checksum(model: Any) -> int:
    return zlib.crc32(b"".join(weight.numpy().tobytes() for weight in model.weights if len(weight.shape) > 1))


@dataclass
class Origin:
    parent: str = ""
    #: The result of `training.compare`, and the checksum of the kernels that it was measured with.
    comparison: dict[str, Any] = field(default_factory=dict)
    checksum: int = 0

    def record(self, model: Any, comparison: Mapping[str, Any]) -> None:
        self.comparison, self.checksum = dict(comparison), _checksum(model)

    def comparison_of(self, model: Any) -> dict[str, Any]:
        """The recorded comparison, or nothing if the model has been trained since."""
        return self.comparison if self.comparison and self.checksum == _checksum(model) else {}
