"""From RGB pixels to a model's input. `export.graph_inputs` does the same in tensor ops."""

import math

import cv2
import numpy as np

from .presets import Config

FRAME_STEP = 32
LINE_STEP = 4
NARROWEST_LINE = 32
WIDEST_LINE = 16_384
MOST_ENLARGEMENT = 1.25
#: What is added around a detected box before it is read, in heights: (left and right, above and below).
MARGINS = (0.25, 0.1)


def _rounded(length: float, step: int) -> int:
    return max(1, math.floor(length / step + 0.5)) * step


def _resize(pixels: np.ndarray, width: int, height: int) -> np.ndarray:
    shrinks = width <= pixels.shape[1] and height <= pixels.shape[0]
    return cv2.resize(pixels, (width, height), interpolation=cv2.INTER_AREA if shrinks else cv2.INTER_LINEAR)


def frame_size(width: int, height: int, config: Config) -> tuple[int, int]:
    """The size at which a detector sees a frame: about its number of pixels."""
    factor = min(math.sqrt(config.pixels / (height * width)), MOST_ENLARGEMENT)
    return _rounded(width * factor, FRAME_STEP), _rounded(height * factor, FRAME_STEP)


def frame_input(image: np.ndarray, config: Config) -> np.ndarray:
    return _resize(image, *frame_size(image.shape[1], image.shape[0], config))


def line_input(image: np.ndarray, config: Config) -> np.ndarray:
    """Make an RGB or grey line grey and of the model's height, as height × width × 1."""
    grey = cv2.cvtColor(image, cv2.COLOR_RGB2GRAY) if image.ndim == 3 else image
    width = _rounded(grey.shape[1] * config.stretch * config.height / grey.shape[0], LINE_STEP)
    return _resize(grey, min(max(width, NARROWEST_LINE), WIDEST_LINE), config.height)[..., None]


def text_input(text: str, config: Config) -> np.ndarray:
    """A spacer's input: the codes of the text without its spaces, 0 for an unknown character, as 1 × length × 1."""
    codes = [config.labels.index(c) + 1 if c in config.labels else 0 for c in "".join(text.split())]
    return np.array(codes, np.uint8)[None, :, None]


def with_margins(box: tuple[int, int, int, int]) -> tuple[int, int, int, int]:
    x, y, width, height = box
    across, down = (math.floor(margin * height + 0.5) for margin in MARGINS)
    return x - across, y - down, width + 2 * across, height + 2 * down


def crop(image: np.ndarray, box: tuple[int, int, int, int]) -> np.ndarray:
    """Cut a box out of a frame, with the margins that the line models expect."""
    x, y, width, height = with_margins(box)
    return image[max(0, y) : y + height, max(0, x) : x + width]
