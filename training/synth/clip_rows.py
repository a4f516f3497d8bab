"""The rows of a synthetic bulletin: changing captions, crawls and furniture, with exact times."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import cycle, pairwise
from typing import Any, NamedTuple

import cv2
import numpy as np

from ...serving.results import CAPTION, FURNITURE
from ...zoo.errors import SurkhiError
from ...zoo.text.languages import is_right_to_left
from . import ornaments, paint, scenery
from .chance import Chance
from .sources import Sources
from .typeface import Typeface
from .typeset import set_text

TRANSITIONS = ("cut", "fade", "wipe", "flip", "roll")
SEPARATORS = ("dot", "gap", "icon", "bar")
#: Pakistani channels put their round or lettered logo between the items.
LOGO_SEPARATORS = ("disc", "wordmark")
#: These have only a word's space around them.
WEAK_SEPARATORS = ("dash", "asterisk", "colour")
_TRANSITION_SECONDS = 0.36  # a caption's true times are the middles of its transitions
_MARGIN = 0.05  # of the frame's width
_ORNAMENT_SPACE = 0.25  # between an ornament and the text, in heights
_WORD_SECONDS = 0.3  # between the words of a reveal
_PULSE_SECONDS = 0.8  # from one largest size to the next
_FLASH_SHOWN = 0.6  # the share of each period for which flashing text is shown
_SCROLL_ROWS = 1.6  # the height of a band that rolls without stopping, in rows


@dataclass(frozen=True)
class Row:
    """One band. Without `texts`, phrases are drawn.

    `kind` is a transition; "reveal", word by word; "crawl"; "scroll", which rolls upward without stopping; "clock";
    "logo", whose texts take turns in a corner; "watermark", which lies faintly on the middle of the picture;
    or "board", an advertisement in the scene, over which the camera pans.
    """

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
    #: The rows over which each static caption is wrapped.
    wrap: int = 1
    #: Seconds between one static caption and the next, if they have a `stay`.
    gap: float = 0.0
    #: How much the band hides of the picture, and the lettering of the band.
    opacity: float = 1.0
    contrast: float = 1.0
    #: Of the lettering, along the row, in heights.
    blur: float = 0.0
    #: Seconds between the blinks of a lamp right beside the captions; 0 for none.
    blink: float = 0.0
    #: The share by which the lettering grows and shrinks.
    pulse: float = 0.0
    #: Seconds from one flash of the lettering to the next; 0 for none.
    flash: float = 0.0
    #: A label on a plate that almost touches the first word of each static caption.
    tag: str = ""
    #: Whether an ornament stands at each end of the place of the captions.
    ornaments: bool = False
    #: How long each transition takes.
    transition_seconds: float = _TRANSITION_SECONDS


class _Shown(NamedTuple):
    layer: np.ndarray
    start: float
    end: float


class Band:
    def __init__(self, chance: Chance, sources: Sources, row: Row, width: int, size: float, seconds: float) -> None:
        self._chance, self._sources, self._row, self._width, self._size = chance, sources, row, width, size
        self._style = Typeface.plain(chance, sources.fonts, row.language)
        self._pitch = 2 * round(size * 0.72)
        self.height = round(self._pitch * (_SCROLL_ROWS if row.kind == "scroll" else row.wrap))
        self._ground = paint.near(chance, chance.choice(paint.BANDS + paint.NEUTRALS), 6)
        self._colour = (250.0, 250.0, 250.0) if row.bare or paint.luma(self._ground) < 140 else (10.0, 10.0, 20.0)
        self.truth: list[dict[str, Any]] = []
        self._strip = np.zeros((self.height, 0), np.uint8)
        #: The strip's columns that have the second colour.
        self._tinted = np.zeros(0, bool)
        self._shown: list[_Shown] = []
        self._fixtures = self._plan_fixtures()
        self._margin = round(_MARGIN * width) + (self._fixtures[0].shape[1] + 2 if self._fixtures else 0)
        if row.kind in ("crawl", "board"):
            self._plan_crawl(seconds)
        elif row.kind != "clock":
            self._plan_captions(seconds)
        if row.kind in ("clock", "logo", "watermark", "board"):
            self.truth = []
        if row.kind in ("clock", "logo", "watermark"):
            for text in dict.fromkeys(row.texts or [""]):
                self._note("static", text, 0, seconds, FURNITURE)

    def _set(self, text: str) -> np.ndarray | None:
        ink = set_text(Chance("same pen for every text"), self._style, text)
        if ink is None:
            return None
        factor = min(self._size / ink.usual_height, (self._pitch - 4) / ink.alpha.shape[0])
        alpha = paint.resize(ink.alpha, ink.alpha.shape[1] * factor * self._style.stretch, ink.alpha.shape[0] * factor)
        spare = self._pitch - len(alpha)
        return np.pad(alpha, ((spare // 2, spare - spare // 2), (0, 0)))

    def _plan_fixtures(self) -> list[np.ndarray]:
        """The coverage of what stands where the band's text begins, and then of what stands at its other end."""
        if self._row.tag and (label := self._set(self._row.tag)) is not None:
            return [255 - np.pad(label, ((0, 0), (4, 4)))]
        if not self._row.ornaments:
            return []
        space = round(_ORNAMENT_SPACE * self._size)
        return [np.pad(ornaments.draw(self._chance, self._pitch), ((0, 0), (space, space)))] * 2

    def _wrapped(self, text: str) -> list[str]:
        words, count = text.split(), self._row.wrap
        cuts = [math.ceil(len(words) * number / count) for number in range(count + 1)]
        return [" ".join(words[first:last]) for first, last in pairwise(cuts) if last > first]

    def _lettered(self, widest: float) -> Iterator[list[tuple[str, np.ndarray]]]:
        """The rows of each text."""
        for text in self._row.texts:
            rows = []
            for part in self._wrapped(text):
                if (alpha := self._set(part)) is None:
                    raise SurkhiError(f"the font lacks a glyph of {text!r}")
                rows.append((part, alpha if alpha.shape[1] <= widest else paint.resize(alpha, widest, self._pitch)))
            yield rows
        for _ in range(0 if self._row.texts else 100_000):
            count = self._chance.randint(4, 15 if self._row.kind == "crawl" else 9) + 4 * (self._row.wrap - 1)
            parts = self._wrapped(self._sources.phrases.headline(self._chance, self._row.language, count))
            rows = [(part, alpha) for part in parts if (alpha := self._set(part)) is not None]
            if len(rows) == len(parts) and all(alpha.shape[1] <= widest for _, alpha in rows):
                yield rows

    def _note(
        self, kind: str, text: str, start: float, end: float, role: str = CAPTION, block: int | None = None
    ) -> None:
        times = {"start": round(start, 3), "end": round(end, 3)}
        block = len(self.truth) if block is None else block
        self.truth.append(
            {"kind": kind, **times, "text": text, "language": self._row.language, "block": block, "role": role}
        )

    def _placed(self, rows: Sequence[np.ndarray]) -> np.ndarray:
        """A layer of the band, with its rows flush at the side where they are read from."""
        layer, margin = np.zeros((self.height, self._width), np.uint8), self._margin
        for number, alpha in enumerate(rows):
            left = self._width - margin - alpha.shape[1] if is_right_to_left(self._row.language) else margin
            layer[number * self._pitch :, left:][: self._pitch, : alpha.shape[1]] = alpha
        return layer

    def _plan_reveal(self, text: str, start: float) -> float:
        """Show more and more of a text's words, and return when the last is due."""
        words = text.split()
        for count in range(1, len(words)):
            if (alpha := self._set(" ".join(words[:count]))) is not None:
                self._shown.append(_Shown(self._placed([alpha]), start, start + _WORD_SECONDS))
            start += _WORD_SECONDS
        return start

    def _plan_captions(self, seconds: float) -> None:
        chance, row, start = self._chance, self._row, self._chance.uniform(0.3, 0.9)
        is_furniture = row.kind in ("logo", "watermark")
        start = -_TRANSITION_SECONDS if is_furniture else start
        texts = self._lettered(self._width - 2 * self._margin)
        for rows in cycle(texts) if is_furniture else texts:
            revealing = _WORD_SECONDS * rows[0][0].count(" ") if row.kind == "reveal" else 0
            end = start + revealing + (row.stay or chance.uniform(1.8, 5))
            gone = start + _SCROLL_ROWS * (end - start) if row.kind == "scroll" else end
            if start > seconds or (gone > seconds - row.transition_seconds and not is_furniture):
                break
            whole = self._plan_reveal(rows[0][0], start) if revealing else start
            self._shown.append(_Shown(self._placed([alpha for _, alpha in rows]), whole, end))
            block = len(self.truth)
            for text, _ in rows:
                self._note("static", text, start, gone, block=block)
            start = end + (row.gap if row.stay or chance.odds(0.7) else chance.uniform(0.5, 1))

    def _time_of(self, travelled: float) -> float:
        moving = 0.3 + travelled / (abs(self._row.speed) * self._width)
        return moving + (self._row.pause[1] if moving > self._row.pause[0] else 0)

    def _divider(self) -> np.ndarray:
        kind, size = self._row.separator, self._size
        width = {
            "gap": 2.4,
            "icon": 2.4,
            "dash": 1.0,
            "asterisk": 1.0,
            "colour": 0.35,
            "disc": 2.2,
            "wordmark": 3.2,
        }.get(kind, 1.7)
        alpha = np.zeros((self.height, round(size * width)), np.uint8)
        x, y = alpha.shape[1] // 2, self.height // 2
        if kind == "dot":
            cv2.circle(alpha, (x, y), round(0.2 * size), (255,), -1, cv2.LINE_AA)
        elif kind == "bar":
            alpha[y - round(0.55 * size) : y + round(0.55 * size), x - 1 : x + 2] = 255
        elif kind == "dash":
            alpha[y - 1 : y + 1, x - round(0.18 * size) : x + round(0.18 * size)] = 255
        elif kind == "asterisk":
            for angle in np.radians([30, 90, 150]):
                across, down = round(0.22 * size * np.cos(angle)), round(0.22 * size * np.sin(angle))
                centre = y - round(0.15 * size)
                cv2.line(alpha, (x - across, centre - down), (x + across, centre + down), (255,), 1, cv2.LINE_AA)
        elif kind == "disc":
            cv2.circle(alpha, (x, y), round(0.4 * size), (255,), round(0.2 * size), cv2.LINE_AA)
        elif kind == "wordmark":
            plate = alpha[y - round(0.5 * size) : y + round(0.5 * size), x - round(size) : x + round(size)]
            plate[:] = 255
            origin = (round(0.2 * size), round(0.75 * size))
            cv2.putText(plate, "ZEN", origin, cv2.FONT_HERSHEY_SIMPLEX, size / 40, (0,), 1, cv2.LINE_AA)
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
        for [(text, alpha)] in self._lettered(math.inf):
            at = sum(part.shape[1] for part in parts) + (divider.shape[1] if self.truth else 0)
            end = self._time_of(at + alpha.shape[1] - leave)
            if end > seconds:
                if self.truth or self._row.texts or self._chance.odds(0.05):
                    break
                continue
            parts += [divider] * bool(self.truth) + [alpha[:, ::-1] if self._mirrored else alpha]
            self._note("crawl", text, self._time_of(at - enter), end)
        self._strip = np.hstack(parts)
        # After the blank lead-in, items and dividers take turns.
        is_tinted = [self._row.separator == "colour" and number % 4 == 3 for number in range(len(parts))]
        self._tinted = np.repeat(is_tinted, [part.shape[1] for part in parts])

    def _travelled(self, time: float) -> float:
        stop, length = self._row.pause
        return max(0.0, time - min(max(time - stop, 0), length) - 0.3) * abs(self._row.speed) * self._width

    def shift(self, time: float) -> int:
        """How far a crawl or board has moved to the right."""
        return round(self._travelled(time)) * (1 if self._mirrored else -1)

    def _crawl(self, time: float, tinted: bool = False) -> np.ndarray:
        travelled = self._travelled(time)
        whole = int(travelled)
        columns = slice(whole, whole + self._width + 1)
        view = self._strip[:, columns] * (self._tinted[columns] == tinted)
        view = np.pad(view, ((0, 0), (0, self._width + 1 - view.shape[1])))
        alpha = cv2.addWeighted(view[:, :-1], 1 - travelled + whole, view[:, 1:], travelled - whole, 0)
        return np.ascontiguousarray(alpha[:, ::-1]) if self._mirrored else alpha

    def _captions(self, time: float) -> np.ndarray:
        alpha = np.zeros((self.height, self._width), np.uint8)
        length = 1e-6 if self._row.kind in ("cut", "reveal", "watermark") else self._row.transition_seconds
        for layer, *times in self._shown:
            entered, left = (min(max((time - moment) / length + 0.5, 0), 1) for moment in times)
            if entered > left:
                alpha = cv2.add(alpha, layer if entered - left == 1 else _passing(self._row.kind, layer, entered, left))
        return alpha

    def _scroll(self, time: float) -> np.ndarray:
        """Each caption is half in view at the bottom at its start, and at the top `_SCROLL_ROWS` stays later."""
        alpha = np.zeros((self.height, self._width), np.uint8)
        for layer, start, end in self._shown:
            top = self.height - self._pitch * (0.5 + (time - start) / (end - start))
            shift = np.array([[1, 0, 0], [0, 1, top]], np.float32)
            alpha = cv2.add(alpha, cv2.warpAffine(layer, shift, (self._width, self.height)))
        return alpha

    def _animated(self, alpha: np.ndarray, time: float) -> np.ndarray:
        row = self._row
        if row.flash and time / row.flash % 1 > _FLASH_SHOWN:
            return np.zeros_like(alpha)
        if row.pulse:
            x, y, width, height = cv2.boundingRect(alpha)
            scale = 1 - row.pulse * (1 + math.sin(2 * math.pi * time / _PULSE_SECONDS)) / 2
            matrix = cv2.getRotationMatrix2D((x + width / 2, y + height / 2), 0, scale)
            return cv2.warpAffine(alpha, matrix, alpha.shape[::-1])
        return alpha

    def _clock(self, time: float) -> np.ndarray:
        alpha, second = np.zeros((self.height, self._width), np.uint8), 76_737 + int(time)
        digits = self._set(f"{second // 3600 % 24:02}:{second // 60 % 60:02}:{second % 60:02}")
        if digits is not None:
            alpha[:, self.height : self.height + digits.shape[1]] = digits
        return alpha

    def draw(self, canvas: np.ndarray, time: float) -> None:
        """Paint on the band's own rows of a frame."""
        row = self._row
        painters = {"crawl": self._crawl, "board": self._crawl, "scroll": self._scroll, "clock": self._clock}
        alpha = self._animated(painters.get(row.kind, self._captions)(time), time)
        if row.blur:
            alpha = cv2.blur(alpha, (max(1, round(row.blur * self._size)), 1))
        if row.bare:
            outline = cv2.dilate(alpha, np.ones((5, 5), np.uint8))
            paint.overlay(canvas, cv2.convertScaleAbs(outline, alpha=row.contrast), (0, 0, 0), 0, 0)
        else:
            band = canvas[:, : self._width // 4] if row.kind == "logo" else canvas
            ground = cv2.rectangle(np.empty_like(band), (0, 0), band.shape[1::-1], self._ground, cv2.FILLED)
            band[:] = ground if row.opacity == 1 else cv2.addWeighted(ground, row.opacity, band, 1 - row.opacity, 0)
        paint.overlay(canvas, cv2.convertScaleAbs(alpha, alpha=row.contrast), self._colour, 0, 0)
        for fixture, is_first in zip(self._fixtures, (True, False), strict=False):
            is_right = is_first == is_right_to_left(row.language)
            x = self._width - self._margin + 2 if is_right else self._margin - 2 - fixture.shape[1]
            paint.overlay(canvas, fixture, self._colour, x, 0)
        if row.separator == "colour":
            tint = (250.0, 215.0, 40.0) if paint.luma(self._colour) > 140 else (170.0, 10.0, 10.0)
            paint.overlay(canvas, self._crawl(time, tinted=True), tint, 0, 0)
        if row.blink and time // row.blink % 2:
            x = round(_MARGIN * self._width - 0.7 * self._size)
            centre = (self._width - x if is_right_to_left(row.language) else x, self._pitch // 2)
            cv2.circle(canvas, centre, round(0.3 * self._size), self._colour, cv2.FILLED, cv2.LINE_AA)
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
