"""Stories in the formats of a search."""

import base64
from html import escape
from typing import Any

from ...serving.media.images import thumbnail
from ...serving.output.direction import direction, is_nastaleeq
from ...serving.output.formats import Csv, Format
from ...serving.output.report import Report, Summary, on_the_clock
from ...serving.results import timecode
from ...zoo.text.plurals import counted
from .local_time import length
from .stories import Story

_MAX_PICTURE_HEIGHT = 120  # pixels
_JPEG_QUALITY = 85


class StoryText(Format):
    def record(self, line: Any, number: int) -> str:
        story: Story = line
        times = (timecode(story.airtime), story.first or "-", story.last or "-")
        return "\t".join((str(story.count), *times, ", ".join(story.channels), story.text)) + "\n"


class StoryCsv(Csv):
    def header(self) -> str:
        return self._row("text", "language", "count", "airtime", "first", "last", "channels")

    def record(self, line: Any, number: int) -> str:
        story: Story = line
        times = (story.airtime, story.first or "", story.last or "")
        return self._row(story.text, story.language, story.count, *times, ", ".join(story.channels))


class StoryReport(Report):
    title = "Stories"

    def __init__(self, summary: Summary | None = None, is_for_a_period: bool = False) -> None:
        super().__init__(summary)
        self._first = "First in this period" if is_for_a_period else "First"

    def record(self, line: Any, number: int) -> str:
        story: Story = line
        count = counted(story.count, "airing") if story.count else "Continued"
        airings = f"{count}, {length(story.airtime)}"
        times = [(self._first, story.first), ("Last", story.last)] if story.count else [("Began", story.first)]
        notes = [", ".join(story.channels), *(f"{name} {on_the_clock(time)}" for name, time in times if time)]
        image = ""
        if story.picture is not None:
            coded = base64.b64encode(thumbnail(story.picture, _MAX_PICTURE_HEIGHT, _JPEG_QUALITY)).decode()
            image = f'<img alt="As it was on screen" src="data:image/jpeg;base64,{coded}">'
        way = direction(story.text, story.language)
        style = ' class="nastaleeq"' if is_nastaleeq(story.language) else ""
        return (
            f"<article><header>{airings}{''.join(f'<small>{escape(note)}</small>' for note in notes)}</header>"
            f'<figure dir="{way}">{image}</figure>'
            f'<p{style} lang="{escape(story.language)}" dir="{way}">{escape(story.text)}</p></article>\n'
        )
