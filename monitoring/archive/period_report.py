"""A report for a client: the stories of a period, each channel's totals, and a workbook of all the airings."""

import io
import sqlite3
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from html import escape
from typing import NamedTuple

from ...serving.output.report import as_facts
from ...serving.output.workbook import rows_to
from ...serving.results import wall_clock
from . import database
from .local_time import length
from .stories import Listing, Selection, Story
from .story_formats import StoryReport

#: The file lists this many stories with their pictures, so that mail servers accept it. All are counted.
_MAX_STORIES = 300
_COLUMNS = ("channel", "time", "airtime", "counted", "story", "text", "language", "kind")
_COUNTING = "An airing counts in the period in which it began. Airtime is only what lies inside the period."


class Totals(NamedTuple):
    channel: str
    stories: int
    airings: int
    airtime: float


def _totals(channel: str, listings: Sequence[Listing]) -> Totals:
    parts = [part for listing in listings for part in listing.coverage if part.channel.casefold() == channel.casefold()]
    return Totals(channel, len(parts), sum(part.airings for part in parts), sum(part.airtime for part in parts))


def table(headings: Sequence[str], rows: Iterable[Sequence[object]], kind: str = "") -> str:
    head = "".join(f"<th>{heading}" for heading in headings)
    body = "".join("<tr>" + "".join(f"<td><bdi>{escape(str(cell))}</bdi>" for cell in row) for row in rows)
    return f'<table class="{kind}"><tr>{head}{body}</table>\n'


@dataclass(frozen=True)
class PeriodReport:
    #: The most aired, with their pictures; and the number of all.
    stories: list[Story]
    story_count: int
    channels: list[Totals]

    @classmethod
    def of(cls, selection: Selection) -> "PeriodReport":
        listings = selection.listings("count", None)
        stories = [
            replace(listing.story, picture=database.picture_of(selection.connection, listing.caption))
            for listing in listings[:_MAX_STORIES]
        ]
        return cls(stories, len(listings), [_totals(name, listings) for name in selection.channels])

    def as_html(self, title: str, facts: Mapping[str, str], columns: Mapping[str, Sequence[object]] = {}) -> str:
        """`columns` are added to the table of totals. Each has a value for every channel, and one for their total."""
        form = StoryReport(is_for_a_period=True)
        form.title = escape(title)
        airings, airtime = sum(one.airings for one in self.channels), sum(one.airtime for one in self.channels)
        totals = [*self.channels, Totals("Total", self.story_count, airings, airtime)]
        rows = [
            (one.channel, f"{one.stories:,}", f"{one.airings:,}", length(one.airtime), *more)
            for one, *more in zip(totals, *columns.values(), strict=True)
        ]
        is_partial = self.story_count > len(self.stories)
        heading = f"The {len(self.stories)} most aired of {self.story_count:,} stories" if is_partial else "Stories"
        parts = [
            form.header(),
            as_facts(facts),
            table(("Channel", "Stories", "Airings", "Airtime", *columns), rows),
            f"<small>{_COUNTING} Lengths are in hours, minutes and seconds.</small>\n<h2>{heading}</h2>\n",
            *(form.record(story, number) for number, story in enumerate(self.stories, 1)),
            "" if self.stories else "<p>No caption matched.</p>\n",
        ]
        return "".join(parts)


def _airings(selection: Selection) -> sqlite3.Cursor:
    airings = selection.airings()
    statement = f"""SELECT channel, appeared, {selection.airtime}, {selection.is_counted}, story, r.text, language,
        (SELECT kind FROM captions WHERE id = caption) FROM {airings.sql} ORDER BY appeared NULLS LAST, caption"""
    return selection.connection.execute(statement, airings.values)


def airings_workbook(selection: Selection) -> bytes:
    """Every airing, the earliest first. The columns `counted` and `airtime` add up to the report's totals."""
    stories = {listing.id: listing.story.text for listing in selection.listings("count", None)}
    data = io.BytesIO()
    with rows_to(data) as add:
        add(_COLUMNS)
        for channel, appeared, airtime, counted, story, *caption in _airings(selection):
            began = "" if appeared is None else wall_clock(appeared)
            add((channel, began, round(airtime, 3), counted, stories[story], *caption))
    return data.getvalue()
