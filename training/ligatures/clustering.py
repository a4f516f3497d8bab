"""Sequential clustering of components by dynamic time warping, after Ud Din et al. (2017)."""

from collections.abc import Sequence

import cv2
import numpy as np

_SECTORS = 16
_BAND = 2  # the furthest that warping moves a sector
_THRESHOLD = 0.45


def sector_features(ink: np.ndarray) -> np.ndarray:
    """[16, 2]: the shares of the horizontal and vertical edges that lie in each sector around the centre."""
    padded = np.pad(ink, 1).astype(np.float32)
    rows, columns = (np.linspace(-1, 1, side) for side in padded.shape)
    sectors = ((np.arctan2(rows[:, None], columns) / (2 * np.pi) + 0.5) * _SECTORS).astype(int) % _SECTORS
    edges = (np.abs(cv2.Sobel(padded, cv2.CV_32F, *order)) for order in ((0, 1), (1, 0)))
    sums = np.stack([np.bincount(sectors.ravel(), edge.ravel(), _SECTORS) for edge in edges], axis=1)
    return sums / sums.sum()


def warped_distance(one: np.ndarray, other: np.ndarray) -> float:
    costs = np.abs(one[:, None] - other).sum(axis=2).tolist()
    above = [0.0] + [np.inf] * len(other)
    for row, line in enumerate(costs):
        sums = [np.inf] * len(above)
        for column in range(max(0, row - _BAND), min(len(other), row + _BAND + 1)):
            sums[column + 1] = line[column] + min(above[column], above[column + 1], sums[column])
        above = sums
    return above[-1]


def clusters(inks: Sequence[np.ndarray]) -> list[list[int]]:
    """Each component joins the cluster with the nearest mean, or opens a new one if none is near."""
    means: list[np.ndarray] = []
    members: list[list[int]] = []
    for index, features in enumerate(map(sector_features, inks)):
        distances = [warped_distance(features, mean) for mean in means]
        if min(distances, default=np.inf) < _THRESHOLD:
            nearest = int(np.argmin(distances))
            members[nearest].append(index)
            means[nearest] += (features - means[nearest]) / len(members[nearest])
        else:
            means.append(features)
            members.append([index])
    return members
