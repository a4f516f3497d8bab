"""Trying the index and the streams of a config file, without running the desk."""

import os
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import NamedTuple

from ...serving.reader import open_frame_reader
from ...zoo.errors import SurkhiError
from ..archive import database
from ..archive.desk_tables import has_desk_tables
from ..live.connection import public
from ..live.stream import Stream
from .events import ChannelSettings
from .retention import free_and_reserve
from .settings import Settings

_STREAMS_AT_A_TIME = 8


class Finding(NamedTuple):
    subject: str
    is_ok: bool
    text: str


def _check_index(settings: Settings) -> Finding:
    path = settings.index
    if not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        return Finding("index", False, f"{path.parent} is not a folder that can be written")
    try:
        if exists := path.exists() and path.stat().st_size > 0:
            with database.opened(path, writing=False) as connection:
                has_desk_tables(connection, path)
    except SurkhiError as error:
        return Finding("index", False, str(error))
    free, reserve = free_and_reserve(path.parent)
    room = f"{free / 1e9:,.1f} GB are free" + ("" if free >= reserve else ", so its disk is nearly full")
    return Finding("index", free >= reserve, f"{path} {'exists' if exists else 'will be created'}; {room}")


def _check_channel(channel: ChannelSettings) -> Finding:
    subject, notices = f"channel {channel.name}", []
    try:
        open_frame_reader(channel.languages, channel.models, channel.backend)
        with closing(Stream(channel.url, threading.Event(), notices.append, channel.options)) as stream:
            picture = next(stream.live_pictures(), None)
            if picture is None:
                raise SurkhiError(stream.failure)
    except SurkhiError as error:
        return Finding(subject, False, str(error).removeprefix(f"{public(channel.url)}: "))
    kind = "live" if stream.is_live else "a recording, which is read once"
    return Finding(subject, True, "; ".join([f"{picture.size[0]}×{picture.size[1]}, {kind}", *notices]))


def findings(settings: Settings) -> Iterator[Finding]:
    """Nothing is written, and no notification is sent."""
    yield _check_index(settings)
    for name, watchlist in settings.watchlists.items():
        services = ", ".join(recipient.service_name for recipient in watchlist.recipients) or "none"
        yield Finding(f"watchlist {name}", True, f"keywords: {len(watchlist.keywords)}; recipients: {services}")
    with ThreadPoolExecutor(_STREAMS_AT_A_TIME) as pool:
        yield from pool.map(_check_channel, settings.channels.values())
