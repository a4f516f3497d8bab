"""The random source of the generator."""

import math
import random

import numpy as np


class Chance(random.Random):
    """A seeded source of scalars, which the standard library draws fastest, and of arrays."""

    def __init__(self, *seed: int | str) -> None:
        super().__init__(repr(seed))
        self.arrays = np.random.default_rng(self.getrandbits(64))

    def odds(self, probability: float) -> bool:
        return self.random() < probability

    def scale(self, low: float, high: float) -> float:
        """Draw a factor whose logarithm is uniform."""
        return math.exp(self.uniform(math.log(low), math.log(high)))
