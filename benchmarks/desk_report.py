"""Comparing a desk's report with what its channels showed. This is a part of `desk_faults.py`."""

import html
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from broadcast import Broadcast
from surkhi.monitoring.archive.matching import Phrase, fold

#: A shorter part of a caption, at the edge of a gap, is within the error of the times.
MIN_SECONDS = 1.0
Span = tuple[float, float]


class Totals(NamedTuple):
    stories: int
    airings: int
    airtime: float


def _outside(span: Span, gaps: Sequence[Span]) -> Iterator[Span]:
    start, end = span
    for first, last in (*sorted(gaps), (end, end)):
        if min(first, end) - start >= MIN_SECONDS:
            yield start, min(first, end)
        start = max(start, last)


def shown_totals(
    station: Broadcast, clip: Path, keywords: Mapping[str, float], period: Span, gaps: Sequence[Span], delay: float
) -> Totals:
    """`keywords` has the time until which each was watched. The desk's times are `delay` later than the station's."""
    items: list[dict[str, Any]] = json.loads(clip.with_suffix(".truth.json").read_text())
    texts, airings, airtime = set(), 0, 0.0
    for item in items:
        ends = [
            end for word, end in keywords.items() if Phrase(word).fit(fold(item["text"]), item["language"]) is not None
        ]
        for lap in range(int((period[1] - station.began) / station.length) + 1):
            offset = station.began + lap * station.length + delay
            for start, end in _outside((offset + item["start"], offset + min(item["end"], station.length)), gaps):
                if start < max(ends, default=0) and start < period[1] and end > period[0]:
                    texts.add(item["text"])
                    airings += start >= period[0]
                    airtime += min(end, period[1]) - max(start, period[0])
    return Totals(len(texts), airings, airtime)


def _rows(table: str) -> list[list[str]]:
    rows = (re.findall("<td><bdi>(.*?)</bdi>", row) for row in table.split("<tr>"))
    return [list(map(html.unescape, cells)) for cells in rows if cells]


def reported_totals(report: str) -> tuple[dict[str, Totals], int]:
    """Each channel's totals, and the number of all alerts."""
    *channels, total = _rows(report.partition("</table>")[0])
    totals = {}
    for name, stories, airings, airtime, *_ in channels:
        seconds = sum(int(part) * unit for part, unit in zip(airtime.split(":"), (3600, 60, 1), strict=True))
        totals[name] = Totals(int(stories.replace(",", "")), int(airings.replace(",", "")), seconds)
    return totals, int(total[4].replace(",", ""))


def alerts_without_an_airing(report: str) -> list[str]:
    return [text for *_, text in _rows(report.partition("<h2>Other alerts</h2>")[2].partition("</table>")[0])]
