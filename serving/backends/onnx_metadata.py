"""The metadata of an ONNX file, read without loading its graph and without the `onnx` or `protobuf` packages."""

from collections.abc import Iterator

#: The number of `ModelProto.metadata_props` in onnx.proto.
_METADATA_FIELD = 14
#: The number of the key in each of its entries.
_KEY_FIELD = 1
#: The number of the value in each of its entries.
_VALUE_FIELD = 2
#: Protobuf's wire type for an integer of any length.
_VARINT = 0
#: Its wire type for strings and nested messages.
_LENGTH_DELIMITED = 2
#: Its other wire types, with their sizes in bytes.
_FIXED_SIZES = {1: 8, 5: 4}


def _varint(message: memoryview, start: int) -> tuple[int, int]:
    """The integer at `start`, and the position after it. It has seven bits in each of at most ten bytes."""
    value = 0
    for count, byte in enumerate(message[start : start + 10]):
        value |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            return value, start + count + 1
    raise ValueError("it has an incomplete integer")


def _fields(message: memoryview) -> Iterator[tuple[int, memoryview]]:
    """The number and content of each string and nested message in a protobuf message."""
    position = 0
    while position < len(message):
        tag, position = _varint(message, position)
        number, wire_type = divmod(tag, 8)
        if wire_type == _VARINT:
            position = _varint(message, position)[1]
        elif wire_type == _LENGTH_DELIMITED:
            length, start = _varint(message, position)
            position = start + length
            yield number, message[start:position]
        elif wire_type in _FIXED_SIZES:
            position += _FIXED_SIZES[wire_type]
        else:
            raise ValueError("it is not a protobuf message")
    if position > len(message):
        raise ValueError("it is truncated")


def metadata_of(model: bytes) -> dict[str, str]:
    """Raises `ValueError` if the file is damaged."""
    entries = [dict(_fields(entry)) for number, entry in _fields(memoryview(model)) if number == _METADATA_FIELD]
    return {str(entry.get(_KEY_FIELD, b""), "utf-8"): str(entry.get(_VALUE_FIELD, b""), "utf-8") for entry in entries}
