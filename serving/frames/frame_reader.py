"""The frame pipeline: detect, identify the script, recognise, and put in reading order."""

from collections.abc import Sequence

import cv2
import numpy as np

from ...zoo import policy, presets
from ...zoo.inputs import crop, frame_size, with_margins
from ...zoo.segmentation import masks
from ...zoo.text.languages import DEFAULT_LANGUAGES, is_right_to_left
from ..backends.interface import Backend, Reading
from ..results import Box, Character, Line


class Pipeline:
    def __init__(self, backend: Backend, lineup: presets.Lineup, languages: Sequence[str]) -> None:
        self._backend, self._lineup, self.languages = backend, lineup, tuple(languages)

    def detection_size(self, width: int, height: int) -> tuple[int, int]:
        """A size to which a frame can be shrunk without the detector seeing less."""
        size = frame_size(width, height, self._lineup.detector.config)
        return size if size[0] < width else (width, height)

    def warm_up(self) -> None:
        """Load every model now, so that the first caption does not wait for that."""
        blank = np.zeros((64, 128, 3), np.uint8)
        self.detect(blank)
        self.shares([blank], detected=True)
        self.recognise([blank], [dict.fromkeys(self.languages, 1.0)])

    def may_be_text(self, crop: np.ndarray) -> bool:
        return bool(self.shares([crop], detected=True)[0])

    def detect(self, frame: np.ndarray) -> list[Box]:
        return [Box(*box) for box in self._backend.detect(self._lineup.detector, frame).tolist()]

    def shares(self, crops: Sequence[np.ndarray], detected: bool) -> list[dict[str, float]]:
        """For each crop, the languages that it may be in, with their shares of the probability.

        A `detected` crop may be in none: not text, or text in a language that was not asked for.
        Detected crops are taken to be from one frame.
        """
        if not detected and len(self.languages) == 1:
            return [{self.languages[0]: 1.0} for _ in crops]
        labels, rows = self._lineup.classifier.config.labels, self._backend.classify(self._lineup.classifier, crops)
        odds = {label: rows[:, number] for number, label in enumerate(labels)}
        nothing = np.zeros(len(crops))
        among = {name: odds.get(name, nothing) + 1e-9 for name in (DEFAULT_LANGUAGES if detected else self.languages)}
        is_text = odds.get(presets.NOT_TEXT, nothing) < (policy.NOT_TEXT_PROBABILITY if detected else np.inf)
        if detected:
            lengths = np.array([crop.shape[1] / crop.shape[0] for crop in crops]) * is_text
            among["ur"], among["ar"] = _leaning(among["ur"], among["ar"], lengths)
        total = sum(among.values(), nothing)
        shares = [{name: float(among[name][i] / total[i]) for name in self.languages} for i in range(len(crops))]
        return [
            {name: value for name, value in share.items() if wanted and value >= policy.CONTENDER_SHARE}
            for share, wanted in zip(shares, is_text, strict=True)
        ]

    def recognise(self, crops: Sequence[np.ndarray], shares: Sequence[dict[str, float]]) -> list[tuple[str, Reading]]:
        """Read each crop in each of its languages, and keep the best reading with its language."""
        best = [(-1.0, "", Reading("", 0.0))] * len(crops)
        for language in self.languages:
            chosen = [index for index, share in enumerate(shares) if language in share]
            if chosen:
                readings = self._backend.recognise(self._lineup.recognisers[language], [crops[i] for i in chosen])
                for index, reading in zip(chosen, readings, strict=True):
                    merit = reading.confidence * shares[index][language] ** policy.SHARE_EXPONENT
                    best[index] = max(best[index], (merit, language, reading), key=lambda entry: entry[0])
        return [(language, reading) for _, language, reading in best]

    def read_line(self, image: np.ndarray, source: str) -> list[Line]:
        [(language, reading)] = self.recognise([image], self.shares([image], detected=False))
        box = Box(0, 0, image.shape[1], image.shape[0])
        return [_line(source, language, reading, box, image.copy())] if reading.text else []

    def read_frame(self, frame: np.ndarray, source: str) -> list[Line]:
        boxes = self.detect(frame)
        crops = [crop(frame, box).copy() for box in boxes]
        readings = self.recognise(crops, self.shares(crops, detected=True))
        return in_reading_order(
            [
                _line(source, language, reading, box, picture)
                for box, picture, (language, reading) in zip(boxes, crops, readings, strict=True)
                if is_credible(reading)
            ]
        )


def _leaning(urdu: np.ndarray, arabic: np.ndarray, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    above, below = (1 + np.sum(odds * lengths) - odds * lengths for odds in (urdu, arabic))
    leant = urdu * np.clip(above / below, 1 / policy.MOST_LEAN, policy.MOST_LEAN)
    scale = (urdu + arabic) / (leant + arabic)
    return leant * scale, arabic * scale


def _line(source: str, language: str, reading: Reading, box: Box, picture: np.ndarray) -> Line:
    characters = []
    if reading.segments:
        (texts, segments), corner = reading.segments, [max(0, place) for place in with_margins(box)[:2]]
        numbers = masks.resized(segments.astype(np.uint16), picture.shape[1], picture.shape[0])
        for number in map(int, np.unique(numbers[numbers > 0])):
            ink = numbers == number
            area = Box(*cv2.boundingRect(ink.astype(np.uint8)))
            mask = ink[area.y : area.bottom, area.x : area.right].copy()
            characters.append(Character(texts[number - 1], area.moved(*corner), mask))
    confidence = round(reading.confidence, 4)
    return Line(source, reading.text, language, confidence, box, picture=picture, characters=tuple(characters))


def is_credible(reading: Reading) -> bool:
    return reading.confidence >= policy.LEAST_CONFIDENCE and len(reading.text) >= policy.LEAST_LENGTH


def in_reading_order(lines: Sequence[Line]) -> list[Line]:
    """Rows from the top; within a row, in the direction of most of its width.

    A line belongs to the row of the highest-centred line whose height holds its own centre.
    """

    def centre(line: Line) -> int:
        return 2 * line.box.y + line.box.height

    rows = [min(centre(o) for o in lines if 2 * o.box.y <= centre(line) <= 2 * o.box.bottom) for line in lines]
    leftward = dict.fromkeys(rows, 0)
    for row, line in zip(rows, lines, strict=True):
        leftward[row] += line.box.width * (1 if is_right_to_left(line.language) else -1)
    keys = [(row, -line.box.x if leftward[row] > 0 else line.box.x) for row, line in zip(rows, lines, strict=True)]
    return [lines[index] for index in sorted(range(len(lines)), key=keys.__getitem__)]
