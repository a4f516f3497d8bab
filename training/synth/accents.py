"""What stands out in the middle of a headline, and does not end it: a boxed word, a large figure or an emoji."""

from dataclasses import dataclass, replace

import numpy as np

from ...zoo.text import bidi, languages
from . import figures, ornaments, paint
from .chance import Chance
from .lettering import Lettering
from .typeface import Typeface
from .typeset import Ink, set_text

#: Each kind of accent with its share. Eastern zeros are only dots, so a round number looks like a gap in its line.
_KINDS = {"plate": 0.28, "figure": 0.25, "emoji": 0.32, "zeros": 0.15}
#: The range of a large figure's size, as a factor on that of the text.
_FIGURE_SCALES = (1.4, 3.0)
#: The range of the space on each side of an accent, in usual heights of the text. Icons between items have more.
_SPACES = (0.18, 0.36)
_EMOJI_COLOURS = [(235, 40, 45), (250, 200, 45), (250, 130, 25), (70, 175, 70), (60, 140, 235)]


@dataclass(frozen=True)
class AccentedInk(Ink):
    kind: str
    #: Where the accent begins and ends, as shares of the line's width.
    span: tuple[float, float]


def _scaled(ink: Ink, factor: float) -> Ink:
    alpha = paint.resize_ink(ink.alpha, factor * ink.alpha.shape[1], factor * len(ink.alpha))
    return replace(ink, alpha=alpha, baseline=round(factor * ink.baseline))


def _accent(chance: Chance, style: Typeface, kind: str, words: list[str]) -> Ink | None:
    """The ink that stands in place of these words."""
    if kind == "plate":
        return set_text(chance, style, " ".join(words))
    if kind == "zeros":
        return set_text(chance, style, figures.zeros(chance, style.language))
    if kind == "emoji":
        size = round(style.usual_height * chance.uniform(0.65, 1.15))
        return Ink("", "", ornaments.emoji(chance, size), None, size, baseline=round(0.85 * size))
    other_face = style.fonts.pick(chance, languages.usual("latin")[0], "latin") if chance.odds(0.5) else None
    heavy = replace(style, latin=other_face or style.latin, bold=chance.uniform(0.5, 2))
    number = str(chance.randint(2, chance.choice((99, 999, 9999)))) + "%" * chance.odds(0.2)
    ink = set_text(chance, heavy, figures.in_usual_digits(chance, number, style.language))
    return ink and _scaled(ink, chance.scale(*_FIGURE_SCALES))


def _in_a_row(parts: list[Ink], space: int) -> np.ndarray:
    """The coverage of inks that stand on one baseline, from left to right."""
    baseline = max(part.baseline for part in parts)
    height = max(baseline - part.baseline + len(part.alpha) for part in parts)
    columns = []
    for part in parts:
        top = baseline - part.baseline
        columns.append(np.pad(part.alpha, ((top, height - top - len(part.alpha)), (0, space))))
    return np.hstack(columns)[:, :-space]


def accented(chance: Chance, style: Typeface, ink: Ink, max_height: float = np.inf) -> Ink:
    """The line with an accent in place of some inner words, or unchanged if it cannot have one.

    `max_height` limits a large figure, in usual heights of the text.
    """
    words = ink.text.split(" ")
    if len(words) < 3 or ink.owner is not None:
        return ink
    start = chance.randint(1, len(words) - 2)
    stop = chance.randint(start + 1, min(start + 2, len(words) - 1))
    [kind] = chance.choices(list(_KINDS), list(_KINDS.values()))
    before, after = (set_text(chance, style, " ".join(part)) for part in (words[:start], words[stop:]))
    accent = _accent(chance, style, kind, words[start:stop])
    if not (before and accent and after) or len(accent.alpha) > max_height * style.usual_height:
        return ink
    parts = [after, accent, before] if languages.is_right_to_left(style.language) else [before, accent, after]
    text = " ".join(part.text for part in (before, accent, after) if part.text)
    shown = " ".join(part.shown for part in parts if part.shown)
    if bidi.to_logical(shown, style.language) != text:  # the accent lies inside a run of the other direction
        return ink
    space = round(style.usual_height * chance.uniform(*_SPACES))
    alpha = _in_a_row(parts, space)
    left = parts[0].alpha.shape[1] + space / 2
    span = (left / alpha.shape[1], (left + accent.alpha.shape[1] + space) / alpha.shape[1])
    height = max(ink.usual_height, len(alpha))
    return AccentedInk(text, shown, alpha, None, height, max(part.baseline for part in parts), kind, span)


def paint_line(
    chance: Chance, lettering: Lettering, canvas: np.ndarray, ink: Ink, alpha: np.ndarray, x: int, y: int
) -> None:
    """Paint `alpha`, which is the scaled coverage of `ink`. An accent gets colours of its own."""
    if not isinstance(ink, AccentedInk) or ink.kind == "zeros":
        lettering.paint(chance, canvas, alpha, x, y)
        return
    start, stop = (round(share * alpha.shape[1]) for share in ink.span)
    own, rest = alpha[:, start:stop], alpha.copy()
    rest[:, start:stop] = 0
    lettering.paint(chance, canvas, rest, x, y)
    if not own.any():  # it is hidden behind a tag
        return
    ground = paint.mean_colour(canvas[max(0, y) : y + len(alpha)])
    if ink.kind == "emoji":
        colour = paint.near(chance, chance.choice(_EMOJI_COLOURS), 12)
        paint.overlay(canvas, own, paint.gradient(chance, len(own), stop - start, colour), x + start, y)
        return
    if ink.kind == "plate":
        ground = paint.colour_against(chance, ground) if chance.odds(0.6) else paint.any_colour(chance)
        above, below = (round(len(alpha) * chance.uniform(0, 0.3)) for _ in range(2))
        plate = np.full((above + len(alpha) + below, stop - start), 255, np.uint8)
        paint.overlay(canvas, plate, ground, x + start, y - above)
    Lettering.draw(chance, ground).paint(chance, canvas, own, x + start, y)
