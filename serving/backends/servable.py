"""A SavedModel in a bare session, which is how TF Serving runs it."""

import re
import weakref
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tensorflow as tf
from grpc import StatusCode

from ...zoo import signatures
from ...zoo.errors import SurkhiError

Arrays = dict[str, np.ndarray]


class Refusal(SurkhiError):
    """A request that cannot be answered, with the status that TF Serving gives such a request."""

    def __init__(self, code: StatusCode, message: str) -> None:
        super().__init__(message)
        self.code = code


def _cause(error: tf.errors.OpError) -> str:
    """An op's own complaint, without the graph's nodes and the traceback of the export around it."""
    text = str(getattr(error.__context__, "message", error.message))
    if assertion := re.search(r"assertion failed: \[(.*)\]", text):
        return assertion[1]
    return re.sub(r"\{\{.*?\}\}", "", text).strip().split("\n")[0]


class Servable:
    def __init__(self, folder: Path) -> None:
        self._session = tf.compat.v1.Session(graph=tf.Graph())
        # A request in flight keeps a replaced version alive, and the last one to finish closes it.
        weakref.finalize(self, self._session.close)
        try:
            with self._session.graph.as_default():
                definitions = tf.compat.v1.saved_model.loader.load(self._session, ["serve"], str(folder)).signature_def
        except Exception as error:  # protobuf, the file system and the runtime each have their own
            raise SurkhiError(f"{folder}: not a usable SavedModel ({str(error).splitlines()[0]})") from error
        # Copies, because each part of a protobuf message keeps the whole graph's definition in memory.
        self.signatures = {name: type(d).FromString(d.SerializeToString()) for name, d in definitions.items()}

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
            dtype, shape = tf.as_dtype(signature.inputs[key].dtype), tf.TensorShape(signature.inputs[key].tensor_shape)
            if value.dtype != dtype.as_numpy_dtype or not shape.is_compatible_with(value.shape):
                sent = "string" if value.dtype == object else value.dtype
                message = f"{key} must be {dtype.name} of shape {shape}, not {sent} of shape {value.shape}"
                raise Refusal(StatusCode.INVALID_ARGUMENT, message)
        if unknown := set(wanted) - set(signature.outputs):
            raise Refusal(StatusCode.INVALID_ARGUMENT, f"{sorted(unknown)} is not among {sorted(signature.outputs)}")
        fetches = {key: signature.outputs[key].name for key in wanted or signature.outputs}
        try:
            return self._session.run(fetches, {signature.inputs[key].name: value for key, value in inputs.items()})
        except tf.errors.OpError as error:
            code = next(code for code in StatusCode if code.value[0] == error.error_code)
            raise Refusal(code, _cause(error)) from None
