"""Between NumPy's arrays and TensorFlow's `TensorProto`."""

import math
from typing import Any

import numpy as np

from .messages import POOL, TensorProto

#: Each `DataType` with its NumPy type, and the field that holds its values. Strings are objects.
_TYPES = {
    "DT_FLOAT": ("float32", "float_val"),
    "DT_DOUBLE": ("float64", "double_val"),
    "DT_HALF": ("float16", "half_val"),
    "DT_INT8": ("int8", "int_val"),
    "DT_INT16": ("int16", "int_val"),
    "DT_INT32": ("int32", "int_val"),
    "DT_INT64": ("int64", "int64_val"),
    "DT_UINT8": ("uint8", "int_val"),
    "DT_UINT16": ("uint16", "int_val"),
    "DT_UINT32": ("uint32", "uint32_val"),
    "DT_UINT64": ("uint64", "uint64_val"),
    "DT_BOOL": ("bool", "bool_val"),
    "DT_STRING": ("object", "string_val"),
}
_NUMBERS = {value.name: value.number for value in POOL.FindEnumTypeByName("tensorflow.DataType").values}
_DTYPES = {_NUMBERS[name]: np.dtype(dtype) for name, (dtype, _) in _TYPES.items()}
_FIELDS = {np.dtype(dtype): field for dtype, field in _TYPES.values()}
#: TF Serving returns these types in their own fields, which clients in other languages read.
_IN_FIELDS = ("object", "float32", "int32")
#: About the memory that an empty string takes, in bytes.
_STRING_BYTES = 64


def dtype_of(number: int) -> np.dtype:
    if number not in _DTYPES:
        raise ValueError(f"data type {number} is not supported")
    return _DTYPES[number]


def number_of(dtype: Any) -> int:
    return next(number for number, own in _DTYPES.items() if own == dtype)


def name_of(dtype: np.dtype) -> str:
    """TensorFlow's name for a type."""
    return "string" if dtype.kind == "O" else dtype.name


def shape_of(tensor: Any) -> list[int]:
    return [dimension.size for dimension in tensor.tensor_shape.dim]


def bytes_of(tensor: Any) -> int:
    """The memory that a tensor takes as an array. A few values may stand for a tensor of any size."""
    dtype = dtype_of(tensor.dtype)
    return math.prod(shape_of(tensor)) * (_STRING_BYTES if dtype.kind == "O" else dtype.itemsize)


def to_array(tensor: Any) -> np.ndarray:
    """If a field has too few values, its last one is repeated, as in TensorFlow. Raises `ValueError`."""
    dtype, shape = dtype_of(tensor.dtype), shape_of(tensor)
    if min(shape, default=0) < 0:
        raise ValueError(f"its shape is {shape}")
    if content := tensor.tensor_content:
        return np.frombuffer(content, dtype).reshape(shape)
    given = list(getattr(tensor, _FIELDS[dtype])) or [b"" if dtype.kind == "O" else 0]
    try:
        values = np.array(given, np.uint16).view(dtype) if dtype == np.float16 else np.array(given, dtype)
    except OverflowError as error:
        raise ValueError(error) from None
    count = math.prod(shape)
    if len(values) > max(count, 1):
        raise ValueError(f"it has {len(values)} values for the shape {shape}")
    return np.pad(values, (0, count - len(values)), "edge").reshape(shape) if count else np.empty(shape, dtype)


def from_array(array: np.ndarray) -> Any:
    """An array of objects must hold `bytes`."""
    tensor = TensorProto(dtype=number_of(array.dtype), tensor_shape={"dim": [{"size": size} for size in array.shape]})
    if array.dtype.name in _IN_FIELDS:
        getattr(tensor, _FIELDS[array.dtype]).extend(array.ravel().tolist())
    else:
        tensor.tensor_content = array.tobytes()
    return tensor
