"""What the page asks of an index. Every connection to the index is read-only."""

import hashlib
import json
import os
import sqlite3
from collections.abc import Mapping
from dataclasses import asdict
from http import HTTPStatus
from pathlib import Path
from typing import Any

import flask

from ...serving.cache import cache_folder
from ...serving.local_page import LocalPage
from ...serving.output.direction import direction, is_nastaleeq
from ...serving.web import data_response, page_file, text_response
from ...zoo.errors import SurkhiError
from ...zoo.text import languages
from ..archive import database
from ..archive.filters import Filters, parse_time
from ..archive.highlights import highlighted
from ..archive.local_time import offset_changes
from ..archive.mentions import mentions
from ..archive.mistakes import MistakeError
from ..archive.period_report import PeriodReport, airings_workbook
from ..archive.query import Query
from ..archive.query_syntax import parse_query
from ..archive.stories import Listing, Selection, channels_of
from ..archive.story_formats import StoryCsv
from ..archive.summaries import Request, facts_of
from ..archive.video_store import VideoStore
from .footage import Footage, FootageFinder, footage
from .index_view import IndexView

Parameters = Mapping[str, str]
PAGE = Path(__file__).with_name("page")
_FIRST_PAGE = 30
_MAX_ID = 2**63 - 1  # SQLite's
_AIRING_FIELDS = ("caption", "channel", "time", "start", "end", "text", "kind", "language")
#: The most stories that an address can ask to have open.
_MAX_OPEN = 30
#: A report is one file with its style and pictures inside, and it has no scripts.
_REPORT_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; frame-ancestors 'none'"
_WORKBOOK_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


def whole_number(parameters: Parameters, name: str, default: int) -> int:
    text = parameters.get(name, str(default))
    if not (text.isdecimal() and len(text) < 16):
        raise SurkhiError(f"{name} must be a whole number, not {text!r}")
    return int(text)


def _query(parameters: Parameters) -> Query | None:
    text = parameters.get("q", "").strip()
    return parse_query(text, boolean=True) if text else None


def _selection(connection: sqlite3.Connection, query: Query | None, parameters: Parameters) -> Selection:
    since = parse_time(parameters["since"], 0) if "since" in parameters else None
    until = parse_time(parameters["until"], 1) if "until" in parameters else None
    codes = parameters["language"].split(",") if "language" in parameters else None
    filters = Filters(parameters.get("channel"), codes, since, until)
    return Selection(connection, query, filters, "fuzzy" in parameters)


def _story_record(listing: Listing, query: Query | None, fuzzy: bool) -> dict[str, Any]:
    story = listing.story
    return story.to_dict() | {
        "id": listing.id,
        "caption": listing.caption,
        "parts": highlighted(story.text, story.language, query, fuzzy),
        "direction": direction(story.text, story.language),
        "nastaleeq": is_nastaleeq(story.language),
        "coverage": [{"channel": p.channel, "count": p.airings, "first": p.first} for p in listing.coverage],
    }


def _open_stories(connection: sqlite3.Connection, parameters: Parameters) -> set[int]:
    """An address names each by a reading, since a story's best reading may have changed since."""
    readings = [whole_number({"open": text}, "open", 0) for text in parameters.get("open", "").split(",") if text]
    statement = "SELECT story FROM readings WHERE id IN (SELECT value FROM json_each(?)) AND story NOT NULL"
    return {story for [story] in connection.execute(statement, [json.dumps(readings[:_MAX_OPEN])])}


def _results(connection: sqlite3.Connection, parameters: Parameters) -> flask.Response:
    query, limit = _query(parameters), whole_number(parameters, "limit", _FIRST_PAGE)
    selection = _selection(connection, query, parameters)
    listings = selection.listings(parameters.get("order", "latest"), limit + 1)
    opened = _open_stories(connection, parameters)
    matching = opened if selection.matching is None else opened & selection.matching
    further = sorted(matching - {listing.id for listing in listings[:limit]})
    shown = [*listings[:limit], *selection.listings_of(further)]
    stories = [_story_record(one, query, "fuzzy" in parameters) | {"open": one.id in opened} for one in shown]
    return flask.jsonify({"stories": stories, "more": len(listings) > limit, "timeline": asdict(mentions(selection))})


def _csv(connection: sqlite3.Connection, parameters: Parameters) -> flask.Response:
    selection = _selection(connection, _query(parameters), parameters)
    listings, form = selection.listings(parameters.get("order", "latest"), None), StoryCsv()
    rows = "".join(form.record(listing.story, number) for number, listing in enumerate(listings, 1))
    # Without the mark, Excel opens the file in the machine's legacy code page.
    return data_response(f"\ufeff{form.header()}{rows}".encode("utf-8", "replace"), "text/csv", "stories.csv")


def report_response(html: str) -> flask.Response:
    response = flask.Response(html.encode("utf-8", "replace"), mimetype="text/html")
    response.headers["Content-Security-Policy"] = _REPORT_POLICY
    return response


def workbook_response(data: bytes, name: str) -> flask.Response:
    return data_response(data, _WORKBOOK_TYPE, f"{name}.xlsx")


def _report(connection: sqlite3.Connection, parameters: Parameters) -> flask.Response:
    query = _query(parameters)
    selection = _selection(connection, query, parameters)
    request = Request(query, parameters.get("q", ""), (), selection.filters, "fuzzy" in parameters, None)
    return report_response(PeriodReport.of(selection).as_html("Report", facts_of(request, (), 0)))


def _airings(connection: sqlite3.Connection, parameters: Parameters, finder: FootageFinder) -> flask.Response:
    """Those of one story, the earliest first. Any of its readings names it, since the best one may change."""
    limit, reading = whole_number(parameters, "limit", _FIRST_PAGE), whole_number(parameters, "story", 0)
    ids = [story for [story] in connection.execute("SELECT story FROM readings WHERE id = ?", [reading])]
    airings = _selection(connection, None, parameters).airings(ids)
    statement = f"""SELECT caption, a.channel, appeared, c.start, c."end", c.text, kind, language,
            {database.SOURCE_COLUMNS} FROM (
            SELECT caption, channel, appeared FROM {airings.sql} ORDER BY appeared NULLS LAST, caption LIMIT ?
        ) a JOIN captions c ON c.id = caption JOIN sources s ON s.id = c.source ORDER BY appeared NULLS LAST, caption"""
    rows = connection.execute(statement, [*airings.values, limit + 1]).fetchall()
    query, records = _query(parameters), []
    for row in rows[:limit]:
        record = dict(zip(_AIRING_FIELDS, row, strict=False))
        source = database.Source(*row[len(_AIRING_FIELDS) :])
        parts = highlighted(record["text"], record["language"], query, "fuzzy" in parameters)
        has_footage = finder.has_footage(source, record["start"], record["end"])
        records.append(record | {"source": source.source, "parts": parts, "footage": has_footage})
    return flask.jsonify({"airings": records, "more": len(rows) > limit})


def footage_response(found: Footage) -> flask.Response:
    return data_response(found.data, found.kind, found.name if "download" in flask.request.args else None)


def _footage(connection: sqlite3.Connection, caption: int, video: VideoStore) -> flask.Response:
    statement = f"""SELECT start, "end", {database.SOURCE_COLUMNS}
        FROM captions c JOIN sources s ON s.id = c.source WHERE c.id = ?"""
    start, end, *source = connection.execute(statement, [caption]).fetchone() or flask.abort(HTTPStatus.NOT_FOUND)
    try:
        return footage_response(footage(database.Source(*source), start, end, database.Index(connection), video))
    except SurkhiError as error:
        return text_response(error, HTTPStatus.GONE)


def _summary(connection: sqlite3.Connection) -> dict[str, object]:
    codes = [code for [code] in connection.execute("SELECT DISTINCT code FROM readings")]
    [dated] = connection.execute("SELECT EXISTS (SELECT 1 FROM sources WHERE began NOT NULL)").fetchone()
    return {
        "channels": channels_of(connection),
        "languages": {code: languages.find(code).name if code in languages.codes() else code for code in codes},
        "dated": bool(dated),
        "empty": not connection.execute("SELECT 1 FROM captions").fetchone(),
    }


def browse_routes(view: IndexView, is_desk: bool = False) -> flask.Blueprint:
    """The routes that give data. The server adds the page's own files."""
    routes = flask.Blueprint("browse", __name__)
    video = VideoStore(view.path)

    @routes.app_errorhandler(SurkhiError)
    @routes.app_errorhandler(OSError)
    def refuse(error: Exception) -> flask.Response:
        response = text_response(error, HTTPStatus.BAD_REQUEST)
        if isinstance(error, MistakeError):  # from which the page words it in its own language
            response.headers["X-Mistake"] = json.dumps([error.mistake, error.values])
        return response

    @routes.get("/zone")
    def zone() -> flask.Response:
        return flask.jsonify(offset_changes())

    @routes.get("/summary")
    def summary() -> flask.Response:
        with view.catalogued() as connection:
            own = {"revision": view.revision(connection), "path": str(view.path), "desk": is_desk}
            return flask.jsonify(own | _summary(connection))

    @routes.get("/results")
    def results() -> flask.Response:
        with view.catalogued() as connection:
            return _results(connection, flask.request.args)

    @routes.get("/airings")
    def airings() -> flask.Response:
        with view.catalogued() as connection:
            return _airings(connection, flask.request.args, FootageFinder(video))

    @routes.get("/stories.csv")
    def stories_csv() -> flask.Response:
        with view.catalogued() as connection:
            return _csv(connection, flask.request.args)

    @routes.get("/stories.html")
    def stories_report() -> flask.Response:
        with view.catalogued() as connection:
            return _report(connection, flask.request.args)

    @routes.get("/airings.xlsx")
    def airings_xlsx() -> flask.Response:
        with view.catalogued() as connection:
            selection = _selection(connection, _query(flask.request.args), flask.request.args)
            return workbook_response(airings_workbook(selection), "airings")

    @routes.get("/revision")
    def revision() -> flask.Response:
        with database.opened(view.path, writing=False) as connection:
            return flask.jsonify(view.revision(connection))

    @routes.get(f"/footage/<int(max={_MAX_ID}):caption>")
    def caption_footage(caption: int) -> flask.Response:
        with database.opened(view.path, writing=False) as connection:
            return _footage(connection, caption, video)

    @routes.get(f"/pictures/<int(max={_MAX_ID}):caption>")
    def caption_picture(caption: int) -> flask.Response:
        with database.opened(view.path, writing=False) as connection:
            jpeg = database.jpeg_of(connection, caption)
        return data_response(jpeg or flask.abort(HTTPStatus.NOT_FOUND), "image/jpeg")

    return routes


def _address_file(index: Path) -> Path:
    """It is among the user's own files, since an index may be shared or on a read-only disk."""
    return cache_folder() / "pages" / hashlib.sha256(os.fsencode(index.resolve())).hexdigest()[:16]


class BrowseServer(LocalPage):
    def __init__(self, path: Path, port: int) -> None:
        self._view = IndexView(path)
        with self._view.catalogued():  # a file that is no index is refused before there is a page
            routes = browse_routes(self._view)

        @routes.get("/")
        @routes.get("/<name>")
        def page(name: str = "index.html") -> flask.Response:
            return page_file(PAGE, name)

        super().__init__("surkhi browse", routes, port, _address_file(path))

    def close(self) -> None:
        super().close()
        self._view.close()
