"""Synthetic bulletins: rows of changing captions and crawls over a moving picture, with exact times."""

import math
from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from ...zoo.errors import SurkhiError
from ...zoo.text import languages, stock_phrases
from . import paint, scenery
from .chance import Chance
from .clip_motion import MOTIONS, moved
from .clip_rows import LOGO_SEPARATORS, SEPARATORS, TRANSITIONS, WEAK_SEPARATORS, Band, Row
from .sources import Sources

_HEIGHTS = {"nastaleeq": 0.066, "arabic": 0.05, "latin": 0.042}  # of the frame's height
#: The language of clocks, logos and boards.
_FURNITURE = languages.usual("latin")[0]
#: The tops of the rows that do not stand at the bottom, in the frame's height.
_TOPS = {"logo": 0.04, "board": 0.4, "watermark": 0.55}
#: What makes real broadcasts hard to read. Each clip of a set has the next.
TROUBLES = ("none", "blocks", "furniture", "compression", "reveal", "subtitles", "faint", "board")
TROUBLES += ("pulse", "scroll", "flash", *MOTIONS, "watermark", "separators")
TROUBLES += ("tag", "ornaments", "dissolve", "logos")
#: H.264's constant rate factor. A higher one gives a worse picture.
_USUAL_CRF = 26
#: The same, for clips with the trouble "compression".
_POOR_CRF = 38


class Bulletin:
    """`rows` stand at the bottom of the frame, first row highest. `truth` lists what a reader should give."""

    def __init__(
        self,
        chance: Chance,
        sources: Sources,
        rows: Sequence[Row],
        size: tuple[int, int],
        seconds: float,
        motion: str = "",
    ) -> None:
        self.size, self.seconds, self._motion = size, seconds, motion
        width, height = size
        self._bands = [
            Band(chance, sources, r, width, _HEIGHTS[languages.find(r.language).style] * height, seconds) for r in rows
        ]
        if sum(band.height + 2 for band in self._bands) > 0.97 * height:
            raise SurkhiError(f"{len(rows)} rows do not fit in a frame")
        shots = (sources.scenery.picture(chance, height // 2 + 20, width // 2 + 60) for _ in range(3))
        self._shots = [cv2.resize(shot, (width + 120, height + 40)) for shot in shots]
        self._kinds = [row.kind for row in rows]
        if "board" in self._kinds:  # over a plain scene, a pan would look just like a crawl
            crowd = cv2.resize(scenery.scribble(chance, 60), (width // 8, height // 8))
            crowd = np.tile(crowd, (10, 12))[: height + 40, : width + 120]
            for shot in self._shots:
                paint.overlay(shot, crowd // 2, (128, 128, 128), 0, 0)
        blocks: dict[tuple[Band, int], int] = {}
        items = sorted(((item, band) for band in self._bands for item in band.truth), key=lambda pair: pair[0]["start"])
        self.truth = [item | {"block": blocks.setdefault((band, item["block"]), len(blocks))} for item, band in items]

    def frame(self, time: float) -> np.ndarray:
        width, height = self.size
        shot, into = divmod(time / 6.5, 1)
        x, y = round(120 * into), round(40 * into)
        scene = self._shots[int(shot) % len(self._shots)]
        if "board" in self._kinds:
            canvas = np.roll(scene[:height], self._bands[self._kinds.index("board")].shift(time), 1)[:, :width].copy()
        else:
            canvas = scene[y : y + height, x : x + width].copy()
        bottom = round(0.98 * height)
        for band, kind in zip(self._bands[::-1], self._kinds[::-1], strict=True):
            if kind in _TOPS:
                band.draw(canvas[round(_TOPS[kind] * height) :][: band.height], time)
            else:
                band.draw(canvas[bottom - band.height : bottom], time)
                bottom -= band.height + 2
        return moved(canvas, self._motion, time, self.seconds) if self._motion else canvas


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
    return [Row(_FURNITURE, "clock")] * chance.odds(0.3) + [Row(language, chance.choice(TRANSITIONS)), crawl]


def troubled_rows(chance: Chance, language: str, trouble: str) -> list[Row]:
    *_, headline, crawl = rows = random_rows(chance, language)
    if trouble == "blocks":
        return [replace(headline, kind=chance.choice(["cut", "fade"]), wrap=chance.randint(2, 3)), crawl]
    if trouble == "furniture":
        return [Row(_FURNITURE, "logo", ["CITY NEWS", "24 HOURS"], stay=2), Row(_FURNITURE, "clock"), headline, crawl]
    if trouble == "compression":
        return [replace(headline, stay=chance.uniform(5, 9), opacity=0.8, blink=chance.uniform(0.4, 1)), crawl]
    if trouble == "reveal":
        return [replace(headline, kind="reveal"), crawl]
    if trouble == "subtitles":
        return [Row(language, "cut", stay=chance.uniform(0.5, 0.8), gap=chance.choice([0, 0.4]), bare=True)]
    if trouble == "faint":
        return [
            headline,
            replace(crawl, opacity=chance.uniform(0.55, 0.8), contrast=chance.uniform(0.4, 0.7), blur=0.12),
        ]
    if trouble == "board":
        return [Row(_FURNITURE, "board", speed=chance.uniform(0.1, 0.3), separator="gap"), headline]
    if trouble == "pulse":
        return [replace(headline, kind="cut", pulse=chance.uniform(0.05, 0.15))]
    if trouble == "scroll":
        return [Row(language, "scroll", stay=chance.uniform(1.5, 3))]
    if trouble == "flash":
        return [Row(language, "cut", stay=chance.uniform(4, 6), flash=chance.uniform(0.5, 1.2))]
    if trouble == "handheld":
        return [headline]
    if trouble == "watermark":
        return [watermark("forum.example.org/news-175-1.html", chance.uniform(0.5, 0.8)), headline, crawl]
    if trouble == "separators":
        return [headline, replace(crawl, separator=chance.choice(WEAK_SEPARATORS))]
    if trouble == "tag":
        return [replace(headline, tag=_tag(chance, language)), crawl]
    if trouble == "ornaments":
        return [replace(headline, ornaments=True), crawl]
    if trouble == "dissolve":
        kind, seconds = chance.choice(["fade", "wipe"]), chance.uniform(0.6, 1.2)
        return [replace(headline, kind=kind, stay=chance.uniform(3, 5), transition_seconds=seconds)]
    if trouble == "logos":
        return [headline, replace(crawl, separator=chance.choice(LOGO_SEPARATORS))]
    return rows


def _tag(chance: Chance, language: str) -> str:
    labels = stock_phrases.by_kind(language).get(stock_phrases.ALERTS, ())
    return chance.choice([label for label in labels if " " in label][:4] or [""])


def watermark(text: str, contrast: float) -> Row:
    return Row(_FURNITURE, "watermark", [text], stay=math.inf, bare=True, contrast=contrast)


def motion_of(trouble: str) -> str:
    return trouble if trouble in MOTIONS else ""


def quality_of(trouble: str) -> int:
    return _POOR_CRF if trouble == "compression" else _USUAL_CRF
