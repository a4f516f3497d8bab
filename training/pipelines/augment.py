"""The nine augmentations of Rehman et al. (2021), as tensor ops for tf.data, and a few for whole frames.

Each takes a float image [H, W, C] from 0 to 255 and a seed, and returns one of the same height.
The paper's lengths are for lines 64 pixels high, and are scaled to the image's height.
"""

import math
from collections.abc import Callable, Sequence

import tensorflow as tf

from ...zoo.inputs import LINE_STEP, NARROWEST_LINE
from ...zoo.tensors import Tensor

Augmentation = Callable[[Tensor, Tensor], Tensor]
DRAWN = 3
_PAPER_HEIGHT = 64
#: The rows that a line may gain above and below when it is cut anew. It loses one at the most.
_RECUT = 2
#: The reach of the Gaussian blur, in pixels. This is twice its largest standard deviation.
_SOFTEN_RADIUS = 2


def _uniform(seed: Tensor, low: float, high: float, shape: Tensor = ()) -> Tensor:
    return tf.random.stateless_uniform(shape, seed, low, high)


def _size(image: Tensor) -> Tensor:
    return tf.cast(tf.shape(image)[:2], tf.float32)


def _resized(image: Tensor, size: Tensor, antialias: bool = False) -> Tensor:
    return tf.image.resize(image, tf.maximum(tf.cast(tf.round(size), tf.int32), 2), antialias=antialias)


def _unit(image: Tensor) -> Tensor:
    return _size(image)[0] / _PAPER_HEIGHT


def invert(image: Tensor, seed: Tensor) -> Tensor:
    return tf.where(_uniform(seed, 0, 1) < 0.5, 255 - image, image)


def pad(image: Tensor, seed: Tensor) -> Tensor:
    ground = tf.reduce_mean(tf.stack([image[0], image[-1]]))
    sides = tf.cast(_uniform(seed, 0, 20, (2, 2)) * _unit(image), tf.int32)
    padded = tf.pad(image, tf.pad(sides, ((0, 1), (0, 0))), constant_values=ground)
    return _resized(padded, _size(padded) * _size(image)[0] / _size(padded)[0], antialias=True)


def brightness_and_contrast(image: Tensor, seed: Tensor) -> Tensor:
    alpha, beta = tf.unstack(_uniform(seed, -0.25, 0.25, (2,)))
    return tf.clip_by_value(image * (1 + alpha) + 255 * beta, 0, 255)


def cloud(image: Tensor, seed: Tensor) -> Tensor:
    coarseness, intensity = tf.unstack(_uniform(seed, 0, 1, (2,)))
    cells = tf.cast(_size(image) / ((8 + 8 * coarseness) * _unit(image)), tf.int32) + 1
    grain = _uniform(seed + 1, -255, 255, tf.concat([cells, [1]], 0))
    return tf.clip_by_value(image + intensity * _resized(grain, _size(image)), 0, 255)


def blur(image: Tensor, seed: Tensor) -> Tensor:
    sides = tf.maximum(tf.cast(_uniform(seed, 1, 6, (2,)) * _unit(image), tf.int32), 1)
    box = tf.ones(tf.concat([sides, [image.shape[2], 1]], 0))
    total, count = (tf.nn.depthwise_conv2d(x[None], box, [1] * 4, "SAME")[0] for x in (image, tf.ones_like(image)))
    return total / count


def squeeze(image: Tensor, seed: Tensor) -> Tensor:
    across, down = tf.unstack(_uniform(seed, 0.9, 1.1, (2,)))
    return _resized(image, _size(image) * [1.0, across / down])


def degrade(image: Tensor, seed: Tensor) -> Tensor:
    return _resized(_resized(image, _size(image) / _uniform(seed, 1, 2), antialias=True), _size(image))


def rotate(image: Tensor, seed: Tensor) -> Tensor:
    angle = _uniform(seed, -0.5, 0.5) * math.pi / 180
    cos, sin, (y, x) = tf.cos(angle), tf.sin(angle), tf.unstack((_size(image) - 1) / 2, 2)
    return tf.raw_ops.ImageProjectiveTransformV3(
        images=image[None],
        transforms=[[cos, -sin, x - cos * x + sin * y, sin, cos, y - sin * x - cos * y, 0.0, 0.0]],
        output_shape=tf.shape(image)[:2],
        fill_value=0.0,
        interpolation="BILINEAR",
        fill_mode="NEAREST",
    )[0]


def stretch(image: Tensor, seed: Tensor) -> Tensor:
    """Chunks of 64 to 128 pixels each get their own width. The paper gives no range for it; this is a fifth."""
    width = _size(image)[1]
    count = tf.cast(width / (64 * _unit(image)), tf.int32) + 2
    chunks, factors = _uniform(seed, 64, 128, [count]) * _unit(image), _uniform(seed + 1, 0.8, 1.2, [count])
    columns = tf.range(1.25 * width + 2)
    chunk = tf.minimum(tf.searchsorted(tf.cumsum(chunks * factors), columns), count - 1)
    sources = tf.cumsum(1 / tf.gather(factors, chunk), exclusive=True)
    sources = tf.boolean_mask(sources, sources < width - 1)
    before, part = tf.cast(sources, tf.int32), (sources % 1)[:, None]
    return tf.gather(image, before, axis=1) * (1 - part) + tf.gather(image, before + 1, axis=1) * part


def soften(image: Tensor, seed: Tensor) -> Tensor:
    """A Gaussian blur."""
    distances = tf.range(-_SOFTEN_RADIUS, _SOFTEN_RADIUS + 1, dtype=tf.float32)
    weights = tf.nn.softmax(-0.5 * (distances / _uniform(seed, 0.3, 1.0)) ** 2)
    kernel = tf.tile((weights[:, None] * weights)[:, :, None, None], (1, 1, image.shape[2], 1))
    padded = tf.pad(image, [(_SOFTEN_RADIUS, _SOFTEN_RADIUS)] * 2 + [(0, 0)], "REFLECT")
    return tf.nn.depthwise_conv2d(padded[None], kernel, [1] * 4, "VALID")[0]


def recolour(image: Tensor, seed: Tensor) -> Tensor:
    return tf.image.stateless_random_hue(image, 0.5, seed)


def compress(image: Tensor, seed: Tensor) -> Tensor:
    return 255 * tf.image.stateless_random_jpeg_quality(image / 255, 30, 95, seed)


IN_PLACE = (invert, brightness_and_contrast, cloud, blur, degrade)
LINES = (*IN_PLACE, pad, squeeze, rotate, stretch)
FRAMES = (invert, brightness_and_contrast, soften, recolour, compress)


def augment(image: Tensor, seed: Tensor, choices: Sequence[Augmentation], share: float = 1.0) -> Tensor:
    """With a probability of `share`, put a uint8 image through three different `choices`."""
    seeds = tf.random.split(seed, 2 + len(choices))
    shape = (image.shape[0], None, image.shape[2])

    def changed() -> Tensor:
        pixels, ranks = tf.cast(image, tf.float32), tf.argsort(_uniform(seeds[1], 0, 1, [len(choices)]))
        for number, choice in enumerate(choices):
            pixels = tf.cond(
                ranks[number] < DRAWN,
                lambda x=pixels, choice=choice, seed=seeds[2 + number]: tf.ensure_shape(choice(x, seed), shape),
                lambda x=pixels: x,
            )
        width = tf.maximum(tf.shape(pixels)[1] // LINE_STEP * LINE_STEP, NARROWEST_LINE)
        return tf.saturate_cast(tf.round(tf.image.resize(pixels, (tf.shape(image)[0], width))), tf.uint8)

    return tf.ensure_shape(tf.cond(_uniform(seeds[0], 0, 1) < share, changed, lambda: image), shape)


def refresh(image: Tensor, seed: Tensor, in_place: bool) -> Tensor:
    """A slight and cheap change to a uint8 image that is used again.

    A line is cut and stretched anew. Where the targets are tied to the pixels, only the tones change.
    """
    if in_place:
        tones = tf.cast(255 * tf.linspace(0.0, 1.0, 256) ** tf.exp(_uniform(seed, -0.3, 0.3)) + 0.5, tf.uint8)
        return tf.gather(tones, tf.cast(image, tf.int32))
    above, below, narrowing = tf.unstack(_uniform(seed, 0, 1, (3,)))
    rows, columns = image.shape[0], _size(image)[1]
    padded = tf.pad(image, ((_RECUT, _RECUT), (0, 0), (0, 0)), "SYMMETRIC")
    start, stop = (tf.cast(share * (_RECUT + 2), tf.int32) for share in (above, below))
    width = tf.maximum(tf.cast(columns * (1 - 0.1 * narrowing), tf.int32) // LINE_STEP * LINE_STEP, NARROWEST_LINE)
    resized = tf.image.resize(padded[start : rows + 2 * _RECUT - stop], (rows, width))
    return tf.ensure_shape(tf.cast(resized + 0.5, tf.uint8), (rows, None, image.shape[2]))
