"""Colours, bands, lettering effects and the damage of broadcast, on RGB uint8 canvases."""

from dataclasses import dataclass

import av
import cv2
import numpy as np

from .chance import Chance

Colour = tuple[float, float, float]

BANDS = [(170, 10, 15), (225, 30, 20), (15, 35, 110), (20, 80, 170), (245, 190, 20), (240, 110, 20), (15, 100, 50)]
_METALS = [(240, 200, 90), (250, 215, 130), (225, 170, 50), (215, 218, 225)]
NEUTRALS = [(245, 245, 245), (225, 228, 232), (15, 15, 20), (50, 50, 58)]


def luma(colour: Colour) -> float:
    return 0.299 * colour[0] + 0.587 * colour[1] + 0.114 * colour[2]


def near(chance: Chance, colour: Colour, spread: float) -> Colour:
    shift = chance.gauss(0, spread)
    red, green, blue = (min(255.0, max(0.0, value + shift + chance.gauss(0, spread / 3))) for value in colour)
    return red, green, blue


def any_colour(chance: Chance) -> Colour:
    if chance.odds(0.3):
        return chance.uniform(0, 255), chance.uniform(0, 255), chance.uniform(0, 255)
    return near(chance, chance.choice(BANDS + NEUTRALS + NEUTRALS[:2]), 14)


def colour_against(chance: Chance, ground: Colour) -> Colour:
    """Draw a colour that can be read on `ground`."""
    least = chance.choice((60, 90, 110))
    for _ in range(12):
        usual = chance.choice([(255, 255, 255)] * 4 + [(5, 5, 10)] * 3 + [(255, 225, 30)])
        colour = near(chance, usual, 8) if chance.odds(0.8) else any_colour(chance)
        if abs(luma(colour) - luma(ground)) >= least:
            return colour
    return (0, 0, 0) if luma(ground) > 128 else (255, 255, 255)


def mean_colour(pixels: np.ndarray) -> Colour:
    red, green, blue = cv2.mean(pixels)[:3]
    return red, green, blue


def gradient(chance: Chance, height: int, width: int, colour: Colour) -> np.ndarray:
    """A band's fill: flat, shaded or glossy."""
    rows, columns = chance.choice([(1, 1), (2, 1), (3, 1), (5, 1), (1, 3), (2, 4), (3, 6)])
    spread = chance.uniform(2, 24)
    stops = np.array([[near(chance, colour, spread) for _ in range(columns)] for _ in range(rows)], np.uint8)
    return cv2.resize(stops, (width, height), interpolation=cv2.INTER_LINEAR)


def overlay(canvas: np.ndarray, alpha: np.ndarray, fill: Colour | np.ndarray, x: int, y: int) -> None:
    """Blend a colour, or an image of the size of `alpha`, into the part of `canvas` that it meets."""
    top, left = max(0, -y), max(0, -x)
    bottom, right = min(alpha.shape[0], canvas.shape[0] - y), min(alpha.shape[1], canvas.shape[1] - x)
    if bottom <= top or right <= left:
        return
    under = canvas[y + top : y + bottom, x + left : x + right]
    if isinstance(fill, np.ndarray):
        over = fill[top:bottom, left:right]
    else:
        over = cv2.rectangle(np.empty_like(under), (0, 0), (right, bottom), fill, cv2.FILLED)
    weight = alpha[top:bottom, left:right].astype(np.float32) * np.float32(1 / 255)
    under[:] = cv2.blendLinear(over, under, weight, 1 - weight)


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

    @classmethod
    def draw(cls, chance: Chance, ground: Colour, busy: bool = False) -> "Lettering":
        colour = colour_against(chance, ground)
        edge = near(chance, (10, 10, 10) if luma(colour) > 110 else (245, 245, 245), 15)
        outlined = chance.odds(0.75 if busy else 0.13)
        metal = luma(ground) < 120 and chance.odds(0.09)
        if metal:
            colour, edge = near(chance, chance.choice(_METALS), 10), near(chance, (50, 25, 10), 15)
        elif outlined and chance.odds(0.3):  # the outline alone parts the letters from their ground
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

    def _fill(self, chance: Chance, height: int, width: int) -> Colour | np.ndarray:
        if not self.metal:
            return gradient(chance, height, width, self.colour) if self.shaded else self.colour
        shine = chance.arrays.uniform(0.62, 1.3, (chance.randint(3, 6), chance.choice((1, 1, 5)), 1))
        return cv2.resize((shine * self.colour).clip(0, 255).astype(np.uint8), (width, height))

    def paint(self, chance: Chance, canvas: np.ndarray, alpha: np.ndarray, x: int, y: int) -> None:
        height, width = alpha.shape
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
                pen = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * reach + 1, 2 * reach + 1))
                overlay(canvas, cv2.dilate(padded, pen), self.edge, x - reach, y - reach)
        for step in range(round(self.depth * height), 0, -1):
            overlay(canvas, alpha, self.edge, x + step, y + step)
        overlay(canvas, alpha, self._fill(chance, height, width), x, y)
        if self.highlight and (luma(self.highlight) > 110) == (luma(self.colour) > 110):
            blanks = [0, width, *np.flatnonzero(alpha.max(axis=0) < 32).tolist()]
            start, stop = sorted((chance.choice(blanks), chance.choice(blanks[: chance.choice((2, None))])))
            overlay(canvas, alpha[:, start:stop], self.highlight, x + start, y)
        if depth := round(self.bevel * height):
            for shift, light in ((depth, (255, 255, 255)), (-depth, (0, 0, 0))):
                overlay(canvas, cv2.subtract(alpha, np.roll(alpha, (shift, shift), (0, 1))) // 2, light, x, y)


def resize(pixels: np.ndarray, width: float, height: float) -> np.ndarray:
    size = (max(1, round(width)), max(1, round(height)))
    while pixels.shape[0] >= 2 * size[1] and pixels.shape[1] >= 2 * size[0]:
        pixels = cv2.resize(pixels, (pixels.shape[1] // 2, pixels.shape[0] // 2), interpolation=cv2.INTER_LINEAR)
    return cv2.resize(pixels, size, interpolation=cv2.INTER_LINEAR)


def _through_h264(pixels: np.ndarray, quantiser: int) -> np.ndarray:
    """Unlike JPEG, H.264 smooths over what it loses, so thin strokes and dots melt."""
    height, width = pixels.shape[:2]
    even = np.pad(pixels, ((0, height % 2), (0, width % 2), (0, 0)), "edge")
    encoder, decoder = av.CodecContext.create("libx264", "w"), av.CodecContext.create("h264", "r")
    encoder.height, encoder.width, encoder.pix_fmt = *even.shape[:2], "yuv420p"
    encoder.options = {"qp": str(quantiser), "preset": "superfast", "tune": "zerolatency"}
    encoder.thread_count = decoder.thread_count = 1
    packets = [*encoder.encode(av.VideoFrame.from_ndarray(even, "rgb24")), *encoder.encode(None)]
    frames = [frame for packet in (*packets, None) for frame in decoder.decode(packet)]
    return np.ascontiguousarray(frames[0].to_ndarray(format="rgb24")[:height, :width])


def damage(chance: Chance, pixels: np.ndarray, smallest: float) -> np.ndarray:
    """Lose detail as a broadcast chain does, passing through no less than `smallest` of the size."""
    height, width = pixels.shape[:2]
    if smallest < 1 and chance.odds(0.6):
        factor = chance.scale(smallest, 1)
        pixels = resize(pixels, width * factor * chance.uniform(0.8, 1), height * factor)
    if chance.odds(0.25):
        soft = cv2.GaussianBlur(pixels, (0, 0), chance.uniform(0.4, 0.9))
        pixels = soft if chance.odds(0.5) else cv2.addWeighted(pixels, 2, soft, -1, 0)
    if chance.odds(0.05):
        pixels = pixels.copy()
        pixels[::2] = np.roll(pixels[::2], 1, axis=1)
    if chance.odds(0.2):
        grain = chance.arrays.integers(0, chance.randint(4, 24), pixels.shape, dtype=np.uint8)
        pixels = cv2.add(pixels, grain)
    if chance.odds(0.25):
        pixels = _through_h264(pixels, chance.randint(26, 39))
    elif chance.odds(0.75):
        coded = cv2.imencode(".jpg", pixels, [cv2.IMWRITE_JPEG_QUALITY, chance.randint(25, 92)])[1]
        pixels = np.asarray(cv2.imdecode(coded, cv2.IMREAD_COLOR))
    if pixels.shape[:2] != (height, width):
        pixels = cv2.resize(pixels, (width, height), interpolation=chance.choice((cv2.INTER_LINEAR, cv2.INTER_CUBIC)))
    return pixels
