"""Paired bootstrap intervals for the difference between two systems' scores, and the verdict that they allow."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

RESAMPLES = 10_000
#: The percentiles that bound a 95% interval.
_BOUNDS = (2.5, 97.5)
#: A set with fewer samples than this has no interval worth the name, and is left out of the verdict.
MIN_SAMPLES = 5


class Difference(NamedTuple):
    """Two scores in percent, and the interval of the second minus the first. A set that is too small has none."""

    samples: int
    first: float
    second: float
    interval: tuple[float, float] | None


class Comparison(NamedTuple):
    sets: dict[str, Difference]
    #: The mean of the sets that have an interval, each counting once.
    overall: Difference

    @property
    def clearly_worse(self) -> list[str]:
        return [name for name, found in self.sets.items() if found.interval and found.interval[1] < 0]

    @property
    def is_better(self) -> bool:
        """Whether the second system is better overall, and clearly worse on no set. Small sets cannot prove more."""
        return self.overall.second > self.overall.first and not self.clearly_worse


def _scores(totals: np.ndarray) -> np.ndarray:
    return 100 * totals[..., 0] / np.maximum(totals[..., 1], 1)


def _interval(differences: np.ndarray) -> tuple[float, float]:
    low, high = np.percentile(differences, _BOUNDS).tolist()
    return low, high


def compare(counts: Mapping[str, np.ndarray], resamples: int = RESAMPLES, seed: int = 0) -> Comparison:
    """Each set's counts are [samples, copies, 2 systems, 2]: what was right, and how much there was.

    A sample is drawn with all its copies and for both systems, since copies of one image are no new evidence.
    """
    random = np.random.default_rng(seed)
    sets, resampled = {}, {}
    for name, found in counts.items():
        samples = found.sum(axis=1)
        interval = None
        if len(samples) >= MIN_SAMPLES:
            times = random.multinomial(len(samples), np.full(len(samples), 1 / len(samples)), resamples)
            scores = _scores(np.tensordot(times, samples, 1))
            resampled[name] = scores[:, 1] - scores[:, 0]
            interval = _interval(resampled[name])
        first, second = _scores(samples.sum(axis=0)).tolist()
        sets[name] = Difference(len(samples), first, second, interval)
    if not resampled:
        raise ValueError(f"no set has the {MIN_SAMPLES} samples that an interval needs")
    judged = [sets[name] for name in resampled]
    first, second = np.mean([(found.first, found.second) for found in judged], axis=0).tolist()
    interval = _interval(np.mean(list(resampled.values()), axis=0))
    return Comparison(sets, Difference(sum(found.samples for found in judged), first, second, interval))
