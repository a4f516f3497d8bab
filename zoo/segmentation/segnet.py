"""SegNet (Badrinarayanan et al., 2017) as the character segmenter of Tayyab et al. (2022)."""

from typing import NamedTuple

import keras
import tensorflow as tf

from ..layers.feature_maps import ClearPadding, convolve
from ..roles import Tensor
from .segmenter import SMALL_BLOCKS, Segmenter

Pool = tuple[int, int]
_TIE_BREAK = 1e-3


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


class PoolWithIndices(keras.layers.Layer):
    """Max pooling that also gives where each maximum stood, as ones among zeros.

    `tf.nn.max_pool_with_argmax` fails under XLA, and unpooling by its indices needs a slow scatter.
    """

    def __init__(self, pool: Pool) -> None:
        super().__init__(dtype="float32")
        self._pool = pool

    def call(self, x: Tensor) -> tuple[Tensor, Tensor]:
        rows, columns = (tf.range(tf.shape(x)[axis]) for axis in (1, 2))
        later = (rows - rows // 2 * 2)[:, None] * 2 + (columns - columns // 2 * 2) * (self._pool[1] - 1)
        x -= _TIE_BREAK * tf.cast(later, tf.float32)[..., None]  # of equal values, the first wins
        pooled = tf.nn.max_pool2d(x, self._pool, self._pool, "SAME")
        return pooled, tf.cast(x >= _spread(pooled, self._pool, x), tf.float32)


class Unpool(keras.layers.Layer):
    def __init__(self, pool: Pool) -> None:
        super().__init__()
        self._pool = pool

    def call(self, x: Tensor, indices: Tensor) -> Tensor:
        return _spread(x, self._pool, indices) * indices


class SegNet(Segmenter):
    sizes = {  # noqa: RUF012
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

    def scores(self, x: Tensor, widths: Tensor) -> Tensor:
        size, counts = self.sizes[self.config.size], {"conv": 0, "decode": 0}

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
        x = block(x, widths, size.middle, "conv")
        for layers, (pool, indices, widths) in zip(size.decoder, reversed(stages), strict=True):
            x = block(Unpool(pool)(x, indices), widths, layers, "decode")
        return keras.layers.Conv2D(len(self.classes), size.last_kernel, 1, "same", dtype="float32", name="output")(x)
