"""Reading files for the index, in this process or on a Ray cluster."""

import logging
import warnings
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from ...serving.backends.interface import BackendError
from ...serving.media import files, images
from ...serving.media.recordings import Recording, programme_mark
from ...serving.media.segments import Segment, SegmentError, joined_pictures
from ...serving.reader import Reader, read_pictures
from ...serving.results import Box, Line
from ...zoo.errors import SurkhiError, SurkhiWarning
from ...zoo.extras import require
from .batches import Batch
from .database import Entry, Source
from .date_patterns import DAY
from .file_names import NamedDate, channel_of, date_in
from .openings import opening_of


class Settings(NamedTuple):
    """What a `Reader` is made of and asked for, in a form that can be sent to a worker."""

    languages: tuple[str, ...]
    models: tuple[str, ...]
    backend: str
    programme: int | None = None
    ignored: tuple[Box, ...] = ()


class Outcome(NamedTuple):
    batch: Batch
    #: Timed on the batch's clock. None if its files could not be read.
    entries: list[Entry] | None
    messages: list[str]


def _began(path: Path, named: NamedDate | None) -> float | None:
    """By the file's name, or else by the recording's own tag. The tag also adds the time to a date alone."""
    if files.is_recording(path) and (named is None or named.precision == DAY):
        with closing(Recording(path)) as recording, suppress(ValueError):
            tagged = datetime.fromisoformat(recording.created).timestamp()
            if named is None or 0 <= tagged - named.began < DAY:
                return tagged
    return named and named.began


def describe(
    path: Path,
    channel: str | None,
    began: datetime | None,
    programme: int | None = None,
    date_format: str | None = None,
) -> Source:
    images.check_file(path)
    fingerprint, whole = files.fingerprint(path), path.resolve()
    opening = opening_of(path) if files.is_recording(path) else fingerprint
    mark = programme_mark(path, programme)
    linked = whole.with_name(path.name)  # a link may have the date that its target lacks
    named = date_in(linked, date_format) or date_in(linked)
    time = began.timestamp() if began else _began(path, named)
    return Source(fingerprint + mark, opening + mark, str(whole), channel or channel_of(linked, named) + mark, time)


@cache
def reader_of(settings: Settings) -> Reader:
    return Reader(languages=settings.languages, models=settings.models, backend=settings.backend)


def _lines(batch: Batch, settings: Settings) -> Iterable[Line]:
    reader, path = reader_of(settings), Path(batch.files[0].source.source)
    if len(batch.placed) > 1:
        segments = [Segment(Path(source.source), offset) for source, offset in batch.placed]
        pictures = joined_pictures(segments, settings.programme, batch.start, batch.end)
        return read_pictures(reader, pictures, str(path), ignored=settings.ignored, join=True)
    if files.is_recording(path):
        return reader.read_video(path, ignore=settings.ignored, programme=settings.programme, join=True)
    return reader.read(path, ignore=settings.ignored, join=True)


def read(batch: Batch, settings: Settings) -> list[Outcome]:
    """There is one outcome, unless a file cannot be read. Then those on each side of it are read separately."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SurkhiWarning)
        try:
            entries = [Entry.of(line) for line in _lines(batch, settings)]
        except BackendError:
            raise
        except SegmentError as error:
            return [outcome for part in batch.split_at(error.path) for outcome in read(part, settings)]
        except SurkhiError as error:
            return [Outcome(batch, None, [str(error)])]
    # A neighbour's warnings are shown when that file itself is read.
    neighbours = tuple(f"{source.source}: " for source, _ in (*batch.before, *batch.after))
    messages = [str(warning.message) for warning in caught if warning.category is SurkhiWarning]
    return [Outcome(batch, entries, [f"warning: {text}" for text in messages if not text.startswith(neighbours)])]


def read_here(batches: Iterable[Batch], settings: Settings) -> Iterator[Outcome]:
    return (outcome for batch in batches for outcome in read(batch, settings))


def read_on_ray(batches: Iterable[Batch], settings: Settings, address: str) -> Iterator[Outcome]:
    """Results come in the order given, so that the index is the one that a single process would write."""
    require("ray", extra="ray")
    import ray
    from ray import exceptions

    try:
        ray.init(address, logging_level=logging.ERROR, log_to_driver=False)
    except (ConnectionError, ValueError, RuntimeError) as error:
        raise SurkhiError(f"--ray {address}: cannot join the cluster ({error})") from error
    task: Any = ray.remote(num_cpus=1, max_retries=3)(read)
    pending: deque[tuple[Batch, Any]] = deque()

    def oldest() -> list[Outcome]:
        batch, future = pending.popleft()
        try:
            return ray.get(future)
        except exceptions.RayError as error:
            cause = f"failed on the cluster ({getattr(error, 'cause', error)})"
            return [Outcome(batch, None, [f"{file.source.source}: {cause}" for file in batch.files])]

    try:
        for batch in batches:
            pending.append((batch, task.remote(batch, settings)))
            while len(pending) > 2 * ray.cluster_resources().get("CPU", 1):
                yield from oldest()
        while pending:
            yield from oldest()
    finally:
        ray.shutdown()
