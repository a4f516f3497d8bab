"""What the labelling tool collects, stores and lets others use."""

import http.client
import json
import shutil
import subprocess
from contextlib import closing
from urllib.parse import urlsplit

import av
import pytest
from PIL import Image
from surkhi.cli.main import main
from surkhi.training.datasets import discovery
from surkhi.training.labelling.store import ConflictError, Store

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


def test_each_caption_is_harvested_once(cli, clip, folder):
    assert len(waiting(folder)) == len(json.loads(clip.with_suffix(".json").read_text("utf-8")))
    assert "Winter rain reaches the coast" in [line["text"] for line in waiting(folder)]
    before = records(folder)
    assert cli("label", clip, "--out", folder, "--no-page")[0] == 0
    assert records(folder) == before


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


def test_pictures_without_detected_text_are_kept_but_not_used_until_they_are_checked(cli, frame, tmp_path):
    blank, out = Image.new("RGB", (320, 180), "navy"), tmp_path / "labels"
    blank.save(tmp_path / "blank.png")
    with av.open(tmp_path / "quiet.mp4", "w") as container:
        stream = container.add_stream("libx264", 5, width=320, height=180)
        for _ in range(10):
            container.mux(stream.encode(av.VideoFrame.from_image(blank.point(lambda value: value + 60))))
        container.mux(stream.encode())
    assert cli("label", frame, tmp_path / "blank.png", tmp_path / "quiet.mp4", "--out", out, "--no-page")[0] == 0
    assert [x.get("file") or x["video"] for x in records(out) if not x["lines"]] == ["blank.png", "quiet.mp4"]
    assert len(discovery.read(out).items) == 1
    with closing(Store(out)) as store:
        store.edit(1, 0, [], checked=True)
    assert [len(item.labels) for item in discovery.read(out).items][1:] == [0]


def test_a_removed_box_is_not_collected_again(cli, frame, tmp_path):
    out, changed = tmp_path / "labels", Image.open(frame)
    assert cli("label", frame, "--out", out, "--no-page")[0] == 0
    with closing(Store(out)) as store:
        *others, last = store.records[0]["lines"]
        store.edit(0, 0, others, removed=[last])
    changed.paste("black", (0, 0, changed.width, last["box"][1] - 5))
    changed.save(tmp_path / "later.png")
    assert cli("label", tmp_path / "later.png", "--out", out, "--no-page")[0] == 0
    assert records(out)[1]["lines"] == []


def test_an_edit_whose_answer_was_lost_does_not_conflict_with_the_next_one_of_its_tab(folder):
    with closing(Store(folder)) as store:
        assert [store.edit(0, 0, [], editor="tab")["revision"] for _ in range(2)] == [1, 2]
        with pytest.raises(ConflictError):
            store.edit(0, 1, [], editor="other")


@pytest.mark.tensorflow
def test_prepare_says_that_it_leaves_out_the_text_of_a_cut_line(cli, frame, tmp_path):
    line = {"box": [50, 626, 690, 46], "text": "Winter rain", "language": "en", "cut": True}
    (tmp_path / "labels.jsonl").write_text(json.dumps({"image": str(frame), "lines": [line]}))
    assert "1 line marked as cut" in cli("prepare", tmp_path / "labels.jsonl", "--out", tmp_path / "out")[2]
