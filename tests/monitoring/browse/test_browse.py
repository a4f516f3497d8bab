"""The browsing page, driven in a real browser, and its server."""

import csv
import http.client
import json
import os
import re
import shutil
import subprocess
import tarfile
import tempfile
import threading
import time
from contextlib import closing, contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import av
import numpy as np
import pytest
import surkhi
from playwright.sync_api import expect
from surkhi.monitoring.archive import database, indexing
from surkhi.monitoring.browse.routes import BrowseServer

pytestmark = pytest.mark.xdist_group("browse")
NINE = datetime(2026, 3, 14, 21)
RAIN, URDU, MARKUP = "Winter rain reaches the coast", "کراچی میں بارش، 5 ہلاک", "<img src=x onerror=alert(1)> wins"


def store(path, source, texts):
    """A caption of one second every two."""
    picture = np.full((40, 900, 3), 99, np.uint8)
    captions = []
    for place, text in enumerate(texts):
        language, times = "en" if text.isascii() else "ur", (2 * place, 2 * place + 1)
        captions.append(surkhi.Caption("", text, language, 1, (0, 0, 9, 9), *times, "static", picture=picture))
    with database.opened(path, writing=True) as connection:
        database.Index(connection).add(source, map(database.Entry.of, captions))


def stream(channel, began):
    return database.Source(channel, "", f"http://127.0.0.1/{channel}", channel, began and began.timestamp())


@pytest.fixture
def db(tmp_path, clip):
    """A recording on one channel, and two hours later a live stream on another."""
    path = tmp_path / "news.db"
    recording = Path(shutil.copy(clip, tmp_path / "bulletin.mp4"))
    store(path, indexing.describe(recording, "geo", NINE), [RAIN, URDU, RAIN, MARKUP])
    store(path, stream("ary", NINE + timedelta(hours=2)), [RAIN, "Markets close"])
    return path


@contextmanager
def served(path):
    with BrowseServer(Path(path), 0) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server.url
        finally:
            server.shutdown()


@pytest.fixture
def url(db):
    with served(db) as address:
        yield address


def fetch(url, route, method="GET", **headers):
    address = urlsplit(url)
    with closing(http.client.HTTPConnection(address.netloc)) as connection:
        connection.request(method, route if route.startswith("/") else address.path + route, headers=headers)
        answer = connection.getresponse()
        return answer.status, answer.read()


@pytest.fixture
def page(browser):
    faults = []
    with closing(browser.new_page(viewport={"width": 1200, "height": 800})) as page:
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: faults.append(dialog))
        page.on("request", lambda asked: re.match(r"http://127\.0\.0\.1:|data:", asked.url) or faults.append(asked))
        yield page
    assert faults == []


def texts(page):
    return page.locator("summary .text")


def in_address(page):
    return {name: value for name, [value] in parse_qs(urlsplit(page.url).query).items()}


def test_a_search_and_its_filters_live_in_the_address(page, url):
    page.goto(url)
    expect(texts(page)).to_have_text(["Markets close", RAIN, MARKUP, URDU])
    assert texts(page).last.evaluate("text => [getComputedStyle(text).direction, text.lang]") == ["rtl", "ur"]
    page.keyboard.press("/")
    page.keyboard.type("rain\n")
    expect(page.locator(".count")).to_have_text(["3"])
    expect(page.locator(".times")).to_contain_text("first on \u2068geo")
    page.get_by_label("Channel", exact=False).first.select_option("geo")
    expect(page.locator("#airings")).to_have_text("2 airings")
    assert in_address(page) == {"q": "rain", "channel": "geo"}
    page.reload()
    expect(page.locator(".count")).to_have_text(["2"])
    expect(page.get_by_role("searchbox")).to_have_value("rain")
    with page.expect_download() as download:
        page.get_by_text("Download CSV").click()
    [row] = csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines())
    assert (row["text"], row["count"], row["channels"]) == (RAIN, "2", "geo")
    page.go_back()
    expect(page.locator(".count")).to_have_text(["3"])
    page.goto(f"{url}?language=ur&since=2026-03-14&until=2026-03-14")
    expect(texts(page)).to_have_text([URDU])
    page.goto(f"{url}?q=!!")
    expect(page.locator("#problem")).to_contain_text("words or numbers")


@pytest.mark.slow
def test_the_chart_narrows_the_dates_by_pointer_and_by_keyboard(page, url):
    page.goto(url)
    expect(page.locator("#legend li")).to_have_text(["ary2", "geo4"])
    box = page.locator("#chart").bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] + 5, box["y"] + 50)
    page.mouse.up()
    expect(texts(page)).to_have_text(["Markets close", RAIN])
    assert "2026-03-14T21:30" < in_address(page)["since"] < "2026-03-14T23:00" < in_address(page)["until"]
    page.get_by_text("Show all times").press("Enter")
    expect(texts(page)).to_have_count(4)
    for key in ("Home", "Shift+ArrowRight", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#legend li")).to_have_text(["geo4"])


@pytest.mark.slow
def test_the_longest_label_of_the_chart_is_whole(page, url):
    page.goto(f"{url}?since=2026-03-14T21:00:00&until=2026-03-14T21:00:08")
    first = page.locator("#chart text", has_text="14 Mar")
    expect(first).to_contain_text("21:00:00")
    assert first.bounding_box()["x"] >= page.locator("#chart").bounding_box()["x"]


@pytest.mark.slow
def test_an_airing_plays_and_downloads_or_says_why_not(page, url, db):
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(f"{url}?q=rain")
    page.locator("summary").press("Enter")
    expect(page.locator(".airings :is(.play, .no-footage)")).to_have_text(["Play", "Play", "No video"])
    page.locator(".airings img").last.scroll_into_view_if_needed()
    expect(page.locator(".airings img").last).to_have_js_property("naturalWidth", 900)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.locator(".play").nth(1).press("Enter")
    expect(page.locator("video")).to_have_js_property("readyState", 4)
    assert page.locator("video").evaluate("video => video.duration") == pytest.approx(5, abs=0.2)
    with page.expect_download() as download:
        page.locator("#download").click()
    assert download.value.suggested_filename == "bulletin at 00-00-04.mp4"
    with av.open(str(download.value.path())) as container:
        assert container.streams.video[0].codec_context.name == "h264"
    db.with_name("bulletin.mp4").rename(db.with_name("moved.mp4"))
    page.keyboard.press("Escape")
    page.locator(".play").nth(1).click()
    expect(page.locator("#player-note")).to_contain_text("has moved")
    expect(page.locator("#download")).to_be_hidden()
    page.reload()
    expect(page.locator(".airings :is(.play, .no-footage)")).to_have_text(["No video"] * 3)


@pytest.mark.slow
def test_an_address_keeps_its_open_story_through_the_player_and_a_restart(page, db):
    with served(db) as url:
        page.goto(f"{url}?since=2026-03-14")
        page.get_by_text(RAIN).first.click()
        expect(page.locator("details[open] .times")).to_contain_text("first in this period on")
        page.locator(".play").first.click()
        page.go_back()
        expect(page.locator("#player")).to_be_hidden()
        expect(page.locator("details[open] .text").first).to_have_text(RAIN)
    with served(db):
        page.reload()
        expect(page.locator(".airings li:visible")).to_have_count(3)
        page.get_by_role("link", name="Report").click()
        expect(page.locator("tr").last).to_have_text("Total4600:00:06")


@pytest.mark.slow
def test_times_are_those_of_the_server_in_any_browser(browser, db, monkeypatch):
    with monkeypatch.context() as patch, closing(browser.new_page(timezone_id="America/Lima")) as page:
        patch.setenv("TZ", "PKT-5")
        time.tzset()
        store(db, stream("dawn", datetime(2026, 3, 20, 1, 30)), ["After midnight"])
        with served(db) as url:
            page.goto(f"{url}?since=2026-03-20&until=2026-03-20")
            expect(page.locator(".times")).to_contain_text("20 Mar 2026, 01:30:00")
            expect(page.locator("#zone")).to_contain_text("UTC+05:00")
    time.tzset()


@pytest.mark.slow
def test_matches_are_marked_in_every_script(page, url):
    page.goto(f"{url}?q=rains OR بارشوں OR win* -markets")
    expect(texts(page)).to_have_text([RAIN, MARKUP, URDU])
    expect(page.locator("summary mark")).to_have_text(["Winter", "rain", "wins", "بارش"])
    page.get_by_role("searchbox").fill("coast")
    page.keyboard.press("Enter")
    expect(page.locator("summary mark")).to_have_text(["coast"])
    page.goto(f"{url}?q=(rain")
    expect(page.locator("#problem")).to_contain_text("is not closed")


@pytest.mark.slow
def test_a_date_needs_no_time_and_recent_days_have_buttons(page, url, db):
    midnight = datetime.now().replace(hour=0, minute=0, second=0, microsecond=0)
    for days in (0, 1, 6, 8):
        store(db, stream(f"day {days}", midnight - timedelta(days)), [f"{days} days ago"])
    page.clock.set_fixed_time(midnight + timedelta(hours=12))
    page.goto(url)
    for name, days in (("Today", [0]), ("Yesterday", [1]), ("Last 7 days", [0, 1, 6])):
        page.get_by_role("button", name=name).click()
        expect(texts(page)).to_have_text([f"{day} days ago" for day in days])
        expect(page.locator("#periods [aria-pressed=true]")).to_have_text([name])
    page.get_by_label("From").fill("2026-03-14")
    page.get_by_label("Until").fill("2026-03-14")
    expect(page.locator("#airings")).to_have_text("6 airings")
    assert in_address(page) == {"since": "2026-03-14", "until": "2026-03-14"}
    page.get_by_label("Start time").fill("22:00")
    expect(page.locator("#airings")).to_have_text("2 airings")
    page.reload()
    expect(page.get_by_label("Start time")).to_have_value("22:00:00")
    page.get_by_label("From").fill("")
    page.get_by_role("searchbox").focus()
    expect(page.locator("#problem")).to_contain_text("needs its date")


@pytest.mark.slow
def test_an_empty_index_says_what_to_do_and_new_captions_appear(page, tmp_path):
    with database.opened(path := tmp_path / "new.db", writing=True), served(path) as url:
        page.goto(url)
        expect(page.get_by_text(f"surkhi index recordings/ --db {path}")).to_be_visible()
        store(path, stream("geo", None), [RAIN])
        page.locator("summary").click()
        expect(page.locator("#chart-note")).to_contain_text("no dates")
        page.get_by_role("searchbox").fill("half typed")
        store(path, stream("ary", NINE), [RAIN, URDU])
        expect(texts(page)).to_have_text([URDU, RAIN])
        expect(page.locator(".airings li:visible")).to_have_count(2)
        expect(page.locator("#chart-note")).to_contain_text("1 airing without a date")
        expect(page.get_by_role("searchbox")).to_have_value("half typed")


@pytest.mark.parametrize("filters", ["", "channel=GEO", "language=ur", "since=2026-03-14T21:00:02.5", "until=3"])
def test_the_chart_counts_the_airings_of_the_stories(url, filters):
    for query in ("", "rain"):
        results = json.loads(fetch(url, f"results?q={query}&{filters}")[1])
        drawn = sum(map(sum, results["timeline"]["counts"].values()))
        assert drawn == sum(story["count"] for story in results["stories"])
        assert drawn or (query, filters) == ("rain", "language=ur")


def test_the_command_answers_only_its_own_page_and_changes_nothing(cli, command, db):
    content = db.read_bytes()
    with subprocess.Popen([*command, "browse", "--db", db, "--no-browser"], stdout=subprocess.PIPE, text=True) as tool:
        try:
            url = tool.stdout.readline().strip()
            assert fetch(url, "pictures/1", Range="bytes=0-1") == (206, b"\xff\xd8")
            assert fetch(url, "/results")[0] == fetch(url, "/guess/results")[0] == 403
            assert fetch(url, "results", Host="other.example")[0] == 403
            assert fetch(url, "results", Origin="http://other.example")[0] == 403
            assert fetch(url, "results", "PUT")[0] == 405
            for route in ("../routes.py", "footage/99", "footage/../bulletin.mp4", f"pictures/{'9' * 30}"):
                assert fetch(url, route)[0] == 404
            for bad in ("limit=-1", "since=soon", "order=x", "language=xx", "until=0001-01-01T00:00"):
                assert fetch(url, f"results?{bad}")[0] == 400
            assert b"live stream" in fetch(url, "footage/5")[1]
            db.with_name("bulletin.mp4").write_bytes(b"another file at the same path")
            assert fetch(url, "footage/1")[0] == 410
        finally:
            tool.kill()
    assert db.read_bytes() == content
    status, _, errors = cli("browse", "--db", db.with_name("none.db"))
    assert (status, "surkhi index" in errors, db.with_name("none.db").exists()) == (1, True, False)


def test_an_image_is_shown_as_a_still(tmp_path, frame):
    store(tmp_path / "a.db", indexing.describe(frame, "stills", None), [RAIN])
    with served(tmp_path / "a.db") as url:
        assert fetch(url, "footage/1", Range="bytes=0-1") == (206, b"\xff\xd8")


def test_a_released_index_is_browsed_whole_on_a_read_only_disk(root, url):
    # A first request imports all that is needed, which the user below may not be allowed to.
    assert fetch(url, "pictures/1")[0] == fetch(url, "results")[0] == 200
    with tempfile.TemporaryDirectory() as folder, tarfile.open(root / "tests/released/0.1.0.tar.xz") as release:
        content, hits = release.extractfile("news.db").read(), json.load(release.extractfile("expected.json"))["hits"]
        (path := Path(folder) / "news.db").write_bytes(content)
        path.chmod(0o444)
        os.chmod(folder, 0o555)
        user = os.geteuid()
        os.seteuid(user or 65534)  # permissions do not bind root
        try:
            with served(path) as url:
                stories = json.loads(fetch(url, "results")[1])["stories"]
                airings = [json.loads(fetch(url, f"airings?story={story['id']}")[1])["airings"] for story in stories]
                pictures = {fetch(url, f"pictures/{story['caption']}")[0] for story in stories}
        finally:
            os.seteuid(user)
        assert sorted(a["text"] for some in airings for a in some) == sorted(hit["record"]["text"] for hit in hits)
        assert (pictures, os.listdir(folder), path.read_bytes()) == ({200}, ["news.db"], content)
