"""The labelling page, driven in a real browser."""

import json
import threading
from contextlib import ExitStack, closing, contextmanager

import flask
import pytest
import requests
from PIL import Image
from playwright.sync_api import expect
from surkhi.serving.web import WebServer
from surkhi.training.datasets import discovery
from surkhi.training.labelling.server import LabellingServer
from surkhi.training.labelling.store import Store

SIZE = (640, 360)


def line(text, box, confidence, **more):
    return {"box": box, "text": text, "language": "en", "confidence": confidence, "checked": False, **more}


FRAMES = [
    {
        "video": "news.mp4",
        "time": 75.0,
        "lines": [
            line("Rain in Lahor", [40, 280, 300, 40], 0.1, doubtful=["Lahor"]),
            line("GEO", [560, 20, 60, 30], 0.3),
            line("ts close hi", [400, 320, 240, 30], 0.9, cut=True),
        ],
    },
    {"lines": [line("Talks resume", [40, 280, 300, 40], 0.2), line("CEO", [561, 21, 60, 30], 0.9, repeat=True)]},
    {"file": "<b>quiet</b>.png", "format": 2, "checked": False, "lines": []},
]


@contextmanager
def running(server):
    with server:
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        yield server


class Tool:
    def __init__(self, folder, page):
        self.folder, self.page, self.text, self._stack = folder, page, page.locator("#text"), ExitStack()

    def start(self, is_embedded=False):
        store = self._stack.enter_context(closing(Store(self.folder)))
        self.url = self._stack.enter_context(running(LabellingServer(store, 0, is_embedded))).url

    def stop(self):
        self._stack.close()

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    def saved(self):
        expect(self.page.locator("#status")).to_have_text("Saved")
        return [json.loads(row) for row in (self.folder / "labels.jsonl").read_text("utf-8").splitlines()]

    def lines(self, index=0):
        return self.saved()[index]["lines"]

    def drag(self, start, end):
        self.page.wait_for_function(f"() => document.getElementById('frame').width == {SIZE[0]}")
        area = self.page.locator("#frame").bounding_box()
        for point, action in ((start, self.page.mouse.down), (end, self.page.mouse.up)):
            scale = area["width"] / SIZE[0]
            self.page.mouse.move(area["x"] + point[0] * scale, area["y"] + point[1] * scale)
            action()


@pytest.fixture
def tool(browser, tmp_path):
    for number in range(len(FRAMES)):
        Image.new("RGB", SIZE, "navy").save(tmp_path / f"{number}.png")
    rows = [json.dumps({"image": f"{number}.png"} | frame) for number, frame in enumerate(FRAMES)]
    (tmp_path / "labels.jsonl").write_text("\n".join(rows))
    with closing(browser.new_context(viewport={"width": 1280, "height": 800})) as context:
        tool, errors = Tool(tmp_path, context.new_page()), []
        tool.page.on("pageerror", lambda error: errors.append(error))
        tool.start()
        try:
            tool.page.goto(tool.url)
            expect(tool.text).to_have_value("Rain in Lahor")
            yield tool
        finally:
            tool.stop()
    assert not errors


def test_it_shows_the_source_the_doubts_the_progress_and_the_end(tool):
    page = tool.page
    expect(page.locator("#source")).to_have_text("news.mp4 at 00:01:15 (picture 1 of 3)")
    expect(page.locator("#doubts mark")).to_have_text(["Lahor"])
    expect(page.locator("#frame")).to_be_in_viewport(ratio=1)
    tool.press("ArrowDown", "Enter", "Enter")
    expect(page.locator("#source")).to_contain_text("<b>quiet</b>.png")
    tool.press("Enter")
    expect(tool.text).to_have_value("Rain in Lahor")
    expect(page.locator("#count")).to_have_text("3 of 4 checked")
    expect(page.locator("#end")).to_be_hidden()
    tool.press("Alt+1", "Control+A")
    page.keyboard.type("كراچي <b> 25")
    tool.press("Enter")
    expect(page.locator("#end")).to_be_visible()
    assert tool.lines()[0]["text"] == "کراچی <b> 25"
    assert len(discovery.read(tool.folder).items) == 3


def test_undo_takes_back_typing_first_and_an_edited_line_is_not_confirmed(tool):
    tool.press("Enter", "End", "!", "?", "Alt+Z")
    expect(tool.text).to_have_value("Talks resume")
    assert tool.lines()[0]["checked"] and tool.lines(1)[0]["text"] == "Talks resume"
    tool.press("ArrowUp", "End", "e")
    assert not tool.lines()[0]["checked"]
    tool.press("Enter", "ArrowUp", "Control+A", "Delete", "Enter")
    expect(tool.page.locator("#hint")).to_contain_text("Type the text")
    assert (tool.lines()[0]["text"], tool.lines()[0]["checked"]) == ("", False)
    tool.press("Alt+Z")
    assert (tool.lines()[0]["text"], tool.lines()[0]["checked"]) == ("Rain in Lahore", True)


def test_a_held_key_or_a_double_click_decides_one_line(tool):
    for _ in range(3):
        tool.page.keyboard.down("Enter")
    tool.page.keyboard.up("Enter")
    expect(tool.page.locator("#count")).to_have_text("1 of 4 checked")
    tool.page.locator("#unreadable").dblclick()
    expect(tool.page.locator("#count")).to_have_text("2 of 4 checked")


def test_an_unreadable_line_keeps_its_text(tool):
    tool.press("Alt+U")
    assert tool.lines()[0]["ignore"]
    tool.page.reload()
    expect(tool.text).to_have_value("Talks resume")
    tool.press(*["ArrowDown"] * 3)
    expect(tool.text).to_have_value("Rain in Lahor")
    tool.press("Enter")
    assert tool.lines()[0]["checked"] and "ignore" not in tool.lines()[0]


def test_not_text_removes_the_same_box_from_every_frame_and_no_other(tool):
    def texts():
        return [[line["text"] for line in frame["lines"]] for frame in tool.saved()[:2]]

    tool.press("Alt+X")
    assert texts() == [["GEO", "ts close hi"], ["Talks resume", "CEO"]]
    tool.press("Alt+Z", "ArrowDown", "ArrowDown", "Alt+X")
    assert texts() == [["Rain in Lahor", "ts close hi"], ["Talks resume"]]
    tool.press("Alt+Z")
    assert texts() == [[line["text"] for line in frame["lines"]] for frame in FRAMES[:2]]


def test_a_removed_line_cannot_be_typed_in(tool):
    tool.press("Enter", "Enter", "Enter", "Alt+N", "Alt+X")
    expect(tool.page.locator("#facts")).to_have_text("no text was found")
    expect(tool.text).not_to_be_editable()
    assert tool.saved()[2]["checked"] is False


def test_boxes_are_moved_resized_and_added_and_a_confirmed_cut_line_is_used(tool):
    tool.drag((100, 300), (110, 290))
    assert [line["box"] for line in tool.lines()][::3] == [[50, 270, 300, 40]]
    tool.drag((300, 290), (20, 290))
    tool.press("Alt+ArrowLeft", "Alt+ArrowUp", "Alt+Shift+ArrowDown")
    assert tool.lines()[0]["box"] == [0, 269, 300, 41]
    tool.drag((300, 290), (320, 290))
    assert tool.lines()[0]["box"] == [0, 269, 320, 41]
    tool.drag((100, 100), (200, 130))
    tool.press("a", "Alt+N", "b")
    assert [(x["text"], x["box"]) for x in tool.lines()[3:]] == [("a", [100, 100, 100, 30]), ("b", [100, 130, 100, 30])]
    tool.drag((500, 335), (500, 335))
    tool.press("Enter")
    assert tool.lines()[2]["checked"] and "cut" not in tool.lines()[2]


def test_nothing_can_be_typed_before_the_first_line_has_come(tool):
    tool.page.route("**/frames", lambda route: None)
    with tool.page.expect_request("**/frames"):
        tool.page.reload()
    expect(tool.text).to_be_hidden()
    expect(tool.page.locator("#count")).to_have_text("Loading…")


def test_an_open_tab_saves_its_edits_after_a_restart(tool):
    tool.stop()
    tool.press("End", "e", "Enter")
    expect(tool.page.locator("#status")).to_contain_text("Not saved")
    tool.start()
    assert (tool.lines()[0]["text"], tool.lines()[0]["checked"]) == ("Rain in Lahore", True)


@pytest.mark.parametrize(("button", "kept"), [("Keep this", "Rain in Lahor2"), ("Take the other", "Rain in Lahor1")])
def test_the_user_chooses_between_the_edits_of_two_tabs(tool, button, kept):
    other = tool.page.context.new_page()
    other.goto(tool.url)
    other.locator("#text").fill("Rain in Lahor1")
    expect(other.locator("#status")).to_have_text("Saved")
    tool.text.fill("Rain in Lahor2")
    tool.page.get_by_role("button", name=button).click()
    assert tool.lines()[0]["text"] == kept
    expect(tool.text).to_have_value(kept)


def test_a_notebook_can_show_the_page_through_a_proxy_only_if_it_is_allowed_to(tool):
    port, path = tool.url.removeprefix("http://127.0.0.1:").split("/", 1)
    app = flask.Flask(__name__)

    @app.get("/notebook")
    def notebook():
        return f'<iframe src="http://127.0.0.1:{proxy.port}/{path}" width="1200" height="750"></iframe>'

    @app.route("/<path:rest>", methods=["GET", "PUT"])
    def forward(rest):
        headers = dict(flask.request.headers) | {"Host": "runtime.example"}
        address = f"http://127.0.0.1:{port}/{rest}"
        reply = requests.request(flask.request.method, address, data=flask.request.data, headers=headers, timeout=30)
        kept = ("Content-Type", "Content-Security-Policy", "Cross-Origin-Resource-Policy")
        return reply.content, reply.status_code, {name: reply.headers[name] for name in kept}

    with running(WebServer(app, "127.0.0.1", 0)) as proxy:
        assert requests.get(f"http://127.0.0.1:{proxy.port}/{path}", timeout=30).status_code == 403
        tool.stop()
        tool.start(is_embedded=True)
        assert requests.get(f"http://127.0.0.1:{proxy.port}/guess/", timeout=30).status_code == 403
        tool.page.goto(f"http://localhost:{proxy.port}/notebook")
        inner = tool.page.frame_locator("iframe")
        expect(inner.locator("#text")).to_have_value("Rain in Lahor")
        inner.locator("#accept").click()
        expect(inner.locator("#status")).to_have_text("Saved")
