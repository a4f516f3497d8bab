"""What `surkhi index` says about the dates of its files, and how it corrects stored dates and channels."""

import argparse
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..monitoring.archive import corrections
from ..monitoring.archive.database import Index, Source
from ..monitoring.archive.file_names import date_in
from ..monitoring.archive.openings import is_still_at_its_path
from ..serving.output.writer import as_unicode
from ..serving.results import wall_clock
from ..zoo.text.plurals import counted
from . import common

_ADVICE = "to set it, run the same command with --date-format or --began"
_NO_DATE = "no date was found in its name, folders or tags, so a search by date will not find it"


def _date(source: Source) -> str:
    return "no date" if source.began is None else wall_clock(source.began)[:19].replace("T", " ")


def _more(sources: Sequence[object]) -> str:
    return f" (and {len(sources) - 1} more)" if len(sources) > 1 else ""


def _doubt(source: Source, form: str | None) -> str:
    path = Path(source.source)
    named = date_in(path, form)
    if source.began is None:
        return f"it does not match --date-format {form}, and {_NO_DATE}" if form else _NO_DATE
    if form and named is None:
        return f"it does not match --date-format {form}, so its date was found in the usual way"
    return named.doubt if named and named.began == source.began else ""


def warn_of_doubts(sources: Sequence[Source], form: str | None) -> None:
    """One warning for each kind of doubt, however many files share it."""
    doubted = defaultdict(list)
    for source in sources:
        if doubt := _doubt(source, form):
            doubted[doubt].append(source)
    for doubt, group in doubted.items():
        stored = "" if group[0].began is None else f" (stored as {_date(group[0])})"
        common.complain(f"warning: {group[0].source}{_more(group)}: {doubt}{stored}; {_ADVICE}")


def _corrected(sources: Sequence[Source], arguments: argparse.Namespace) -> list[Source]:
    asked = arguments.correct or ()
    if arguments.began:
        sources = corrections.beginning_at(arguments.began, sources)
    elif arguments.date_format or "date" in asked:
        sources = corrections.dated_by_name(sources, arguments.date_format)
    if arguments.channel or "channel" in asked:
        channel = arguments.channel and as_unicode(arguments.channel)
        return [corrections.with_channel(source, channel, arguments.date_format) for source in sources]
    return list(sources)


def _apply(changes: Sequence[tuple[Source, Source]], index: Index) -> None:
    with index.transaction():
        for _, new in changes:
            index.update(new)
    for old, new in changes:
        print(f"{as_unicode(new.source)}: corrected from {old.channel}, {_date(old)} to {new.channel}, {_date(new)}")


def correct_known(known: Sequence[Source], index: Index, arguments: argparse.Namespace) -> list[Source]:
    """Apply the options to named files that are stored already, and return those. A copy changes nothing."""
    changes, copies = [], []
    corrected = list(known) if arguments.began else _corrected(known, arguments)
    for source in corrected:
        stored = index.find(source.fingerprint)
        if stored and (stored.channel, stored.began) != (source.channel, source.began):
            (changes if stored.source == as_unicode(source.source) else copies).append((stored, source))
    if changes:
        _apply(changes, index)
    if copies:
        stored, source = copies[0]
        kept = f"it is stored as {stored.source}, which keeps its channel and date; --correct changes them"
        common.complain(f"warning: {source.source}{_more(copies)}: {kept}")
    return corrected


def correct(named: Sequence[Source], index: Index, arguments: argparse.Namespace) -> int:
    """Run `--correct` on what is stored under the inputs' paths, and on `named` files that were moved or renamed."""
    sources = {source.fingerprint: source for path in arguments.inputs for source in index.sources_at(path.resolve())}
    stored = dict(sources)
    for source in named:
        if known := index.find(source.fingerprint):
            stored[source.fingerprint] = known
            sources.setdefault(source.fingerprint, replace(known, source=source.source))
    if not sources:
        common.complain(f"{arguments.db}: holds none of these files; index them without --correct")
        return 1
    changes = []
    for new in _corrected(list(sources.values()), arguments):
        old = stored[new.fingerprint]
        if new.source != old.source and is_still_at_its_path(old):  # only a copy was named
            new = replace(new, source=old.source)
        if new != old:
            changes.append((old, new))
    _apply(changes, index)
    if "date" in arguments.correct and not arguments.began:
        warn_of_doubts([index.find(fingerprint) or old for fingerprint, old in stored.items()], arguments.date_format)
    unknown = len({source.fingerprint for source in named} - stored.keys())
    unchanged = len(stored) - len(changes)
    print(f"corrected {counted(len(changes), 'file')}; unchanged: {unchanged:,}; not in the index: {unknown:,}")
    return 0
