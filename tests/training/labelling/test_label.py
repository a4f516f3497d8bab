"""The labelling tool, driven in a real browser."""

import http.client
import json
import shutil
import subprocess
from contextlib import closing
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect
from surkhi.cli.main import main
from surkhi.training.datasets import discovery
from surkhi.training.labelling.store import Store

pytestmark = pytest.mark.xdist_group("label")


def records(folder):
    return [json.loads(row) for row in (folder / "labels.jsonl").read_text("utf-8").splitlines()]


def waiting(folder):
    lines = [line for record in records(folder) for line in record["lines"]]
    return [x for x in lines if not (x.get("checked") or x.get("repeat") or x.get("cut") or x.get("ignore"))]


@pytest.fixture(scope="module")
def harvested(clip, tmp_path_factory):
    out = tmp_path_factory.mktemp("harvest")
    assert main(["label", str(clip), "--out", str(out), "--no-page"]) == 0
    return out


@pytest.fixture
def folder(harvested, tmp_path):
    return shutil.copytree(harvested, tmp_path / "labels")


@pytest.fixture
def tool(command, folder):
    with subprocess.Popen(
        [*command, "label", "--out", folder, "--no-browser"], stdout=subprocess.PIPE, text=True
    ) as process:
        yield process, process.stdout.readline().strip()
        process.kill()


@pytest.fixture
def page(browser):
    with closing(browser.new_page(viewport={"width": 1280, "height": 900})) as page:
        yield page


def test_each_caption_is_harvested_once(cli, clip, folder):
    assert len(waiting(folder)) == len(json.loads(clip.with_suffix(".json").read_text("utf-8")))
    assert "Winter rain reaches the coast" in [line["text"] for line in waiting(folder)]
    before = records(folder)
    assert cli("label", clip, "--out", folder, "--no-page")[0] == 0
    assert records(folder) == before


@pytest.mark.slow
def test_edits_by_keyboard_and_mouse_survive_a_crash(tool, page, folder):
    process, url = tool
    first, second, third = sorted(waiting(folder), key=lambda line: line["confidence"])[:3]
    page.goto(url)
    text, press = page.locator("#text"), page.keyboard.press
    expect(text).to_have_value(first["text"])
    press("Alt+1")
    expect(text).to_have_attribute("dir", "rtl")
    press("Control+A")
    page.keyboard.type("كراچي <b> 25")
    press("Enter")
    expect(text).to_have_value(second["text"])
    press("Alt+X")
    expect(text).to_have_value(third["text"])
    press("Alt+Z")
    expect(text).to_have_value(second["text"])
    while text.input_value() != "Winter rain reaches the coast":
        press("ArrowDown")
    [before] = [line["box"] for line in waiting(folder) if line["text"].startswith("Winter")]
    page.wait_for_load_state("networkidle")
    expect(page.locator("#frame")).to_be_visible()
    press("Alt+ArrowRight")
    press("Alt+Shift+ArrowDown")
    area = page.locator("#frame").bounding_box()
    page.mouse.move(area["x"] + 40, area["y"] + 20)
    page.mouse.down()
    page.mouse.move(area["x"] + 240, area["y"] + 50)
    page.mouse.up()
    page.keyboard.type("Added")
    expect(page.locator("#status")).to_have_text("Saved")
    process.kill()
    process.wait()
    lines = {line["text"]: line for record in records(folder) for line in record["lines"] if not line.get("repeat")}
    assert lines["کراچی <b> 25"]["checked"] and second["text"] in lines and not lines["Added"]["checked"]
    assert lines["Winter rain reaches the coast"]["box"] == [before[0] + 1, *before[1:3], before[3] + 1]
    page.keyboard.type("!")
    expect(page.locator("#status")).to_contain_text("Not saved")


def test_only_its_own_page_can_read_and_write(tool, cli, folder):
    address, before = urlsplit(tool[1]), records(folder)

    def status(method, path, body=None, **headers):
        with closing(http.client.HTTPConnection(address.netloc)) as connection:
            connection.request(method, path, body and json.dumps(body), headers)
            return connection.getresponse().status

    edit, place = {"revision": 0, "lines": []}, address.path + "frames/0"
    assert address.hostname == "127.0.0.1"
    assert status("GET", "/frames") == status("PUT", "/guess/frames/0", edit) == 403
    assert (
        status("PUT", place, edit, Origin="http://other.example")
        == status("PUT", place, edit, Host="other.example")
        == 403
    )
    assert status("GET", address.path + "images/../labels.jsonl") == 404
    assert status("PUT", place, edit | {"lines": [{"box": [0, 0, -1, 5]}]}) == 400
    assert records(folder) == before
    assert (status("PUT", place, edit), status("PUT", place, edit)) == (200, 409)
    assert "has it open" in cli("label", "--out", folder, "--no-page")[2]


@pytest.mark.tensorflow
def test_unchecked_lines_are_not_prepared(cli, folder, tmp_path):
    assert "nobody has checked" in cli("prepare", folder, "--out", tmp_path / "none")[2]


def test_only_checked_lines_are_trained_on_or_written_as_xml(cli, folder, tmp_path):
    with closing(Store(folder)) as store:
        for index, record in enumerate(store.records):
            store.edit(
                index, 0, [line | {"checked": not (line.get("repeat") or line.get("cut"))} for line in record["lines"]]
            )
    assert cli("label", "--out", folder, "--xml", tmp_path / "xml", "--channel", "Example")[0] == 0
    ours, theirs = (
        {
            part.text
            for item in discovery.read(place).items
            for part in item.labels or [item]
            if getattr(part, "checked", True)
        }
        - {""}
        for place in (folder, tmp_path / "xml")
    )
    assert ours == theirs and len(ours) == 8
