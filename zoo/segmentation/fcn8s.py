"""FCN-8s (Long et al., 2015), with which Tayyab et al. (2022) compare their SegNet."""

from typing import Any, NamedTuple

import keras
import numpy as np
import tensorflow as tf

from ..layers.feature_maps import ClearPadding, convolve
from ..roles import Tensor
from .segmenter import SMALL_BLOCKS, Segmenter


class Size(NamedTuple):
    stem: int
    encoder: tuple[tuple[tuple[int, ...], tuple[int, int]], ...]
    #: The filters and kernel of the two layers that stand for VGG's dense ones.
    head: tuple[tuple[int, int], ...]


class _CropTo(keras.layers.Layer):
    def call(self, x: Tensor, like: Tensor) -> Tensor:
        return tf.ensure_shape(
            tf.slice(x, [0] * 4, [-1, tf.shape(like)[1], tf.shape(like)[2], -1]), (*like.shape[:3], x.shape[3])
        )


def _enlarged(x: Tensor, factors: tuple[int, int], name: str) -> Tensor:
    """A transposed convolution that starts as bilinear interpolation."""
    down, across = (1 - np.abs(np.arange(2 * f - f % 2) - (2 * f - f % 2 - 1) / 2) / f for f in factors)
    options: dict[str, Any] = {"padding": "same", "use_bias": False, "dtype": "float32", "name": f"{name}_output"}
    layer = keras.layers.Conv2DTranspose(x.shape[3], (len(down), len(across)), factors, **options)
    x = layer(x)
    layer.set_weights([np.outer(down, across)[..., None, None] * np.eye(x.shape[3])])
    return x


class FCN8s(Segmenter):
    sizes = {  # noqa: RUF012
        "small": Size(24, SMALL_BLOCKS, ((128, 3), (96, 3))),
        "paper": Size(
            0,
            tuple(((f,) * depth, (2, 2)) for f, depth in ((64, 2), (128, 2), (256, 3), (512, 3), (512, 3))),
            ((4096, 7), (4096, 1)),
        ),
    }

    def scores(self, x: Tensor, widths: Tensor) -> Tensor:
        size, number, pooled = self.sizes[self.config.size], 0, []
        if size.stem:
            number, widths = 1, widths // 2
            x = ClearPadding()(convolve(x, size.stem, "conv1", 2), widths)
        cells = x
        for layers, pool in size.encoder:
            for filters in layers:
                number += 1
                x = ClearPadding()(convolve(x, filters, f"conv{number}"), widths)
            x, widths = keras.layers.MaxPool2D(pool, padding="same")(x), (widths + pool[1] - 1) // pool[1]
            pooled.append((x, widths, pool))
        for filters, kernel in size.head:
            number += 1
            x = ClearPadding()(convolve(x, filters, f"conv{number}", kernel=kernel), widths)

        def scored(x: Tensor, name: str, start: str) -> Tensor:
            return keras.layers.Conv2D(len(self.classes), 1, kernel_initializer=start, dtype="float32", name=name)(x)

        x = scored(x, "output", "glorot_uniform")
        for level in (-2, -3):
            (skip, _, _), (_, widths, pool) = pooled[level], pooled[level + 1]
            x = _enlarged(ClearPadding(dtype="float32")(x, widths), pool, f"up{-level}")
            x = _CropTo(dtype="float32")(x, skip) + scored(skip, f"skip{-level}_output", "zeros")
        factor = 2 ** (len(pooled) - 2)
        x = _enlarged(ClearPadding(dtype="float32")(x, pooled[-3][1]), (factor, factor), "last")
        return _CropTo(dtype="float32")(x, cells)
