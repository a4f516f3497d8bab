"""What a release stored, and what is used without TensorFlow: presets, indexes, labels and ONNX exports."""

import json
import subprocess
from datetime import datetime, timedelta
from pathlib import Path
from statistics import fmean

import hits
import pytest
import surkhi
from defusedxml import ElementTree
from PIL import Image, ImageDraw, ImageFont
from rapidfuzz.distance import Levenshtein

pytestmark = pytest.mark.ci
CPU_INFO = Path("/proc/cpuinfo")
HAS_AVX2 = CPU_INFO.exists() and "avx2" in CPU_INFO.read_text().split()


def records(labels):
    return [json.loads(row) for row in (labels / "labels.jsonl").read_text("utf-8").splitlines()]


def assert_reads_as_released(preset, image, released):
    [line] = surkhi.Reader(languages=[released["language"]], models=[preset]).read(image, line=True)
    assert (line.text, line.language) == (released["text"], released["language"])
    assert line.confidence == pytest.approx(released["confidence"], abs=0.02)


def similarity(lines, released):
    """These models have random weights, so rounding changes a few letters."""
    pairs = zip(lines, released.values(), strict=True)
    return fmean(Levenshtein.normalized_similarity(new["text"], old["text"]) for new, old in pairs)


def assert_finds_every_caption(index, released):
    for old in released:
        found = hits.of_text(old["record"]["text"], index)
        [new] = [hit for hit in found if hit["record"]["source"] == old["record"]["source"]]
        assert list(new["record"].items())[: len(old["record"])] == list(old["record"].items())
        assert new["size"] == old["size"]
        assert new["shades"] == pytest.approx(old["shades"], abs=2)  # JPEG decoders round differently


@pytest.mark.parametrize("name", ["arabic", "ligatures"])
def test_a_preset_reads_as_it_did(stored, expected, name):
    assert_reads_as_released(stored(name), stored(f"{name}.png"), expected[name])


@pytest.mark.slow
def test_a_preset_brings_the_declaration_of_its_own_language(command, stored, read_somali, expected_of, tmp_path):
    released, preset = expected_of("language"), stored("somali")
    subprocess.run([*command, "export", preset, "--format", "onnx", "--out", tmp_path / "onnx"], check=True)
    for folder in (preset, tmp_path / "onnx" / "somali" / "1"):
        lines = read_somali(folder, released, "onnx:float32")
        assert {line["language"] for line in lines} == {"so"}
        assert similarity(lines, released) > 0.95


@pytest.mark.skipif(not HAS_AVX2, reason="this CPU never runs the int8 graph")
def test_an_int8_graph_is_still_used_and_reads_as_it_did(stored, read_somali, expected_of):
    released, preset = expected_of("int8"), stored("somali")
    int8, float32 = (read_somali(preset, released, backend) for backend in ("onnx", "onnx:float32"))
    assert int8 != float32
    assert similarity(int8, released) > 0.75


def test_a_tuned_reader_reads_with_its_own_presets(stored, expected_of):
    released = expected_of("tuned_reader")
    assert_reads_as_released(stored("tuned"), stored("arabic.png"), released)


def test_an_onnx_export_reads_as_it_did_and_takes_another_version(cli, stored, expected):
    repository, image = stored("onnx"), stored("arabic.png")
    assert cli("export", stored("arabic"), "--format", "onnx", "--out", repository)[0] == 0
    for version in "12":
        assert_reads_as_released(repository / "arabic" / version, image, expected["arabic"])


def test_an_index_gives_every_caption_with_its_fields_and_picture(stored, expected):
    held = {(hit["record"]["channel"], hit["record"]["language"]) for hit in expected["hits"]}
    assert held >= {(channel, language) for channel in ("geo", "stills") for language in ("ur", "ar", "en")}
    assert_finds_every_caption(stored("news.db"), expected["hits"])


def test_an_index_is_searched_by_channel_language_date_and_near_spelling(cli, stored):
    index, began = stored("news.db"), datetime.fromisoformat("2026-03-14T21:00:00+05:00")

    def channels(query, **options):
        return sorted(hit.channel for hit in surkhi.search(query, index, **options))

    assert channels("winter") == channels("كراچي") == channels("اسعار") == ["geo", "stills"]
    assert channels("winter", channel="geo") == ["geo"]
    assert channels("winter", language="ur") == []
    assert channels("winter", since=began, until=began + timedelta(minutes=1)) == ["geo"]
    assert channels("winter", since=began + timedelta(minutes=1)) == []
    assert (channels("wintar"), channels("wintar", fuzzy=True)) == ([], ["geo", "stills"])
    status, output, _ = cli("search", "markets", "--db", index, "--format", "jsonl")
    assert (status, json.loads(output)["text"]) == (0, "Markets close 1.2% higher")


def test_an_index_lists_its_stories_and_counts_new_airings_among_them(cli, stored, expected_of, tmp_path):
    released, index = expected_of("stories"), stored("news.db")
    stories = [hits.with_unix_times(story.to_dict(), "first", "last") for story in surkhi.stories(db=index)]
    assert [{key: new[key] for key in old} for new, old in zip(stories, released, strict=True)] == released
    [before] = surkhi.stories("winter", index)
    with Image.open(stored("frame.jpg")) as frame:
        frame.save(tmp_path / "new.png")
    assert cli("index", tmp_path / "new.png", "--db", index, "--channel", "later")[0] == 0
    [after] = surkhi.stories("winter", index)
    assert (after.count, set(after.channels)) == (before.count + 1, {*before.channels, "later"})


def test_an_index_takes_new_files_and_knows_its_old_ones(cli, stored, expected, tmp_path):
    index, known = stored("news.db"), stored("frame.jpg")
    with Image.open(known) as frame:
        frame.save(tmp_path / "new.png")
    assert cli("index", known, tmp_path / "new.png", "--db", index, "--channel", "later")[0] == 0
    found = {hit.source: hit.channel for hit in surkhi.search("winter", index)}
    new = str((tmp_path / "new.png").resolve())
    assert found == {"/recordings/bulletin.mp4": "geo", "/recordings/frame.jpg": "stills", new: "later"}
    assert_finds_every_caption(index, expected["hits"])


def test_a_label_folder_gives_its_checked_lines(cli, stored, tmp_path):
    labels = stored("labels")
    lines = [line for record in records(labels) for line in record["lines"]]
    checked = {line["text"] for line in lines if line["checked"] and not line.get("cut")}
    assert cli("label", "--out", labels, "--xml", tmp_path / "xml")[0] == 0
    elements = [element for path in (tmp_path / "xml").glob("*.xml") for element in ElementTree.parse(path).iter()]
    written = {value for element in elements for value in (element.text, *element.attrib.values())}
    assert len(checked) > 3
    assert written & {line["text"] for line in lines} == checked


def test_a_label_folder_takes_new_images_and_keeps_its_labels(cli, stored, tmp_path):
    labels = stored("labels")
    before = records(labels)
    image = Image.new("RGB", (300, 50), "white")
    ImageDraw.Draw(image).text((10, 5), "Talks resume today", "black", ImageFont.load_default(32))
    image.save(tmp_path / "new.png")
    assert cli("label", tmp_path / "new.png", "--line", "--out", labels, "--no-page")[0] == 0
    *kept, added = records(labels)
    for old, new in zip(before, kept, strict=True):
        assert (labels / new["image"]).is_file()
        for line, same in zip(old["lines"], new["lines"], strict=True):
            assert line.items() <= same.items()
    assert "resume" in added["lines"][0]["text"]


def test_the_labels_of_a_clip_are_scored(cli, stored, expected, tmp_path):
    stored("clip")
    status, output, _ = cli("evaluate", tmp_path / expected["clip"]["truth"])
    scores, released = json.loads(output), expected["clip"]["scores"]
    assert (status, scores["items"]) == (0, released["items"])
    assert scores["found"] > 0  # how well it is read is up to today's models
