"""Find words and "quoted phrases" in an index."""

import argparse
from contextlib import closing, suppress
from datetime import date, datetime, time, timedelta
from functools import partial
from pathlib import Path

from ..serving.archive.search import search
from ..serving.output import formats
from ..serving.output.report import Report
from ..serving.output.writer import Output, as_unicode
from ..zoo.errors import SurkhiError
from . import common

_FORMATS = {"text": formats.HitText, "jsonl": formats.JsonLines, "csv": formats.HitCsv, "html": Report}


def _time(text: str, days: int) -> datetime | float:
    """A date alone stands for the start of that day, plus `days`."""
    if "-" not in text:
        return common.seconds(text)
    with suppress(ValueError, OverflowError):
        return datetime.combine(date.fromisoformat(text), time()) + timedelta(days)
    with suppress(ValueError):
        return datetime.fromisoformat(text)
    raise argparse.ArgumentTypeError(f"give 2026-03-14, 2026-03-14T21:00, or a time into the recordings, not {text!r}")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("query", nargs="+", metavar="QUERY")
    parser.add_argument("--db", type=Path, required=True, metavar="FILE")
    parser.add_argument("--channel", metavar="NAME")
    common.add_language(parser, "only captions in these languages")
    for name, days in (("--since", 0), ("--until", 1)):
        parser.add_argument(
            name,
            type=partial(_time, days=days),
            metavar="TIME",
            help="a date, with or without a time; or HH:MM:SS into each recording",
        )
    parser.add_argument("--fuzzy", action="store_true", help="allow each word one misread letter")
    parser.add_argument("--limit", type=common.natural, default=100, metavar="N", help="default: 100; 0 for all")
    parser.add_argument("--format", choices=_FORMATS, help="default: by the ending of -o, else text")
    common.add_output(parser)


def run(arguments: argparse.Namespace) -> int:
    target: Path | None = arguments.output
    if target and target.exists() and arguments.db.exists() and target.samefile(arguments.db):
        raise SurkhiError(f"{target}: is the index, and would be overwritten")
    options = {name: getattr(arguments, name) for name in ("channel", "language", "since", "until", "fuzzy")}
    hits = search(as_unicode(" ".join(arguments.query)), arguments.db, **options, limit=arguments.limit or None)
    form = _FORMATS.get(arguments.format or (target.suffix[1:].lower() if target else ""), formats.HitText)
    with closing(Output(form(), target)) as output:
        output.begin()
        for hit in hits:
            output.write(hit)
    if hits and len(hits) == arguments.limit:
        common.complain(f"there may be more than these {len(hits)}; --limit 0 gives all")
    return 0
