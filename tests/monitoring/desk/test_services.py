"""Local stand-ins for the services whose ways the desk has to know."""

import json
import re
import time
from contextlib import closing
from threading import Thread

import flask
import pytest
from apprise.plugins.discord import NotifyDiscord
from apprise.plugins.slack import NotifySlack
from desk_parts import wait_for
from hypothesis import given
from hypothesis import strategies as st
from surkhi.monitoring.desk import message_text
from surkhi.monitoring.desk.events import new_id
from surkhi.monitoring.desk.outbox import Message
from surkhi.monitoring.desk.recipient import Recipient
from surkhi.serving.web import WebServer

ADDRESSES = {"Discord": f"discord://{'1' * 18}/{'t' * 64}", "Slack": "slack://xoxb-1234-1234-abc124/#news"}


class Service:
    """It takes texts of up to 2,000 characters, and refuses every file."""

    def __init__(self):
        self.texts, self.times = [], []
        #: The responses that the next requests get, with None for the usual one.
        self.next = []

    def answer(self, path):
        self.times.append(time.monotonic())
        if self.next and (response := self.next.pop(0)):
            return response
        if path.startswith("files."):
            return {"ok": False, "error": "missing_scope"}
        if flask.request.files:
            return "", 413
        posted = json.loads(flask.request.get_data())
        text = posted.get("content") or posted.get("message") or posted["attachments"][0]["text"]
        if len(text) > 2000:
            return "", 400
        self.texts.append(text)
        return {"ok": True, "channel": "C1"}


@pytest.fixture
def service(monkeypatch):
    service, app = Service(), flask.Flask(__name__)
    app.add_url_rule("/<path:path>", view_func=service.answer, methods=["GET", "POST"])
    with closing(WebServer(app, "127.0.0.1", 0)) as server:
        Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        service.port = server.port
        monkeypatch.setattr(NotifyDiscord, "notify_url", f"http://127.0.0.1:{server.port}")
        monkeypatch.setattr(NotifySlack, "api_url", f"http://127.0.0.1:{server.port}/{{}}")
        for kind in (NotifyDiscord, NotifySlack):
            monkeypatch.setattr(kind, "request_rate_per_sec", 0)
        yield service


def until_sent(running):
    wait_for(lambda: running.desk.outbox.attempts["delivered"] and not running.desk.outbox.waiting)


@pytest.mark.parametrize("name", ADDRESSES)
def test_a_refused_picture_does_not_repeat_the_text_and_a_caption_calls_nobody(name, service, start, config):
    config(hook=ADDRESSES[name])
    service.next = [("", 503)]
    with start() as running:
        running.sight("Rain @everyone <!channel> **now**")
        until_sent(running)
        running.wait_for_log("but not its attachment")
    [text] = service.texts
    assert ("@everyone" not in text and r"\*\*now" in text) if name == "Discord" else "&lt;!channel&gt;" in text
    assert f"{running.url}?alert=" in text


def test_a_long_report_reaches_discord_whole_and_once(service, start, config):
    config(hook=ADDRESSES["Discord"])
    lines = [f"story {number} " + "کراچی میں بارش " * 9 for number in range(40)]
    service.next = [None, ("", 503)]
    with start() as running:
        running.desk.outbox.post(Message(new_id(), "weather", time.time(), "report", "\n".join(lines)))
        until_sent(running)
    assert re.findall(r"story (\d+)", "".join(service.texts)) == list(map(str, range(40)))


def test_retry_after_is_honoured(service, start, config):
    config(hook=f"json://127.0.0.1:{service.port}/hook")
    service.next = [("", 429, {"Retry-After": "1"})]
    with start() as running:
        running.sight("Rain")
        until_sent(running)
    refused, accepted = service.times
    assert accepted - refused >= 1


@given(st.text("ab @*\n", min_size=1, max_size=60), st.integers(1, 200), st.sampled_from(["Telegram", "WhatsApp"]))
def test_pieces_fit_and_lose_no_word(text, times, name):
    pieces = message_text.pieces(name, 1000, "title", body := "x" + text * times)
    assert all(len(title) + len(piece) + 2 <= 1000 for title, piece in pieces)
    assert re.sub(r"\s|·|title", "", "".join(piece for _, piece in pieces)) == re.sub(r"\s", "", body)
    assert name != "WhatsApp" or not any("\n" in piece for _, piece in pieces)


def test_the_manuals_addresses_for_teams_and_whatsapp(root):
    manual = (root / "docs" / "desk.md").read_text("utf-8")
    values = {"HOST": "example.org", "WORKFLOW_ID": "a1", "SIGNATURE": "b2", "TEMPLATE": "news", "TOKEN": "c3"}
    values |= {"PHONE_ID": "12345", "NUMBER": "923001234567"}
    teams, whatsapp = (
        Recipient(re.sub("[A-Z_]{4,}", lambda name: values[name[0]], re.search(f"`({scheme}://.*?)`", manual)[1]))
        for scheme in ("workflows", "whatsapp")
    )
    assert teams._service.power_automate
    assert (whatsapp._service.template, whatsapp._service.components) == ("news", {"1": "body"})
