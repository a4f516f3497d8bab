"""Synthetic bulletins: rows of changing captions and crawls over a moving picture, with exact times."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from ...zoo.errors import SurkhiError
from ...zoo.text import languages
from ...zoo.text.languages import is_right_to_left
from . import paint, scenery
from .chance import Chance
from .sources import Sources
from .typeset import Typeface, set_text

TRANSITIONS = ("cut", "fade", "wipe", "flip", "roll")
SEPARATORS = ("dot", "gap", "icon", "bar")
_TRANSITION = 0.36  # seconds; a caption's true times are the middles of its transitions
_HEIGHTS = {"nastaleeq": 0.066, "arabic": 0.05, "latin": 0.042}  # of the frame's height


@dataclass(frozen=True)
class Row:
    """One band. `kind` is "crawl", "clock" or a transition. Without `texts`, phrases are drawn."""

    language: str
    kind: str
    texts: Sequence[str] = ()
    #: The seconds for which each static caption stays; 0 draws them.
    stay: float = 0.0
    #: Outlined lettering straight on the picture, without a band.
    bare: bool = False
    #: A crawl's speed in frame widths a second. Below zero, it runs against its language's usual direction.
    speed: float = 0.12
    separator: str = "dot"
    #: When a crawl stops, and for how long.
    pause: tuple[float, float] = (0.0, 0.0)
    #: The left and right of a logo in front of a crawl, in frame widths.
    logo: tuple[float, float] = (0.0, 0.0)


class _Band:
    def __init__(self, chance: Chance, sources: Sources, row: Row, width: int, size: float, seconds: float) -> None:
        self._chance, self._sources, self._row, self._width, self._size = chance, sources, row, width, size
        self._style = Typeface.plain(chance, sources.fonts, row.language)
        self.height = 2 * round(size * 0.72)
        self._ground = paint.near(chance, chance.choice(paint.BANDS + paint.NEUTRALS), 6)
        self._colour = (250.0, 250.0, 250.0) if row.bare or paint.luma(self._ground) < 140 else (10.0, 10.0, 20.0)
        self.truth: list[dict[str, Any]] = []
        self._layers: list[np.ndarray] = []
        if row.kind == "crawl":
            self._plan_crawl(seconds)
        elif row.kind != "clock":
            self._plan_captions(seconds)

    def _set(self, text: str) -> np.ndarray | None:
        ink = set_text(Chance("same pen for every text"), self._style, text)
        if ink is None:
            return None
        factor = min(self._size / ink.usual_height, (self.height - 4) / ink.alpha.shape[0])
        alpha = paint.resize(ink.alpha, ink.alpha.shape[1] * factor * self._style.stretch, ink.alpha.shape[0] * factor)
        spare = self.height - len(alpha)
        return np.pad(alpha, ((spare // 2, spare - spare // 2), (0, 0)))

    def _lettered(self, widest: float) -> Iterator[tuple[str, np.ndarray]]:
        for text in self._row.texts:
            if (alpha := self._set(text)) is None:
                raise SurkhiError(f"the font lacks a glyph of {text!r}")
            yield text, alpha if alpha.shape[1] <= widest else paint.resize(alpha, widest, self.height)
        for _ in range(0 if self._row.texts else 100_000):
            count = self._chance.randint(4, 15 if self._row.kind == "crawl" else 9)
            text = self._sources.phrases.headline(self._chance, self._row.language, count)
            if (alpha := self._set(text)) is not None and alpha.shape[1] <= widest:
                yield text, alpha

    def _note(self, kind: str, text: str, start: float, end: float) -> None:
        self.truth.append(
            {"kind": kind, "start": round(start, 3), "end": round(end, 3), "text": text, "language": self._row.language}
        )

    def _plan_captions(self, seconds: float) -> None:
        chance, start = self._chance, self._chance.uniform(0.3, 0.9)
        for text, alpha in self._lettered(0.9 * self._width):
            end = start + (self._row.stay or chance.uniform(1.8, 5))
            if end > seconds - _TRANSITION:
                break
            margin = round(0.05 * self._width)
            left = self._width - margin - alpha.shape[1] if is_right_to_left(self._row.language) else margin
            self._layers.append(np.pad(alpha, ((0, 0), (left, self._width - left - alpha.shape[1]))))
            self._note("static", text, start, end)
            start = end + (0 if self._row.stay or chance.odds(0.7) else chance.uniform(0.5, 1))

    def _time_of(self, travelled: float) -> float:
        moving = 0.3 + travelled / (abs(self._row.speed) * self._width)
        return moving + (self._row.pause[1] if moving > self._row.pause[0] else 0)

    def _divider(self) -> np.ndarray:
        kind, size = self._row.separator, self._size
        alpha = np.zeros((self.height, round(size * (2.4 if kind in ("gap", "icon") else 1.7))), np.uint8)
        x, y = alpha.shape[1] // 2, self.height // 2
        if kind == "dot":
            cv2.circle(alpha, (x, y), round(0.2 * size), (255,), -1, cv2.LINE_AA)
        elif kind == "bar":
            alpha[y - round(0.55 * size) : y + round(0.55 * size), x - 1 : x + 2] = 255
        elif kind == "icon":
            side = round(0.9 * size)
            alpha[y - side // 2 :, x - side // 2 :][:side, :side] = scenery.scribble(self._chance, side)
        return alpha

    def _plan_crawl(self, seconds: float) -> None:
        """Lay the items out as if they entered on the right; a crawl that runs the other way is mirrored twice."""
        self._mirrored = (is_right_to_left(self._row.language)) == (self._row.speed > 0)
        left, right = (round(edge * self._width) for edge in self._row.logo)
        first, last = right if left == 0 else 0, left if right == self._width else self._width
        leave, enter = (self._width - last, self._width - first) if self._mirrored else (first, last)
        parts, divider = [np.zeros((self.height, self._width), np.uint8)], self._divider()
        for text, alpha in self._lettered(math.inf):
            at = sum(part.shape[1] for part in parts) + (divider.shape[1] if self.truth else 0)
            end = self._time_of(at + alpha.shape[1] - leave)
            if end > seconds:
                if self.truth or self._row.texts or self._chance.odds(0.05):
                    break
                continue
            parts += [divider] * bool(self.truth) + [alpha[:, ::-1] if self._mirrored else alpha]
            self._note("crawl", text, self._time_of(at - enter), end)
        self._layers = [np.hstack(parts)]

    def _crawl(self, time: float) -> np.ndarray:
        stop, length = self._row.pause
        travelled = max(0.0, time - min(max(time - stop, 0), length) - 0.3) * abs(self._row.speed) * self._width
        whole = int(travelled)
        view = self._layers[0][:, whole : whole + self._width + 1]
        view = np.pad(view, ((0, 0), (0, self._width + 1 - view.shape[1])))
        alpha = cv2.addWeighted(view[:, :-1], 1 - travelled + whole, view[:, 1:], travelled - whole, 0)
        return np.ascontiguousarray(alpha[:, ::-1]) if self._mirrored else alpha

    def _captions(self, time: float) -> np.ndarray:
        alpha = np.zeros((self.height, self._width), np.uint8)
        length = 1e-6 if self._row.kind == "cut" else _TRANSITION
        for item, layer in zip(self.truth, self._layers, strict=True):
            entered, left = (min(max((time - item[key]) / length + 0.5, 0), 1) for key in ("start", "end"))
            if entered > left:
                alpha = cv2.add(alpha, layer if entered - left == 1 else _passing(self._row.kind, layer, entered, left))
        return alpha

    def _clock(self, time: float) -> np.ndarray:
        alpha, second = np.zeros((self.height, self._width), np.uint8), 76_737 + int(time)
        digits = self._set(f"{second // 3600 % 24:02}:{second // 60 % 60:02}:{second % 60:02}")
        if digits is not None:
            alpha[:, self.height : self.height + digits.shape[1]] = digits
        return alpha

    def draw(self, canvas: np.ndarray, time: float) -> None:
        """Paint on the band's own rows of a frame."""
        alpha = {"crawl": self._crawl, "clock": self._clock}.get(self._row.kind, self._captions)(time)
        if self._row.bare:
            paint.overlay(canvas, cv2.dilate(alpha, np.ones((5, 5), np.uint8)), (0, 0, 0), 0, 0)
        else:
            cv2.rectangle(canvas, (0, 0), (self._width, self.height), self._ground, cv2.FILLED)
        paint.overlay(canvas, alpha, self._colour, 0, 0)
        left, right = (round(edge * self._width) for edge in self._row.logo)
        if right > left:
            canvas[:, left:right] = (240, 170, 0)
            cv2.circle(canvas, ((left + right) // 2, self.height // 2), self.height // 3, (90, 0, 0), 3, cv2.LINE_AA)


def _passing(kind: str, layer: np.ndarray, entered: float, left: float) -> np.ndarray:
    """A caption that has entered and left by these shares of its transitions."""
    height, width = layer.shape
    if kind == "wipe":
        first, _, length, _ = cv2.boundingRect(layer)
        position = (np.arange(width) - first) / length
        return layer * ((position < entered) & (position >= left))
    if kind == "roll":
        motion = [[1, 0, 0], [0, 1, height * (1 - entered - left)]]
    elif kind == "flip":
        factor = max(2 * (entered - left) - 1, 1e-3)
        motion = [[1, 0, 0], [0, factor, height * (1 - factor) / 2]]
    else:
        return cv2.convertScaleAbs(layer, alpha=entered - left)
    return cv2.warpAffine(layer, np.array(motion, np.float32), (width, height))


class Bulletin:
    """`rows` stand at the bottom of the frame, first row highest. `truth` lists what a reader should give."""

    def __init__(
        self, chance: Chance, sources: Sources, rows: Sequence[Row], size: tuple[int, int], seconds: float
    ) -> None:
        self.size, self.seconds = size, seconds
        width, height = size
        self._bands = [
            _Band(chance, sources, r, width, _HEIGHTS[languages.find(r.language).style] * height, seconds) for r in rows
        ]
        if sum(band.height + 2 for band in self._bands) > 0.97 * height:
            raise SurkhiError(f"{len(rows)} rows do not fit in a frame")
        shots = (sources.scenery.picture(chance, height // 2 + 20, width // 2 + 60) for _ in range(3))
        self._shots = [cv2.resize(shot, (width + 120, height + 40)) for shot in shots]
        self.truth = sorted((item for band in self._bands for item in band.truth), key=lambda item: item["start"])

    def frame(self, time: float) -> np.ndarray:
        width, height = self.size
        shot, into = divmod(time / 6.5, 1)
        x, y = round(120 * into), round(40 * into)
        canvas = self._shots[int(shot) % len(self._shots)][y : y + height, x : x + width].copy()
        bottom = round(0.98 * height)
        for band in reversed(self._bands):
            band.draw(canvas[bottom - band.height : bottom], time)
            bottom -= band.height + 2
        return canvas


def random_rows(chance: Chance, language: str) -> list[Row]:
    """A headline above a crawl, and sometimes a clock."""
    crawl = Row(
        language,
        "crawl",
        speed=chance.uniform(0.08, 0.22),
        separator=chance.choice(SEPARATORS),
        pause=(chance.uniform(4, 9), chance.uniform(1, 3)) if chance.odds(0.3) else (0, 0),
        logo=chance.choice([(0, 0), (0, 0.14), (0.86, 1), (0.7, 0.78)]),
    )
    return [Row("en", "clock")] * chance.odds(0.3) + [Row(language, chance.choice(TRANSITIONS)), crawl]
