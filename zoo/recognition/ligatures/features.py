"""The 116 features of each window that slides over a ligature from right to left."""

import cv2
import numpy as np

#: A ligature is scaled to this many pixels in height.
HEIGHT = 32
#: The width of the sliding window in pixels.
WINDOW = 9
#: The pixels that two neighbouring windows share.
OVERLAP = 4
_WIDEST = 512


def _zernike_energy() -> np.ndarray:
    """The squared size, at each pixel, of the Zernike polynomial of order 4 and repetition 0."""
    axis = (2 * np.arange(HEIGHT) + 1 - HEIGHT) / (HEIGHT * 2**0.5)  # the unit disc holds the whole square
    square = axis[:, None] ** 2 + axis**2
    return ((6 * square**2 - 6 * square + 1) ** 2).astype(np.float32)


_ZERNIKE = _zernike_energy()
#: Widens a window to a square, as a matrix.
_WIDEN = cv2.resize(np.eye(WINDOW, dtype=np.float32), (HEIGHT, WINDOW))


def _projections(energy: np.ndarray) -> list[np.ndarray]:
    rows, columns = energy.sum(axis=2), energy.sum(axis=1)
    return [rows, columns, rows.mean(axis=1, keepdims=True), columns.mean(axis=1, keepdims=True)]


def features(ink: np.ndarray) -> np.ndarray:
    """[windows, 116]: Hu's 7 moments, and projections of Zernike (66) and Fourier (43) energy."""
    width = min(max(1, round(ink.shape[1] * HEIGHT / ink.shape[0])), _WIDEST)
    image = cv2.resize(ink.astype(np.float32), (width, HEIGHT), interpolation=cv2.INTER_AREA)[:, ::-1]
    image = np.pad(image, ((0, 0), (OVERLAP, WINDOW - 1)))
    windows = np.stack([image[:, start : start + WINDOW] for start in range(0, width + 1, WINDOW - OVERLAP)])
    hu = np.stack([cv2.HuMoments(cv2.moments(window))[:, 0] for window in windows])
    zernike = np.square(windows @ _WIDEN) * _ZERNIKE
    fourier = np.square(np.abs(np.fft.fft2(windows))) / (HEIGHT * WINDOW)
    # Energies span orders of magnitude, which would leave the codebook to the largest few.
    energies = np.sqrt(np.hstack([*_projections(zernike), *_projections(fourier)]))
    return np.hstack([np.tanh(np.cbrt(hu)), energies]).astype(np.float32)


def measures(ink: np.ndarray, pen: float) -> np.ndarray:
    """The logarithms of a component's shape, size and ink, which normalising its height throws away."""
    height, width = ink.shape
    return np.log([width / height, (width * height) ** 0.5 / pen, ink.sum() ** 0.5 / pen], dtype=np.float32)
