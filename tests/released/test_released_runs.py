"""What a release stored, and what needs TensorFlow: weights, checkpoints, prepared datasets and SavedModels."""

import base64
import json
import re
import subprocess
import urllib.request

import networks
import numpy as np
import pytest

pytestmark = [pytest.mark.ci, pytest.mark.tensorflow]
BRIEFLY = ["--precision", "float32", "--workers", "0", "--validation", "2"]


@pytest.fixture(scope="module")
def logits(unpacked):
    with np.load(unpacked / "logits.npz") as released:
        return dict(released)


def labels_of(preset):
    return json.loads((preset / "config.json").read_text("utf-8"))["labels"]


def interrupted(run):
    """Leave a finished run as it was just before it wrote its preset."""
    for path in run.iterdir():
        if path.name != "checkpoint.npz":
            path.unlink()
    return run


def minutes_for_a_few_more_steps(progress):
    return (progress["seconds"] + 0.01) / 60


def samples_seen(preset):
    return int(re.search(r"minutes, (\d+) samples", (preset / "README.md").read_text("utf-8"))[1])


@pytest.mark.parametrize("name", ["arabic", "recogniser", "classifier"])
def test_the_weights_of_a_preset_give_what_they_gave(stored, logits, name):
    np.testing.assert_allclose(networks.logits(stored(name)), logits[name], atol=1e-3)


def test_a_keras_file_gives_what_it_gave(stored, logits, expected_of):
    import keras

    name = expected_of("keras")
    model = keras.models.load_model(stored(f"{name}.keras"))
    np.testing.assert_allclose(networks.logits_of(model), logits[name], atol=1e-3)


def test_a_checkpoint_gives_back_its_weights_and_the_default_classes_of_its_time(cli, stored, expected, logits):
    run = stored("classifier")
    labels = labels_of(run)
    status, _, errors = cli("train", stored("classifier.toml"), "--out", interrupted(run), *BRIEFLY)
    assert status == 0, errors
    assert f"resuming at step {expected['runs']['classifier']['steps']}," in errors
    assert labels_of(run) == labels
    np.testing.assert_allclose(networks.logits(run), logits["classifier"], atol=1e-3)


@pytest.mark.slow
def test_a_checkpoint_trains_on_with_the_default_alphabet_of_its_time(cli, stored, expected, logits):
    run, recipe, progress = stored("recogniser"), stored("recogniser.toml"), expected["runs"]["recogniser"]
    labels, minutes = labels_of(run), minutes_for_a_few_more_steps(progress)
    assert "labels" not in recipe.read_text("utf-8")
    status, _, errors = cli("train", recipe, "--out", interrupted(run), "--minutes", minutes, *BRIEFLY)
    assert status == 0, errors
    assert f"resuming at step {progress['steps']}," in errors
    assert samples_seen(run) > progress["samples"]
    assert labels_of(run) == labels
    assert np.corrcoef(networks.logits(run).ravel(), logits["recogniser"].ravel())[0, 1] > 0.99


@pytest.mark.slow
def test_an_unfinished_fine_tuning_is_finished(cli, stored, expected):
    parent, labels, run = stored("classifier"), stored("labels"), stored("tuning")
    progress = expected["runs"]["tuning"]
    minutes = minutes_for_a_few_more_steps(progress)
    status, output, errors = cli("finetune", parent, "--data", labels, "--out", run, "--minutes", minutes, *BRIEFLY)
    assert status == 0, errors
    assert f"resuming at step {progress['steps']}," in errors
    assert samples_seen(run) > progress["samples"]
    assert labels_of(run) == labels_of(parent)
    assert {"before", "after"} <= json.loads(output)["synthetic"].keys()


@pytest.mark.slow
def test_an_unfinished_adaptation_is_finished(command, stored, read_somali, expected_of, tmp_path):
    released = expected_of("adaptation")
    parent, _, _, run = map(stored, ("somali", "footage", "so.txt", "adapting"))
    done = subprocess.run([*command, *released["arguments"]], cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert f"resuming at step {released['steps']}," in done.stderr, done.stderr
    assert "can be trusted" not in done.stderr, "the stored labels were to be used, and not made again"
    report = json.loads(done.stdout)
    assert done.returncode == (report["finding"] == "worse")
    assert (report["language"], report["lines"]) == ("so", released["lines"])
    assert labels_of(run) == labels_of(parent)
    assert not (run / "work").exists()
    [line] = read_somali(run, ["footage/0.png"])
    assert line["language"] == "so"


@pytest.mark.slow
def test_a_prepared_dataset_is_trained_on_and_scored(cli, stored, expected, tmp_path):
    [counts] = [row for row in expected["prepared"] if row.startswith("lines-ar")]
    trained, held = map(int, re.findall(r"\d+", counts))
    arguments = ["--data", stored("prepared"), "--out", tmp_path / "new", "--minutes", 0.0001, *BRIEFLY]
    status, output, errors = cli("finetune", stored("arabic"), *arguments)
    assert status == 0, errors
    assert f"prepared, {trained} to train on" in (tmp_path / "new" / "README.md").read_text("utf-8")
    scores = json.loads(output)["held-out"]["before"]
    assert scores["lines"] == held
    assert scores["crr"] > 90  # so each picture is still with its text


@pytest.mark.slow
def test_a_saved_model_is_served_and_reads_as_it_did(command, stored, expected):
    image = base64.b64encode(stored("arabic.png").read_bytes()).decode()
    request = json.dumps({"instances": [{"b64": image}]}).encode()
    serve = [*command, "serve", stored("savedmodel"), "--port", "0", "--rest-port", "0"]
    with subprocess.Popen(serve, stderr=subprocess.PIPE, encoding="utf-8") as server:
        try:
            address = next(row for row in server.stderr if "REST on" in row).split()[-1]
            with urllib.request.urlopen(f"http://{address}/v1/models/arabic:predict", request, 120) as answer:
                [line] = json.load(answer)["predictions"]
        finally:
            server.kill()
    assert (line["texts"], line["languages"]) == (expected["arabic"]["text"], "ar")
    assert line["confidences"] == pytest.approx(expected["arabic"]["confidence"], abs=0.02)
