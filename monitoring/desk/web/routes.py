"""What the desk's page adds to that of `surkhi browse`: alerts, health, reports and metrics."""

import math
import sqlite3
import time
from datetime import datetime
from http import HTTPStatus
from pathlib import Path
from typing import Any

import flask
import prometheus_client

from ....serving.output.direction import direction, is_nastaleeq
from ....serving.web import data_response, page_file, text_response
from ....zoo.errors import SurkhiError
from ...archive.filters import parse_time, unix_time
from ...archive.highlights import highlighted
from ...archive.local_time import local_time
from ...archive.mistakes import Mistake
from ...archive.query import AnyOf
from ...archive.video_store import VideoStore
from ...browse.footage import recorded_footage
from ...browse.routes import PAGE as BROWSE_PAGE
from ...browse.routes import footage_response, report_response, whole_number, workbook_response
from ..alert_store import AlertFilter
from ..coverage import gaps_between
from ..desk import Desk
from ..events import Alert, Cause
from ..health import ChannelHealth
from ..reports import Scope
from .metrics import registry_of

_PAGE = Path(__file__).with_name("page")
_FIRST_ALERTS = 30
_DEFAULT_HOURS = 24
_MAX_HOURS = 24 * 366
#: The page lists a channel's latest gaps. A stream that keeps failing has thousands, and all are counted.
_MAX_LISTED_GAPS = 500
#: A clip whose end is still being recorded is waited for this long, so that its link works from the first moment.
_MAX_CLIP_WAIT_SECONDS = 20.0


def _period_seconds() -> int:
    return 3600 * min(whole_number(flask.request.args, "hours", _DEFAULT_HOURS), _MAX_HOURS)


def _bound(name: str, days: int, default: float) -> float:
    if not (text := flask.request.args.get(name)):
        return default
    if not isinstance(moment := parse_time(text, days), datetime):
        raise SurkhiError(f"{name} must be a date, with or without a time, not {text!r}")
    return unix_time(moment)


def _alert_filter() -> AlertFilter:
    asked = flask.request.args
    period = _bound("since", 0, -math.inf), _bound("until", 1, math.inf)
    return AlertFilter(
        asked.get("watchlist") or None, *period, asked.get("channel") or None, asked.get("q", "").strip()
    )


def _scope(desk: Desk) -> Scope:
    """That of the alerts' filter. It ends where reading has got to, and begins no earlier than what is kept."""
    wanted, now = _alert_filter(), time.time()
    if not desk.history.versions(wanted.watchlist, -math.inf):
        flask.abort(HTTPStatus.NOT_FOUND, "There is no such watchlist.")
    live = [desk.coverage.covered_until(name) for name, one in desk.health.channels.items() if one.is_reading]
    until = min([wanted.until, now, *live])
    since = wanted.since if math.isfinite(wanted.since) else until - _period_seconds()
    since = max(since, now - (desk.settings.keep_seconds or now))
    if until <= since:
        raise Mistake.EMPTY_PERIOD.error()
    return Scope(wanted.watchlist, since, until, wanted.channel, wanted.query)


def _alert_record(desk: Desk, alert: Alert) -> dict[str, Any]:
    watchlist = desk.settings.watchlists.get(alert.watchlist)
    keywords = [keyword for keyword in (watchlist.keywords if watchlist else ()) if keyword.text in alert.keywords]
    query = AnyOf([keyword.query for keyword in keywords]) if keywords else None
    fields = ("id", "watchlist", "channel", "keywords", "text", "language", "kind", "time", "repeats")
    return {name: getattr(alert, name) for name in fields} | {
        "parts": highlighted(alert.text, alert.language, query, any(keyword.fuzzy for keyword in keywords)),
        "direction": direction(alert.text, alert.language),
        "nastaleeq": is_nastaleeq(alert.language),
    }


def _channel_record(desk: Desk, connection: sqlite3.Connection, name: str, health: ChannelHealth) -> dict[str, Any]:
    """Coverage counts from when the channel was first to be read, and while it is read, up to its latest picture."""
    now = time.time()
    stretches = desk.coverage.stretches(connection, name, now - _period_seconds())
    since = max(now - _period_seconds(), min((stretch.start for stretch in stretches), default=now))
    until = max(since, desk.coverage.covered_until(name)) if health.is_reading else now
    gaps = [gap for gap in gaps_between(stretches, since, until) if gap.cause is not Cause.UNWATCHED]
    return {
        "name": name,
        "state": desk.health.state_of(name, health),
        "problem": health.problem,
        "delay": desk.health.delay_of(name),
        "since": since,
        "until": until,
        "uncovered": sum(gap.end - gap.start for gap in gaps),
        "gap_count": len(gaps),
        "gaps": [gap._asdict() for gap in gaps[-_MAX_LISTED_GAPS:]],
    }


def _wait_for_clip(desk: Desk, alert: Alert) -> None:
    def is_being_recorded() -> bool:
        health = desk.health.channels.get(alert.channel)
        return bool(health and health.is_reading) and desk.coverage.covered_until(alert.channel) < alert.clip_ends_at

    deadline = time.monotonic() + _MAX_CLIP_WAIT_SECONDS
    while is_being_recorded() and time.monotonic() < deadline:
        time.sleep(0.2)


def desk_routes(desk: Desk, has_login: bool) -> flask.Blueprint:
    routes = flask.Blueprint("desk", __name__)
    registry = registry_of(desk)

    @routes.get("/")
    @routes.get("/<name>")
    def page(name: str = "desk.html") -> flask.Response:
        if name == "stories":
            return page_file(BROWSE_PAGE, "index.html")
        return page_file(_PAGE if name.startswith("desk") else BROWSE_PAGE, name)

    @routes.get("/health")
    def health() -> flask.Response:
        with desk.reading() as connection:
            channels = [_channel_record(desk, connection, *item) for item in desk.health.channels.items()]
        free, reserve = desk.retention.free_bytes()
        return flask.jsonify(
            channels=channels,
            watchlists=list(desk.settings.watchlists),
            recipients=[status._asdict() for status in desk.outbox.statuses()],
            disk={"free": free, "is_nearly_full": free < reserve, "can_record": desk.retention.can_record},
            config_problem=desk.hide_secrets(desk.reloader.problem),
            index_problem=desk.appender.failure,
            video_problem=desk.retention.video_problem,
            has_login=has_login,
        )

    @routes.get("/alerts")
    def alerts() -> flask.Response:
        limit = whole_number(flask.request.args, "limit", _FIRST_ALERTS)
        with desk.reading() as connection:
            if alert_id := flask.request.args.get("alert"):
                found = list(filter(None, [desk.alert_store.find(connection, alert_id)]))
            else:
                found = desk.alert_store.latest(connection, _alert_filter(), limit + 1)
        return flask.jsonify(alerts=[_alert_record(desk, alert) for alert in found[:limit]], more=len(found) > limit)

    @routes.get("/alerts/<alert_id>.jpg")
    def alert_picture(alert_id: str) -> flask.Response:
        with desk.reading() as connection:
            jpeg = desk.alert_store.jpeg_of(connection, alert_id)
        return data_response(jpeg or flask.abort(HTTPStatus.NOT_FOUND), "image/jpeg")

    @routes.get("/alerts/<alert_id>.mp4")
    def alert_clip(alert_id: str) -> Any:
        is_followed_link = "text/html" in flask.request.headers.get("Accept", "")
        if is_followed_link and "download" not in flask.request.args:
            return flask.redirect(flask.url_for(".page", alert=alert_id))
        with desk.reading() as connection:
            alert = desk.alert_store.find(connection, alert_id)
        if alert is None:
            return text_response(
                "There is no such alert. It may have been deleted because it was old.", HTTPStatus.NOT_FOUND
            )
        _wait_for_clip(desk, alert)
        try:
            return footage_response(recorded_footage(VideoStore(desk.index), alert.clip, alert.channel, alert.time))
        except SurkhiError as error:
            return text_response(error, HTTPStatus.GONE)

    @routes.get("/report")
    def report() -> flask.Response:
        with desk.reading() as connection:
            return report_response(desk.reporter.report(connection, _scope(desk)).as_html())

    @routes.get("/report.xlsx")
    def report_workbook() -> flask.Response:
        scope = _scope(desk)
        with desk.reading() as connection:
            return workbook_response(
                desk.reporter.workbook(connection, scope), f"airings-{local_time(scope.since)[:10]}"
            )

    @routes.get("/metrics")
    def metrics() -> flask.Response:
        encode, media_type = prometheus_client.exposition.choose_encoder(flask.request.headers.get("Accept", ""))
        return flask.Response(encode(registry), content_type=media_type)

    return routes
