"""`reader` without a SavedModel: the signatures, outputs and errors of the exported one, from presets."""

import io
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from grpc import StatusCode

from ...zoo import signatures
from ...zoo.errors import SurkhiError
from ..backends.interface import BackendError
from ..backends.servable import Arrays, Refusal, Servable
from ..frames.frame_reader import FrameReader
from ..media.images import decode_image
from ..protocol import messages, tensors
from ..results import Line

#: A tensor's NumPy type and its shape, in which -1 stands for any size.
_Spec = tuple[str, tuple[int, ...]]
_INPUTS: dict[str, dict[str, _Spec]] = {
    signatures.ENCODED: {"image_bytes": ("object", (-1,))},
    signatures.PIXELS: {"pixels": ("uint8", (-1, -1, -1, 3)), "sizes": ("int32", (-1, 2))},
}
_OUTPUTS: dict[str, _Spec] = {
    "counts": ("int32", (-1,)),
    "texts": ("object", (-1, -1)),
    "languages": ("object", (-1, -1)),
    "confidences": ("float32", (-1, -1)),
    "boxes": ("int32", (-1, -1, 4)),
    "blocks": ("int32", (-1, -1)),
    "word_counts": ("int32", (-1,)),
    "words": ("object", (-1, -1)),
    "word_confidences": ("float32", (-1, -1)),
    "word_boxes": ("int32", (-1, -1, 4)),
    "word_lines": ("int32", (-1, -1)),
}
_JPEG_AND_PNG_STARTS = (b"\xff\xd8\xff", b"\x89PNG")


def _infos(specs: dict[str, _Spec]) -> dict[str, Any]:
    return {
        name: {
            "name": f"{name}:0",
            "dtype": tensors.number_of(dtype),
            "tensor_shape": {"dim": [{"size": size} for size in shape]},
        }
        for name, (dtype, shape) in specs.items()
    }


def _frames(inputs: Arrays) -> Iterator[np.ndarray]:
    """The request's images, each decoded only when it is needed."""
    files, pixels, sizes = (inputs.get(name, np.empty(0)) for name in ("image_bytes", "pixels", "sizes"))
    if len(sizes) != len(pixels) or (len(sizes) and not ((sizes > 0) & (sizes <= pixels.shape[1:3])).all()):
        raise SurkhiError(signatures.WRONG_SIZES)
    if not 0 < len(files) + len(pixels) <= signatures.MAX_IMAGES:
        raise SurkhiError(signatures.WRONG_COUNT)
    if not all(data.startswith(_JPEG_AND_PNG_STARTS) for data in files):
        raise SurkhiError(signatures.WRONG_FORMAT)
    yield from (decode_image(io.BytesIO(data), "image_bytes", applies_rotation=False) for data in files)
    yield from (image[:height, :width] for image, (height, width) in zip(pixels, sizes, strict=True))


def _results(lines: Sequence[Line]) -> dict[str, Any]:
    """Each output's part for one frame."""
    words = [word for line in lines for word in line.words]
    return {
        "counts": len(lines),
        "texts": [line.text.encode() for line in lines],
        "languages": [line.language.encode() for line in lines],
        "confidences": [line.confidence for line in lines],
        "boxes": [line.box for line in lines],
        "blocks": [line.block for line in lines],
        "word_counts": len(words),
        "words": [word.text.encode() for word in words],
        "word_confidences": [word.confidence for word in words],
        "word_boxes": [word.box for word in words],
        "word_lines": [number for number, line in enumerate(lines) for _ in line.words],
    }


def _stacked(parts: Sequence[Any], spec: _Spec) -> np.ndarray:
    """The frames' parts as one array. Lists are padded with zeros or empty strings."""
    dtype, shape = spec
    if len(shape) == 1:
        return np.array(parts, dtype)
    stacked = np.full((len(parts), max(map(len, parts)), *shape[2:]), b"" if dtype == "object" else 0, dtype)
    for row, part in zip(stacked, parts, strict=True):
        if part:
            row[: len(part)] = part
    return stacked


class ReaderServable(Servable):
    def __init__(self, frame_reader: FrameReader) -> None:
        self._frame_reader = frame_reader
        common = {"outputs": _infos(_OUTPUTS), "method_name": "tensorflow/serving/predict"}
        self.signatures = {
            name: messages.SignatureDef(inputs=_infos(specs), **common) for name, specs in _INPUTS.items()
        }

    def _run(self, signature: Any, inputs: Arrays, wanted: Sequence[str]) -> Arrays:
        with_words = any(name.startswith("word") for name in wanted)
        try:
            results = [_results(self._frame_reader.read_frame(frame, "", with_words)) for frame in _frames(inputs)]
        except BackendError as error:
            raise Refusal(StatusCode.UNAVAILABLE, str(error)) from None
        except SurkhiError as error:
            raise Refusal(StatusCode.INVALID_ARGUMENT, str(error)) from None
        return {name: _stacked([frame[name] for frame in results], _OUTPUTS[name]) for name in wanted}
