"""A trained ligature recogniser: the codebook, the models, and the dictionary of complete ligatures."""

import zipfile
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path

import numpy as np

from ...errors import SurkhiError

FORMAT = 1
FILE = "model.npz"
#: The number of states in each ligature's HMM.
STATES = 19
#: The number of symbols to which the features of a window are quantised.
SYMBOLS = 100
#: How far a component's `features.measures` stray from its cluster's.
_SPREAD = np.array([0.06, 0.12, 0.12], np.float32)


@dataclass(frozen=True)
class Tables:
    #: Features are multiplied by `scale` before the nearest row of `codebook` is found.
    scale: np.ndarray
    codebook: np.ndarray
    #: For each model: the letters of its body without their dots, or the name of its mark in Latin letters.
    shapes: np.ndarray
    starts: np.ndarray
    transitions: np.ndarray
    emissions: np.ndarray
    measures: np.ndarray
    #: For each entry of the dictionary: a complete ligature, its body, one way in which its marks stand, its log odds.
    ligatures: np.ndarray
    bodies: np.ndarray
    marks: np.ndarray
    odds: np.ndarray

    @classmethod
    def load(cls, path: Path) -> "Tables":
        try:
            with np.load(path, allow_pickle=False) as stored:
                if stored["format"] != FORMAT:
                    raise SurkhiError(f"{path}: format {stored['format']} is unknown to this release")
                arrays = [stored[field.name] for field in fields(cls)]
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise SurkhiError(f"{path}: damaged, or not the tables of a ligature recogniser") from error
        return cls(*(array.astype(np.float32) if array.dtype.kind == "f" else array for array in arrays))

    def save(self, path: Path) -> None:
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        small = {name: a.astype(np.float16) if a.ndim == 3 else a for name, a in arrays.items()}
        np.savez_compressed(path, format=FORMAT, **small)

    @cached_property
    def _smoothed(self) -> np.ndarray:
        """Emissions as [symbols, models, states]. A few samples leave out symbols that are much like those seen."""
        gaps = np.square(self.codebook[:, None] - self.codebook).sum(axis=2)
        alike = np.exp(-gaps / (0.6 * np.median(np.sort(gaps, axis=1)[:, 1])))
        spread = self.emissions @ (alike / alike.sum(axis=1, keepdims=True))
        return np.ascontiguousarray((0.5 * self.emissions + 0.5 * spread + 2e-4).transpose(2, 0, 1))

    def likelihoods(self, symbols: np.ndarray, measures: np.ndarray) -> np.ndarray:
        """Each model's log likelihood of a component: the forward algorithm, run for all at once."""
        total, forward = -np.square((self.measures - measures) / _SPREAD).sum(axis=1) / 2, self.starts
        for symbol in symbols:
            forward = forward * self._smoothed[symbol]
            mass = forward.sum(axis=1, keepdims=True)
            total, forward = total + np.log(mass[:, 0]), ((forward / mass)[:, None] @ self.transitions)[:, 0]
        return total


def quantised(features: np.ndarray, scale: np.ndarray, codebook: np.ndarray) -> np.ndarray:
    return (np.square(codebook).sum(axis=1) - 2 * (features * scale) @ codebook.T).argmin(axis=1)
