"""Image files, brought to one form: upright RGB uint8."""

import operator
import os
import stat
import struct
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import IO

import cv2
import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError

from ...zoo.errors import SurkhiError, SurkhiWarning
from ...zoo.pixels import MAX_PIXELS, check_size, from_memory
from ..results import Box, Region
from .files import IMAGES

SUFFIXES = IMAGES
FORMATS = ("PNG", "JPEG", "WEBP", "BMP", "TIFF", "GIF", "PPM", "AVIF")
_MAX_JPEG_WIDTH = 60_000  # pixels
#: An area's median colour is taken from pixels this far apart, which is much quicker than from all.
_MEDIAN_STEP = 4


def check_file(path: Path) -> None:
    """Refuse a file that is missing or empty."""
    try:
        status = path.stat()
    except OSError as error:
        raise SurkhiError(f"{path}: {error.strerror}") from error
    if stat.S_ISREG(status.st_mode) and not status.st_size:
        raise SurkhiError(f"{path}: the file is empty")


def area(region: Region | None, width: int, height: int, name: str) -> Box:
    """The part of a frame that `region` asks for; all of it for None."""
    if region is None:
        return Box(0, 0, width, height)
    inside = Box(*map(int, region)).within(width, height)
    if min(inside.width, inside.height) < 8:
        raise SurkhiError(f"{name}: the region must hold at least 8×8 pixels of the {width}×{height} frame")
    return inside


def ignored_areas(given: Iterable[Region]) -> tuple[Box, ...]:
    """Check the areas that a user wants left unread."""
    try:
        areas = tuple(Box(*map(operator.index, area)) for area in given)
    except TypeError as error:
        raise SurkhiError("give the areas to ignore as a list, each with X, Y, WIDTH and HEIGHT in pixels") from error
    for x, y, width, height in areas:
        if min(x, y) < 0 or min(width, height) < 1 or max(x, y, width, height) > MAX_PIXELS:
            raise SurkhiError(f"{x},{y},{width},{height} is no area of a frame; give X,Y,WIDTH,HEIGHT in pixels")
    return areas


def warn_of_areas_outside(areas: Iterable[Box], width: int, height: int, name: str) -> None:
    for x, y, *size in areas:
        if x >= width or y >= height:
            message = f"the area to ignore, {x},{y},{size[0]},{size[1]}, lies outside the {width}×{height} frame"
            warnings.warn(f"{name}: {message}", SurkhiWarning, stacklevel=2)


def blanked(pixels: np.ndarray, areas: Sequence[Box]) -> np.ndarray:
    """The picture with each area filled with its own median colour, which is usually that of the band around it."""
    pixels = pixels.copy() if areas else pixels
    for area in areas:
        if (part := pixels[area.y : area.bottom, area.x : area.right]).size:
            part[:] = np.median(part[::_MEDIAN_STEP, ::_MEDIAN_STEP], axis=(0, 1))
    return pixels


def load_image(path: str | os.PathLike[str]) -> np.ndarray:
    """Read an image file, whatever its name says that it is."""
    path = Path(path)
    check_file(path)
    try:
        with path.open("rb") as file:
            return decode_image(file, str(path))
    except OSError as error:
        raise SurkhiError(f"{path}: {error.strerror}") from error


def decode_image(file: IO[bytes], name: str, applies_rotation: bool = True) -> np.ndarray:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Pillow warns of large images and odd metadata
            image = Image.open(file, formats=FORMATS)
            check_size(name, *image.size)
            has_more = image.format != "MPO" and getattr(image, "is_animated", False)  # MPO holds a photo's previews
            image.load()
            if applies_rotation:
                ImageOps.exif_transpose(image, in_place=True)
    except UnidentifiedImageError as error:
        known = "PNG, JPEG, WebP, AVIF, GIF, BMP, TIFF or PNM"
        raise SurkhiError(f"{name}: not a {known} image, or cut off in its header") from error
    except Image.DecompressionBombError as error:
        raise SurkhiError(f"{name}: the image is over the limit of {MAX_PIXELS // 10**6} megapixels") from error
    except (OSError, ValueError, SyntaxError, EOFError, RuntimeError, IndexError, struct.error) as error:
        raise SurkhiError(f"{name}: the image is cut off or damaged ({error})") from error
    if has_more:
        warnings.warn(f"{name}: has several pages or frames, and only the first is read", SurkhiWarning, stacklevel=2)
    return from_memory(image, name)


def thumbnail(pixels: np.ndarray, height: int, quality: int) -> bytes:
    """An RGB or grey line as a JPEG file, at most `height` pixels high."""
    scale = min(1.0, height / len(pixels), _MAX_JPEG_WIDTH / pixels.shape[1])
    size = [max(1, round(side * scale)) for side in pixels.shape[1::-1]]
    small = cv2.resize(pixels, size, interpolation=cv2.INTER_AREA)
    return cv2.imencode(".jpg", small[..., ::-1] if small.ndim == 3 else small, [cv2.IMWRITE_JPEG_QUALITY, quality])[
        1
    ].tobytes()
