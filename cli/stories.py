"""List an index's stories: each text once, with its count, airtime, first and last time, and channels."""

import argparse

from ..monitoring.archive.stories import ORDERS, find_listings
from ..monitoring.archive.story_formats import StoryCsv, StoryReport, StoryText
from ..monitoring.archive.summaries import summary_of_stories
from ..serving.output.formats import JsonLines
from . import common, search

_FORMATS: common.Formats = {"text": StoryText, "jsonl": JsonLines, "csv": StoryCsv, "html": StoryReport}
EXAMPLE = "surkhi stories --db news.db --since yesterday -o stories.html"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "query", nargs="*", metavar="QUERY", help="a query, as for surkhi search (default: list every story)"
    )
    search.add_options(parser)
    parser.add_argument(
        "--order", choices=ORDERS, default="count", help="what to sort the stories by, highest first (default: count)"
    )


def run(arguments: argparse.Namespace) -> int:
    asked, pictures = search.request(arguments), common.format_name(arguments, _FORMATS) == "html"
    found = find_listings(asked.query, arguments.db, asked.filters, asked.fuzzy, asked.limit, arguments.order, pictures)
    has_period = asked.filters.since is not None
    forms = {**_FORMATS, "html": lambda: StoryReport(summary_of_stories(asked, found), has_period)}
    return search.answer(arguments, [listing.story for listing in found], forms)
