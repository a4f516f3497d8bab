"""The desk's page in a real browser, and who may use it."""

import http.client
import json
import re
import time
from contextlib import closing
from html.parser import HTMLParser
from urllib.parse import urlencode, urlsplit

import pytest
from desk_parts import wait_for
from playwright.sync_api import expect
from prometheus_client.parser import text_string_to_metric_families
from segments import piece
from surkhi import Caption
from surkhi.monitoring.archive import database
from surkhi.monitoring.archive.mistakes import Mistake
from surkhi.monitoring.archive.video_store import Clip, VideoStore
from surkhi.monitoring.desk.events import Cause, Status, Stretch
from surkhi.monitoring.desk.web import server

pytestmark = pytest.mark.xdist_group("desk page")
PASSWORD = "کھل جا sesame"
MARKUP = "<img src=x onerror=alert(1)> rain"


def fetch(url, route, method="GET", body=None, **headers):
    with closing(http.client.HTTPConnection(urlsplit(url).netloc)) as connection:
        connection.request(method, route, body, {name.replace("_", "-"): value for name, value in headers.items()})
        answer = connection.getresponse()
        return answer.status, answer.read().decode("utf-8", "replace"), answer.headers


def cookie_of(headers):
    return headers["Set-Cookie"].partition(";")[0]


def log_in(url, password, route="/login", **headers):
    _, form, sent = fetch(url, "/login")
    body = urlencode({"password": password, "token": re.search('name="token" value="(.+?)"', form)[1]})
    return fetch(
        url, route, "POST", body, Cookie=cookie_of(sent), Content_Type="application/x-www-form-urlencoded", **headers
    )


@pytest.mark.slow
def test_a_link_leads_through_the_login_to_alerts_that_play_on_a_phone(start, config, browser, frame, tmp_path):
    config(watchlist='[watchlists.other]\nkeywords = "weather.txt"', top="keep_video_hours = 1")
    VideoStore(tmp_path / "a.db").new_segment("r", 0, ".ts").write_bytes(piece(100, seconds=4))
    faults = []
    with start(PASSWORD) as running, closing(browser.new_page(viewport={"width": 360, "height": 700})) as page:
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: faults.append(dialog))
        running.sight("بارش شروع", watchlist="other", keywords=("بارش",), language="ur")
        page.goto(f"{running.url}?watchlist=weather")
        for password in ("wrong", PASSWORD):
            page.get_by_label("Password").fill(password)
            page.keyboard.press("Enter")
            expect(page.get_by_text("password is wrong" if password == "wrong" else "No alerts yet")).to_be_visible()
        running.sight(MARKUP, jpeg=frame.read_bytes(), clip=Clip("r", 1, 3))
        expect(page.locator("#alerts .text")).to_have_text([MARKUP])
        expect(page.locator("#alerts img")).to_have_js_property("naturalWidth", 1280)
        page.get_by_role("button", name="All watchlists").click()
        expect(page.locator("#alerts mark")).to_have_text(["rain", "بارش"])
        page.get_by_role("button", name="Play").first.click()
        expect(page.locator("video")).to_have_js_property("readyState", 4)
        assert page.locator("video").evaluate("video => video.duration") == pytest.approx(2, abs=0.2)
        page.keyboard.press("Escape")

        now = time.time()
        running.send(Stretch("1", "geo", now - 600, now - 300, Cause.STREAM, "it timed out"))
        running.send(Stretch("2", "geo", now - 180, now))
        running.send(Status(True, "", 0))
        running.send(Status(False, "HTTP status 404", 0), "ary")
        page.get_by_text("1 of 2 live").click()
        expect(page.locator("#channels .state")).to_have_text(["Live", "Down"])
        page.locator("#channels summary").first.click()
        expect(page.locator(".gaps li:visible")).to_contain_text(["2 min: the stream failed (\u2068it timed out"])
        for code, heading, search in (("ur", "الرٹس", "تلاش"), ("ar", "التنبيهات", "بحث")):
            page.locator("#interface-language").select_option(code)
            expect(page.locator("#alerts-title")).to_have_text(heading)
            expect(page.locator("#alerts li")).to_have_count(2)
            assert page.evaluate("[document.dir, document.documentElement.scrollWidth]") == ["rtl", 360]
            page.locator("nav a").last.click()
            expect(page.locator("button.primary")).to_have_text(search)
            page.locator("nav a").first.click()
            expect(page.locator("#logout")).to_be_visible()
        page.locator("#logout").click()
        expect(page.get_by_label("كلمة المرور")).to_be_visible()
    assert faults == []


def test_without_the_password_no_route_gives_any_data(start, monkeypatch):
    apps, protect = [], server.protect
    monkeypatch.setattr(server, "protect", lambda app, *rest: (apps.append(app), protect(app, *rest)))
    with start(PASSWORD) as running:
        alert = running.sight("Confidential rain")
        wait_for(lambda: running.desk.alerts.counts)
        rules = [rule for rule in apps[0].url_map.iter_rules() if rule.endpoint != "login"]
        routes = [re.sub("<.*?>", "1", rule.rule.replace("<alert_id>", alert.id)) for rule in rules]
        assert {"/metrics", "/results", f"/alerts/{alert.id}.jpg"} < set(routes)
        forged = {"Cookie": "surkhi-0=eyJpc19sb2dnZWRfaW4iOnRydWV9.aaaa.bbbb"}
        for route in (*routes, "/style.css/../alerts", "/login.html", "/stories"):
            for method, headers in (("GET", {}), ("GET", forged), ("HEAD", {}), ("POST", {}), ("OPTIONS", {})):
                status, body, _ = fetch(running.url, route, method, **headers)
                assert (status, body) in ((401, "Log in first."), (401, "")) or (status, route) == (302, "/")
        cookie = cookie_of(log_in(running.url, PASSWORD)[2])
        assert "Confidential" in fetch(running.url, "/alerts", Cookie=cookie)[1]
    for password, status in ((PASSWORD, 200), ("a new one", 401)):
        with start(password) as running:
            assert fetch(running.url, "/alerts", Cookie=cookie)[0] == status


def test_logging_out_ends_the_login_for_good_and_a_second_tab_needs_none(start):
    with start(PASSWORD) as running:
        cookie, other = (cookie_of(log_in(running.url, PASSWORD)[2]) for _ in range(2))
        status, _, headers = fetch(running.url, "/login?next=/stories", "POST", "token=of+the+old+form", Cookie=cookie)
        assert (status, headers["Location"]) == (303, "/stories")
        fetch(running.url, "/logout", "POST", Cookie=cookie)
        assert [fetch(running.url, "/alerts", Cookie=one)[0] for one in (cookie, other)] == [401, 200]
    with start(PASSWORD) as running:
        assert [fetch(running.url, "/alerts", Cookie=one)[0] for one in (cookie, other)] == [401, 200]


@pytest.mark.parametrize("password", [PASSWORD, "a=b سم"])
def test_a_bearer_password_may_hold_any_letters(start, password):
    with start(password) as running:
        assert fetch(running.url, "/alerts", Authorization=f"Bearer {password}".encode())[0] == 200


@pytest.mark.slow
def test_a_notification_opens_its_alert_and_filters_lead_to_a_report(start, hook, browser):
    with start() as running, closing(browser.new_page(viewport={"width": 360, "height": 700})) as page:
        running.sight("Rain of yesterday", time=time.time() - 86400)
        running.sight("Flood of today", channel="ary")
        wait_for(lambda: len(hook.notifications) == 2)
        for link in ("Alert", "Clip"):
            page.goto(hook.notifications[0].fact(link))
            expect(page.locator("#alerts .text")).to_have_text(["Rain of yesterday"])
        page.get_by_role("button", name="Play").click()
        page.go_back()
        expect(page.locator("#player")).to_be_hidden()
        page.get_by_text("Show all alerts").click()
        expect(page.locator("#alerts li")).to_have_count(2)
        page.get_by_role("searchbox").fill("(flood")
        page.keyboard.press("Enter")
        page.locator("#interface-language").select_option("ur")
        expect(page.locator("#problem")).to_contain_text("قوس بند نہیں")
        page.locator("#interface-language").select_option("en")
        page.get_by_text("Clear filters").click()
        page.get_by_role("button", name="Yesterday").click()
        expect(page.locator("#alerts .text")).to_have_text(["Rain of yesterday"])
        page.get_by_role("link", name="Report").click()
        expect(page.get_by_text("Rain of yesterday")).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") == 360


@pytest.mark.slow
@pytest.mark.parametrize("name", ["", "stories"])
def test_no_search_can_be_typed_before_the_page_is_able_to_keep_it(start, browser, name):
    with start() as running, closing(browser.new_page()) as page:
        page.route("**/zone?*", lambda route: None)
        with page.expect_request("**/zone?*"):
            page.goto(running.url + name)
        expect(page.locator("#search")).to_have_count(1)
        expect(page.locator("#search")).to_be_hidden()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "answer"), [("", "health"), ("stories", "results")])
def test_a_report_has_the_new_filters_before_their_results_have_come(start, browser, tmp_path, name, answer):
    with start() as running, closing(browser.new_page()) as page:
        with database.opened(tmp_path / "a.db", writing=True) as connection:
            caption = Caption("", "Rain", "en", 1, (0, 0, 9, 9), 0, 1, "static")
            database.Index(connection).add(database.Source("geo", "", "geo", "geo", 0), [database.Entry.of(caption)])
        page.goto(running.url + name)
        expect(page.locator("#report")).to_be_visible()
        page.route(f"**/{answer}?*", lambda route: None)
        page.get_by_role("searchbox").fill("flood")
        page.keyboard.press("Enter")
        assert "q=flood" in page.locator("#report").get_attribute("href")


def test_other_sites_cannot_post_or_fetch(start):
    with start(PASSWORD) as running:
        url, form = running.url, {"Content_Type": "application/x-www-form-urlencoded"}
        assert fetch(url, "/login", "POST", urlencode({"password": PASSWORD, "token": ""}), **form)[0] == 403
        assert log_in(url, PASSWORD, Origin="http://other.example")[0] == 403
        _, _, headers = log_in(url, PASSWORD, "/login?next=//other.example", X_Forwarded_Proto="https")
        assert headers["Location"] == "/"
        assert {"Secure", "HttpOnly", "SameSite=Lax"} <= set(headers["Set-Cookie"].split("; "))
        cookie = cookie_of(headers)
        assert fetch(url, "/logout", "POST", Cookie=cookie, Origin="http://other.example")[0] == 403
        assert fetch(url, "/alerts", Cookie=cookie, Sec_Fetch_Site="cross-site")[0] == 403
        assert fetch(url, "/", Cookie=cookie, Sec_Fetch_Site="cross-site", Sec_Fetch_Mode="navigate")[0] == 200


def test_guessing_is_limited_for_each_address_by_form_and_by_header(start):
    with start("sesame") as running:
        url, guesser = running.url, {"X_Forwarded_For": "192.0.2.1"}
        assert [log_in(url, "guess", **guesser)[0] for _ in range(3)] == [401] * 3
        assert [fetch(url, "/metrics", Authorization="Bearer guess", **guesser)[0] for _ in range(3)] == [401, 401, 429]
        assert log_in(url, "sesame", **guesser)[0] == 429
        assert log_in(url, "sesame")[0] == 303


def test_without_a_password_only_this_machine_is_answered(start):
    with start() as running:
        assert fetch(running.url, "/alerts")[0] == 200
        for headers in (
            {"Host": "other.example"},
            {"X_Forwarded_For": "192.0.2.1"},
            {"Origin": "http://other.example"},
        ):
            assert fetch(running.url, "/alerts", **headers)[0] == 403


def test_prometheus_can_parse_the_metrics(start):
    with start("sesame") as running:
        running.send(Status(True, "", 0))
        running.sight("Rain")
        wait_for(lambda: running.desk.outbox.attempts["delivered"])
        text = fetch(running.url, "/metrics", Authorization="Bearer sesame")[1]
    families = text_string_to_metric_families(text)
    values = {(one.name, *one.labels.values()): one.value for family in families for one in family.samples}
    assert (values["surkhi_channel_up", "geo"], values["surkhi_channel_up", "ary"]) == (1, 0)
    assert values["surkhi_alerts_total", "geo", "weather"] == values["surkhi_notifications_total", "delivered"] == 1


class Texts(HTMLParser):
    def __init__(self):
        super().__init__()
        self.found = set()

    def handle_starttag(self, tag, attributes):
        self.found |= {value for name, value in attributes if name in ("placeholder", "title", "aria-label", "alt")}

    def handle_data(self, data):
        self.found.add(data.strip())


@pytest.mark.parametrize("language", ["ur", "ar"])
def test_every_text_of_the_pages_is_translated_with_its_values(root, language):
    texts = Texts()
    for path in root.glob("monitoring/**/page/*.html"):
        texts.feed(re.sub("{[{%].*?[%}]}|<pre.*?</pre>", "", path.read_text("utf-8")))
    for path in root.glob("monitoring/**/page/*.js"):
        texts.found |= set(re.findall(r'\bt\("(.+?)"', path.read_text("utf-8")))
    translations = json.loads((root / "monitoring/browse/page" / f"{language}.json").read_text("utf-8"))
    assert {*texts.found, *Cause, *Mistake} - translations.keys() == {"", "Surkhi", "HH:MM:SS"}
    for english, translated in translations.items():
        assert sorted(re.findall("{.*?}", english)) == sorted(re.findall("{.*?}", translated))
