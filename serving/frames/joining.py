"""One record for the rows of a block."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

import cv2
import numpy as np

from ..results import FURNITURE, Caption, Line

AnyLine = TypeVar("AnyLine", bound=Line)


def _stacked(pictures: Sequence[np.ndarray]) -> np.ndarray:
    """The rows' pictures, centred one below another."""
    width = max(picture.shape[1] for picture in pictures)
    rows = []
    for picture in pictures:
        coloured = picture if picture.ndim == 3 else cv2.cvtColor(picture, cv2.COLOR_GRAY2RGB)
        spare = width - picture.shape[1]
        backdrop = np.median(coloured[:, [0, -1]], axis=(0, 1)).tolist()
        before, after = spare // 2, spare - spare // 2
        rows.append(cv2.copyMakeBorder(coloured, 0, 0, before, after, cv2.BORDER_CONSTANT, value=backdrop))
    return np.concatenate(rows)


def _as_one(rows: Sequence[AnyLine]) -> AnyLine:
    if len(rows) == 1:
        return rows[0]
    lengths = [len(row.text) for row in rows]
    pictures = [row.picture for row in rows if row.picture is not None]
    captions = [row for row in rows if isinstance(row, Caption)]
    times = {"start": min(c.start for c in captions), "end": max(c.end for c in captions)} if captions else {}
    return replace(
        max(rows, key=lambda row: len(row.text)),
        text=" ".join(row.text for row in rows),
        confidence=round(float(np.average([row.confidence for row in rows], weights=lengths)), 4),
        box=rows[0].box.union(*(row.box for row in rows)),
        picture=_stacked(pictures) if pictures else None,
        characters=tuple(character for row in rows for character in row.characters),
        words=tuple(word for row in rows for word in row.words) if all(row.words for row in rows) else (),
        rows=tuple(row.text for row in rows),
        **times,
    )


def joined(lines: Iterable[AnyLine]) -> list[AnyLine]:
    """A record for each block of one source, without furniture. A block's rows are given from the top."""
    blocks: dict[int, list[AnyLine]] = {}
    for line in lines:
        if line.role != FURNITURE:
            blocks.setdefault(line.block, []).append(line)
    return [_as_one(rows) for rows in blocks.values()]
