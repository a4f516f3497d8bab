"""Clean print in one font: ligatures cut into labelled components, and lines to test on."""

from collections import Counter
from collections.abc import Collection, Iterator
from typing import NamedTuple

import cv2
import numpy as np

from ...zoo.errors import SurkhiError
from ...zoo.recognition.ligatures import components
from ...zoo.recognition.ligatures.recogniser import signature
from ...zoo.text import languages
from ...zoo.text.scripts import LIGATURE
from ..synth.chance import Chance
from ..synth.faces import Face
from ..synth.sources import Sources

COMMONEST = 1500
#: Pixels to the em.
TRAINING_SIZES = (40, 48, 56, 64, 72, 80)
#: Sizes that are not trained on, in the same unit.
TEST_SIZES = (44, 52, 60, 68, 76, 92)
_GROUPS = ("اآأ", "بپتٹث", "حجچخ", "دڈذ", "رڑزژ", "سش", "صض", "طظ", "عغ", "کگ", "ںن", "وؤ", "ہۂۃ", "یئ", "ےۓ")
_AT_END = str.maketrans({letter: group[0] for group in _GROUPS for letter in group})
_WITHIN = _AT_END | str.maketrans("نیئق", "بببف")
#: The names of the marks that are not dots, by their letters. A dot is "d", two that touch "dd".
_SIGNS = {
    letter: name
    for name, letters in {"t": "ٹڈڑ", "h": "ئؤأۂۓ", "m": "آ", "k": "گک", "c": "ہ"}.items()
    for letter in letters
}
_PANGRAM = "پاکستان کے وزیر نے کہا ہے کہ ملک میں تعلیم اور صحت پر کام ہو رہا تھا"


class Shape(NamedTuple):
    """A component, named as `Tables.shapes` are."""

    name: str
    ink: np.ndarray
    pen: float


def body_of(ligature: str) -> str:
    return ligature[:-1].translate(_WITHIN) + ligature[-1].translate(_AT_END)


def _words(sources: Sources, chance: Chance) -> list[str]:
    return [
        word for word in sources.phrases.corpus.words(chance, "ur") if set(word) <= set(languages.find("ur").letters)
    ]


def commonest(sources: Sources) -> dict[str, int]:
    chance = Chance("ligatures")
    words = (word for _ in range(25_000) for word in _words(sources, chance))
    return dict(Counter(ligature for word in words for ligature in LIGATURE.findall(word)).most_common(COMMONEST))


def line(face: Face, text: str, em: int) -> np.ndarray | None:
    """Black on white, as the font sets each word."""
    pieces = [piece for word in reversed(text.split()) if (piece := face.draw(word, True))]
    if len(pieces) < len(text.split()):
        return None
    top, bottom = min(p.top for p in pieces), max(p.top + len(p.alpha) for p in pieces)
    words = [np.pad(p.alpha, ((p.top - top, bottom - p.top - len(p.alpha)), (em // 8, em // 8))) for p in pieces]
    return 255 - np.pad(np.hstack(words), em // 6)


def shapes(face: Face, ligatures: Collection[str], em: int, chance: Chance) -> Iterator[tuple[str, str, list[Shape]]]:
    """For each ligature, twice over: itself, the signature of its marks, and its body followed by those."""
    face = face.at_size(em)
    sample, noon = line(face, _PANGRAM, em), face.draw("ن", True)
    if sample is None or noon is None:
        raise SurkhiError("the font cannot write Urdu")
    pen = components.pen_width(components.binarise(sample))
    dot = min(int(part.ink.sum()) for part in components.components((noon.alpha > 127).astype(np.uint8), pen))
    for ligature in ligatures:
        piece = face.draw(ligature, True)
        for _ in range(2 if piece else 0):
            assert piece
            shift = np.array([[1, 0, 1 + chance.random()], [0, 1, 1 + chance.random()]])
            alpha = cv2.warpAffine(piece.alpha, shift, (piece.alpha.shape[1] + 4, len(piece.alpha) + 4))
            parts = components.components((alpha > chance.uniform(100, 140)).astype(np.uint8), pen)
            if not parts:
                continue
            body, marks = max(parts, key=lambda part: int(part.ink.sum())), []
            for part in (part for part in parts if part is not body):
                owners = np.pad(piece.owner, (1, 3))[part.y :, part.x :][: len(part.ink), : part.ink.shape[1]]
                letter = ligature[int(np.bincount(owners[part.ink > 0], minlength=2)[1:].argmax())]
                marks.append((part, _SIGNS.get(letter) or "d" * min(3, max(1, round(part.ink.sum() / dot)))))
            named = [Shape(name, part.ink, pen) for part, name in [(body, body_of(ligature)), *marks]]
            yield ligature, signature(body, marks), named


def test_lines(face: Face, sources: Sources, known: Collection[str], count: int) -> list[tuple[np.ndarray, str]]:
    """Lines of running text, less the words with other ligatures, at sizes that training never sees."""
    chance, lines = Chance("ligature lines"), []
    faces = {em: face.at_size(em) for em in TEST_SIZES}
    for _ in range(20 * count):
        text = " ".join(w for w in _words(sources, chance) if all(part in known for part in LIGATURE.findall(w)))
        em = TEST_SIZES[len(lines) % len(TEST_SIZES)]
        if len(lines) < count and text.count(" ") > 2 and (image := line(faces[em], text, em)) is not None:
            lines.append((image, text))
    return lines
