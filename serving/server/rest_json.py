"""The JSON of TF Serving's REST requests and replies."""

import base64
import json
from typing import Any

import numpy as np
from google.protobuf import json_format
from grpc import StatusCode

from ..backends.servable import Arrays, Refusal
from ..protocol import tensors
from .core import Core


def _binary(members: dict[str, Any]) -> Any:
    return base64.b64decode(members["b64"], validate=True) if set(members) == {"b64"} else members


def _as_bytes(value: str | bytes) -> bytes:
    return value.encode() if isinstance(value, str) else value


def _array(name: str, values: Any, dtype: np.dtype) -> np.ndarray:
    if dtype.kind == "O":
        array = np.array(values, object)
        if not all(isinstance(value, str | bytes) for value in array.flat):
            raise ValueError(f'{name} must hold strings or {{"b64": ...}} objects')
        return np.array([_as_bytes(value) for value in array.flat], object).reshape(array.shape)
    array = np.array(values)
    if array.dtype.kind not in "iuf" or (dtype.kind in "iu" and (array != array.astype(dtype)).any()):
        raise ValueError(f"{name} must hold {dtype.name} numbers")
    return array.astype(dtype)


def _inputs(request: dict[str, Any], specs: Any) -> Arrays:
    """The row (`instances`) or column (`inputs`) form; the name of a sole input may be left out."""
    if ("instances" in request) == ("inputs" in request):
        raise ValueError("give either 'instances' or 'inputs'")
    columns = request.get("inputs", request.get("instances"))
    if "instances" in request and columns and isinstance(columns[0], dict):
        columns = {key: [row[key] for row in columns] for key in columns[0]}
    if not isinstance(columns, dict):
        columns = {next(iter(specs)): columns}
    if set(columns) != set(specs):
        raise ValueError(f"the inputs must be {sorted(specs)}")
    return {key: _array(key, values, tensors.dtype_of(specs[key].dtype)) for key, values in columns.items()}


def predict(core: Core, name: str, version: int | None, body: bytes) -> dict[str, Any]:
    servable = core.find(name, version)[1]
    try:
        request = json.loads(body, object_hook=_binary)
        signature = request.get("signature_name", "")
        inputs = _inputs(request, servable.signature(signature).inputs)
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        raise Refusal(StatusCode.INVALID_ARGUMENT, f"not a valid predict request: {error}") from None
    columns = {key: value.tolist() for key, value in core.run(servable, signature, inputs).items()}
    if "inputs" in request:
        return {"outputs": columns}
    return {"predictions": [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]}


def as_json(message: Any) -> dict[str, Any]:
    return json_format.MessageToDict(
        message, always_print_fields_with_no_presence=True, preserving_proto_field_name=True
    )


def metadata(core: Core, name: str, version: int | None) -> dict[str, Any]:
    """TF Serving prints the two messages separately, so the signatures lack the "@type" that they have over gRPC."""
    spec, definitions = core.metadata(name, version)
    return {"model_spec": as_json(spec), "metadata": {"signature_def": as_json(definitions)}}
