"""A preset whose weights were replaced is never read or exported with its old graph."""

import shutil

import pytest
import surkhi
from surkhi.zoo import graph_check, presets


@pytest.fixture
def copied(tmp_path):
    return shutil.copytree(presets.find("urdunet-fa").folder, tmp_path / "mine")


def test_every_shipped_graph_has_its_checksums(tmp_path):
    for folder in (path.parent for path in presets.SHIPPED.glob("*/model.onnx")):
        for name in ("model.onnx", "model.weights.h5"):
            shutil.copy(folder / name, tmp_path)
        graph_check.write_checksums(tmp_path)
        assert (folder / "checksums.json").read_text() == (tmp_path / "checksums.json").read_text(), folder


def test_other_weights_stop_reading_and_the_onnx_export(cli, copied, frame, tmp_path):
    assert cli("read", frame, "--model", copied, "--language", "fa")[0] == 0
    shutil.copy(presets.find("urdunet-ar").file("model.weights.h5"), copied)
    status, output, errors = cli("read", frame, frame, "--model", copied, "--language", "fa")
    assert (status, output.strip(), errors.count("\n")) == (1, "", 1)
    assert f"{copied}: model.onnx was not made from this model.weights.h5" in errors and "to_preset" in errors
    status, _, errors = cli("export", copied, "--format", "onnx", "--out", tmp_path / "models")
    assert (status, "was not made from" in errors, (tmp_path / "models").exists()) == (1, True, False)


@pytest.mark.tensorflow
def test_a_preset_of_an_earlier_release_is_checked_without_checksums(copied):
    model = surkhi.zoo.load(copied)
    (copied / "checksums.json").unlink()
    model.save_weights(copied / "model.weights.h5")  # the same values in another file
    graph_check.check_graph(presets.find(copied))
    model.get_layer("output").bias.assign_add(model.get_layer("output").bias * 1e-3)
    model.save_weights(copied / "model.weights.h5")
    with pytest.raises(surkhi.SurkhiError, match="was not made from"):
        graph_check.check_graph(presets.find(copied))
