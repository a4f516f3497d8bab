"""How ink is coloured and decorated."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from .chance import Chance
from .paint import Colour, any_colour, colour_against, gradient, luma, mean_colour, near, overlay

_METALS = [(240, 200, 90), (250, 215, 130), (225, 170, 50), (215, 218, 225)]
#: What light and dark display letters fade to, from top to bottom or the other way.
_LIGHT_FADES = [(255, 200, 30), (255, 160, 30), (165, 170, 180), (150, 200, 255)]
_DARK_FADES = [(190, 15, 20), (20, 60, 170), (90, 90, 100)]
#: The share of display lettering that is decorated. The rest is coloured as any caption is.
_DECORATED_SHARE = 0.65
#: The share of display lettering that is hollow: only its outline is drawn.
_HOLLOW_SHARE = 0.2
#: A blank at least this wide, as a share of the line's height, is taken for a word space.
_MIN_SPACE = 0.14


@dataclass(frozen=True)
class Lettering:
    """How ink is coloured. Lengths are shares of the line's height."""

    colour: Colour
    edge: Colour
    outline: float
    shadow: float
    shaded: bool
    bevel: float
    highlight: Colour | None
    #: Gold or silver, with the light and dark bands of polished metal.
    metal: bool = False
    #: The depth of letters that stand out of the screen.
    depth: float = 0.0
    #: The reach of a halo, which is in the colour of the `edge`.
    glow: float = 0.0
    #: The colour that the letters fade to, from their top to their foot or the other way.
    fade: Colour | None = None
    #: The thickness of the outline of hollow letters, through which the ground shows.
    hollow: float = 0.0

    @classmethod
    def draw(cls, chance: Chance, ground: Colour, busy: bool = False, display: bool = False) -> "Lettering":
        """Lettering that can be read on a `ground` of this mean colour, which is `busy` if it is a picture."""
        lettering = cls._ordinary(chance, ground, busy)
        if display and not busy and chance.odds(_HOLLOW_SHARE):
            colour = colour_against(chance, ground)
            return cls(colour, colour, 0.0, 0.0, False, 0.0, None, hollow=chance.uniform(0.02, 0.05))
        return lettering._decorated(chance, ground) if display and chance.odds(_DECORATED_SHARE) else lettering

    @classmethod
    def _ordinary(cls, chance: Chance, ground: Colour, busy: bool) -> "Lettering":
        colour = colour_against(chance, ground)
        edge = near(chance, (10, 10, 10) if luma(colour) > 110 else (245, 245, 245), 15)
        outlined = chance.odds(0.75 if busy else 0.13)
        metal = luma(ground) < 120 and chance.odds(0.09)
        if metal:
            colour, edge = near(chance, chance.choice(_METALS), 10), near(chance, (50, 25, 10), 15)
        elif outlined and chance.odds(0.3):  # the outline alone separates the letters from their ground
            colour, edge = near(chance, chance.choice([(255, 255, 255), (255, 230, 40)]), 6), (5.0, 5.0, 5.0)
        glows = not (metal or outlined) and chance.odds(0.05)
        if glows:
            edge = colour_against(chance, colour) if chance.odds(0.7) else colour
        return cls(
            colour=colour,
            edge=edge,
            outline=chance.scale(0.02, 0.085) if outlined else 0.0,
            shadow=chance.uniform(0.02, 0.06) if (busy and not outlined) or chance.odds(0.25) else 0.0,
            shaded=chance.odds(0.12),
            bevel=chance.uniform(0.01, 0.035) if chance.odds(0.6 if metal else 0.07) else 0.0,
            highlight=colour_against(chance, ground) if chance.odds(0.14) else None,
            metal=metal,
            depth=chance.uniform(0.03, 0.1) if chance.odds(0.4 if metal else 0.02) else 0.0,
            glow=chance.uniform(0.06, 0.25) if glows else 0.0,
        )

    def _decorated(self, chance: Chance, ground: Colour) -> "Lettering":
        """This lettering with one to three of the effects of a channel's graphics."""
        fade = near(chance, chance.choice(_LIGHT_FADES if luma(self.colour) > 110 else _DARK_FADES), 10)
        effects = {
            "fade": fade if abs(luma(fade) - luma(ground)) > 50 else None,
            "bevel": chance.uniform(0.015, 0.04),
            "outline": chance.scale(0.025, 0.08),
            "depth": chance.uniform(0.04, 0.13),
            "glow": chance.uniform(0.06, 0.2),
        }
        chosen = dict(chance.sample(list(effects.items()), chance.randint(1, 3)))
        tint = any_colour(chance)
        is_tint_visible = abs(luma(tint) - luma(self.colour)) > 90
        edge = tint if is_tint_visible else colour_against(chance, self.colour)
        return replace(self, edge=edge, **chosen)

    def _fill(self, chance: Chance, height: int, width: int) -> Colour | np.ndarray:
        if self.fade:
            stops = np.array(chance.sample((self.colour, self.fade), 2), np.uint8)[:, None]
            return cv2.resize(stops, (width, height))
        if not self.metal:
            return gradient(chance, height, width, self.colour) if self.shaded else self.colour
        shine = chance.arrays.uniform(0.62, 1.3, (chance.randint(3, 6), chance.choice((1, 1, 5)), 1))
        return cv2.resize((shine * self.colour).clip(0, 255).astype(np.uint8), (width, height))

    def paint(self, chance: Chance, canvas: np.ndarray, alpha: np.ndarray, x: int, y: int) -> None:
        height, width = alpha.shape
        if self.hollow:
            reach = max(1, round(self.hollow * height))
            padded = np.pad(alpha, reach)
            overlay(canvas, cv2.subtract(_thickened(padded, reach), padded), self.colour, x - reach, y - reach)
            return
        reach = max(1, round(max(self.outline, self.shadow) * height))
        if self.glow:
            room = round(2 * self.glow * height) + 1
            halo = cv2.blur(np.pad(alpha, room), (room, room))
            overlay(canvas, halo if self.edge == self.colour else cv2.add(halo, halo), self.edge, x - room, y - room)
        if self.outline or self.shadow:
            padded = cv2.copyMakeBorder(alpha, reach, reach, reach, reach, cv2.BORDER_CONSTANT)
            if self.shadow:
                soft = cv2.GaussianBlur(padded, (0, 0), reach * chance.uniform(0.3, 1))
                overlay(canvas, soft, self.edge, x - reach + chance.choice((-reach, reach, reach)), y)
            if self.outline:
                overlay(canvas, _thickened(padded, reach), self.edge, x - reach, y - reach)
        if depth := round(self.depth * height):
            overlay(canvas, _extruded(alpha, depth), self.edge, x, y)
        overlay(canvas, alpha, self._fill(chance, height, width), x, y)
        if self.highlight and (luma(self.highlight) > 110) == (luma(self.colour) > 110):
            blanks = [0, width, *np.flatnonzero(alpha.max(axis=0) < 32).tolist()]
            start, stop = sorted((chance.choice(blanks), chance.choice(blanks[: chance.choice((2, None))])))
            overlay(canvas, alpha[:, start:stop], self.highlight, x + start, y)
        if depth := round(self.bevel * height):
            for shift, light in ((depth, (255, 255, 255)), (-depth, (0, 0, 0))):
                overlay(canvas, cv2.subtract(alpha, np.roll(alpha, (shift, shift), (0, 1))) // 2, light, x, y)


def _thickened(alpha: np.ndarray, reach: int) -> np.ndarray:
    return cv2.dilate(alpha, cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * reach + 1, 2 * reach + 1)))


def _extruded(alpha: np.ndarray, depth: int) -> np.ndarray:
    """The coverage of letters that are drawn out by `depth` pixels, down and to the right."""
    height, width = alpha.shape
    solid = np.zeros((height + depth, width + depth), np.uint8)
    for step in range(1, depth + 1):
        area = solid[step : step + height, step : step + width]
        np.maximum(area, alpha, out=area)
    return solid


def paint_on_two_plates(
    chance: Chance, lettering: Lettering, canvas: np.ndarray, alpha: np.ndarray, x: int, y: int
) -> None:
    """Paint a line whose words beyond its widest space are on a plate of another colour, as high as `canvas`."""
    inked = np.flatnonzero(alpha.max(axis=0) > 32)
    blanks = np.diff(inked)
    if not len(blanks) or blanks.max() < 1 + _MIN_SPACE * len(alpha):
        lettering.paint(chance, canvas, alpha, x, y)
        return
    cut = int(inked[blanks.argmax()] + blanks.max() // 2)
    plate = canvas[:, max(0, x + cut) :]
    plate[:] = gradient(chance, plate.shape[0], plate.shape[1], any_colour(chance))
    lettering.paint(chance, canvas, alpha[:, :cut], x, y)
    Lettering.draw(chance, mean_colour(plate)).paint(chance, canvas, alpha[:, cut:], x + cut, y)
