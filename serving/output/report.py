"""The HTML report: one file, with a picture of each caption beside its text and time."""

import base64
from collections.abc import Mapping
from datetime import datetime
from html import escape
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from ...zoo.text.words import DOUBTFUL
from ..media.images import thumbnail
from ..results import Caption, Hit, Line, Word, timecode
from .direction import direction, is_nastaleeq
from .formats import Format

# Only elements whose end tags HTML lets one omit stay open, so the file is whole after every record.
_HEADER = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
:root { color-scheme: light dark; font: 15px system-ui, sans-serif }
body { max-width: 90rem; margin: 2rem auto; padding: 0 1rem }
h1 { overflow-wrap: anywhere }
h2 { margin-top: 2rem; font-size: 1.1rem; overflow-wrap: anywhere }
article { display: grid; grid-template-columns: 19rem 1fr 1fr; gap: .5rem 1.5rem; align-items: center;
  padding: .6rem 0; border-top: 1px solid #8884 }
article > * { min-width: 0; margin: 0 }
header { font-variant-numeric: tabular-nums }
dl { display: grid; grid-template-columns: auto 1fr; gap: .2rem 1.5rem; overflow-wrap: anywhere }
dt { opacity: .7 }
dd { margin: 0 }
table { margin-bottom: 1.5rem; border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2rem 0; border-top: 1px solid #8884; text-align: left }
:is(th, td) + :is(th, td) { padding-left: 3rem; text-align: right }
small { display: block; opacity: .7 }
figure { overflow-x: auto }
img { display: block; max-height: 2.6rem; max-width: 100%; object-fit: contain }
img.long { max-height: 2rem; max-width: none }
p { font-size: 1.15rem; overflow-wrap: anywhere }
mark { color: inherit; background: #fb05; text-decoration: underline dotted }
.nastaleeq { font-family: "Jameel Noori Nastaleeq", "Noto Nastaliq Urdu", "Urdu Typesetting", serif; line-height: 2.2 }
.list :is(th, td) { padding: .2rem 1.5rem .2rem 0; text-align: left; vertical-align: top }
@media (max-width: 50rem) {
  article, dl { grid-template-columns: minmax(0, 1fr) }
  table { display: block; overflow-x: auto; font-size: .8rem }
  tbody { display: table; width: 100% }
  td:nth-child(1) { overflow-wrap: anywhere }
  :is(th, td) + :is(th, td) { padding-left: .4rem }
  .list tr { display: block; padding: .3rem 0; border-top: 1px solid #8884 }
  .list tr:nth-child(1) { display: none }
  .list td { display: inline-block; max-width: 100%; padding: 0 .8rem 0 0; border: 0; overflow-wrap: anywhere }
}
</style>
"""


def _image(pixels: np.ndarray, rows: int) -> str:
    long = ' class="long"' if pixels.shape[1] > 24 * pixels.shape[0] else ""
    tall = f' style="max-height: {2.6 * rows:.1f}rem"' if rows > 1 else ""
    coded = base64.b64encode(thumbnail(pixels, 56 * rows, 85)).decode()
    return f'<img{long}{tall} alt="As it was on screen" src="data:image/jpeg;base64,{coded}">'


def _marked(word: Word) -> str:
    text = escape(word.text)
    return f'<mark title="confidence {word.confidence:.2f}">{text}</mark>' if word.confidence < DOUBTFUL else text


def as_facts(facts: Mapping[str, str]) -> str:
    """Empty ones are left out."""
    rows = "".join(f"<dt>{escape(name)}<dd><bdi>{escape(fact)}</bdi>" for name, fact in facts.items() if fact)
    return f"<dl>{rows}</dl>\n"


def on_the_clock(iso: str) -> str:
    """A time with its zone, in the form that notifications use."""
    return f"{datetime.fromisoformat(iso):%Y-%m-%d %H:%M:%S %z}"


def _on_air(hit: Hit) -> str:
    """A client knows channels and times, and not our files. Without a date, only the file's name tells the place."""
    when = on_the_clock(hit.time) if hit.time else f"{timecode(hit.start)[:-4]} into {PurePath(hit.source).name}"
    length = f"{hit.end - hit.start:.0f} s, {hit.kind}" if hit.end else "an image"
    return f"<bdi>{escape(hit.channel)}</bdi><small>{escape(when)}</small><small>{escape(length)}</small>"


class Summary(NamedTuple):
    """What stands above the results of a search."""

    #: What was asked, such as the query and the period, each under its name.
    facts: Mapping[str, str]
    #: The name of what is counted, and its number for each channel.
    unit: str
    totals: Mapping[str, int]

    def as_html(self) -> str:
        ranked = sorted(self.totals.items(), key=lambda total: (-total[1], total[0]))
        rows = "".join(f"<tr><td><bdi>{escape(channel)}</bdi><td>{count:,}" for channel, count in ranked)
        table = f"<tr><th>Channel<th>{escape(self.unit)}{rows}<tr><th>Total<th>{sum(self.totals.values()):,}"
        return f"{as_facts(self.facts)}<table>{table}</table>\n"


class Report(Format):
    is_for_people = shows_pictures = True
    title = "Captions"

    def __init__(self, summary: Summary | None = None) -> None:
        self._summary = summary
        self._source: str | None = None

    def header(self) -> str:
        summary = self._summary.as_html() if self._summary else ""
        return f"{_HEADER}<title>{self.title}</title>\n<h1>{self.title}</h1>\n{summary}"

    def record(self, line: Line, number: int) -> str:
        heading = f"<h2>{escape(line.source)}</h2>\n" if line.source != self._source else ""
        self._source = line.source
        times, notes = "", f"{line.language}, confidence {line.confidence:.2f}"
        if isinstance(line, Caption):
            times, notes = f"{timecode(line.start)[:-2]} – {timecode(line.end)[:-2]}", f"{line.kind}, {notes}"
        about = f"{times}<small>{escape(notes)}</small>"
        if isinstance(line, Hit):
            heading, about = "", _on_air(line)
        way = direction(line.text, line.language)
        style = ' class="nastaleeq"' if is_nastaleeq(line.language) else ""
        picture = "" if line.picture is None else _image(line.picture, len(line.rows) or 1)
        text = " ".join(map(_marked, line.words)) or escape(line.text)
        return (
            f"{heading}<article><header>{about}</header>"
            f'<figure dir="{way}">{picture}</figure>'
            f'<p{style} lang="{escape(line.language)}" dir="{way}">{text}</p></article>\n'
        )
