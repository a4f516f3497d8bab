"""The HTML report of an evaluation: the worst lines, the wrong boxes and the most common confusions.

It has no script and no outside file. Its styles apply only inside it, so that a notebook can show it.
"""

import base64
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from itertools import groupby
from typing import Any

import numpy as np

from ...serving.media.images import thumbnail
from ...serving.output.direction import direction
from ...serving.results import Box
from . import differences
from .outcomes import Outcome, ReadFrame, ReadLine

#: The most entries of each list. More would make the file too large for a notebook.
_MAX_LINES = 50
_MAX_FRAMES = 20
_MAX_CONFUSIONS = 20
#: The heights of the pictures, in pixels.
_LINE_HEIGHT = 64
_FRAME_HEIGHT = 480
_JPEG_QUALITY = 80
#: Each kind of box, with its colour and its dashes. The dashes tell them apart without the colours.
_PENS = {"found": ("#2c6", "none"), "missed": ("#f22", "none"), "extra": ("#fa0", "8 4"), "misnamed": ("#c6f", "2 3")}
_LEGEND = (
    "A green box was found, and a red one was missed. A dashed orange box matches no label, "
    "and a dotted violet one was given the wrong language."
)
_STYLE = """<style>
.surkhi-report { max-width: 76rem; margin: 1rem auto; padding: 0 1rem; font: 15px/1.5 system-ui, sans-serif }
.surkhi-report table { border-collapse: collapse; font-variant-numeric: tabular-nums }
.surkhi-report :is(th, td) { padding: .2rem 1.5rem .2rem 0; border-top: 1px solid #8884; text-align: left }
.surkhi-report article { padding: .6rem 0; border-top: 1px solid #8884 }
.surkhi-report small { display: block; opacity: .75; overflow-wrap: anywhere }
.surkhi-report img { display: block; max-width: 100% }
.surkhi-report svg { width: 100%; max-width: 36rem; max-height: 30rem; margin-right: .5rem }
.surkhi-report rect { fill: none; stroke-width: 2.5; vector-effect: non-scaling-stroke }
.surkhi-report dl { display: grid; grid-template-columns: 4.5rem 1fr; align-items: baseline; margin: 0 }
.surkhi-report dt { width: auto; font-weight: normal; opacity: .75 }
.surkhi-report dd { width: auto; margin: 0; font-size: 1.4rem; overflow-wrap: anywhere }
.surkhi-report .wrong { border-bottom: 2px solid #e33 }
.surkhi-report mark { padding: 0; color: inherit; background: #f336 }
</style>"""


def page(report: str) -> str:
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>Surkhi: evaluation</title>\n{report}\n</html>\n"
    )


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    head = "".join(f"<th>{escape(heading)}</th>" for heading in headings)
    cells = ("".join(f"<td><bdi>{escape(str(cell))}</bdi></td>" for cell in row) for row in rows)
    return f"<table><tr>{head}</tr>{''.join(f'<tr>{row}</tr>' for row in cells)}</table>"


def _address(pixels: np.ndarray, height: int) -> str:
    return "data:image/jpeg;base64," + base64.b64encode(thumbnail(pixels, height, _JPEG_QUALITY)).decode()


def _word(letters: Sequence[tuple[str, bool]]) -> str:
    runs = [(is_wrong, escape("".join(c for c, _ in run))) for is_wrong, run in groupby(letters, lambda x: x[1])]
    text = "".join(f"<mark>{run}</mark>" if is_wrong else run for is_wrong, run in runs)
    return f'<span class="wrong">{text}</span>' if any(is_wrong for is_wrong, _ in runs) else text


def _line(readings: Mapping[str, ReadLine]) -> str:
    """One line with its label and each named reading. The label is marked where the worst of them differs."""
    worst = max(readings.values(), key=lambda line: line.errors)
    texts = {"Label": differences.marked_words(worst.true, worst.read)[0]}
    texts |= {name: differences.marked_words(line.true, line.read)[1] for name, line in readings.items()}
    rows = "".join(
        f"<dt>{name}</dt><dd>{' '.join(map(_word, words)) or '<small><bdi>Nothing was read.</bdi></small>'}</dd>"
        for name, words in texts.items()
    )
    pixels = next((found for line in readings.values() if (found := line.load()) is not None), None)
    picture = ""
    if pixels is not None and pixels.size:
        picture = f'<img alt="The line" src="{_address(pixels, _LINE_HEIGHT)}">'
    counts = " → ".join(str(line.errors) for line in readings.values())
    way = direction(worst.true, worst.language)
    facts = f"<small><bdi>{escape(worst.name)}</bdi>, errors: {counts}</small>"
    return f'<article>{facts}<div dir="{way}">{picture}<dl>{rows}</dl></div></article>'


def _rectangle(box: Box, kind: str) -> str:
    colour, dashes = _PENS[kind]
    place = f'x="{box.x}" y="{box.y}" width="{box.width}" height="{box.height}"'
    return f'<rect class="{kind}" {place} stroke="{colour}" stroke-dasharray="{dashes}"/>'


def _frame(versions: Sequence[ReadFrame]) -> str:
    pixels = versions[0].load()
    height, width = pixels.shape[:2]
    image = f'<image width="{width}" height="{height}" href="{_address(pixels, _FRAME_HEIGHT)}"/>'
    boxes = ("".join(_rectangle(box, kind) for kind in _PENS for box in getattr(frame, kind)) for frame in versions)
    pictures = "".join(f'<svg viewBox="0 0 {width} {height}" role="img">{image}{drawn}</svg>' for drawn in boxes)
    counts = " → ".join(f"{len(x.missed)} missed, {len(x.extra)} extra, {len(x.misnamed)} misnamed" for x in versions)
    return f"<article><small><bdi>{escape(versions[0].name)}</bdi>: {counts}</small>{pictures}</article>"


def _section(title: str, entries: Sequence[str], total: int, note: str = "") -> str:
    if not total:
        return f"<h2>{title}</h2><p>There are none.</p>"
    count = f"{len(entries)} of {total} are shown." if len(entries) < total else ""
    return f"<h2>{title} ({total})</h2><p>{note} {count}</p>{''.join(entries)}"


def _flat(scores: Mapping[str, Any]) -> dict[str, Any]:
    flat = {}
    for name, value in scores.items():
        if not isinstance(value, dict):
            flat[name] = value
        elif name != "confusion":
            flat |= {f"{name} {key}": value[key] for key in ("lines", "crr_ws", "lrr_ws") if key in value}
    return flat


def _scores(outcomes: Mapping[str, Outcome]) -> str:
    columns = [_flat(outcome.scores) for outcome in outcomes.values()]
    rows = ([name, *(column.get(name, "") for column in columns)] for name in columns[-1])
    return f"<h2>Scores</h2>{table(['', *outcomes], rows)}"


def _confusions(lines: Sequence[ReadLine]) -> str:
    counts = differences.confusions((line.true, line.read) for line in lines)

    def named(letter: str, absence: str) -> str:
        return f"{letter} (U+{ord(letter):04X})" if letter else absence

    rows = [(named(a, "added"), named(b, "lost"), n) for (a, b), n in counts.most_common(_MAX_CONFUSIONS)]
    return f"<h2>The most common confusions</h2>{table(['Label', 'Read', 'Times'], rows)}" if rows else ""


def _errors(outcome: Outcome) -> str:
    lines = sorted((line for line in outcome.lines if line.errors), key=lambda line: -line.errors)
    frames = sorted((frame for frame in outcome.frames if frame.errors), key=lambda frame: -frame.errors)
    parts = []
    if outcome.lines:
        entries = [_line({"Read": line}) for line in lines[:_MAX_LINES]]
        note = "The worst come first. Spaces and vowel marks do not count, and all digits are shown as 0 to 9."
        parts += [_confusions(lines), _section("Lines with errors", entries, len(lines), note)]
    if outcome.frames:
        entries = [_frame([frame]) for frame in frames[:_MAX_FRAMES]]
        parts.append(_section("Frames with wrong boxes", entries, len(frames), _LEGEND))
    return "".join(parts)


def _changed(before: Sequence[Any], after: Sequence[Any], sign: int) -> list[tuple[Any, Any]]:
    """The pairs that have fewer errors than before, or with a negative `sign` more. The largest change is first."""
    gains = [(sign * (old.errors - new.errors), old, new) for old, new in zip(before, after, strict=True)]
    return [(old, new) for gain, old, new in sorted(gains, key=lambda entry: -entry[0]) if gain > 0]


def _changes(before: Outcome, after: Outcome) -> str:
    parts = []
    for title, sign in (("Broken", -1), ("Fixed", 1)):
        if after.lines:
            pairs = _changed(before.lines, after.lines, sign)
            entries = [_line({"Before": old, "After": new}) for old, new in pairs[:_MAX_LINES]]
            parts.append(_section(f"{title} lines", entries, len(pairs)))
        if after.frames:
            pairs = _changed(before.frames, after.frames, sign)
            note = f"Each frame is shown before and after. {_LEGEND}"
            parts.append(_section(f"{title} frames", list(map(_frame, pairs[:_MAX_FRAMES])), len(pairs), note))
    return "".join(parts)


def _whole(*parts: str) -> str:
    return f'<div class="surkhi-report">{_STYLE}<h1>Evaluation</h1>{"".join(parts)}</div>'


def of_outcome(outcome: Outcome) -> str:
    return _whole(_scores({"Score": outcome}), _errors(outcome))


def of_comparison(before: Outcome, after: Outcome, finding: str, reason: str, introduction: str = "") -> str:
    """`introduction` is HTML."""
    verdict = f"<p>The finding is <strong>{finding}</strong>: {escape(reason)}.</p>"
    scores = _scores({"Before": before, "After": after})
    return _whole(verdict, introduction, scores, _changes(before, after), _errors(after))
