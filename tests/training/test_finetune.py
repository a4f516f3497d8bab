import io
import json
import os
import shutil
import socket
import subprocess
import time

import numpy as np
import pytest
import tensorflow as tf
from fontTools.feaLib.builder import addOpenTypeFeaturesFromString
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from PIL import Image
from surkhi.cli.main import main
from surkhi.training import recipe, trainer
from surkhi.training.datasets.shards import Prepared, Record
from surkhi.training.pipelines import augment
from surkhi.training.pipelines.batching import Batcher
from surkhi.training.pipelines.real_samples import Labelled, parts_for
from surkhi.training.synth import lines
from surkhi.training.synth.chance import Chance
from surkhi.training.synth.sources import Folders, Sources
from surkhi.zoo import presets, registry
from surkhi.zoo.model import input_signature
from surkhi.zoo.segmentation import masks
from surkhi.zoo.text import languages
from surkhi.zoo.text.scripts import LIGATURE

pytestmark = pytest.mark.xdist_group("finetune")
QUICK = ["--validation", "8", "--threads", "1", "--augment", "0"]


def header(folder):
    with np.load(folder / trainer.CHECKPOINT) as stored:
        return json.loads(str(stored["arr_0"]))["progress"]


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """Lines in every language, with a character that no model knows, and frames."""
    root = tmp_path_factory.mktemp("data")
    every = ",".join(languages.SHIPPED)
    assert main(["synth", "lines", "--out", str(root / "raw" / "lines"), "--count", "72", "--language", every]) == 0
    assert main(["synth", "frames", "--out", str(root / "raw" / "frames"), "--count", "4", "--size", "640x360"]) == 0
    shutil.copy(root / "raw" / "lines" / "000002.png", root / "raw" / "train.png")
    (root / "raw" / "train.gt.txt").write_text("Þingvellir", "utf-8")
    assert (
        main(["prepare", str(root / "raw"), "--out", str(root / "prepared"), "--holdout", "0.25", "--seed", "1"]) == 0
    )
    return root


NETWORKS = [name for name in recipe.names() if recipe.find(name).minutes and not recipe.find(name).backbone]
ONE_OF_EACH_ROLE = ("east", "script-vgg", "urdunet-en", "segnet-ar", "spacer-ur")


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=() if n in ONE_OF_EACH_ROLE else pytest.mark.slow) for n in NETWORKS]
)
def test_labelled_data_becomes_batches_for_every_network(name, data):
    plan, prepared = recipe.find(name), Prepared(data / "prepared")
    parts = parts_for(plan.config, list(prepared.parts))
    grown = dict.fromkeys(
        [*plan.config.labels, *(c for p in parts for c in prepared.parts[p]["characters"] if plan.config.language)]
    )
    config = presets.Config(**vars(plan.config) | {"labels": tuple(grown)})
    architecture, labelled = (
        registry.build(config),
        Labelled(recipe.like(config), presets.find(name)),
    )
    records = prepared.endless(parts, 0)
    batcher = Batcher(architecture, labelled.for_training(next(records.as_numpy_iterator()), 0))
    samples = batcher.decoded(records, labelled.for_training, 0)
    batches = batcher.batches(samples, 2, plan.width) if config.role == "detector" else batcher.buckets(samples, 900)
    inputs, targets = next(iter(batches))
    assert set(inputs) == set(input_signature(config)) and len(inputs["image"]) >= 2
    assert all(len(values) == len(inputs["image"]) for values in targets.values())


def test_a_segmenter_learns_from_lines_without_masks(sources):
    line = next(
        x
        for x in (lines.line(Chance(n), sources, "ar", masks=True) for n in range(50))
        if x.text.replace(" ", "").isalpha() and len(x.text) > 12
    )
    Image.fromarray(line.image).save(file := io.BytesIO(), "PNG")
    record = Record(file.getvalue(), "a.png", line.text, "ar").serialised()
    _, truth = Labelled(recipe.find("segnet-ar"), presets.find("segnet-ar")).for_training(record, 0)
    guessed, true = truth.mask % masks.MARK, masks.resized(line.mask, *truth.mask.shape[::-1])
    both = (guessed > 0) & (true > 0)
    assert both.sum() > 0.5 * (true > 0).sum() and (guessed == true)[both].mean() > 0.7


@pytest.mark.slow
def test_a_recogniser_grows_its_alphabet_and_its_parent_is_left_alone(cli, data, frame, sources, tmp_path):
    (raw := tmp_path / "raw").mkdir()
    for number in range(6):
        line = lines.line(Chance(number), sources, "en")
        Image.fromarray(line.image).save(raw / f"{number}.png")
        (raw / f"{number}.gt.txt").write_text(f"{line.text} aþ", "utf-8")
    parent, out = shutil.copytree(presets.find("urdunet-en").folder, tmp_path / "parent"), tmp_path / "child"
    before = {path.name: path.read_bytes() for path in parent.iterdir()}
    status, output, errors = cli(
        "finetune", parent, "--data", raw, "--out", out, "--minutes", "0.01", "--validation", "8"
    )
    scores = json.loads(output)
    assert status == 0 and scores["held-out"]["after"]["lines"] > 0
    assert scores["synthetic"]["after"]["crr"] > scores["synthetic"]["before"]["crr"] - 10
    assert presets.find(out).config.labels == (*presets.find(parent).config.labels, "þ")
    card, held = cli("models", out)[1], scores["held-out"]["after"]["lines"]
    assert "| New characters | þ |" in card
    assert f"{6 - held} to train on and {held} held out" in card and "nothing" not in card.partition("##")[0]
    # The parent's card says 876,384, and one more class has a bias and 192 weights in each of the two heads.
    assert "876,384 parameters" in cli("models", parent)[1] and "876,770 parameters" in card
    assert scores["finding"] == "unproven"
    assert f"{out}: there is no evidence of a gain" in errors and "| Finding | there is no evidence" in card
    assert "Winter rain reaches the coast" in cli("read", frame, "--model", out)[1]
    assert cli("export", out, "--format", "onnx", "--out", tmp_path / "models")[0] == 0
    for place in (parent, out):
        assert "finished preset" in cli("finetune", parent, "--data", data / "prepared", "--out", place)[2]
    assert {path.name: path.read_bytes() for path in parent.iterdir()} == before


@pytest.mark.slow
def test_a_killed_run_on_two_devices_resumes_on_one(command, cli, data, tmp_path):
    finetune = [
        "finetune",
        "east",
        "--data",
        data / "prepared",
        "--out",
        tmp_path,
        "--augment",
        "0",
        "--validation",
        "2",
    ]
    with subprocess.Popen([*command, *finetune, "--minutes", "0.2", "--devices", "2"]) as process:
        while not (tmp_path / trainer.CHECKPOINT).exists():
            assert process.poll() is None
            time.sleep(0.1)
        process.kill()
    killed = header(tmp_path)
    assert killed["samples"] == 2 * recipe.find("east").batch * killed["steps"]
    assert not (tmp_path / "config.json").exists()
    status, output, errors = cli(*finetune, "--minutes", (killed["seconds"] + 0.2) / 60)
    assert (status, f"resuming at step {killed['steps']}" in errors) == (0, True)
    assert json.loads(output)["held-out"]["after"]["f"] > 50


@pytest.mark.slow
def test_two_workers_on_loopback_make_one_preset(command, data, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as other:
        cluster = {"worker": [f"127.0.0.1:{server.getsockname()[1]}" for server in (one, other)]}
    finetune = [
        *command,
        "finetune",
        "script-vgg",
        "--data",
        data / "prepared",
        "--out",
        tmp_path,
        "--minutes",
        "0.05",
        *QUICK,
    ]
    settings = [
        {"TF_CONFIG": json.dumps({"cluster": cluster, "task": {"type": "worker", "index": n}})} for n in range(2)
    ]
    workers = [
        subprocess.Popen(finetune, env=os.environ | setting, stdout=subprocess.PIPE, text=True) for setting in settings
    ]
    try:
        outputs = [worker.communicate(timeout=300)[0] for worker in workers]
    finally:
        for worker in workers:
            worker.kill()
    assert ([worker.returncode for worker in workers], outputs[1]) == ([0, 0], "")
    assert json.loads(outputs[0])["held-out"]["after"]["accuracy"] > 50
    assert presets.find(tmp_path).config.role == "classifier" and header(tmp_path)["steps"] > 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["east"], "--data"),
        (["band-locator", "--data", "prepared"], "nothing to train"),
        (["east", "--data", "raw/lines"], "needs frames with boxes"),
        (["east", "--data", "nowhere"], "no such file"),
    ],
)
def test_what_cannot_be_fine_tuned_leaves_nothing_behind(cli, data, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(data)
    status, _, errors = cli("finetune", *arguments, "--out", tmp_path / "out")
    assert (status, cause in errors, (tmp_path / "out").exists()) == (1, True, False)


def whole_ligature_font(path, ligatures):
    """Like Jameel Noori: a glyph for each ligature, and blank ones for the letters."""
    letters = {f"u{ord(letter):X}": letter for letter in languages.find("ur").letters}
    glyphs = {name: TTGlyphPen(None).glyph() for name in (".notdef", *letters)}
    for number in range(len(ligatures)):
        pen = TTGlyphPen(None)
        pen.moveTo((0, 0))
        for point in ((0, 400 + 50 * number), (500, 900), (500, 0)):
            pen.lineTo(point)
        pen.closePath()
        glyphs[f"whole{number}"] = pen.glyph()
    builder = FontBuilder(1000)
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap({ord(letter): name for name, letter in letters.items()})
    builder.setupGlyf(glyphs)
    builder.setupHorizontalMetrics(dict.fromkeys(glyphs, (550, 0)))
    builder.setupHorizontalHeader(ascent=900, descent=-100)
    builder.setupNameTable({"familyName": "Whole", "styleName": "Regular"})
    builder.setupPost()
    rules = "".join(f"sub {' '.join(f'u{ord(c):X}' for c in text)} by whole{n};" for n, text in enumerate(ligatures))
    addOpenTypeFeaturesFromString(builder.font, f"languagesystem arab dflt; feature rlig {{ {rules} }} rlig;")
    builder.save(path)
    return path


def test_a_font_of_whole_ligatures_sets_only_what_it_has(tmp_path):
    font = whole_ligature_font(tmp_path / "whole.ttf", known := ["کا", "میں", "گئے", "خبر", "ملک"])
    (tmp_path / "text.txt").write_text("ملک میں خبر کا گئے ملک میں خبر\nملک کا شکست میں خبر گئے\n", "utf-8")
    sources = Sources(Folders([font], [tmp_path / "text.txt"], with_installed=True), validation=True)
    assert sources.fonts.pick(Chance(0), "ur", "nastaleeq").draw("شکست", True) is None
    made = [lines.line(Chance(seed), sources, "ur", masks=True) for seed in range(12)]
    assert {part for line in made for part in LIGATURE.findall(line.text)} == set(known)
    assert all(line.mask.any() for line in made)


LINE = np.random.default_rng(0).integers(60, 200, (48, 240, 1)).astype(np.uint8)


@pytest.mark.parametrize("change", sorted({*augment.LINES, *augment.FRAMES}, key=lambda change: change.__name__))
def test_each_augmentation_changes_the_image_and_keeps_its_height(change):
    image = tf.constant(LINE if change in augment.LINES else np.dstack([LINE, LINE[::-1], LINE // 2]), tf.float32)
    results = [change(image, tf.constant([seed, 1], tf.int64)).numpy() for seed in range(6)]
    assert all(len(x) == 48 and 140 < x.shape[1] < 300 and x.min() > -0.01 and x.max() < 255.01 for x in results)
    assert any(x.shape != image.shape or np.abs(x - image).max() > 5 for x in results)
    assert change not in augment.IN_PLACE or all(x.shape == image.shape for x in results)


def test_frames_are_softened_by_a_gaussian_that_keeps_their_brightness():
    dot = np.zeros((9, 9, 3), np.float32)
    dot[4, 4] = 255
    blurred = augment.soften(tf.constant(dot), tf.constant([2, 1], tf.int64)).numpy()
    centre, beside, diagonal = blurred[4, 4, 0], blurred[4, 5, 0], blurred[5, 5, 0]
    assert centre > beside > 0 and diagonal == pytest.approx(beside**2 / centre, rel=1e-3)
    np.testing.assert_allclose(blurred.sum((0, 1)), 255, rtol=1e-4)


def test_three_of_the_nine_are_drawn_for_each_image():
    assert len(set(augment.LINES)) == 9
    choices = [lambda image, _, bit=bit: image + 2.0**bit for bit in range(8)]
    seeds = tf.data.Dataset.random(0).batch(2, drop_remainder=True).take(40)
    sums = [int(x[0, 0, 0]) for x in seeds.map(lambda seed: augment.augment(tf.constant(LINE * 0), seed, choices))]
    assert {total.bit_count() for total in sums} == {3} and len(set(sums)) > 15
