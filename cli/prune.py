"""Delete an index's old captions, alerts and video."""

import argparse
import time
from functools import partial
from pathlib import Path

from ..zoo.errors import SurkhiError
from ..zoo.text.plurals import counted
from . import common

EXAMPLE = "surkhi prune --db news.db --keep-days 90"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--db", type=Path, required=True, metavar="FILE", help="the index to delete from")
    parser.add_argument(
        "--keep-days",
        type=common.positive,
        metavar="DAYS",
        help="delete the captions, alerts and clips that are older than this",
    )
    parser.add_argument(
        "--keep-video-hours",
        type=common.positive,
        metavar="HOURS",
        help="delete a desk's rolling recording that is older than this; the clips of alerts stay",
    )
    parser.add_argument("--dry-run", action="store_true", help="only count the captions that --keep-days would delete")
    parser.add_argument(
        "--compact", action="store_true", help="then make the file smaller, which needs free space for a copy of it"
    )


def run(arguments: argparse.Namespace) -> int:
    from ..monitoring.archive import database, pruning
    from ..monitoring.archive.desk_tables import has_desk_tables, is_in_an_alert
    from ..monitoring.archive.video_store import VideoStore

    path, now = arguments.db, time.time()
    if not (arguments.keep_days or arguments.keep_video_hours or arguments.compact):
        raise SurkhiError("say what to do, with --keep-days, --keep-video-hours or --compact")
    cutoff = now - 86400 * (arguments.keep_days or float("inf"))
    with database.opened(path, writing=False) as connection:  # this refuses a file that does not exist
        if arguments.keep_days and (undated := pruning.count_undated_captions(connection)):
            common.complain(f"warning: {path}: keeping {counted(undated, 'caption')} without a date")
        if arguments.dry_run:
            print(f"{path}: would delete {counted(pruning.count_old_captions(connection, cutoff), 'caption')}")
            return 0
    with database.opened(path, writing=True) as connection:
        expired_bytes = 0
        if arguments.keep_video_hours and has_desk_tables(connection, path):
            video_cutoff = now - 3600 * arguments.keep_video_hours
            expired_bytes = VideoStore(path).expire(video_cutoff, partial(is_in_an_alert, connection))
        pruned = pruning.prune(connection, path, cutoff) if arguments.keep_days else pruning.Pruned()
        if arguments.compact:
            pruning.compact(connection)
    video = f"{(expired_bytes + pruned.video_bytes) / 1e6:,.1f} MB of video"
    print(f"{path}: deleted {counted(pruned.captions, 'caption')}, {counted(pruned.alerts, 'alert')} and {video}")
    return 0
