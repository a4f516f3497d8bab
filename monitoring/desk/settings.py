"""A desk's config file."""

import datetime
import ipaddress
import os
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from ...serving.media.images import ignored_areas
from ...serving.media.text_files import decode, read_bytes
from ...serving.reader import check_backend
from ...zoo.errors import SurkhiError
from ...zoo.presets import Lineup
from ...zoo.text.languages import DEFAULT_LANGUAGES
from ..archive.query import Keyword
from ..live.connection import SCHEMES, StreamOptions, public
from ..live.fetching import is_valid_header
from ..live.keyword_files import MAX_BYTES as MAX_KEYWORD_BYTES
from ..live.keyword_files import parse_keywords
from .events import ChannelSettings
from .recipient import Recipient
from .redaction import Secrets
from .toml_tables import Table

FORMAT = 1
PASSWORD_VARIABLE = "SURKHI_PASSWORD"
DEFAULT_PORT = 8600
_DEFAULT_LISTEN = f"127.0.0.1:{DEFAULT_PORT}"
_DEFAULT_QUIET_MINUTES = 30
#: A slide may stand for half a minute, but a live picture has changed within this time.
_DEFAULT_MAX_STILL_SECONDS = 60
_MIN_STILL_SECONDS = 5
#: Several thousand channels.
_MAX_CONFIG_BYTES = 1_000_000
_MAX_PORT = 65535
#: A century. With a much larger number, times leave the range of the system's clock.
_MAX_KEEP_DAYS = 36_500

#: The bytes of each file, or None for a file that cannot be read.
Contents = dict[Path, bytes | None]


@dataclass(frozen=True)
class Watchlist:
    name: str
    keywords: list[Keyword]
    channels: list[str]
    recipients: list[Recipient]
    quiet_seconds: float
    report_time: datetime.time | None
    #: The keyword file, as the config names it.
    file: str


class PageSettings(NamedTuple):
    host: str
    port: int
    #: The address at which people reach the page, if that is not the one it listens on.
    url: str


@dataclass(frozen=True)
class Settings:
    index: Path
    #: None is for ever.
    keep_seconds: float | None
    keep_video_seconds: float
    page: PageSettings
    channels: dict[str, ChannelSettings]
    watchlists: dict[str, Watchlist]
    health_recipients: list[Recipient]

    def watchlists_of(self, channel: str) -> list[Watchlist]:
        return [watchlist for watchlist in self.watchlists.values() if channel in watchlist.channels]


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


def _address_parts(address: str, schemes: tuple[str, ...]) -> tuple[str, int | None] | None:
    """The host and port, or None if the address is not valid."""
    with suppress(ValueError):
        parts = urlsplit(address)
        if parts.scheme in schemes and parts.netloc:
            return parts.hostname or "", parts.port
    return None


def _content(path: Path, max_bytes: int) -> bytes | None:
    """The files are small, and their times are too coarse on some file systems to show every edit."""
    try:
        return read_bytes(path, max_bytes)
    except SurkhiError:
        return None


class SettingsFile:
    def __init__(self, path: Path, has_password: bool) -> None:
        self.path = path
        self._has_password = has_password
        self.secrets = Secrets()
        #: The config file and the keyword files that the last load reached, with the bytes that it parsed.
        self.contents: Contents = {}

    def current_contents(self) -> Contents:
        """What the files of the last load hold now."""
        return {path: _content(path, self._max_bytes(path)) for path in self.contents}

    def _max_bytes(self, path: Path) -> int:
        return _MAX_CONFIG_BYTES if path == self.path else MAX_KEYWORD_BYTES

    def _text(self, path: Path, encoding: str | None = None) -> str:
        """A load reads each file once, so that an edit during the load shows as a change afterwards."""
        data = self.contents.setdefault(path, None)
        if data is None:
            data = self.contents[path] = read_bytes(path, self._max_bytes(path))
        return decode(data, path, encoding)

    def load(self) -> Settings:
        self.contents = {}
        root = Table.parse(self.path, self._text(self.path))
        if root.values.get("format", FORMAT) != FORMAT:
            raise root.error("format", f"is unknown to this release, which reads format {FORMAT}")
        root.allow_only("format", "index", "keep_days", "keep_video_hours", "page", "channels", "watchlists", "health")
        keep_days = root.number("keep_days")
        if keep_days is not None and not 0 < keep_days <= _MAX_KEEP_DAYS:
            raise root.error("keep_days", f"must be above zero and at most {_MAX_KEEP_DAYS}; leave it out to keep all")
        channels = self._channels(root.table("channels"))
        lists = root.table("watchlists")
        health = root.table("health")
        health.allow_only("notify")
        return Settings(
            index=self._beside(root.text("index")),
            keep_seconds=keep_days and keep_days * 86400,
            keep_video_seconds=(root.number("keep_video_hours") or 0) * 3600,
            page=self._page(root.table("page")),
            channels=channels,
            watchlists={name: self._watchlist(name, lists.table(name), list(channels)) for name in _names(lists)},
            health_recipients=self._recipients(health),
        )

    def _beside(self, name: str) -> Path:
        return (self.path.parent / os.path.expanduser(name)).absolute()

    def _page(self, table: Table) -> PageSettings:
        table.allow_only("listen", "url")
        listen = re.fullmatch(r"(?:\[(.+)\]|([^:/\s]+)):([0-9]{1,5})", table.text("listen", _DEFAULT_LISTEN))
        if not listen or int(listen[3]) > _MAX_PORT:
            raise table.error("listen", f'must be a host and a port, such as "{_DEFAULT_LISTEN}"')
        hosts = {"listen": listen[1] or listen[2]}
        if url := table.text("url", ""):
            if not (parts := _address_parts(url, ("http", "https"))) or re.search("[@?#]", url):
                raise table.error("url", 'must be the address of the page, such as "https://desk.example.org/"')
            hosts["url"] = parts[0]
        for key, host in hosts.items():
            if not (is_loopback(host) or self._has_password):
                raise table.error(key, f"other machines could reach the page, so set a password in {PASSWORD_VARIABLE}")
        return PageSettings(hosts["listen"], int(listen[3]), url and f"{url.rstrip('/')}/")

    def _channels(self, tables: Table) -> dict[str, ChannelSettings]:
        if not tables.values:
            raise tables.error(None, 'add at least one, such as [channels.geo] with url = "https://..." below it')
        return {name: self._channel(name, tables.table(name)) for name in _names(tables)}

    def _channel(self, name: str, table: Table) -> ChannelSettings:
        of_stream = ("url", "headers", "programme", "insecure", "max_still_seconds")
        table.allow_only(*of_stream, "language", "models", "backend", "ignore")
        url = table.text("url")
        with table.blaming("url"):
            url = self.secrets.expand(url)
        if not _address_parts(url, SCHEMES):
            raise table.error("url", f"must be a stream's address ({', '.join(SCHEMES)}); surkhi index reads files")
        self.secrets.add(url, public(url))
        programme = table.number("programme")
        if isinstance(programme, float):
            raise table.error("programme", "must be a whole number")
        with table.blaming("ignore"):
            ignored = ignored_areas(table.values.get("ignore", ()))
        options = StreamOptions(programme, not table.flag("insecure"), self._headers(table.table("headers")), ignored)
        codes = [code.strip().lower() for text in table.texts("language") for code in text.split(",")]
        models = [str(path) if os.path.isdir(path := self._beside(model)) else model for model in table.texts("models")]
        with table.blaming(None if models else "language"):
            lineup = Lineup.of(models, codes or DEFAULT_LANGUAGES)
        backend = table.text("backend", "onnx")
        with table.blaming("backend"):
            check_backend(backend, lineup)
        languages = tuple(codes or DEFAULT_LANGUAGES)
        return ChannelSettings(name, url, options, languages, tuple(models), backend, _max_still_seconds(table))

    def _headers(self, table: Table) -> dict[str, str]:
        headers = {}
        for name in table.values:
            value = table.text(name)
            with table.blaming(name):
                value = self.secrets.expand(value)
            if not is_valid_header(name, value):
                raise table.error(name, "is not a valid HTTP header; check for spaces in its name and for line breaks")
            headers[name.title()] = value
        return headers

    def _recipients(self, table: Table) -> list[Recipient]:
        recipients = []
        for number, url in enumerate(table.texts("notify"), 1):
            try:
                recipients.append(Recipient(self.secrets.expand(url)))
            except SurkhiError as error:
                raise table.error("notify", f"address number {number}: {error}") from error
        return recipients

    def _watchlist(self, name: str, table: Table, all_channels: list[str]) -> Watchlist:
        table.allow_only("keywords", "channels", "notify", "quiet_minutes", "daily_report", "fuzzy", "encoding")
        if isinstance(table.values.get("keywords"), list):
            raise table.error("keywords", "must be the name of a file that has one query on each line")
        path = self._beside(table.text("keywords"))
        encoding, fuzzy = table.text("encoding", ""), table.flag("fuzzy")
        with table.blaming("keywords"):
            keywords = parse_keywords(path, self._text(path, encoding), boolean=True, fuzzy=fuzzy)
        channels = table.texts("channels")
        if "channels" in table.values and not channels:
            raise table.error("channels", "is empty; leave it out to watch every channel")
        if unknown := [channel for channel in channels if channel not in all_channels]:
            raise table.error(
                "channels", f"there is no channel {unknown[0]!r}; the channels are {', '.join(all_channels)}"
            )
        quiet_minutes = table.number("quiet_minutes")
        quiet_seconds = 60 * (_DEFAULT_QUIET_MINUTES if quiet_minutes is None else quiet_minutes)
        recipients = self._recipients(table)
        channels, file = channels or all_channels, table.text("keywords")
        return Watchlist(name, keywords, channels, recipients, quiet_seconds, _report_time(table), file)


def _names(tables: Table) -> list[str]:
    """The index does not tell names apart by their case."""
    seen = set()
    for name in tables.values:
        if not name.strip() or not name.replace("\u200c", "").isprintable():
            raise tables.error(name, "a name must not be empty or hold control characters")
        if name.casefold() in seen:
            raise tables.error(name, "differs from an earlier name only in its case")
        seen.add(name.casefold())
    return list(tables.values)


def _max_still_seconds(table: Table) -> float:
    seconds = table.number("max_still_seconds")
    if seconds and seconds < _MIN_STILL_SECONDS:
        raise table.error("max_still_seconds", f"must be at least {_MIN_STILL_SECONDS}, or 0 to accept a still picture")
    return _DEFAULT_MAX_STILL_SECONDS if seconds is None else seconds


def _report_time(table: Table) -> datetime.time | None:
    value = table.values.get("daily_report")
    if value is None or isinstance(value, datetime.time):
        return value
    with suppress(ValueError, TypeError):
        return datetime.datetime.strptime(value, "%H:%M").time()
    raise table.error("daily_report", 'must be a time of day, such as "08:00"')
