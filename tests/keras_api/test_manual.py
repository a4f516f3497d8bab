"""The Python in the README and in the Keras tutorial, and the example script, run as they are written."""

import re
import shutil
import subprocess
import sys

import pytest

pytestmark = [pytest.mark.slow, pytest.mark.tensorflow]
TEXT = "Winter rain reaches the coast"


def python_in(page):
    return re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.fixture
def clone(root, tmp_path, monkeypatch):
    shutil.copytree(root / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_readme(root, clone, cli, capfd):
    assert cli("synth", "lines", "--out", "my-channel", "--count", 8, "--language", "ur")[0] == 0
    for block in python_in(root / "README.md"):
        exec(block, {})
    assert TEXT in capfd.readouterr().out
    assert (clone / "models" / "my-urdu" / "1" / "saved_model.pb").is_file()


def test_the_tutorial(root, clone, cli, capfd):
    from surkhi.serving.server.embedded import Server

    page = root / "docs" / "keras.md"
    assert cli(*re.search(r"surkhi (synth .*)", page.read_text("utf-8"))[1].split())[0] == 0
    *steps, call = python_in(page)
    names = {}
    for step in steps:
        exec(step, names)
    assert "val_cer" in capfd.readouterr().out
    with Server(clone / "models", "127.0.0.1", (0, 0)) as server:
        server.refresh()
        exec(call.replace("localhost:8500", server.addresses[0]), names)
    assert capfd.readouterr().out == f"{TEXT}\n"
    assert TEXT in cli("read", "examples/frame.jpg", "--model", "my-english")[1]


def test_the_example_script(clone, cli):
    assert cli("synth", "lines", "--out", "lines", "--count", 8, "--language", "ur")[0] == 0
    script = [sys.executable, "examples/finetune_keras.py", "lines", "lines", "examples/frame.jpg", "2"]
    output = subprocess.check_output(script, encoding="utf-8")
    assert "cer: " in output and "کراچی" in output
    assert (clone / "my-urdu" / "model.onnx").is_file()
