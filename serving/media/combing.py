"""Repairing moving text in video that was scaled without deinterlacing, and so has lost its flag."""

import cv2
import numpy as np

#: A crawl moves at most this far between the two fields of a frame.
_MAX_COMB_PIXELS = 8
#: A line is combed if moving its rows changes their fit by this share. Slanted strokes change it by less.
_MIN_COMB_SHARE = 0.5


def uncombed(image: np.ndarray, span: tuple[int, int]) -> np.ndarray:
    """Line up the rows of a grey image, if the text in this span of its columns has rows from two moments."""
    edges = np.diff(image[:, slice(*span)].astype(np.float32), axis=1)
    beside = np.roll(edges, 1, axis=0) + np.roll(edges, -1, axis=0)
    lags = range(-_MAX_COMB_PIXELS, _MAX_COMB_PIXELS + 1)
    fits = {lag: (np.roll(edges, lag, axis=1) * beside).sum(axis=1) for lag in lags}
    # The rows of one field fit those beside them when they are moved left, and those of the other when moved right.
    lag = max(range(2, _MAX_COMB_PIXELS + 1), key=lambda lag: np.abs(fits[lag] - fits[-lag]).sum())
    field = (fits[lag] - fits[-lag])[:, None]
    if np.abs(field).sum() <= _MIN_COMB_SHARE * fits[0].sum():
        return image
    aligned = np.where(field > 0, np.roll(image, lag, axis=1), image)
    # Scaling has mixed both fields in some rows. Those are replaced by the rows around them.
    weights = np.square(field / (np.square(edges).sum(axis=1, keepdims=True) + 1)) + 1e-3
    total, count = (cv2.GaussianBlur(values, (1, 5), 0, sigmaY=0.7) for values in (aligned * weights, weights))
    return (total / count).round().astype(np.uint8)
