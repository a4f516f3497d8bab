"""Find words and "quoted phrases" in an index."""

import argparse
from collections.abc import Sequence
from contextlib import closing
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

from ..monitoring.archive.filters import Filters, parse_time
from ..monitoring.archive.query import AllOf, AnyOf
from ..monitoring.archive.query_syntax import parse_query
from ..monitoring.archive.search import find_hits
from ..monitoring.archive.summaries import Request, summary_of_hits
from ..monitoring.live.keyword_files import read_keywords
from ..serving.output import formats
from ..serving.output.report import Report
from ..serving.output.writer import as_unicode
from ..zoo.errors import SurkhiError
from . import common

_FORMATS: common.Formats = {"text": formats.HitText, "jsonl": formats.JsonLines, "csv": formats.HitCsv, "html": Report}
EXAMPLE = "surkhi search rain --db news.db --channel geo --since 7d"


def _time(text: str, days: int) -> datetime | float:
    try:
        return parse_time(text, days)
    except SurkhiError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _codes(text: str) -> list[str]:
    return [code.strip().lower() for code in text.split(",")]


def add_options(parser: argparse.ArgumentParser) -> None:
    """Those that `search` and `stories` share."""
    parser.add_argument("--db", type=Path, required=True, metavar="FILE", help="the index to read")
    parser.add_argument(
        "--keywords", type=Path, metavar="FILE", help="find any keyword of this file, as surkhi watch does"
    )
    parser.add_argument(
        "--encoding", metavar="NAME", help="the encoding of the keyword file, if it is neither Unicode nor Windows-1256"
    )
    parser.add_argument(
        "--boolean", action="store_true", help="treat OR, NOT, -word, a trailing * and parentheses as operators"
    )
    parser.add_argument(
        "--channel", type=as_unicode, action="append", metavar="NAME", help="use only this channel; can be repeated"
    )
    parser.add_argument(
        "--language",
        type=_codes,
        metavar="CODES",
        help="use only captions in these languages, such as ur,en (default: all)",
    )
    forms = "a date with or without a time, today, yesterday, 7d, 12h, or HH:MM:SS into each recording"
    for name, days, bound in (("--since", 0, "start"), ("--until", 1, "end")):
        parser.add_argument(
            name,
            type=partial(_time, days=days),
            metavar="TIME",
            help=f"the {bound} of the period: {forms}",
        )
    parser.add_argument("--fuzzy", action="store_true", help="allow one misread letter in each word")
    parser.add_argument(
        "--limit",
        type=common.natural,
        default=100,
        metavar="N",
        help="the maximum number of results, or 0 for all (default: 100)",
    )
    parser.add_argument(
        "--format",
        choices=(*_FORMATS, common.WORKBOOK),
        help="the output format (default: chosen by the file ending of -o, or else text)",
    )
    common.add_output(parser)


def request(arguments: argparse.Namespace) -> Request:
    """What the shared options ask for. A caption must match the query, and any one of the keywords."""
    target: Path | None = arguments.output
    for name, path in (("index", arguments.db), ("keyword file", arguments.keywords)):
        if target and path and target.exists() and path.exists() and target.samefile(path):
            raise SurkhiError(f"{target}: is the {name}, and would be overwritten")
    text = as_unicode(" ".join(arguments.query)).strip()
    keywords = read_keywords(arguments.keywords, arguments.encoding, arguments.boolean) if arguments.keywords else []
    filters = Filters(arguments.channel, arguments.language, arguments.since, arguments.until)
    parts = [parse_query(text, arguments.boolean)] if text else []
    if keywords:
        parts.append(AnyOf([keyword.query for keyword in keywords]))
    query = AllOf(parts) if len(parts) > 1 else next(iter(parts), None)
    names = [keyword.text for keyword in keywords]
    return Request(query, text, names, filters, arguments.fuzzy, arguments.limit or None)


def answer(arguments: argparse.Namespace, found: Sequence[Any], forms: common.Formats) -> int:
    """Write what was found, in the format that the options ask for."""
    with closing(common.output(arguments, forms)) as output:
        output.begin()
        for record in found:
            output.write(record)
    if found and len(found) == arguments.limit:
        common.complain("there may be more results; --limit 0 returns all of them")
    return 0


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "query", nargs="*", metavar="QUERY", help='words and "quoted phrases", all of which must be in a caption'
    )
    add_options(parser)


def run(arguments: argparse.Namespace) -> int:
    asked = request(arguments)
    if asked.query is None:
        raise SurkhiError("give the words or numbers to find, or --keywords FILE")
    hits = find_hits(asked.query, arguments.db, asked.filters, asked.fuzzy, asked.limit)
    return answer(arguments, hits, {**_FORMATS, "html": lambda: Report(summary_of_hits(asked, hits))})
