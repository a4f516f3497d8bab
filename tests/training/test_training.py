import dataclasses
import json
import subprocess
import time
from contextlib import closing
from itertools import islice

import numpy as np
import pytest
import tensorflow as tf
from surkhi import SurkhiError
from surkhi.training import checkpoint, recipe, trainer
from surkhi.training.pipelines.batching import Batcher
from surkhi.training.pipelines.synthetic_samples import Sampler
from surkhi.zoo import registry


def progress(folder):
    with np.load(folder / trainer.CHECKPOINT) as stored:
        return json.loads(str(stored["arr_0"]))["progress"]


@pytest.mark.parametrize(
    ("name", "precision"),
    [
        ("faster-rcnn", "float32"),
        ("segnet-ar", "float32"),
        ("script-vgg", "mixed_float16"),
    ],
)
@pytest.mark.slow
def test_every_role_learns_a_batch(name, precision, folders, tmp_path):
    plan = dataclasses.replace(recipe.find(name), width=128)
    model, sampler = registry.build(plan.config, precision), Sampler(plan, folders)
    samples = [sampler[1], sampler[2]]
    batcher = Batcher(model, samples[0])
    batch = batcher.batches(batcher.generated(lambda: samples), 2, plan.width).cache()
    [(inputs, targets)] = batch

    def loss():
        return float(model._default_loss(targets, model(inputs, training=True)))

    before = loss()
    done = trainer.fit(model, lambda start: batch.repeat(40), tmp_path, minutes=60, rate=0.01)
    assert (done.steps, done.samples) == (40, 80)
    assert loss() < 0.6 * before


@pytest.mark.slow
def test_a_killed_run_resumes_and_becomes_a_preset(command, cli, frame, tmp_path):
    out = tmp_path / "mine"
    train = [*command, "train", "script-vgg", "--out", out, "--parent", "script-vgg", "--validation", "30"]
    with subprocess.Popen([*train, "--minutes", "0.5", "--workers", "1"]) as process:
        while not (out / trainer.CHECKPOINT).exists():
            assert process.poll() is None
            time.sleep(0.1)
        process.kill()
    killed = progress(out)
    done = subprocess.run(
        [*train, "--minutes", str((killed["seconds"] + 2) / 60)], capture_output=True, text=True, check=True
    )
    assert f"resuming at step {killed['steps']}" in done.stderr
    assert progress(out)["steps"] > killed["steps"]
    assert json.loads(done.stdout)["accuracy"] > 50
    events = [e for path in (out / "logs").iterdir() for e in tf.compat.v1.train.summary_iterator(str(path))]
    assert "loss" in {value.tag for event in events for value in event.summary.value}
    assert "minutes" in cli("models", out)[1]
    status, text, _ = cli("read", frame, "--model", out)
    assert (status, bool(text)) == (0, True)


def test_workers_make_the_same_samples_from_any_start(folders):
    sampler = Sampler(recipe.find("urdunet-ar"), folders)
    with closing(sampler.supply(1)) as supply:
        for number, (image, text) in enumerate(islice(supply.stream(7), 40), 7):
            assert np.array_equal(image, sampler[number][0]) and text == sampler[number][1]


def test_a_checkpoint_is_only_for_its_own_run(tmp_path):
    path, variable = tmp_path / "checkpoint.npz", tf.Variable([1.0, 2.0])
    checkpoint.save(path, "one", checkpoint.Progress(3, 6, 1.5), [variable])
    variable.assign([0, 0])
    assert checkpoint.restore(path, "one", [variable]) == checkpoint.Progress(3, 6, 1.5)
    assert variable.numpy().tolist() == [1, 2]
    with pytest.raises(SurkhiError, match="another model"):
        checkpoint.restore(path, "two", [variable])
    path.write_bytes(path.read_bytes()[:100])
    with pytest.raises(SurkhiError, match="damaged"):
        checkpoint.restore(path, "one", [variable])


def test_training_never_writes_into_a_folder_of_other_files(cli, tmp_path):
    (tmp_path / "README.md").write_text("mine")
    status, _, errors = cli("train", "east", "--out", tmp_path)
    assert (status, errors.count("\n"), "no run to resume" in errors) == (1, 1, True)
    assert (tmp_path / "README.md").read_text() == "mine"


@pytest.mark.slow
def test_importing_tensorflow_adds_nothing_to_an_error(command, tmp_path):
    (tmp_path / "README.md").write_text("mine")
    done = subprocess.run([*command, "train", "east", "--out", tmp_path], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr.count("\n"), "no run to resume" in done.stderr) == (1, 1, True)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("batch", "bacth", "unknown setting"),
        ("width = 512", "width = 100", "multiples"),
        ("reuse = 2", "average = 1.5", "from 0 to 1"),
        ("reuse = 2", "steps = 0", "above zero"),
        ("reuse = 2", "steps = 9\naverage = 0.5", "cannot be used with"),
        ("[model]", "[model", "line 1"),
    ],
)
def test_a_bad_recipe_is_refused(tmp_path, old, new, cause):
    (tmp_path / "mine.toml").write_text((recipe.SHIPPED / "east.toml").read_text().replace(old, new))
    with pytest.raises(SurkhiError, match=cause):
        recipe.find(str(tmp_path / "mine.toml"))


def test_the_rate_warms_up_and_falls_to_nothing():
    rates = [trainer.rate_at(1.0, steps, spent) for steps, spent in ((0, 0), (99, 0.1), (999, 0.625), (9999, 1.0))]
    assert rates == pytest.approx([1 / 60, 1, 0.5, 0])
