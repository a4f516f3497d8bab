"""Read recordings and images into a searchable index. Run the same command again to resume."""

import argparse
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from ..zoo import hub, presets
from ..zoo.errors import SurkhiError
from ..zoo.text.plurals import counted
from . import common

if TYPE_CHECKING:
    from ..monitoring.archive.database import Index, Source

EXAMPLE = "surkhi index recordings/ --db news.db"


def _date(text: str) -> datetime:
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"give a date and time such as 2026-03-14T21:00, not {text!r}") from None


def _date_format(text: str) -> str:
    from ..monitoring.archive.date_patterns import format_pattern

    try:
        format_pattern(text)
    except SurkhiError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return text


def _fields(text: str) -> list[str]:
    if not set(text.split(",")) <= {"date", "channel"}:
        raise argparse.ArgumentTypeError(f"give date, channel or date,channel, not {text!r}")
    return text.split(",")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="*",
        type=Path,
        metavar="INPUT",
        help="recordings, images or folders; without any, an older index is only upgraded",
    )
    parser.add_argument(
        "--db", type=Path, required=True, metavar="FILE", help="the index file, which is created if it does not exist"
    )
    parser.add_argument(
        "--channel",
        metavar="NAME",
        help="the channel's name (default: the name of each file's folder, or of the folder above a date)",
    )
    parser.add_argument(
        "--began",
        type=_date,
        metavar="DATE",
        help="when the recording began, for one file (default: taken from its name or its tags)",
    )
    parser.add_argument(
        "--date-format",
        type=_date_format,
        metavar="FORMAT",
        help="how names or folders give the date, in strftime codes such as %%m-%%d-%%Y_%%H%%M",
    )
    stored = parser.add_mutually_exclusive_group()
    stored.add_argument(
        "--correct",
        type=_fields,
        action="extend",
        metavar="date,channel",
        help="read nothing, and set the date or channel of stored files again, from their names or these options",
    )
    stored.add_argument("--again", action="store_true", help="also read the files that are already in the index")
    parser.add_argument("--ray", metavar="ADDRESS", help="spread the files over the Ray cluster at this address")
    common.add_ignore(parser)
    common.add_programme(parser)
    common.add_reader(parser)


def _upgrade(path: Path) -> int:
    from ..monitoring.archive import database

    if not path.is_file():
        raise SurkhiError(f"{path}: no such index; name the recordings or images to make it from")
    with common.warnings_shown(), database.opened(path, writing=True):
        print(f"{path} is in index format {database.FORMAT}; no files were named, so none were added")
    return 0


def _described(paths: list[Path], arguments: argparse.Namespace) -> list["Source"]:
    """Those of the files that can be opened."""
    from tqdm import tqdm

    from ..monitoring.archive.indexing import describe

    sources = []
    for path in tqdm(paths, desc="checking", unit="file", disable=None, leave=False):
        try:
            sources.append(describe(path, arguments.channel, None, arguments.programme, arguments.date_format))
        except SurkhiError as error:
            common.complain(error)
    return sources


def _unread_and_known(
    sources: list["Source"], index: "Index", arguments: argparse.Namespace
) -> tuple[list["Source"], list["Source"]]:
    """Each file once. One that is in the index keeps its channel and date, unless the options give them."""
    unread, known = {}, {}
    for source in sources:
        stored = index.find(source.fingerprint)
        if stored:
            is_redated = arguments.began or (arguments.again and (arguments.date_format or stored.began is None))
            began = source.began if is_redated and source.began is not None else stored.began
            source = replace(source, channel=arguments.channel or stored.channel, began=began)
        (known if stored and not arguments.again else unread).setdefault(source.fingerprint, source)
    return list(unread.values()), list(known.values())


def _correct(arguments: argparse.Namespace) -> int:
    from ..monitoring.archive import database
    from . import index_dates

    if not arguments.inputs:
        raise SurkhiError("--correct needs the files or folders to correct")
    if not arguments.db.is_file():
        raise SurkhiError(f"{arguments.db}: no such index, so there is nothing to correct")
    # The files need not exist any longer.
    paths, _ = common.stored_media([path for path in arguments.inputs if path.exists()])
    with common.warnings_shown(), database.opened(arguments.db, writing=True) as connection:
        return index_dates.correct(_described(paths, arguments), database.Index(connection), arguments)


def _for_any_process(model: str) -> str:
    """A worker may run in another folder, so a preset's folder gets its whole path."""
    return model if model in presets.names() or hub.is_name(model) else str(Path(model).resolve())


def run(arguments: argparse.Namespace) -> int:
    from tqdm import tqdm

    from ..monitoring.archive import batches, corrections, database, indexing, stitching
    from . import index_dates

    if arguments.correct:
        return _correct(arguments)
    if not arguments.inputs:
        return _upgrade(arguments.db)
    paths, failed = common.stored_media(arguments.inputs)
    models = tuple(map(_for_any_process, arguments.model))
    settings = indexing.Settings(
        tuple(arguments.language), models, arguments.backend, arguments.programme, tuple(arguments.ignore)
    )
    indexing.reader_of(settings)
    sources = _described(paths, arguments)
    if arguments.began:
        sources = corrections.beginning_at(arguments.began, sources)
    added: list[Source] = []
    captions, failures = 0, len(paths) - len(sources)
    with common.warnings_shown(), database.opened(arguments.db, writing=True) as connection:
        index = database.Index(connection)
        unread, known = _unread_and_known(sources, index, arguments)
        known = index_dates.correct_known(known, index, arguments)
        neighbours = batches.neighbours_of(unread, known, index)
        planned = batches.plan(unread, neighbours)
        on_ray = arguments.ray and indexing.read_on_ray(planned, settings, arguments.ray)
        with tqdm(total=len(unread), unit="file", disable=None, leave=False) as bar:
            for batch, entries, messages in on_ray or indexing.read_here(planned, settings):
                for message in messages:
                    common.complain(message)
                if entries is None:
                    failures += len(batch.files)
                else:
                    captions += stitching.store(index, neighbours, batch, entries, arguments.again)
                    added += [source for source, _ in batch.files]
                bar.update(len(batch.files))
    if not arguments.began:
        index_dates.warn_of_doubts(added, arguments.date_format)
    known = len(paths) - len(added) - failures
    verb = "was" if known == 1 else "were"
    print(f"added {counted(captions, 'caption')} from {counted(len(added), 'file')}; {known} {verb} there already")
    return int(failed or bool(failures))
