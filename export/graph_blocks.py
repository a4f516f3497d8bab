"""Finding the rows of one sentence in tensor ops: the twin of `serving.frames.blocks`."""

import tensorflow as tf

from ..serving.frames import bullets
from ..serving.frames.blocks import EXTREME_POINTS, FIGURE, GRID, LISTED, Style, alert_pattern, without_alerts, wraps
from ..zoo.tensors import Tensor
from .graph_numpy import AS_NUMPY

STYLE = Style(*(tf.TensorSpec(shape) for shape in ([4], [], [], [], [3], [6], [], [])))


def _median(values: Tensor, axis: int) -> Tensor:
    return tf.gather(tf.sort(values, axis), values.shape[axis] // 2, axis=axis)


def has_bullet(frame: Tensor, box: Tensor, is_leftward: Tensor) -> Tensor:
    lead = frame
    for axis, places in enumerate(bullets.lead_points(tf.cast(box, tf.float32), is_leftward, AS_NUMPY)):
        lead = tf.gather(lead, tf.clip_by_value(places, 0, tf.shape(frame)[axis] - 1), axis=axis)
    return bullets.is_bullet(tf.reduce_mean(tf.cast(lead, tf.float32), 2), AS_NUMPY)


def style_of(picture: Tensor, box: Tensor, drop: Tensor, is_latin: Tensor, has_bullet: Tensor = False) -> Style:
    pixels = grid = tf.cast(picture, tf.float32)
    for axis, count in enumerate(GRID):
        grid = tf.gather(grid, (2 * tf.range(count) + 1) * tf.shape(picture)[axis] // (2 * count), axis=axis)
    grid = tf.ensure_shape(grid, (*GRID, 3))
    points = tf.reshape(grid, (-1, 3))
    backdrop = _median(points, 0)
    by_brightness = tf.gather(points, tf.argsort(tf.reduce_sum(points, 1), stable=True))
    ends = (by_brightness[:EXTREME_POINTS], by_brightness[-EXTREME_POINTS:])
    extremes = tf.concat([tf.reduce_mean(end, 0) for end in ends], 0)
    rims = tf.gather(grid, [0, GRID[0] - 1])
    unevenness = tf.reduce_min(tf.reduce_mean(tf.abs(rims - _median(rims, 1)[:, None]), (1, 2)))

    steps = tf.reduce_sum(tf.square(pixels[:, 1:] - pixels[:, :-1]), (1, 2)) + 1
    weights, levels = steps / tf.reduce_sum(steps), tf.cast(tf.range(tf.shape(steps)[0]), tf.float32)
    spread = tf.sqrt(tf.reduce_sum(weights * tf.square(levels - tf.reduce_sum(weights * levels))) + 1)
    stroke = tf.sqrt((tf.reduce_sum(tf.square(pixels - backdrop)) + 1) / tf.reduce_sum(steps))

    x, y, width, height = tf.unstack(tf.cast(box, tf.float32), 4)
    slant = tf.cast(tf.abs(drop), tf.float32) / 2
    size = tf.where(is_latin, spread, tf.maximum(height - 2 * slant, 1))
    edges = tf.stack([x, y + slant, x + width, y + height - slant])
    script, bullet = tf.cast(is_latin, tf.float32), tf.cast(has_bullet, tf.float32)
    return Style(edges, script, tf.math.log(size), tf.math.log(stroke), backdrop, extremes, unevenness, bullet)


def number_blocks(rows: Style, texts: Tensor) -> Tensor:
    count = tf.shape(rows.size)[0]
    order = tf.range(count)
    links = wraps(rows, AS_NUMPY) & (order[:, None] < order[None, :])
    is_alert, is_figure, is_listed = (
        tf.strings.regex_full_match(texts, pattern) for pattern in (alert_pattern(), FIGURE, LISTED)
    )
    links &= ~is_figure[:, None] & ~is_listed[None, :]
    pairs = tf.cast(tf.where(links), tf.int32)
    joined = tf.strings.reduce_join(tf.gather(texts, pairs), 1)
    matches = tf.cast(tf.strings.regex_full_match(joined, alert_pattern()), tf.int32)
    within_alert = tf.scatter_nd(pairs, matches, [count, count]) > 0
    links = without_alerts(links, is_alert, within_alert, AS_NUMPY)
    first = tf.minimum(order, tf.reduce_min(tf.where(links, order[:, None], count), 0))
    for _ in range(10):  # each step doubles the rows that are climbed, and no block has more than 1,024
        first = tf.gather(first, first)
    return tf.gather(tf.cumsum(tf.cast(first == order, tf.int32), exclusive=True), first)
