"""Decoding and preparing images in tensor ops: the twin of `serving.media.images` and `zoo.inputs`."""

import tensorflow as tf

from ..zoo import inputs, signatures
from ..zoo.pixels import MAX_PIXELS, OUTLINE_CONTRAST
from ..zoo.presets import Config
from ..zoo.tensors import Tensor

Margins = tuple[Tensor | float, Tensor | float]


def require(condition: Tensor, message: str) -> tf.Operation:
    """Fails a request with INVALID_ARGUMENT and `message`."""
    return tf.raw_ops.Assert(condition=condition, data=[message])


def _check_size(size: Tensor) -> tf.Operation:
    fits = tf.reduce_prod(tf.cast(size, tf.float64)) <= MAX_PIXELS
    return require(fits, f"the image is over the limit of {MAX_PIXELS // 10**6} megapixels")


def _jpeg(data: Tensor) -> Tensor:
    with tf.control_dependencies([_check_size(tf.image.extract_jpeg_shape(data)[:2])]):
        return tf.io.decode_jpeg(data, channels=3, dct_method="INTEGER_ACCURATE")


def _png(data: Tensor) -> Tensor:
    is_png = tf.equal(tf.strings.substr(data, 0, 4), b"\x89PNG") & (tf.strings.length(data) > 24)
    with tf.control_dependencies([require(is_png, signatures.WRONG_FORMAT)]):
        size = tf.io.decode_raw(tf.strings.substr(data, 16, 8), tf.int32, little_endian=False)
    with tf.control_dependencies([_check_size(size)]):
        pixels = tf.io.decode_png(data, channels=4)

    def flattened() -> Tensor:
        colour, alpha = tf.cast(pixels[..., :3], tf.float32), tf.cast(pixels[..., 3:], tf.float32) / 255
        grey = tf.reduce_mean(colour, axis=2, keepdims=True)
        rim = alpha * (1 + tf.nn.max_pool2d(-alpha[None], 3, 1, "SAME")[0])
        ink = tf.math.divide_no_nan(tf.reduce_sum(grey * alpha), tf.reduce_sum(alpha))
        outline = tf.math.divide_no_nan(tf.reduce_sum(grey * rim), tf.reduce_sum(rim))
        on_black = tf.where(tf.abs(outline - ink) > OUTLINE_CONTRAST, outline < ink, ink > 127)
        return tf.cast(tf.round(colour * alpha + tf.where(on_black, 0.0, 255.0) * (1 - alpha)), tf.uint8)

    return tf.cond(tf.reduce_min(tf.cast(pixels[..., 3], tf.int32)) == 255, lambda: pixels[..., :3], flattened)


def decode(data: Tensor) -> Tensor:
    """A JPEG or PNG file as RGB. Its size is checked from its header, before any memory is spent on it."""
    is_jpeg = tf.equal(tf.strings.substr(data, 0, 3), b"\xff\xd8\xff")
    return tf.ensure_shape(tf.cond(is_jpeg, lambda: _jpeg(data), lambda: _png(data)), (None, None, 3))


def _rounded(length: Tensor, step: int) -> Tensor:
    return tf.maximum(1, tf.cast(tf.floor(length / step + 0.5), tf.int32)) * step


def resized(pixels: Tensor, size: Tensor) -> Tensor:
    values = tf.cond(
        tf.reduce_all(size <= tf.shape(pixels)[:2]),
        lambda: tf.image.resize(pixels, size, "area"),
        lambda: tf.image.resize(pixels, size, "bilinear"),
    )
    return tf.cast(tf.floor(values + 0.5), tf.uint8)


def frame_size(image: Tensor, config: Config) -> Tensor:
    """The height and width at which a detector sees a frame."""
    size = tf.cast(tf.shape(image)[:2], tf.float64)
    factor = tf.minimum(tf.sqrt(config.pixels / tf.reduce_prod(size)), inputs.MAX_ENLARGEMENT)
    return _rounded(size * factor, inputs.FRAME_STEP)


def frame_input(image: Tensor, config: Config) -> Tensor:
    return tf.ensure_shape(resized(image, frame_size(image, config)), (None, None, 3))


def line_input(image: Tensor, config: Config) -> Tensor:
    grey = tf.round(tf.reduce_sum(tf.cast(image, tf.float32) * [0.299, 0.587, 0.114], 2, keepdims=True))
    size = tf.cast(tf.shape(image), tf.float64)
    width = _rounded(size[1] * config.stretch * config.height / size[0], inputs.LINE_STEP)
    width = tf.clip_by_value(width, inputs.NARROWEST_LINE, inputs.WIDEST_LINE)
    return tf.ensure_shape(resized(grey, tf.stack([config.height, width])), (config.height, None, 1))


def _level_crop(image: Tensor, box: Tensor, margins: Margins) -> Tensor:
    x, y, width, height = tf.unstack(box, 4)
    across, down = (tf.cast(tf.floor(m * tf.cast(height, tf.float64) + 0.5), tf.int32) for m in margins)
    return image[tf.maximum(0, y - down) : y + height + down, tf.maximum(0, x - across) : x + width + across]


def _straightened_crop(image: Tensor, box: Tensor, drop: Tensor, margins: Margins) -> Tensor:
    x, y, width, height, drop = tf.unstack(tf.cast(tf.concat([box, [drop]], 0), tf.float64), 5)
    length = tf.sqrt(width * width + drop * drop)
    cos, sin = width / length, drop / length
    thickness = tf.maximum(height - tf.abs(drop), 1) * cos
    added = [2 * margin * thickness for margin in margins]
    size = _rounded(tf.stack([thickness + added[1], length + added[0]]), 1)
    down, across = tf.unstack((tf.cast(size, tf.float64) - 1) / 2, 2)
    left, top = x + (width - 1) / 2 - cos * across + sin * down, y + (height - 1) / 2 - sin * across - cos * down
    turned = tf.raw_ops.ImageProjectiveTransformV3(
        images=tf.cast(image[None], tf.float32),
        transforms=tf.pad(tf.cast([[cos, -sin, left, sin, cos, top]], tf.float32), ((0, 0), (0, 2))),
        output_shape=size,
        fill_value=0.0,
        interpolation="BILINEAR",
        fill_mode="NEAREST",
    )
    return tf.cast(tf.round(turned[0]), tf.uint8)


def crop(image: Tensor, box: Tensor, drop: Tensor, margins: Margins = inputs.MARGINS) -> Tensor:
    line = tf.cond(
        tf.equal(drop, 0),
        lambda: _level_crop(image, box, margins),
        lambda: _straightened_crop(image, box, drop, margins),
    )
    return tf.ensure_shape(line, (None, None, 3))
