"""Changing the channel or the date of stored files, without reading them again."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from ...zoo.errors import SurkhiError
from .batches import recordings
from .consecutive import Neighbours
from .database import Source
from .date_patterns import DAY
from .file_names import channel_of, date_in


def beginning_at(began: datetime, sources: Sequence[Source]) -> list[Source]:
    """The files of one recording, each with the date that follows from that of the first."""
    offsets = dict(next(recordings(sources, Neighbours(sources)), []))
    if len(offsets) < len(set(sources)):
        raise SurkhiError("--began is for one recording; for several, put the date and time in each file name")
    return [replace(source, began=began.timestamp() + offsets[source]) for source in sources]


def dated_by_name(sources: Sequence[Source], form: str | None) -> list[Source]:
    """A file keeps its date if its name has none. Consecutive files that share a date follow each other from it."""
    sharing = defaultdict(list)
    for source in sources:
        if named := date_in(Path(source.source), form):
            sharing[named.began, named.precision, source.channel].append(source)
    dates = {}
    for (began, precision, _), group in sharing.items():
        # A tag may have added the time to a date alone, and an earlier run may have dated the files in turn.
        stored = [source.began for source in group if source.began is not None]
        if len(stored) == len(group) and 0 <= min(stored) - began < (DAY if precision == DAY else 1):
            continue
        redated = [replace(source, began=began) for source in group]
        for run in recordings(redated, Neighbours(redated)):
            dates |= {source.fingerprint: began + offset for source, offset in run}
    return [replace(source, began=dates.get(source.fingerprint, source.began)) for source in sources]


def with_channel(source: Source, channel: str | None, form: str | None) -> Source:
    """Without a `channel`, the file's folder names it."""
    path, mark = Path(source.source), "" if source.programme is None else f"/{source.programme}"
    return replace(source, channel=channel or channel_of(path, date_in(path, form) or date_in(path)) + mark)
