"""From a map of classes to characters, in tensor ops: clean up, join marks to bodies, and put in order.

A piece is the ink of one class over neighbouring columns. The pieces of a whole batch stand in one list.
"""

from typing import NamedTuple

import numpy as np
import tensorflow as tf

from ..layers.sequences import ints, reals
from ..tensors import Tensor, Tensors
from .character_classes import Classes
from .syntax import Syntax

#: The side, in pixels, of the square in which the syntax model sees a piece.
BUFFER = 64
#: Areas are in pixels, and each pixel is weighted by its probability.
_MIN_BODY_AREA = 9.0
_MIN_MARK_AREA = 3.0
_REACH = 12.0  # pixels from a body's columns to its mark
#: A letter's place in the line lies near its left end, since a tail such as that of ے runs back under other letters.
_LEFT_SHARE = 0.8
_FAR = 1e6


class Pieces(NamedTuple):
    """Lists, with lengths in cells; and two maps."""

    line: Tensor
    kind: Tensor
    left: Tensor
    right: Tensor
    x: Tensor
    y: Tensor
    area: Tensor
    confidence: Tensor
    #: [N, rows, columns]: 0, or one more than the index of the cell's piece.
    numbers: Tensor
    #: [N, rows, columns, pixels of a cell]
    ink: Tensor


def pieces(ink: Tensor, probabilities: Tensor, lengths: Tensor, cell: int) -> Pieces:
    count, rows, width, kinds = tf.shape(ink)[0], ink.shape[1], tf.shape(ink)[2], probabilities.shape[3]
    inside = reals(tf.range(width)[None, :] < lengths[:, None])[:, None, :, None]
    inked = reals(ink > 0) * inside
    amount: Tensor = tf.reduce_sum(inked, 3, keepdims=True)
    # Each cell's neighbours vote on its class, which clears away specks.
    votes = tf.pad(probabilities * amount, ((0, 0), (1, 1), (1, 1), (0, 0)))
    kind: Tensor = tf.argmax(
        tf.nn.avg_pool2d(votes, 3, 1, "VALID") + probabilities * cell**2 / 9, 3, output_type=tf.int32
    )
    member = reals(tf.equal(kind[..., None], tf.range(kinds))) * amount
    sure = member * probabilities
    heights = np.arange(rows, dtype=np.float32)[:, None, None]
    profiles: Tensor = tf.stack([tf.reduce_sum(values, 1) for values in (member, sure, sure * heights)], 3)
    profiles = tf.transpose(profiles, (0, 2, 1, 3))
    # The first column always opens a piece, if only an empty one, which spares the graph empty tensors.
    first = ints(tf.equal(tf.range(count * kinds * width), 0))
    present = tf.maximum(ints(profiles[..., 0] > 0), tf.reshape(first, (count, kinds, width)))
    padded: Tensor = tf.pad(present, ((0, 0), (0, 0), (1, 1)))
    steps: Tensor = padded[..., 1:] - padded[..., :-1]
    starts, stops = ints(tf.where(steps > 0)), ints(tf.where(steps < 0))
    profiles = tf.concat([profiles, profiles[..., 1:2] * reals(tf.range(width))[:, None]], 3)
    sums = tf.pad(tf.cumsum(profiles, 2), ((0, 0), (0, 0), (1, 0), (0, 0)))
    pixels, area, y, x = tf.unstack(tf.gather_nd(sums, stops) - tf.gather_nd(sums, starts), 4, axis=1)
    running = tf.cumsum(tf.reshape(ints(steps[..., :-1] > 0), [-1]))
    numbers = tf.gather(running, (tf.range(count)[:, None, None] * kinds + kind) * width + tf.range(width))
    weight = tf.maximum(area, 1e-3)
    extent = reals(starts[:, 2]), reals(stops[:, 2] - 1)
    measures = x / weight, y / weight, area, area / tf.maximum(pixels, 1)
    return Pieces(starts[:, 0], starts[:, 1], *extent, *measures, numbers * ints(amount[..., 0] > 0), inked)


def buffers(found: Pieces, side: int) -> Tensor:
    """Each piece alone in a square around its centre, flattened."""
    padded = tf.pad(found.numbers, ((0, 0), (side, side), (side, side)))
    rows, width = tf.shape(padded)[1], tf.shape(padded)[2]
    y, x = (ints(centre + 0.5)[:, None] + side // 2 + tf.range(side) for centre in (found.y, found.x))
    places = (found.line[:, None] * rows + y)[:, :, None] * width + x[:, None, :]
    own = tf.range(tf.shape(found.line)[0])[:, None, None] + 1
    return tf.reshape(reals(tf.equal(tf.gather(tf.reshape(padded, [-1]), places), own)), (-1, side * side))


def as_pixels(cells: Tensor, cell: int) -> Tensor:
    """From [N, rows, columns, pixels of a cell] to [N, height, width]."""
    count, rows, width = tf.shape(cells)[0], cells.shape[1], tf.shape(cells)[2]
    pixels = tf.transpose(tf.reshape(cells, (count, rows, width, cell, cell)), (0, 1, 3, 2, 4))
    return tf.reshape(pixels, (count, rows * cell, width * cell))


def _twice(values: Tensor) -> Tensor:
    return tf.concat([values, values], 0)


def _joined(found: Pieces, classes: Classes, cell: int, left: Tensor, right: Tensor, is_body: Tensor) -> Tensors:
    """Give each mark to the nearest body that can take it, and spell each body by its largest mark."""
    spelling = tf.gather(tf.constant(classes.spelling), _twice(found.kind))
    is_mark = (found.kind >= classes.bodies) & (found.area >= _MIN_MARK_AREA)
    choice = reals(tf.equal((found.kind - classes.bodies + 1)[:, None], tf.range(spelling.shape[1])) & is_mark[:, None])
    spelled = tf.matmul(reals(spelling), choice, transpose_b=True)  # [bodies, marks]
    beyond = tf.nn.relu(tf.maximum(left[:, None] - found.x, found.x - right[:, None])) * cell
    distance = beyond + 0.3 * cell * tf.abs((left + right)[:, None] / 2 - found.x)
    fits = (spelled > 0) & is_body[:, None] & tf.equal(_twice(found.line)[:, None], found.line) & (beyond < _REACH)
    # A tooth is no letter without its mark, so it has the first claim.
    needy = tf.equal(spelling[:, 0], 0)
    cost = distance - 4 * reals(needy)[:, None] + _FAR * (1 - reals(fits))
    owner = tf.argmin(cost, 0, output_type=tf.int32)
    owns = tf.equal(tf.range(tf.shape(left)[0])[:, None], owner) & fits
    claim = reals(owns) * (found.area + 100) + reals(fits & needy[:, None]) * (_REACH - beyond)
    chosen = reals(tf.equal(tf.argmax(claim, 1, output_type=tf.int32)[:, None], tf.range(tf.shape(claim)[1])))
    marked = tf.reduce_max(claim, 1) > 0
    bare = spelling[:, 0] + ints(needy) * spelling[:, 2]
    letters = ints(marked) * ints(tf.reduce_sum(chosen * spelled, 1)) + (1 - ints(marked)) * bare
    return {"letters": letters, "owner": owner, "is_owned": tf.reduce_max(reals(fits), 0) > 0}


def read(found: Pieces, classes: Classes, syntax: Syntax, cell: int) -> Tensors:
    count, width = tf.shape(found.numbers)[0], tf.shape(found.numbers)[2]
    total = tf.shape(found.line)[0]
    ends, doubled = syntax.judge(buffers(found, syntax.side), found.kind)
    # Every piece stands twice in the lists below: whole or as its right half, and as its left half if doubled.
    is_body = (found.kind < classes.bodies) & (found.area >= _MIN_BODY_AREA)
    is_body, ends = tf.concat([is_body, is_body & doubled], 0), tf.concat([ends & ~doubled, ends], 0)
    middle, halved = (found.left + found.right) / 2, reals(doubled)
    left = tf.concat([found.left + halved * (middle - found.left), found.left], 0)
    right, line = tf.concat([found.right, middle], 0), _twice(found.line)
    quarter = (found.right - found.left) / 4
    x = tf.concat([found.x + halved * quarter, found.x - quarter], 0)
    joined = _joined(found, classes, cell, left, right, is_body)

    place = _LEFT_SHARE * left + (1 - _LEFT_SHARE) * x
    numbers = tf.range(2 * total)
    sooner = (place[None, :] > place[:, None]) | (
        tf.equal(place[None, :], place[:, None]) & (numbers[None] < numbers[:, None])
    )
    rank = tf.reduce_sum(ints(sooner & is_body[None, :] & tf.equal(line[None, :], line[:, None])), 1)
    of_line = reals(tf.equal(tf.range(count)[:, None], line) & is_body)  # [N, pieces]
    lengths = tf.reduce_sum(of_line, 1)
    steps = tf.range(width // 2)

    def rows_of(values: Tensor, at: Tensor) -> Tensor:
        return tf.matmul(of_line * reals(values), reals(tf.equal(at[:, None], steps)))

    spaces = syntax.spaces(ints(rows_of(joined["letters"], rank)), rows_of(ends, rank) > 0)
    spaced = tf.gather(tf.reshape(spaces, [-1]), line * (width // 2) + tf.minimum(rank, width // 2 - 1))
    from_left = ints(tf.gather(lengths, line)) - 1 - rank
    labels = tf.stack([rows_of(spaced * ints(from_left > 0), from_left), rows_of(joined["letters"], from_left)], 2)

    slots = (2 * from_left + 2) * ints(is_body)
    inherited = tf.gather(slots, joined["owner"]) * ints(joined["is_owned"])
    halves = (slots[:total] + inherited, slots[total:] + (slots[:total] + inherited) * (1 - ints(is_body[total:])))
    rightward, leftward = (tf.gather(tf.pad(half, [(1, 0)]), found.numbers) for half in halves)
    on_left = ints(reals(tf.range(width)) < tf.gather(tf.pad(middle, [(1, 0)]), found.numbers))
    cells = (on_left * leftward + (1 - on_left) * rightward)[..., None] * ints(found.ink)
    surprise = tf.reduce_sum(of_line * tf.math.log(_twice(found.confidence) + 1e-6), 1) / tf.maximum(lengths, 1)
    return {
        "labels": tf.reshape(ints(labels), (count, -1)),
        # A piece's edges are unsure even when its letter is not. The root brings the figure to CTC's scale.
        "confidences": tf.exp(surprise / 2) * tf.minimum(lengths, 1),
        "segments": as_pixels(cells, cell),
    }
