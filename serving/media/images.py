"""Image files and arrays, brought to one form: upright RGB uint8."""

import os
import stat
import struct
import warnings
from pathlib import Path
from typing import IO

import cv2
import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError

from ...zoo.errors import SurkhiError, SurkhiWarning
from ..results import Box, Region
from .files import IMAGES

SUFFIXES = IMAGES
FORMATS = ("PNG", "JPEG", "WEBP", "BMP", "TIFF", "GIF", "PPM", "AVIF")
MAX_PIXELS = 36_000_000  # an 8K frame has 33.2 million
_WIDEST_JPEG = 60_000
#: Grey levels between the rim of the ink and all of it, from which the rim is an outline. Plain ink has about none.
OUTLINE_CONTRAST = 32


def check_file(path: Path) -> None:
    """Refuse a file that is missing or empty."""
    try:
        status = path.stat()
    except OSError as error:
        raise SurkhiError(f"{path}: {error.strerror}") from error
    if stat.S_ISREG(status.st_mode) and not status.st_size:
        raise SurkhiError(f"{path}: the file is empty")


def check_size(name: object, width: int, height: int) -> None:
    if width * height > MAX_PIXELS:
        raise SurkhiError(f"{name}: {width}×{height} pixels is over the limit of {MAX_PIXELS // 10**6} megapixels")


def area(region: Region | None, width: int, height: int, name: str) -> Box:
    """The part of a frame that `region` asks for; all of it for None."""
    if region is None:
        return Box(0, 0, width, height)
    inside = Box(*map(int, region)).within(width, height)
    if min(inside.width, inside.height) < 8:
        raise SurkhiError(f"{name}: the region must hold at least 8×8 pixels of the {width}×{height} frame")
    return inside


def load_image(path: str | os.PathLike[str]) -> np.ndarray:
    """Read an image file, whatever its name says that it is."""
    path = Path(path)
    check_file(path)
    try:
        with path.open("rb") as file:
            return decode_image(file, str(path))
    except OSError as error:
        raise SurkhiError(f"{path}: {error.strerror}") from error


def decode_image(file: IO[bytes], name: str) -> np.ndarray:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Pillow warns of large images and odd metadata
            image = Image.open(file, formats=FORMATS)
            check_size(name, *image.size)
            has_more = image.format != "MPO" and getattr(image, "is_animated", False)  # MPO holds a photo's previews
            image.load()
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
    if image.mode.startswith(("I", "F")):
        return as_rgb(np.asarray(image), name)
    mode = "RGBA" if image.has_transparency_data else "RGB"
    return as_rgb(np.asarray(image if image.mode == mode else image.convert(mode)), name)


def thumbnail(pixels: np.ndarray, height: int, quality: int) -> bytes:
    """An RGB or grey line as a JPEG file, at most `height` pixels high."""
    scale = min(1.0, height / len(pixels), _WIDEST_JPEG / pixels.shape[1])
    size = [max(1, round(side * scale)) for side in pixels.shape[1::-1]]
    small = cv2.resize(pixels, size, interpolation=cv2.INTER_AREA)
    return cv2.imencode(".jpg", small[..., ::-1] if small.ndim == 3 else small, [cv2.IMWRITE_JPEG_QUALITY, quality])[
        1
    ].tobytes()


def as_rgb(pixels: np.ndarray, name: str = "array") -> np.ndarray:
    """Convert grey, RGB or RGBA pixels: 8 or 16 bits, or floats from 0 to 1 or to 255."""
    if pixels.ndim == 2:
        pixels = pixels[..., None]
    if pixels.ndim != 3 or pixels.shape[2] > 4 or not pixels.size or pixels.dtype.kind not in "buif":
        raise SurkhiError(f"{name}: expected height × width [× 1 to 4 channels], got {pixels.dtype} {pixels.shape}")
    check_size(name, pixels.shape[1], pixels.shape[0])
    if pixels.dtype != np.uint8:
        values = np.nan_to_num(pixels.astype(np.float32), copy=False)
        peak = float(values.max())
        values *= 255 / next((full for full in (1, 255, 1023, 4095, 65535) if peak <= full), peak)
        pixels = values.clip(0, 255, out=values).round(out=values).astype(np.uint8)
    if pixels.shape[2] in (2, 4):
        pixels = _flatten(pixels)
    return np.ascontiguousarray(pixels if pixels.shape[2] == 3 else pixels.repeat(3, axis=2))


def _needs_black(pixels: np.ndarray) -> bool:
    """The ground continues an outline or a shadow, so that the fill stands out. Otherwise it opposes the ink."""
    grey, alpha = pixels[..., :-1].mean(axis=2, dtype=np.float32), pixels[..., -1].astype(np.float32) / 255
    if not alpha.any():
        return False
    rim = alpha * (1 - cv2.erode(alpha, np.ones((3, 3), np.uint8)))
    ink = np.average(grey, weights=alpha)
    outline = np.average(grey, weights=rim) if rim.any() else ink
    return bool(outline < ink if abs(outline - ink) > OUTLINE_CONTRAST else ink > 127)


def _flatten(pixels: np.ndarray) -> np.ndarray:
    """Put the picture on black or on white, so that its letters do not vanish."""
    if pixels[..., -1].min() == 255:
        return pixels[..., :-1]
    step = 1 + round((pixels.shape[0] * pixels.shape[1] / 1e6) ** 0.5 / 2)
    image = Image.fromarray(pixels)
    ground = Image.new("RGB", image.size, "black" if _needs_black(pixels[::step, ::step]) else "white")
    ground.paste(image, mask=image.getchannel("A"))
    return np.asarray(ground)
