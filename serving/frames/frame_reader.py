"""The frame pipeline: detect, identify the script, recognise, put in reading order, and find the blocks."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np

from ...zoo import policy, presets
from ...zoo.detection import large_lettering
from ...zoo.errors import SurkhiWarning
from ...zoo.inputs import MARGINS, crop, frame_size, straightening, with_margins
from ...zoo.results import characters_of, rescaled
from ...zoo.segmentation import masks
from ...zoo.text.languages import is_right_to_left
from ...zoo.text.seams import CLEARANCE
from ...zoo.text.words import Span, fitted
from ..backends.interface import Backend, Reading
from ..results import Box, Caption, Character, Line, Word
from . import second_look
from .blocks import Style, number_blocks, style_of
from .bullets import has_bullet
from .reading_order import in_reading_order
from .tally import Tally
from .words import placed


class Detection(NamedTuple):
    """The upright box around a line, and for a tilted one how much lower its right end lies than its left."""

    box: Box
    drop: int = 0


class FrameReader:
    def __init__(self, backend: Backend, lineup: presets.Lineup) -> None:
        self._backend, self._lineup, self.languages = backend, lineup, tuple(lineup.recognisers)
        #: The languages whose recognisers have been reported to give no words.
        self._without_words: set[str] = set()

    @cached_property
    def _labels(self) -> tuple[str, ...]:
        """Asked for on first use, since cropped lines in one language are read without a classifier."""
        return self._backend.labels(self._lineup.classifier)

    @cached_property
    def _in_frames(self) -> policy.Candidates:
        return policy.Candidates.in_frames(self.languages, self._labels)

    @cached_property
    def _in_lines(self) -> policy.Candidates:
        return policy.Candidates.among(self.languages, self._labels)

    def tally(self, source: str) -> Tally:
        return Tally(source, self._labels, self.languages)

    def detection_size(self, width: int, height: int) -> tuple[int, int]:
        """A size to which a frame can be shrunk without the detector seeing less."""
        size = frame_size(width, height, self._lineup.detector.config)
        return size if size[0] < width else (width, height)

    def warm_up(self) -> None:
        """Load every model now, so that the first caption does not wait for that."""
        blank = np.zeros((64, 128, 3), np.uint8)
        self.find(blank)
        self.shares([blank], detected=True)
        self._backend.recognise_each([(preset, blank) for preset in self._lineup.recognisers.values()])

    def find(self, frame: np.ndarray) -> list[Detection]:
        """The lines in a frame: those of the usual sizes, and very large ones from a second pass."""
        detector = self._lineup.detector
        width, height = frame_size(frame.shape[1], frame.shape[0], detector.config)
        reduced = large_lettering.reduced_frame(frame, width, height)
        first = self._backend.detect(detector, frame)
        second = rescaled(self._backend.detect(detector, reduced), reduced.shape, frame.shape)
        of_first, of_second = large_lettering.choose(first, second, height / frame.shape[0])
        rows = np.concatenate([first[of_first], second[of_second]])
        return [Detection(Box(*box), drop) for *box, drop in rows.tolist()]

    def shares(self, crops: Sequence[np.ndarray], detected: bool, tally: Tally | None = None) -> list[dict[str, float]]:
        """For each crop, the languages that it may be in, with their shares of the probability.

        A crop in another script is in none. Nor is a `detected` one that is not text, or in a language that was
        not asked for. The crops lean on each other and on the lines in the `tally`, to which they are added.
        """
        if not detected and len(self.languages) == 1:
            return [{self.languages[0]: 1.0} for _ in crops]
        tally = tally or self.tally("")
        probabilities = self._backend.classify(self._lineup.classifier, crops)
        is_read = probabilities @ policy.mask_of(presets.OTHER_SCRIPT, self._labels) < policy.OTHER_SCRIPT_PROBABILITY
        if detected:
            is_read &= probabilities @ policy.mask_of(presets.NOT_TEXT, self._labels) < policy.NOT_TEXT_PROBABILITY
        lengths = np.array([crop.shape[1] / crop.shape[0] for crop in crops], np.float32)
        candidates = self._in_frames if detected else self._in_lines
        shares = _apply_language_prior(candidates, probabilities, lengths * is_read, tally.recent) * is_read[:, None]
        tally.add(probabilities, lengths, is_read)
        return [
            {
                code: share
                for code, share in zip(candidates.codes, row, strict=True)
                if code in self.languages and share >= policy.CONTENDER_SHARE
            }
            for row in shares.tolist()
        ]

    def recognise(self, crops: Sequence[np.ndarray], shares: Sequence[dict[str, float]]) -> list[tuple[str, Reading]]:
        """Read each crop in its languages, the likeliest first, and keep the best reading with its language.

        A language is dropped once even a certain reading in it could not win.
        """
        best = [(-1.0, "", Reading("", 0.0))] * len(crops)
        ranked = [sorted(share, key=share.__getitem__, reverse=True) for share in shares]
        for turn in range(max(map(len, ranked), default=0)):
            standing = [(index, codes[turn]) for index, codes in enumerate(ranked) if turn < len(codes)]
            chosen = [(i, code) for i, code in standing if shares[i][code] ** policy.SHARE_EXPONENT > best[i][0]]
            jobs = [(self._lineup.recognisers[code], crops[index]) for index, code in chosen]
            for (index, code), reading in zip(chosen, self._backend.recognise_each(jobs), strict=True):
                merit = reading.confidence * shares[index][code] ** policy.SHARE_EXPONENT
                best[index] = max(best[index], (merit, code, reading), key=lambda entry: entry[0])
        return self._with_widened(crops, [(language, reading) for _, language, reading in best])

    def _with_widened(
        self, crops: Sequence[np.ndarray], readings: list[tuple[str, Reading]]
    ) -> list[tuple[str, Reading]]:
        """Read the condensed lines again at the usual width of letters, and keep the more confident reading."""
        wider = (second_look.widened(line, reading) for line, (_, reading) in zip(crops, readings, strict=True))
        condensed = {index: line for index, line in enumerate(wider) if line is not None}
        jobs = [(self._lineup.recognisers[readings[index][0]], line) for index, line in condensed.items()]
        for index, again in zip(condensed, self._backend.recognise_each(jobs), strict=True):
            language, first = readings[index]
            readings[index] = language, max(first, again, key=lambda reading: reading.confidence)
        return readings

    def _spans(self, language: str, reading: Reading, text: str) -> tuple[Span, ...]:
        """The words of a line's final text, as this reading of it places them."""
        if reading.text and reading.worst_word is None and language not in self._without_words:
            self._without_words.add(language)
            name = self._lineup.recognisers[language].name
            advice = "only an UrduNet gives them, if its preset or export was written by release 0.4 or later"
            warnings.warn(f"{name}: gives no words; {advice}", SurkhiWarning, stacklevel=2)
        return fitted(reading.words(), text)

    def with_words(self, caption: Caption) -> Caption:
        """Many readings have voted on a caption's text, so its picture is read once more to place the words."""
        assert caption.picture is not None
        [(language, reading)] = self.recognise([caption.picture], [{caption.language: 1.0}])
        if not reading.text:
            reading = reading._replace(words=lambda: (Span(caption.text, 0.0, 1.0, 0.0),))
        words = placed(self._spans(language, reading, caption.text), caption.box, 0, MARGINS[0])
        if caption.kind == "crawl":  # each word has passed through the whole window
            words = tuple(word._replace(box=caption.box) for word in words)
        return replace(caption, words=words)

    def read_line(self, image: np.ndarray, source: str, words: bool = False) -> list[Line]:
        tally = self.tally(source) if len(self.languages) > 1 else None
        [(language, reading)] = self.recognise([image], self.shares([image], False, tally))
        if tally:
            tally.warn()
        whole = Detection(Box(0, 0, image.shape[1], image.shape[0]))
        if not reading.text:
            return []
        spans = self._spans(language, reading, reading.text) if words else ()
        return [_line(source, language, reading, whole, image.copy(), placed(spans, *whole, margin=0))]

    def _read_all(
        self, frame: np.ndarray, detections: Sequence[Detection], source: str
    ) -> tuple[list[np.ndarray], list[tuple[str, Reading]], Tally]:
        crops, tally = [crop(frame, *found).copy() for found in detections], self.tally(source)
        return crops, self.recognise(crops, self.shares(crops, True, tally)), tally

    def count_text(self, frame: np.ndarray, boxes: Sequence[Box]) -> int:
        """How many of these boxes `read_frame` would keep."""
        _, readings, _ = self._read_all(frame, list(map(Detection, boxes)), "")
        return sum(is_credible(reading) for _, reading in readings)

    def _look_again(
        self, frame: np.ndarray, detections: Sequence[Detection], readings: Sequence[tuple[str, Reading]]
    ) -> list[list[Reading]]:
        """Each line's ballot: its first reading, and if that is doubtful, those of other views."""
        ballots = [[reading] for _, reading in readings]
        for views in second_look.ROUNDS:
            doubtful = [index for index, ballot in enumerate(ballots) if second_look.needs_another(ballot)]
            looks = [(index, view) for index in doubtful for view in views]
            recognisers = [self._lineup.recognisers[readings[index][0]] for index, _ in looks]
            crops = [second_look.cut(frame, *detections[index], view) for index, view in looks]
            others = self._backend.recognise_each(list(zip(recognisers, crops, strict=True)))
            for (index, _), reading in zip(looks, others, strict=True):
                ballots[index].append(reading)
        return ballots

    def read_frame(self, frame: np.ndarray, source: str, words: bool = False) -> list[Line]:
        detections = self.find(frame)
        crops, readings, tally = self._read_all(frame, detections, source)
        pairs = zip(detections, readings, strict=True)
        parts = [part for found, (_, reading) in pairs for part in split_at_seam(found, reading.seam, frame.shape[1])]
        if parts != detections:  # seldom; and each line's language leans on the others'
            detections = parts
            crops, readings, tally = self._read_all(frame, detections, source)
        tally.warn()
        ballots = self._look_again(frame, detections, readings)
        lines, styles = [], {}
        for found, picture, (language, first), ballot in zip(detections, crops, readings, ballots, strict=True):
            if not is_credible(first):
                continue
            winner = second_look.elected(ballot)
            # The line keeps its first confidence, which still shows that it was doubtful.
            reading = ballot[winner]._replace(confidence=first.confidence)
            spans = self._spans(language, reading, reading.text) if words else ()
            own_words = placed(spans, *found, second_look.BALLOT[winner].margins[0], frame.shape[1])
            lines.append(_line(source, language, reading, found, picture, own_words))
            styles[found.box] = style_of(picture, *found, language)
        return _in_blocks(frame, in_reading_order(lines), styles)


def _in_blocks(frame: np.ndarray, lines: Sequence[Line], styles: dict[Box, Style]) -> list[Line]:
    def with_bullet(line: Line) -> Style:
        return styles[line.box]._replace(has_bullet=has_bullet(frame, line.box, is_right_to_left(line.language)))

    texts = [line.text for line in lines]
    numbers = number_blocks([styles[line.box] for line in lines], texts)
    if len(set(numbers)) < len(lines):  # bullets only part rows, so most frames need no search for them
        numbers = number_blocks(list(map(with_bullet, lines)), texts)
    return [replace(line, block=number) for line, number in zip(lines, numbers, strict=True)]


def split_at_seam(found: Detection, seam: float, columns: int) -> list[Detection]:
    """A level box as two, if its reading has a seam."""
    box, cut = found.box, Box(*with_margins(found.box)).within(columns, found.box.bottom)
    at, clearance = cut.x + int(seam * cut.width), math.floor(CLEARANCE * box.height + 0.5)
    if not seam or found.drop or not box.x + clearance < at < box.right - clearance:
        return [found]
    left = box._replace(width=at - clearance - box.x)
    right = box._replace(x=at + clearance, width=box.right - at - clearance)
    return [Detection(left), Detection(right)]


def _apply_language_prior(
    candidates: policy.Candidates, probabilities: np.ndarray, lengths: np.ndarray, earlier: np.ndarray
) -> np.ndarray:
    """Each line's shares of the candidates. `earlier` is the sum of other lines' lengths times their probabilities."""
    own = probabilities @ candidates.own + policy.TRACE
    evidence = own * lengths[:, None]
    others = 1 + earlier @ candidates.own + evidence.sum(0) - evidence
    strongest = (others[:, :, None] * candidates.kin).max(1)
    weighted = own * np.maximum(others / strongest, 1 / policy.MAX_LEAN)
    shares = weighted / (weighted @ candidates.kin) * (probabilities @ candidates.script + policy.TRACE)
    return shares / shares.sum(1, keepdims=True)


def _characters(reading: Reading, found: Detection, picture: np.ndarray) -> tuple[Character, ...]:
    if not reading.segments:
        return ()
    texts, segments = reading.segments
    numbers = masks.resized(segments.astype(np.uint16), picture.shape[1], picture.shape[0])
    corner = [max(0, place) for place in with_margins(found.box)[:2]]
    if found.drop:  # back into the frame's own tilt
        size, corner = (found.box.right, found.box.bottom), [0, 0]
        numbers = cv2.warpAffine(numbers, straightening(*found)[0], size, flags=cv2.INTER_NEAREST)
    return characters_of(texts, numbers, corner)


def _line(
    source: str, language: str, reading: Reading, found: Detection, picture: np.ndarray, words: tuple[Word, ...]
) -> Line:
    line = Line(source, reading.text, language, round(reading.confidence, 4), found.box)
    return replace(line, picture=picture, characters=_characters(reading, found, picture), words=words)


def is_credible(reading: Reading) -> bool:
    return policy.is_credible(reading.text, reading.confidence)
