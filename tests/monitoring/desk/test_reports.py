"""A report says what happened in its period, whatever was edited or killed since."""

import io
import json
import re
import time
import urllib.request
from datetime import datetime
from urllib.parse import urlencode

import openpyxl
import pytest
import surkhi
from desk_parts import wait_for
from desk_report import Totals, alerts_without_an_airing, reported_totals
from surkhi.monitoring.archive import database
from surkhi.monitoring.desk.cut_items import CutItems
from surkhi.monitoring.desk.events import CaptionRead, Cause, Exited, Pending, Stretch, new_id

RAIN, FLOOD = "Rain closes the northern roads", "Flood reaches the old city"


def get(running, route, **parameters):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"{running.url}{route}?{urlencode(parameters)}") as answer:
        return answer.read()


def report(running, **parameters):
    return get(running, "report", **parameters).decode()


def totals(running, **parameters):
    return reported_totals(report(running, **parameters))[0]


def entry(text, start, end, kind="static"):
    return database.Entry.of(surkhi.Caption("", text, "en", 1, (0, 0, 9, 9), start, end, kind))


def source(channel, began, name=""):
    return database.Source(name or new_id(), "", channel, channel, began)


def air(running, text, began, seconds=10, channel="geo"):
    def count():
        with running.desk.reading() as connection:
            return connection.execute("SELECT count(*) FROM captions").fetchone()[0]

    before = count()
    running.send(CaptionRead(source(channel, began), entry(text, 0, seconds)), channel)
    wait_for(lambda: count() > before)


def edit(running, path, old, new):
    running.log.clear()
    assert old in path.read_text("utf-8")
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")
    running.wait_for_log("the new settings are in use")
    wait_for(lambda: running.desk.alerts.watchlists is running.desk.settings.watchlists)


def test_a_headline_is_reported_while_it_is_on_screen_and_after_its_worker_is_killed(start):
    shown = source("geo", time.time() - 600, "recording#1")
    with start() as running:
        running.send(Pending(shown, [entry(RAIN, 0, 100), entry("Rain clo", 0, 100)]))
        wait_for(lambda: totals(running)["geo"].airtime == 200)
        running.send(Pending(shown, [entry(RAIN, 0, 300)]))
        wait_for(lambda: totals(running)["geo"] == Totals(1, 1, 300))
        running.send(Exited("was ended by signal 9"))
    again = source("geo", time.time() - 200, "recording#2")
    with start() as running:
        running.send(Pending(again, [entry(RAIN, 0, 50)]))
        wait_for(lambda: totals(running)["geo"] == Totals(1, 2, 350))
        running.send(Pending(again, []))
        running.send(CaptionRead(source("geo", again.began), entry(RAIN, 0, 60)))
        wait_for(lambda: totals(running)["geo"] == Totals(1, 2, 360))


def crawled(text, minutes_ago, is_cut=False, channel="geo"):
    return CaptionRead(source(channel, time.time() - 60 * minutes_ago, "a#1"), entry(text, 0, 10, "crawl"), is_cut)


def test_items_that_a_gap_has_cut_count_with_their_whole_airing(start):
    with start() as running:
        running.send(crawled("oses the northern roads", 5, is_cut=True))
        running.send(crawled(RAIN, 5))
        running.send(crawled("Rain closes the norl", 5, is_cut=True))
        wait_for(lambda: totals(running)["geo"] == Totals(1, 3, 30))
        with running.desk.reading() as connection:
            assert connection.execute("SELECT text FROM captions").fetchall() == [(RAIN,)] * 3


@pytest.mark.parametrize(
    ("text", "minutes_ago", "channel"),
    [
        ("17 killed near Iraq bor", 5, "geo"),
        ("7 killed near Iran bor", 5, "geo"),
        ("17 killed", 5, "geo"),
        ("17 killed near Iran bor", 60, "geo"),
        ("17 killed near Iran bor", 5, "ary"),
    ],
)
def test_a_cut_item_that_may_be_other_news_keeps_its_text(text, minutes_ago, channel):
    items, whole = CutItems(), crawled("17 killed near Iran border crossing", 6)
    assert not list(items.take_whole(whole))
    assert items.take_cut(crawled("17 killed near Iran bor", 5, True)).entries[0].row.text == whole.entry.row.text
    assert items.take_cut(crawled(text, minutes_ago, True, channel)).entries[0].row.text == text
    assert not list(items.take_whole(whole))


def test_a_removed_keyword_or_channel_counts_until_its_removal(start, tmp_path):
    with start() as running:
        air(running, FLOOD, time.time() - 60)
        air(running, RAIN, time.time() - 60, channel="ary")
        edit(running, tmp_path / "weather.txt", "flood -relief", "snow")
        edit(running, tmp_path / "desk.toml", '[channels.ary]\nurl = "http://127.0.0.1:9/ary.m3u8"\n', "")
        air(running, FLOOD, time.time(), 0.001)
    with start() as running:
        assert totals(running, watchlist="weather") == {"geo": Totals(1, 1, 10), "ary": Totals(1, 1, 10)}
        assert "flood -relief\u2069 (until 20" in report(running)


def test_a_channel_that_was_added_later_is_not_blamed_on_the_desk(start):
    with start() as running:
        now = time.time()
        running.send(Stretch("1", "geo", now - 7200, now + 60))
        running.send(Stretch("2", "ary", now - 1800, now - 1800, Cause.STARTING))
        running.send(Stretch("3", "ary", now - 1795, now + 60))
        wait_for(lambda: running.desk.coverage.covered_until("ary") > now)
        gaps = report(running, hours=1).partition("Times that were not covered")[2]
    assert re.findall("The [a-z ]+", gaps) == ["The channel was not on the desk", "The channel was starting"]


@pytest.mark.parametrize("is_running", [True, False])
def test_a_renamed_watchlist_keeps_its_alerts_and_its_quiet_time(start, hook, tmp_path, is_running):
    config = tmp_path / "desk.toml"
    with start() as running:
        running.sight(RAIN)
        wait_for(lambda: hook.notifications)
        if is_running:
            edit(running, config, "watchlists.weather", "watchlists.climate")
            running.sight(RAIN)  # from a worker that has not heard of the new name yet
            running.sight(RAIN, watchlist="climate")
    config.write_text(config.read_text().replace("watchlists.weather", "watchlists.climate"))
    with start() as running:
        running.sight(RAIN, watchlist="climate")
        running.sight(FLOOD, watchlist="climate")
        wait_for(lambda: len(hook.notifications) > 1)
        wait_for(lambda: len(json.loads(get(running, "alerts", watchlist="climate"))["alerts"]) == 2)
    assert [found.body.splitlines()[0] for found in hook.notifications] == [RAIN, FLOOD]


def test_every_alert_is_in_the_report(start, hook):
    with start() as running:
        air(running, RAIN, began := time.time() - 60)
        running.sight(RAIN, time=began)
        running.sight(cut := "More rain is expected in", time=began)
        wait_for(lambda: len(hook.notifications) == 2)
        html = report(running)
    assert (reported_totals(html)[1], alerts_without_an_airing(html)) == (2, [cut])


def test_the_workbooks_of_two_days_add_up(start):
    with start() as running:
        air(running, RAIN, datetime(2026, 3, 14, 23, 59, 40).timestamp(), 50)
        days = [{"since": day, "until": day} for day in ("2026-03-14", "2026-03-15")]
        assert [totals(running, **day)["geo"] for day in days] == [Totals(1, 1, 20), Totals(1, 0, 30)]
        sheets = [openpyxl.load_workbook(io.BytesIO(get(running, "report.xlsx", **day))).active for day in days]
    began = datetime(2026, 3, 14, 23, 59, 40)
    rows = [[cell.value for cell in sheet[2]][:5] for sheet in sheets]
    assert rows == [["geo", began, 20, 1, RAIN], ["geo", began, 30, 0, RAIN]]
    assert f"{began.astimezone():%z}" in sheets[0]["B2"].number_format and '"s"' in sheets[0]["C2"].number_format


def test_alerts_are_filtered_by_day_channel_and_text(start, hook):
    with start() as running:
        running.sight(RAIN, time=datetime(2026, 3, 14, 23, 59).timestamp())
        running.sight(FLOOD, channel="ary", time=datetime(2026, 3, 15).timestamp())
        wait_for(lambda: len(hook.notifications) == 2)
        for asked, expected in [
            ({"since": "2026-03-14", "until": "2026-03-14"}, [RAIN]),
            ({"channel": "ARY"}, [FLOOD]),
            ({"q": "road OR cities"}, [FLOOD, RAIN]),
            ({"q": "road", "channel": "ary"}, []),
        ]:
            assert [alert["text"] for alert in json.loads(get(running, "alerts", **asked))["alerts"]] == expected
