"""Checking the samples of a user's own dataset, and preparing them for a model."""

import io
import os
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
import tensorflow as tf

from ...serving.backends.onnx_runtime import OnnxBackend
from ...serving.media.images import decode_image, load_image
from ...zoo import presets, registry, samples
from ...zoo.errors import SurkhiError
from ...zoo.pixels import as_rgb
from ...zoo.samples import Sample, as_text
from ...zoo.segmentation import masks
from ...zoo.segmentation.segmenter import Segmenter
from ...zoo.text.normalisation import normalise
from .batching import Pairs
from .real_samples import guess_mask

_SHAPE = "a dataset holds single samples as (image, truth)"
_ADVICE = "training.labelled and training.synthetic return the right truth if you pass them model=model"


def as_pairs(dataset: Any) -> Pairs:
    """The dataset with dense tensors, and with a text and its mask as one tuple."""
    if not isinstance(dataset, tf.data.Dataset):
        raise SurkhiError(f"expected a tf.data.Dataset, not {type(dataset).__name__}; {_SHAPE}")
    pairs: Pairs = dataset
    if not isinstance(pairs.element_spec, tuple) or len(pairs.element_spec) not in (2, 3):
        raise SurkhiError(f"{_SHAPE}, but this one holds {pairs.element_spec}")

    def dense(value: Any) -> Any:
        return value.to_tensor() if isinstance(value, tf.RaggedTensor) else value

    def paired(image: Any, truth: Any, *mask: Any) -> Any:
        return tf.nest.map_structure(dense, (image, (truth, *mask) if mask else truth))

    return pairs.map(paired)


def pixels_of(image: Any) -> np.ndarray:
    """RGB pixels from an array, an encoded image or a path."""
    image = image.item() if isinstance(image, np.ndarray) and image.dtype == object else image
    if not isinstance(image, bytes):
        return as_rgb(image, "an image of the dataset")
    is_path = b"\0" not in image and b"\n" not in image  # every image format has one of them in its header
    return load_image(os.fsdecode(image)) if is_path else decode_image(io.BytesIO(image), "an image of the dataset")


def _is_text(spec: Any) -> bool:
    return isinstance(spec, tf.TensorSpec) and spec.dtype == tf.string and spec.shape.rank in (0, None)


def _is_numbers(spec: Any, ranks: tuple[int, ...]) -> bool:
    return isinstance(spec, tf.TensorSpec) and spec.dtype != tf.string and spec.shape.rank in (*ranks, None)


class UserSamples:
    def __init__(self, config: presets.Config) -> None:
        kind = registry.class_of(config)
        self._config, self._name = config, kind.__name__
        self._needs_mask = issubclass(kind, Segmenter)
        self._backend = OnnxBackend()

    def check_spec(self, image: Any, truth: Any) -> None:
        """Refuse a dataset whose types and ranks do not fit the model."""
        if not (_is_text(image) or _is_numbers(image, (2, 3))):
            raise SurkhiError(f"{_SHAPE}, but its images are {image}; if it is batched, call unbatch() on it")
        is_masked = isinstance(truth, tuple) and len(truth) == 2 and _is_text(truth[0])
        wanted, fits = {
            "detector": ("boxes [K, 4]", _is_numbers(truth, (1, 2))),
            "classifier": ("a label", _is_text(truth) or _is_numbers(truth, (0,))),
        }.get(self._config.role, ("a text", _is_text(truth) or is_masked))
        if not fits:
            raise SurkhiError(f"{self._name} needs {wanted} for each image, not {truth}; {_ADVICE}")

    def check(self, pairs: Iterable[tuple[Any, Any]]) -> Sample:
        """Check the truths of these samples, and return the first one prepared."""
        first, truths = None, []
        for image, truth in pairs:
            first = first or (image, truth)
            truths.append(self.truth(truth))
        if first is None:
            raise SurkhiError("the dataset is empty")
        if self._config.language:
            self._check_alphabet(truths)
        return self.prepare(*first)

    def truth(self, given: Any) -> Any:
        """The checked boxes or label, or the normalised text."""
        return {"detector": _boxes, "classifier": self._label}.get(self._config.role, self._text)(given)

    def prepare(self, image: Any, given: Any) -> Sample:
        pixels, truth = pixels_of(image), self.truth(given)
        if self._config.language:
            self._check_alphabet([truth])
        return samples.prepare(pixels, self._masked(pixels, truth, given) if self._needs_mask else truth, self._config)

    def _label(self, truth: Any) -> str:
        labels = self._config.labels
        if np.asarray(truth).dtype.kind in "iu" and 0 <= truth < len(labels):
            return labels[truth]
        if (label := as_text(truth)) not in labels:
            raise SurkhiError(f"{label!r} is not one of the model's labels, which are {', '.join(labels)}; {_ADVICE}")
        return label

    def _text(self, truth: Any) -> str:
        return normalise(as_text(truth[0] if isinstance(truth, tuple) else truth), self._config.language)

    def _check_alphabet(self, texts: list[str]) -> None:
        alphabet = set(self._config.labels)
        if not (outside := [text for text in texts if not alphabet.issuperset(text)]):
            return
        counts = Counter(character for text in outside for character in text if character not in alphabet)
        named = ", ".join(f"U+{ord(character):04X} ({count}×)" for character, count in counts.most_common())
        raise SurkhiError(
            f"the dataset has characters outside the model's alphabet: {named}, for example in {outside[0]!r}. "
            f"To extend the alphabet, use model = model.with_characters({''.join(sorted(counts))!a})"
        )

    def _masked(self, pixels: np.ndarray, text: str, truth: Any) -> masks.Masked:
        mask = np.asarray(truth[1]) if isinstance(truth, tuple) else np.zeros(0)
        if not mask.size:
            return masks.Masked(text, guess_mask(self._backend, self._shipped_segmenter(), pixels, text))
        if mask.shape[:2] != pixels.shape[:2] or mask.size != pixels[..., 0].size:
            raise SurkhiError(f"the mask of {text!r} has the shape {mask.shape}, but its image has {pixels.shape[:2]}")
        numbers = mask.astype(int) % masks.MARK
        if len(text) != len(as_text(truth[0])) or numbers[numbers != masks.UNKNOWN].max(initial=0) > len(text):
            raise SurkhiError(f"the mask of {text!r} must number the characters of that normalised text from 1")
        return masks.Masked(text, mask.reshape(pixels.shape[:2]))

    def _shipped_segmenter(self) -> presets.Preset:
        name = f"segnet-{self._config.language}"
        if name not in presets.names():
            raise SurkhiError(f"{self._name} needs (text, mask) for each image, since there is no {name}; {_ADVICE}")
        return presets.find(name)


def _boxes(truth: Any) -> np.ndarray:
    boxes = np.asarray(truth, np.float32)
    if not boxes.size:
        return np.zeros((0, 4), np.float32)
    if boxes.ndim != 2 or boxes.shape[1] not in (4, 5):
        raise SurkhiError(f"a frame's boxes must have the shape [K, 4], not {boxes.shape}")
    if not np.isfinite(boxes).all() or (boxes[:, 2:4] <= 1).any():
        raise SurkhiError(f"boxes must be x, y, width and height in pixels, not {boxes.tolist()}")
    return boxes
