"""A model that answers requests by its signatures, as one in TF Serving does."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from grpc import StatusCode

from ...zoo import signatures
from ...zoo.errors import SurkhiError
from ..protocol import tensors

Arrays = dict[str, np.ndarray]


class Refusal(SurkhiError):
    """A request that cannot be answered, with the status that TF Serving gives such a request."""

    def __init__(self, code: StatusCode, message: str) -> None:
        super().__init__(message)
        self.code = code


def _check_input(name: str, value: np.ndarray, wanted: Any) -> None:
    dtype, shape = tensors.dtype_of(wanted.dtype), tensors.shape_of(wanted)
    sizes = zip(shape, value.shape, strict=False)
    has_shape = len(shape) == value.ndim and all(size in (-1, own) for size, own in sizes)
    if value.dtype != dtype or not (has_shape or wanted.tensor_shape.unknown_rank):
        needed = f"{tensors.name_of(dtype)} of shape {tuple(None if size < 0 else size for size in shape)}"
        sent = f"{tensors.name_of(value.dtype)} of shape {value.shape}"
        raise Refusal(StatusCode.INVALID_ARGUMENT, f"{name} must be {needed}, not {sent}")


class Servable(ABC):
    #: The `SignatureDef` of each name.
    signatures: dict[str, Any]

    def signature(self, name: str) -> Any:
        name = name or signatures.ENCODED
        if name not in self.signatures:
            raise Refusal(StatusCode.FAILED_PRECONDITION, f'Serving signature key "{name}" not found.')
        return self.signatures[name]

    def check_names(self, name: str, inputs: Collection[str]) -> None:
        if sorted(inputs) != (expected := sorted(self.signature(name).inputs)):
            raise Refusal(StatusCode.INVALID_ARGUMENT, f"the inputs must be {expected}, not {sorted(inputs)}")

    def run(self, name: str, inputs: Arrays, wanted: Sequence[str] = ()) -> Arrays:
        signature = self.signature(name)
        self.check_names(name, inputs)
        for key, value in inputs.items():
            _check_input(key, value, signature.inputs[key])
        if unknown := set(wanted) - set(signature.outputs):
            raise Refusal(StatusCode.INVALID_ARGUMENT, f"{sorted(unknown)} is not among {sorted(signature.outputs)}")
        return self._run(signature, inputs, list(wanted or signature.outputs))

    @abstractmethod
    def _run(self, signature: Any, inputs: Arrays, wanted: Sequence[str]) -> Arrays:
        """The `wanted` outputs for inputs that fit the signature."""
