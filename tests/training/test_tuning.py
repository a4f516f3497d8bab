"""`finetune reader`, and the checks that make tuning in Keras as safe."""

import base64
import json
import re
import shutil
import subprocess
import time
from contextlib import closing

import keras
import numpy as np
import pytest
import requests
import surkhi
import tensorflow as tf
from PIL import Image, ImageDraw, ImageFont, ImageOps
from playwright.sync_api import expect
from surkhi import export, training, zoo
from surkhi.training.datasets import discovery
from surkhi.training.datasets.prepare import prepare
from surkhi.training.evaluation import examples, outcomes, verdict
from surkhi.training.evaluation.outcomes import Outcome
from surkhi.training.evaluation.validation import Validation
from surkhi.training.tuning import trial
from surkhi.zoo import presets

WORDS = ["rain", "talks", "market", "bridge", "school", "harvest", "river", "council", "budget", "match", "winter"]
SIZE = (640, 360)


@pytest.fixture(scope="module")
def font(folders):
    path = next(path for path in sorted(folders.fonts) if path.name.startswith("Roboto"))
    return lambda size: ImageFont.truetype(path, size)


def draw_channel(folder, font, count):
    """A channel whose font draws every r as a 7, which no shipped model can know."""
    folder.mkdir()
    random, records = np.random.default_rng(0), []
    for number in range(count):
        image, lines = Image.new("RGB", SIZE, "navy"), []
        for top in (60, 160, 260):
            text = " ".join([*random.choice(WORDS, 2), "report", f"{number + 10}{top}"])
            shown, pen = text.replace("r", "7"), ImageDraw.Draw(image)
            pen.text((40, top), shown, "white", font(30))
            left, y, right, bottom = pen.textbbox((40, top), shown, font(30))
            lines.append({"box": [left, y, right - left, bottom - y], "text": text, "language": "en"})
        image.save(folder / f"{number}.png")
        records.append({"image": f"{number}.png", "lines": lines})
    (folder / "labels.jsonl").write_text("\n".join(map(json.dumps, records)))
    return records


def test_prepared_frames_get_back_the_texts_of_their_lines(font, tmp_path):
    records = draw_channel(tmp_path / "raw", font, 2)
    prepared = prepare(discovery.read(tmp_path / "raw"), tmp_path / "prepared", 0)
    frames = examples.frames_or_else_lines(examples.of_records(prepared.records(list(prepared.parts), "train")))
    assert {x.name: [label.text for label in x.labels] for x in frames} == {
        record["image"]: [line["text"] for line in record["lines"]] for record in records
    }


def test_too_few_frames_change_nothing_and_the_result_still_reads(cli, font, frame, reader, tmp_path):
    draw_channel(tmp_path / "raw", font, 4)
    tune = ["finetune", "reader", "--data", tmp_path / "raw", "--out", tmp_path / "mine"]
    status, output, errors = cli(*tune)
    assert (status, json.loads(output)["finding"]) == (0, "unproven")
    assert [model["preset"] for model in json.loads(output)["models"].values()] == [None] * 3
    assert "label more frames" in errors and "label more frames" in (tmp_path / "mine" / "report.html").read_text()
    assert surkhi.Reader(models=[tmp_path / "mine"]).read(frame) == reader.read(frame)
    assert "holds a finished reader" in cli(*tune)[2]
    assert "holds a whole reader" in cli("adapt", frame, "--model", tmp_path / "mine", "--out", tmp_path / "other")[2]


def test_tuning_a_tuned_reader_keeps_its_presets(cli, font, tmp_path):
    draw_channel(tmp_path / "raw", font, 2)
    shutil.copytree(presets.find("urdunet-en").folder, tmp_path / "first" / "first-en")
    (tmp_path / "first" / "reader.json").write_text('{"format": 1, "presets": ["first-en"]}')
    assert cli("finetune", tmp_path / "first", "--data", tmp_path / "raw", "--out", tmp_path / "my جیو 2")[0] == 0
    assert cli("export", tmp_path / "my جیو 2", "--format", "onnx", "--out", tmp_path / "models")[0] == 0
    assert [path.name for path in (tmp_path / "models").iterdir()] == ["my-2-en"]


@pytest.mark.parametrize(
    ("own", "synthetic", "in_frames", "reason"),
    [
        (0, 90.0, 2, "is no worse"),
        (2, 90.0, 2, "no clear gain"),
        (0, 89.0, 2, "lost 1.0 points"),
        (0, 90.0, 3, "the whole reader makes 8 more"),
    ],
)
def test_a_model_is_kept_only_if_it_passes_every_test(monkeypatch, own, synthetic, in_frames, reason):
    parent, candidate = presets.find("urdunet-ur"), presets.find("crnn-gru-ur")

    def outcome(errors):
        return Outcome(errors=[errors] * verdict.MIN_SAMPLES)

    monkeypatch.setattr(outcomes, "of_model", lambda preset, _: outcome(own if preset == candidate else 2))
    monkeypatch.setattr(trial, "read_by", lambda lineup, _: outcome(in_frames if candidate in lineup else 2))
    monkeypatch.setattr(trial, "validate", lambda x, _: Validation({"crr_ws": synthetic if x == candidate else 90}, []))
    decision = trial.Trial(parent, presets.Lineup.of(), [examples.Example("", None, labels=())]).judge(candidate, [])
    assert reason in decision.reason and decision.is_kept == (reason == "is no worse")


def test_synthetic_samples_are_added_to_all_of_ones_own_and_are_new_in_each_epoch():
    model = zoo.ScriptVGG(labels=["ar", "en"])
    own = tf.data.Dataset.from_tensors((np.full((32, 64), 77, np.uint8), "en")).repeat(7)
    batches = training.batches(own, model, batch_size=4, synthetic=0.3, seed=0)
    epochs = [[image.tobytes() for inputs, _ in batches.as_numpy_iterator() for image in inputs["image"]] for _ in "12"]
    drawn = [{image for image in epoch if not set(image) <= {0, 77}} for epoch in epochs]
    assert (len(batches), len(epochs[0]), len(drawn[0]), drawn[0] & drawn[1]) == (3, 10, 3, set())


def test_a_detectors_f1_is_the_f_that_users_get(font, frame, tmp_path):
    """The first pass does not find the large title whole. It finds lettering upside down, which the reader rejects."""
    image = Image.new("RGB", (960, 540), "navy")
    pen, mirrored = ImageDraw.Draw(image), ImageOps.flip(Image.open(frame).crop((50, 626, 740, 672)))
    pen.text((30, 40), "BIG  VOTE", "white", font(190))
    image.paste(mirrored, (100, 420))
    left, top, right, bottom = pen.textbbox((30, 40), "BIG  VOTE", font(190))
    dataset = tf.data.Dataset.from_tensors((np.asarray(image), [[left, top, right - left, bottom - top]]))
    model = zoo.EAST.from_preset("east")
    model.compile()
    assert max(model.infer([image])[0].boxes[:, 1]) > 400 and len(surkhi.Reader().read(image)) == 1
    assert model.evaluate(training.batches(dataset, model), verbose=0, return_dict=True)["f1"] == 1


@pytest.mark.slow
def test_keep_best_keeps_a_clear_gain_and_undoes_damage_and_the_card_says_so(font, tmp_path):
    draw_channel(tmp_path / "raw", font, 4)
    model = zoo.UrduNet.from_preset("urdunet-en")
    lines, good = training.labelled(tmp_path / "raw", model), model.get_weights()

    def fit(*epochs):
        model.compile(keras.optimizers.SGD(0.0))
        train = keras.callbacks.LambdaCallback(on_epoch_end=lambda epoch, _: model.set_weights(epochs[epoch]))
        keep_best = training.KeepBest(lines)
        model.fit(training.batches(lines.take(1), model), epochs=len(epochs), callbacks=[train, keep_best], verbose=0)
        return keep_best.epoch

    damaged = [weight / 2 if weight.ndim == 4 else weight for weight in good]
    assert fit(damaged) == 0 and all(map(np.array_equal, model.get_weights(), good))
    model.set_weights(damaged)
    assert training.compare(model, "default", lines)["finding"] == "worse"
    assert fit(damaged, good, damaged) == 2 and all(map(np.array_equal, model.get_weights(), good))

    model.save(tmp_path / "model.keras")
    loaded = keras.models.load_model(tmp_path / "model.keras")
    card = (export.to_preset(loaded, tmp_path / "preset") / "README.md").read_text()
    assert "| Parent | urdunet-en |" in card and "it is better than its parent" in card and '"crr_ws"' in card
    loaded.set_weights(damaged)
    assert not loaded._origin.comparison_of(loaded)


@pytest.mark.slow
def test_from_the_labelling_page_through_a_killed_run_to_a_served_answer(browser, cli, command, font, tmp_path):
    records = draw_channel(tmp_path / "raw", font, 14)
    (tmp_path / "raw" / "labels.jsonl").unlink()
    *shown, unseen = records
    unseen_image = (tmp_path / "raw" / unseen["image"]).rename(tmp_path / "unseen.png")
    texts = {line["text"].split()[-1]: line["text"] for record in shown for line in record["lines"]}
    label = [*command, "label", tmp_path / "raw", "--out", tmp_path / "labels", "--no-browser"]
    with subprocess.Popen(label, stdout=subprocess.PIPE, text=True) as process, closing(browser.new_page()) as page:
        try:
            page.goto(process.stdout.readline().strip())
            for done in range(len(texts)):
                expect(page.locator("#count")).to_have_text(f"{done} of {len(texts)} checked")
                page.locator("#text").fill(texts[page.locator("#text").input_value().split()[-1]])
                page.keyboard.press("Enter")
            expect(page.locator("#end")).to_be_visible()
            expect(page.locator("#status")).to_have_text("Saved")
        finally:
            process.kill()

    mine = tmp_path / "mine"
    tune = ["finetune", "reader", "--data", tmp_path / "labels", "--out", mine, "--minutes", "1", "--threads", "1"]
    with subprocess.Popen([*command, *tune]) as process:
        while not any(mine.glob("work/*/checkpoint.npz")):
            assert process.poll() is None
            time.sleep(0.1)
        process.kill()
    assert "run the same command" in cli("read", unseen_image, "--model", mine)[2]
    resumed = subprocess.run([*command, *tune], capture_output=True, text=True, check=True)
    assert "resuming at step" in resumed.stderr
    assert json.loads(resumed.stdout)["models"]["urdunet-en"]["preset"] == "mine-en", resumed.stderr

    serve = [*command, "serve", "--model", mine, "--port", "0", "--rest-port", "0"]
    with subprocess.Popen(serve, stderr=subprocess.PIPE, text=True) as process:
        try:
            address = re.findall(r"127\.0\.0\.1:\d+", next(row for row in process.stderr if "serving" in row))[1]
            request = {"instances": [{"b64": base64.b64encode(unseen_image.read_bytes()).decode()}]}
            reply = requests.post(f"http://{address}/v1/models/reader:predict", json=request, timeout=60)
        finally:
            process.terminate()
    assert reply.json()["predictions"][0]["texts"] == [line["text"] for line in unseen["lines"]]
