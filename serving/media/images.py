"""Image files and arrays, brought to one form: upright RGB uint8."""

import os
import stat
import warnings
from pathlib import Path
from typing import BinaryIO

import cv2
import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError

from ...zoo.errors import SurkhiError
from ..results import Box, Region

SUFFIXES = (".png", ".jpg", ".jpeg", ".webp", ".bmp", ".tif", ".tiff")
FORMATS = ("PNG", "JPEG", "WEBP", "BMP", "TIFF")
MAX_PIXELS = 36_000_000  # an 8K frame has 33.2 million
_WIDEST_JPEG = 60_000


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


def decode_image(file: BinaryIO, name: str) -> np.ndarray:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Pillow warns of large images and odd metadata
            image = Image.open(file, formats=FORMATS)
            check_size(name, *image.size)
            image.load()
            ImageOps.exif_transpose(image, in_place=True)
    except UnidentifiedImageError as error:
        raise SurkhiError(f"{name}: not a PNG, JPEG, WebP, BMP or TIFF image, or cut off in its header") from error
    except Image.DecompressionBombError as error:
        raise SurkhiError(f"{name}: the image is over the limit of {MAX_PIXELS // 10**6} megapixels") from error
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        raise SurkhiError(f"{name}: the image is cut off or damaged ({error})") from error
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


def _flatten(pixels: np.ndarray) -> np.ndarray:
    """Put light ink on black and dark ink on white, so that neither vanishes."""
    if pixels[..., -1].min() == 255:
        return pixels[..., :-1]
    step = 1 + round((pixels.shape[0] * pixels.shape[1] / 1e6) ** 0.5 / 2)
    sample = pixels[::step, ::step].astype(np.float32)
    light = (sample[..., :-1].mean(axis=2) * sample[..., -1]).sum() > 127 * sample[..., -1].sum()
    image = Image.fromarray(pixels)
    ground = Image.new("RGB", image.size, "black" if light else "white")
    ground.paste(image, mask=image.getchannel("A"))
    return np.asarray(ground)
