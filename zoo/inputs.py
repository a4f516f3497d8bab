"""From RGB pixels to a model's input. `export.graph_inputs` does the same in tensor ops."""

import math
from collections.abc import Sequence

import cv2
import numpy as np

from .errors import SurkhiError
from .presets import Config

Margins = tuple[float, float]

FRAME_STEP = 32
LINE_STEP = 4
#: The size of a recogniser that gives two steps for each `LINE_STEP` pixels.
FINE_SIZE = "fine"
NARROWEST_LINE = 32
WIDEST_LINE = 16_384
MAX_ENLARGEMENT = 1.25
#: What is added around a detected box before it is read, in heights: (left and right, above and below).
MARGINS = (0.25, 0.1)
#: A detector multiplies its pixels by this, after it has subtracted `PIXEL_ZERO`.
PIXEL_SCALE = 1 / 64
#: The pixel value that a detector sees as zero.
PIXEL_ZERO = 128


def step_pixels(config: Config) -> int:
    """The width of one step of a recogniser's output, in pixels of its input."""
    return LINE_STEP // 2 if config.size == FINE_SIZE else LINE_STEP


def _rounded(length: float, step: int) -> int:
    return max(1, math.floor(length / step + 0.5)) * step


def resized(pixels: np.ndarray, width: int, height: int) -> np.ndarray:
    shrinks = width <= pixels.shape[1] and height <= pixels.shape[0]
    return cv2.resize(pixels, (width, height), interpolation=cv2.INTER_AREA if shrinks else cv2.INTER_LINEAR)


def frame_size(width: int, height: int, config: Config) -> tuple[int, int]:
    """The size at which a detector sees a frame: about its number of pixels."""
    factor = min(math.sqrt(config.pixels / (height * width)), MAX_ENLARGEMENT)
    return _rounded(width * factor, FRAME_STEP), _rounded(height * factor, FRAME_STEP)


def frame_input(image: np.ndarray, config: Config) -> np.ndarray:
    return resized(image, *frame_size(image.shape[1], image.shape[0], config))


def line_input(image: np.ndarray, config: Config) -> np.ndarray:
    """Make an RGB or grey line grey and of the model's height, as height × width × 1."""
    grey = cv2.cvtColor(image, cv2.COLOR_RGB2GRAY) if image.ndim == 3 else image
    width = _rounded(grey.shape[1] * config.stretch * config.height / grey.shape[0], LINE_STEP)
    return resized(grey, min(max(width, NARROWEST_LINE), WIDEST_LINE), config.height)[..., None]


def padded_batch(images: Sequence[np.ndarray]) -> np.ndarray:
    """Stack prepared images, with zeros below and to the right of the smaller ones."""
    if not images:
        raise SurkhiError("a batch needs at least one image")
    batch = np.zeros((len(images), *np.max([image.shape for image in images], axis=0)), np.uint8)
    for index, image in enumerate(images):
        batch[index, : image.shape[0], : image.shape[1]] = image
    return batch


def text_input(text: str, config: Config) -> np.ndarray:
    """A spacer's input: the codes of the text without its spaces, 0 for an unknown character, as 1 × length × 1."""
    codes = [config.labels.index(c) + 1 if c in config.labels else 0 for c in "".join(text.split())]
    return np.array(codes, np.uint8)[None, :, None]


def with_margins(box: tuple[int, int, int, int], margins: Margins = MARGINS) -> tuple[int, int, int, int]:
    x, y, width, height = box
    across, down = (math.floor(margin * height + 0.5) for margin in margins)
    return x - across, y - down, width + 2 * across, height + 2 * down


def straightening(
    box: tuple[int, int, int, int], drop: int, margins: Margins = MARGINS
) -> tuple[np.ndarray, tuple[int, int]]:
    """For a tilted line, the affine map from its level crop to the frame, and that crop's width and height."""
    x, y, width, height = box
    length = math.hypot(width, drop)
    cos, sin = width / length, drop / length
    thickness = max(height - abs(drop), 1) * cos
    columns, rows = _rounded(length + 2 * margins[0] * thickness, 1), _rounded((1 + 2 * margins[1]) * thickness, 1)
    turn = np.array([[cos, -sin], [sin, cos]])
    shift = [x + (width - 1) / 2, y + (height - 1) / 2] - turn @ [(columns - 1) / 2, (rows - 1) / 2]
    return np.column_stack([turn, shift]), (columns, rows)


def crop(image: np.ndarray, box: tuple[int, int, int, int], drop: int = 0, margins: Margins = MARGINS) -> np.ndarray:
    """Cut a line out of a frame, level and with the margins that the line models expect."""
    if drop:
        matrix, size = straightening(box, drop, margins)
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        return cv2.warpAffine(image, matrix, size, flags=flags, borderMode=cv2.BORDER_REPLICATE)
    x, y, width, height = with_margins(box, margins)
    return image[max(0, y) : y + height, max(0, x) : x + width]
