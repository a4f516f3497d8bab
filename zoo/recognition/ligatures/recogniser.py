"""Reading a line: recognise every component, give the marks to their bodies, and look up what they make."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from rapidfuzz.distance import Levenshtein

from ...engines import RecogniserEngine
from ...presets import Preset
from ...text.scripts import NON_JOINERS
from . import components, features
from .components import Component
from .tables import FILE, Tables, quantised

_CANDIDATES = 12
_WRONG_MARK = 3.0  # in log likelihood
_WORD_GAP = 3.5  # pens


def signature(body: Component, marks: Sequence[tuple[Component, str]]) -> str:
    """Marks in the order in which they are met: a letter for each dot or sign, in upper case above the body."""
    return "".join(name.upper() if components.is_above(mark, body) else name for mark, name in marks)


def _mismatch(seen: str, known: str) -> float:
    """A dot above and one below are often met in either order, so each side by itself counts for more."""
    sides = sum(
        Levenshtein.distance(*(list(filter(side, s)) for s in (seen, known))) for side in (str.isupper, str.islower)
    )
    return sides + 0.5 * Levenshtein.distance(seen, known)


class LigatureReader(RecogniserEngine):
    def __init__(self, preset: Preset) -> None:
        self._tables = Tables.load(preset.file(FILE))
        self._is_mark = np.array([shape.isascii() for shape in self._tables.shapes.tolist()])
        self._entries = defaultdict(list)
        for index, body in enumerate(self._tables.bodies.tolist()):
            self._entries[body].append(index)

    def _scores(self, component: Component, pen: float) -> np.ndarray:
        symbols = quantised(features.features(component.ink), self._tables.scale, self._tables.codebook)
        return self._tables.likelihoods(symbols, features.measures(component.ink, pen))

    def cut(self, grey: np.ndarray) -> tuple[list[tuple[Component, np.ndarray, str]], float]:
        """Each body from right to left, with its models' scores and the signature of its marks; and the pen's width."""
        ink = components.binarise(grey)
        pen = components.pen_width(ink)
        scored = [(component, self._scores(component, pen)) for component in components.components(ink, pen)]
        bodies = [pair for pair in scored if not self._is_mark[pair[1].argmax()]]
        bodies.sort(key=lambda pair: -(pair[0].right + pair[0].centre[0]))
        marks = defaultdict(list)
        for mark, scores in scored if bodies else ():
            if self._is_mark[scores.argmax()]:
                nearest = np.argmin([components.distance(mark, body) for body, _ in bodies])
                marks[nearest].append((mark, str(self._tables.shapes[scores.argmax()])))
        return [(body, scores, signature(body, marks[n])) for n, (body, scores) in enumerate(bodies)], pen

    def _complete(self, scores: np.ndarray, marks: str) -> tuple[str, float]:
        """The likeliest ligature of the dictionary, and its share of the likelihood."""
        tables, merits = self._tables, defaultdict(lambda: -np.inf)
        for model in np.argsort(np.where(self._is_mark, np.inf, -scores))[:_CANDIDATES]:
            for entry in self._entries[tables.shapes[model]]:
                merit = scores[model] + tables.odds[entry] - _WRONG_MARK * _mismatch(marks, str(tables.marks[entry]))
                merits[tables.ligatures[entry]] = max(merits[tables.ligatures[entry]], float(merit))
        best = max(merits, key=merits.__getitem__)
        return str(best), float(1 / np.exp(np.array(list(merits.values())) - merits[best]).sum())

    def recognise(self, grey: np.ndarray) -> tuple[str, float]:
        (bodies, pen), text, shares, edge = self.cut(grey), "", [], 0
        for body, scores, marks in bodies:
            ligature, share = self._complete(scores, marks)
            is_apart = text and (text[-1] not in NON_JOINERS or text[-1] in "ںے" or edge - body.right > _WORD_GAP * pen)
            text, edge = text + " " * bool(is_apart) + ligature, body.x
            shares.append(share)
        return text, float(np.mean(shares)) if shares else 0.0
