"""Presets by their names on the hub. A local server stands in for it, and each command is a process of its own."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from huggingface_hub import ModelCard
from stand_in_hub import TOKEN, Hub, running
from surkhi import SurkhiError
from surkhi.zoo import hub as hub_names
from surkhi.zoo import presets

ENGLISH = "Winter rain reaches the coast"


def files_of(name, folder=""):
    return {folder + path.name: path.read_bytes() for path in presets.find(name).folder.iterdir()}


@pytest.fixture
def hub():
    hub = Hub()
    hub.first = hub.commit("desk/english", files_of("urdunet-en") | {"checkpoint.npz": b"large"})
    return hub


@pytest.fixture
def run(tmp_path):
    def run(address, *command, **variables):
        settings = {key: value for key, value in os.environ.items() if not key.startswith("HF_")}
        settings |= {"HF_ENDPOINT": address, "HF_HOME": str(tmp_path / "home"), **variables}
        settings |= {f"HF_HUB_DISABLE_{name}": "1" for name in ("XET", "UPDATE_CHECK", "TELEMETRY", "PROGRESS_BARS")}
        done = subprocess.run(list(map(str, command)), env=settings, cwd=tmp_path, capture_output=True, text=True)
        assert "Traceback" not in done.stderr
        return done

    return run


def test_a_preset_is_read_without_tensorflow_and_then_without_the_hub(hub, run, command, frame):
    script = (
        "import sys, surkhi; "
        f"print(*surkhi.Reader(models=['hf://desk/english']).read({str(frame)!r}), 'tensorflow' in sys.modules)"
    )
    with running(hub) as address:
        printed = run(address, sys.executable, "-c", script).stdout
    assert ENGLISH in printed and printed.endswith("False\n")
    assert "model.onnx" in hub.downloads and "checkpoint.npz" not in hub.downloads

    assert run(address, *command, "index", frame, "--db", "news.db", "--model", "hf://desk/english").returncode == 0
    assert ENGLISH in run(address, *command, "search", "winter", "--db", "news.db").stdout
    never_fetched = run(address, *command, "models", "hf://desk/other", HF_HUB_OFFLINE="1")
    assert never_fetched.returncode == 1 and "is not in the cache" in never_fetched.stderr


def test_a_revision_and_a_tuned_reader_can_be_named(hub, run, command):
    contents = json.dumps({"format": 1, "presets": ["mine-classifier"]}).encode()
    hub.commit("desk/english", files_of("script-vgg", "mine-classifier/") | {"reader.json": contents})
    with running(hub) as address:
        assert run(address, *command, "models", "hf://desk/english").stdout.startswith("# script-vgg")
        assert run(address, *command, "models", f"hf://desk/english@{hub.first}").stdout.startswith("# urdunet-en")


def test_a_missing_private_or_damaged_preset_is_explained(hub, run, command, frame):
    whole = files_of("script-vgg")
    changed = bytearray(whole["model.onnx"])
    changed[len(changed) // 2] ^= 1
    hub.commit("desk/damaged", whole | {"model.onnx": bytes(changed)})
    hub.commit("desk/foreign", {"config.json": b'{"model_type": "bert"}'})
    hub.commit("desk/secret", whole)
    hub.private.add("desk/secret")
    causes = {
        "desk/secret": "hf auth login",
        "desk/english@v9": "no such revision",
        "desk/damaged": "is damaged",
        "desk/foreign": "not from a preset of Surkhi",
    }
    with running(hub) as address:
        for name, cause in causes.items():
            done = run(address, *command, "read", frame, "--model", f"hf://{name}")
            assert done.returncode == 1 and cause in done.stderr, name
        assert run(address, *command, "models", "hf://desk/secret", HF_TOKEN=TOKEN).returncode == 0


@pytest.mark.parametrize("name", ["hf://english", "hf://desk/english/more", "hf://desk/english@", "hf://desk/اردو"])
def test_a_wrong_name_is_refused_before_any_request(name):
    with pytest.raises(SurkhiError, match="OWNER/NAME"):
        presets.find(name)


def test_the_manuals_command_publishes_a_run(run, command, root, tmp_path):
    shutil.copytree(presets.find("script-vgg").folder, tmp_path / "mine")
    (tmp_path / "mine" / "data").mkdir()
    for private in ("data/frames.train.0.tfrecord", "checkpoint.npz", "report.html"):
        (tmp_path / "mine" / private).write_text("from the user's own footage")
    [upload] = re.findall(r"^    hf (upload .*)", (root / "docs" / "sharing.md").read_text("utf-8"), re.MULTILINE)
    program, hub = Path(sys.executable).with_name("hf"), Hub()
    with running(hub) as address:
        done = run(address, program, *shlex.split(upload.replace("OWNER/NAME", "desk/mine")), HF_TOKEN=TOKEN)
        assert done.returncode == 0, done.stderr
        assert run(address, *command, "models", "hf://desk/mine").stdout.startswith("# script-vgg")
    assert hub.repositories["desk/mine"]["main"][1] == files_of("script-vgg")


@pytest.mark.parametrize("name", presets.names())
def test_the_hub_can_read_a_shipped_card(name):
    preset = presets.find(name)
    facts = ModelCard.load(preset.file(preset.CARD)).data
    assert facts.license == "apache-2.0"
    assert facts.language == [preset.config.language] if preset.config.language else "ur" in facts.language


@pytest.mark.tensorflow
def test_a_card_gives_the_hub_its_parent_and_scores(tmp_path):
    from surkhi.export import card

    revision = "0123456789" * 4
    snapshot = shutil.copytree(presets.find("urdunet-en").folder, tmp_path / "models--desk--en.v2/snapshots" / revision)
    assert presets.find(snapshot).name == "en.v2"
    parent = presets.name_of(snapshot)
    assert parent == f"hf://desk/en.v2@{revision}" and hub_names.repository_of(parent) == "desk/en.v2"

    card.write(snapshot, "no: #1", {"Parent": parent}, {"held-out samples": {"crr": 99.5, "ur": {"crr": 98}}})
    facts = ModelCard.load(snapshot / "README.md").data
    assert (facts.language, facts.base_model, facts.model_name) == (["en"], "desk/en.v2", "no: #1")
    assert [(found.metric_type, found.metric_value) for found in facts.eval_results] == [("crr", 99.5)]
