"""SegNet (Badrinarayanan et al., 2017) as the character segmenter of Tayyab et al. (2022)."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import keras
import numpy as np
import tensorflow as tf

from ..errors import SurkhiError
from ..inputs import LINE_STEP
from ..layers.base import Float32Layer, serialisable
from ..layers.feature_maps import ClearPadding, Standardise, columns, convolve
from ..layers.sequences import Columns, ints, reals
from ..presets import Config
from ..recognition import ctc
from ..samples import Sample
from ..tensors import Tensor, Tensors
from . import centres, characters, masks
from .segmenter import SMALL_BLOCKS, Segmenter

Pool = tuple[int, int]
#: The variant that names the characters at their `centres`, and uses the map of classes to share out the ink.
_CENTRED = "centred"
_TIE_BREAK = 1e-3
#: The width of the head that finds centres.
_FEATURES = 192
#: The number of steps that each convolution of that head sees.
_CONTEXT_KERNELS = (5, 3)
#: Beside the centres, the map of classes decides only whose ink is whose.
_MAP_WEIGHT = 0.6


class Size(NamedTuple):
    stem: int
    encoder: tuple[tuple[tuple[int, ...], Pool], ...]
    middle: tuple[int, ...]
    #: From the deepest block up. Each ends with as many filters as the next unpooling has indices.
    decoder: tuple[tuple[int, ...], ...]
    last_kernel: int
    bias: bool


def _spread(x: Tensor, pool: Pool, like: Tensor) -> Tensor:
    large = tf.raw_ops.ResizeNearestNeighbor(images=x, size=tf.shape(x)[1:3] * pool)
    return tf.ensure_shape(tf.slice(large, [0] * 4, tf.shape(like)), like.shape)


@serialisable
class PoolWithIndices(Float32Layer):
    """Max pooling that also gives where each maximum stood, as ones among zeros.

    `tf.nn.max_pool_with_argmax` fails under XLA, and unpooling by its indices needs a slow scatter.
    """

    def __init__(self, pool: Pool, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self._pool: Any = tuple(pool)

    def call(self, x: Tensor) -> tuple[Tensor, Tensor]:
        down, across = (tf.range(tf.shape(x)[axis]) for axis in (1, 2))
        later = (down - down // 2 * 2)[:, None] * 2 + (across - across // 2 * 2) * (self._pool[1] - 1)
        x -= _TIE_BREAK * tf.cast(later, tf.float32)[..., None]  # of equal values, the first wins
        pooled = tf.nn.max_pool2d(x, self._pool, self._pool, "SAME")
        return pooled, tf.cast(x >= _spread(pooled, self._pool, x), tf.float32)


@serialisable
class Unpool(keras.layers.Layer):
    def __init__(self, pool: Pool, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self._pool: Any = tuple(pool)

    def call(self, x: Tensor, indices: Tensor) -> Tensor:
        return _spread(x, self._pool, indices) * indices


@serialisable
class SegNet(Segmenter):
    """The SegNet character segmenter. It reads a line, and gives a mask for each character.

        >>> model = zoo.SegNet.from_preset("segnet-ur")
        >>> untrained = zoo.SegNet(language="ar")

    `language` is a code, or the path of a language's declaration. `labels` is the alphabet, by default the language's.
    `size` is "small" or "paper". `variant` is "grouped", "ungrouped" or, by default for the small size, "centred".
    Lines are scaled to `height` pixels, and widened by the factor `stretch`. `dtype` is a Keras dtype policy.
    The centred variant names each character at its centre, and needs no `calibrate`.
    """

    architecture = "segnet"
    _variants = (*Segmenter._variants, _CENTRED)
    _sizes = {  # noqa: RUF012
        "small": Size(24, SMALL_BLOCKS, (128, 96), ((64,), (64, 48), (32,)), 1, False),
        "paper": Size(
            0,
            tuple(((64,) * depth, (2, 2)) for depth in (2, 2, 3, 3, 3)),
            (),
            tuple((64,) * depth for depth in (3, 3, 3, 2, 1)),
            3,
            True,
        ),
    }

    @classmethod
    def _new_config(cls, settings: dict[str, Any]) -> Config:
        default = {"variant": _CENTRED} if settings["size"] == "small" else {}
        return super()._new_config(default | settings)

    @property
    def _is_centred(self) -> bool:
        return self._variant == _CENTRED

    def _check_config(self) -> None:
        super()._check_config()
        if self._is_centred and self.config.size != "small":
            raise SurkhiError(f"the {_CENTRED} segnet comes in small, not {self.config.size!r}")

    def _scores(self, x: Tensor, widths: Tensor) -> Tensor:
        return self._class_map(self._encoded_and_decoded(x, widths)[1])

    def _class_map(self, decoded: Tensor) -> Tensor:
        kernel = self._size.last_kernel
        return keras.layers.Conv2D(len(self._classes), kernel, 1, "same", dtype="float32", name="output")(decoded)

    def _encoded_and_decoded(self, x: Tensor, widths: Tensor) -> tuple[Tensor, Tensor]:
        size, counts = self._size, {"conv": 0, "decode": 0}

        def block(x: Tensor, widths: Tensor, layers: tuple[int, ...], kind: str, strides: int = 1) -> Tensor:
            for filters in layers:
                counts[kind] += 1
                x = ClearPadding()(convolve(x, filters, f"{kind}{counts[kind]}", strides, bias=size.bias), widths)
            return x

        if size.stem:
            widths = widths // 2
            x = block(x, widths, (size.stem,), "conv", 2)
        stages = []
        for layers, pool in size.encoder:
            x, indices = PoolWithIndices(pool)(block(x, widths, layers, "conv"))
            stages.append((pool, indices, widths))
            widths = (widths + pool[1] - 1) // pool[1]
        encoded = block(x, widths, size.middle[:1], "conv")
        x = block(encoded, widths, size.middle[1:], "conv")
        for layers, (pool, indices, widths) in zip(size.decoder, reversed(stages), strict=True):
            x = block(Unpool(pool)(x, indices), widths, layers, "decode")
        return encoded, x

    def _classes_of(self, layer: str) -> Sequence[Any]:
        return ("", *self.config.labels) if self._is_centred and layer == "early_output" else self._classes

    def _network(self, inputs: Tensors) -> Tensors:
        if not self._is_centred:
            return super()._network(inputs)
        widths, steps = inputs["width"], inputs["width"] // LINE_STEP
        encoded, decoded = self._encoded_and_decoded(Standardise(name="standardise")(inputs["image"], widths), widths)
        # `features` and `early_output` are UrduNet's layers, so that training can start from what it knows of letters.
        x = keras.layers.Dense(_FEATURES, activation="relu", name="features")(Columns()(encoded))
        x = keras.ops.expand_dims(x, 1)
        for number, kernel in enumerate(_CONTEXT_KERNELS, 1):
            x = keras.layers.Add()(
                [x, convolve(ClearPadding()(x, steps), _FEATURES, f"context{number}", 1, (1, kernel))]
            )
        naming = keras.layers.Dense(len(self.config.labels) + 1, dtype="float32", name="early_output")
        return {
            "logits": self._class_map(decoded),
            "lengths": widths // self._cell,
            "centres": naming(keras.ops.squeeze(x, 1)),
            "steps": steps,
            "offsets": keras.layers.Conv2D(1, 1, dtype="float32", name="offsets")(decoded),
        }

    def _targets(self, image: np.ndarray, truth: masks.Masked) -> dict[str, np.ndarray]:
        targets = super()._targets(image, truth)
        if not self._is_centred:
            return targets
        owners = self._cells(truth.mask).max(axis=2)
        return targets | centres.targets(truth, owners, self.config.labels, self.config.language)

    def _default_loss(self, targets: Tensors, outputs: Tensors) -> Tensor:
        map_loss = super()._default_loss(targets, outputs)
        return _MAP_WEIGHT * map_loss + centres.loss(targets, outputs) if self._is_centred else map_loss

    def decode(self, outputs: Tensors) -> Tensors:
        if not self._is_centred:
            return super().decode(outputs)
        results = ctc.best_path(outputs["centres"], outputs["steps"])
        ink, logs = self._split(outputs["logits"])
        owners = centres.owners(results["labels"], outputs["offsets"], tf.exp(logs), self._parts, self.config.labels)
        cells = tf.expand_dims(owners, 3) * ints(reals(ink > 0) * columns(outputs["lengths"], ink))
        return results | {"segments": characters.as_pixels(cells, self._cell)}

    def _calibrate(self, texts: Iterable[str], prepared: Iterable[Sample]) -> None:
        if not self._is_centred:  # which has no syntax model
            super()._calibrate(texts, prepared)
