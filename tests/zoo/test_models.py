"""One contract for every architecture and every shipped preset."""

import dataclasses
import json
import re
import shutil

import keras
import numpy as np
import pytest
import surkhi
import tensorflow as tf
from surkhi.export import card
from surkhi.serving.backends.onnx_runtime import OnnxBackend
from surkhi.serving.media.images import load_image
from surkhi.training import recipe
from surkhi.training.datasets import discovery
from surkhi.training.evaluation import examples, outcomes
from surkhi.training.pipelines.synthetic_samples import Sampler
from surkhi.zoo import presets, registry
from surkhi.zoo.engines import ENGINES
from surkhi.zoo.inputs import line_input
from surkhi.zoo.model import traced
from surkhi.zoo.transfer import inherit

GRAPHS = [name for name in presets.names() if presets.find(name).config.architecture not in ENGINES]


def padded(images, fill=20):
    widths = np.array([image.shape[1] for image in images], np.int32)
    batch = [
        np.pad(image, ((0, 0), (0, widths.max() - image.shape[1]), (0, 0)), constant_values=fill) for image in images
    ]
    return {"image": np.stack(batch), "width": widths}


def inputs_for(config, images):
    return {"image": images[0][None]} if config.role == "detector" else padded(images)


def samples(name, folders, count=5):
    sampler = Sampler(dataclasses.replace(recipe.find(name), config=presets.find(name).config), folders)
    return [sampler[number] for number in range(count)]


def assert_same(results, expected):
    assert set(results) == set(expected)
    for key in results:
        if key == "segments":  # a near tie in pooling can move a pixel
            assert np.mean(results[key] != np.asarray(expected[key])) < 0.005
        else:
            np.testing.assert_allclose(results[key], expected[key], atol=0.05 if key in ("boxes", "drops") else 5e-3)


def test_every_preset_has_a_recipe_a_card_and_an_architecture():
    assert set(presets.names()) - set(recipe.names()) == {"band-locator", "tesseract"}
    assert set(presets.DEFAULTS.values()) <= set(presets.names())
    assert {presets.find(name).config.architecture for name in presets.names()} == {*registry.ARCHITECTURES, *ENGINES}
    for name in presets.names():
        preset = presets.find(name)
        card = preset.file(preset.CARD).read_text("utf-8")
        assert "## Scores" in card and "## Limits" in card
        if name in recipe.names():
            # A recipe takes today's alphabet, which only the defaults have to have been trained on.
            labels = {} if name in presets.DEFAULTS.values() else {"labels": preset.config.labels}
            assert preset.config == dataclasses.replace(recipe.find(name).config, **labels)
            assert all(part in card for part in (f"surkhi train {name}", "minutes", "## Data"))


#: One preset of each role, apart from the segmenters, which `test_papers.py` runs.
QUICK = ("east", "script-vgg", "urdunet-en", "spacer-ur")


@pytest.mark.parametrize("name", [pytest.param(n, marks=() if n in QUICK else pytest.mark.slow) for n in GRAPHS])
def test_the_contract(name, folders):
    """ONNX equals Keras, padding changes nothing, and the loss prefers a sample's own targets."""
    model, preset, backend = registry.load(name), presets.find(name), OnnxBackend()
    card_text = preset.file(preset.CARD).read_text("utf-8")
    assert re.search(r"[\d,]+ parameters", card.describe(model)["Model"])[0] in card_text
    images, truths = zip(*samples(name, folders), strict=True)
    predict = traced(model)
    for batch in [images[:1], images[1:3], images[2:], images]:
        inputs = inputs_for(model.config, batch)
        assert_same(backend.run(preset, inputs), predict(*inputs.values()))
    if model.config.role != "detector":
        together = backend.run(preset, padded([*images, np.hstack(images[:3])], fill=40))
        for index, image in enumerate(images):
            alone = {key: value[0] for key, value in backend.run(preset, padded([image])).items()}
            assert_same(alone, {k: v[index][tuple(map(slice, alone[k].shape))] for k, v in together.items()})
    labelled = [(image.copy(), truth) for image, truth in zip(images, truths, strict=True) if truth]
    # A detector gets the frame with the most lines, since one very large title is beyond the briefly trained ones.
    image, truth = max(labelled, key=lambda pair: len(pair[1])) if model.config.role == "detector" else labelled[0]
    targets = {key: tf.constant(value[None]) for key, value in model._targets(image, truth).items()}
    loss = tf.function(lambda inputs: model._default_loss(targets, model(inputs)), autograph=False)
    own, other = (float(loss(inputs_for(model.config, [x]))) for x in (image, np.full_like(image, 1)))
    assert 0 <= own < other


@pytest.mark.parametrize("name", [name for name in GRAPHS if name not in (*presets.DEFAULTS.values(), "spacer-ur")])
def test_every_other_preset_reads_the_example_in_its_defaults_place(name, frame):
    labelled = examples.of_dataset(discovery.read(frame.with_suffix(".jsonl")))
    scores = outcomes.of_reader(surkhi.Reader(models=[name]), labelled).scores
    assert scores["f"] == 100 and min(scores[language]["crr_ws"] for language in ("ur", "ar", "en")) > 55


@pytest.mark.parametrize(("name", "convolutions"), [("east", 13 + 3 * 3 + 2), ("script-vgg", 13), ("urdunet-ur", 7)])
@pytest.mark.slow
def test_paper_sizes_build_and_run(name, convolutions, folders):
    model = registry.build(dataclasses.replace(presets.find(name).config, size="paper"))
    assert sum(isinstance(layer, keras.layers.Conv2D) for layer in model.layers) == convolutions
    [(image, truth)] = samples(name, folders, 1)
    outputs = model(inputs_for(model.config, [image]))
    targets = {key: value[None] for key, value in model._targets(image, truth).items()}
    assert 0 < float(model._default_loss(targets, outputs)) < 1e3


def test_binarisation_keeps_the_ink_of_either_polarity():
    model = registry.build(dataclasses.replace(presets.find("urdunet-ur").config, binarise=True))
    binarised = keras.Model(model.input, model.get_layer("binarise").output)
    ink = np.zeros((48, 160, 1), bool)
    ink[12:36, 10::12] = ink[12:36, 11::12] = True
    image = (np.linspace(20, 100, 160)[:, None] + 140 * ink).astype(np.uint8)
    for line in (image, 255 - image):
        assert np.array_equal(binarised(padded([line, np.zeros((48, 200, 1), np.uint8)]))[0, :, :160] > 0, ink)


@pytest.fixture(scope="module")
def east():
    return registry.build(presets.find("east").config)


def test_east_decodes_its_own_targets(east):
    boxes = [(8, 10, 700, 30), (20, 46, 90, 12), (140, 46, 300, 14), (300, 70, 200, 110)]
    targets = east._targets(np.zeros((192, 768, 3)), boxes)
    # Distances that training never asks for are noise to the decoder.
    distances = np.where(targets["weights"] > 0, targets["distances"], 1.0)
    maps = np.concatenate([targets["score"][..., None] * 20 - 10, distances], -1)[None].astype(np.float32)
    np.testing.assert_allclose(sorted(east.decode({"maps": maps})["boxes"].numpy().tolist()), sorted(boxes), atol=0.1)


@pytest.mark.parametrize("drop", [-90, -20, 14, 75])
def test_east_tells_a_lines_tilt(east, drop):
    box = (30, 20, 650, 24 + abs(drop))
    targets = east._targets(np.zeros((192, 768, 3)), [(*box, drop)])
    maps = np.concatenate([targets["score"][..., None] * 20 - 10, targets["distances"]], -1)[None].astype(np.float32)
    results = east.decode({"maps": maps})
    np.testing.assert_allclose(results["boxes"], [box], atol=0.5)
    np.testing.assert_allclose(results["drops"], [drop], atol=0.5)


def test_ctc_loss_is_finite_for_empty_and_overlong_labels():
    urdunet = registry.build(presets.find("urdunet-en").config)
    logits = np.zeros((3, 4, len(urdunet.config.labels) + 1), np.float32)
    outputs = {"logits": logits, "early_logits": logits, "lengths": np.array([4, 4, 4], np.int32)}
    labels = np.array([[0, 0, 0], [5, 5, 5], [1, 2, 0]], np.int32)
    assert 0 < float(urdunet._default_loss({"labels": labels}, outputs)) < 100


@pytest.fixture
def short_line(frame):
    """The inputs for the first word of the example's English line."""
    return padded([line_input(load_image(frame)[626:672, 50:215], presets.find("urdunet-en").config)])


def test_a_child_with_more_labels_keeps_its_parents_outputs(short_line):
    parent = registry.load("urdunet-en")
    child = registry.build(dataclasses.replace(parent.config, labels=("þ", *parent.config.labels)))
    inherit(child, parent)
    np.testing.assert_allclose(np.delete(child(short_line)["logits"], 1, -1), parent(short_line)["logits"], atol=1e-4)


def test_the_fine_size_starts_with_each_step_of_its_parent_twice(short_line):
    parent = registry.load("urdunet-en")
    child = registry.build(dataclasses.replace(parent.config, size="fine"))
    inherit(child, parent)
    theirs, own = parent(short_line), child(short_line)
    np.testing.assert_array_equal(own["lengths"], 2 * theirs["lengths"])
    np.testing.assert_allclose(own["logits"], np.repeat(theirs["logits"], 2, axis=1), atol=1e-4)


def test_a_new_class_starts_unlikely_however_low_the_parents_logits_lie(short_line):
    parent = registry.load("urdunet-en")
    head = parent.get_layer("early_output")
    kernel, bias = head.get_weights()
    head.set_weights([kernel - 5, bias])
    child = registry.build(dataclasses.replace(parent.config, labels=("þ", *parent.config.labels)))
    inherit(child, parent)
    assert 1 not in np.argmax(child(short_line)["early_logits"], 2)


def test_zoo_load_gives_a_keras_model():
    assert isinstance(surkhi.zoo.load("script-vgg"), keras.Model)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": 2}, "format 2"),
        ({"hieght": 3}, "unknown setting"),
        ({"height": "48"}, "type int"),
        ({"language": "xx"}, "language"),
    ],
)
def test_a_bad_config_is_refused(tmp_path, change, cause):
    config = json.loads(presets.find("urdunet-ur").config.to_json())
    (tmp_path / "config.json").write_text(json.dumps(config | change))
    with pytest.raises(surkhi.SurkhiError, match=cause):
        presets.find(tmp_path)


def test_damaged_model_files_are_named(cli, frame, tmp_path):
    folder = shutil.copytree(presets.find("east").folder, tmp_path / "mine")
    for name in ("model.onnx", "model.weights.h5"):
        (folder / name).write_bytes(b"damaged")
    status, _, errors = cli("read", frame, frame, "--model", folder)
    assert (status, errors.count("\n"), "model.onnx" in errors) == (1, 1, True)
    with pytest.raises(surkhi.SurkhiError, match=r"model\.weights\.h5"):
        surkhi.zoo.load(folder)


def test_models_lists_every_preset(cli):
    assert [row.split()[0] for row in cli("models")[1].splitlines()[1:]] == presets.names()
    assert cli("models", "east")[1].startswith("# east")
