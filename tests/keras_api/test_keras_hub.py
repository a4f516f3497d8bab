"""KerasHub's backbones. One is a tiny preset that the tests write, and the others are downloaded."""

import json

import keras
import numpy as np
import pytest
import tensorflow as tf
from surkhi import SurkhiError, SurkhiWarning, export, training, zoo
from surkhi.serving.backends.onnx_runtime import OnnxBackend
from surkhi.serving.backends.saved_model import SavedModel
from surkhi.zoo import extras, presets
from surkhi.zoo.backbones import description, pretrained

pytestmark = pytest.mark.slow
TINY = "tiny"
PIXELS = np.random.default_rng(0).integers(0, 256, (1, 96, 128, 3), np.uint8)


@pytest.fixture(scope="module")
def keras_hub():
    return extras.import_quietly("keras_hub")


@pytest.fixture(scope="module")
def tiny(keras_hub, tmp_path_factory):
    """Its normalisation is none of the usual ones."""
    folder = str(tmp_path_factory.mktemp("tiny"))
    keras.utils.set_random_seed(1)  # a recipe's seed is 0, which would draw the same weights
    sizes = {"stackwise_num_filters": [64] * 4, "stackwise_num_blocks": [1] * 4, "stackwise_num_strides": [1, 2, 2, 2]}
    stem = {"input_conv_filters": [64], "input_conv_kernel_sizes": [3]}
    keras_hub.models.ResNetBackbone(**stem, **sizes, block_type="basic_block").save_to_preset(folder)
    keras_hub.layers.ResNetImageConverter(scale=[0.01, 0.02, 0.03], offset=[-1, -2, -4]).save_to_preset(folder)
    return folder


def own_features(keras_hub, name, pixels):
    converter = keras_hub.layers.ImageConverter.from_preset(name)
    converter.image_size = None
    return keras_hub.models.Backbone.from_preset(name)(converter(pixels)).numpy()


def assert_close(found, expected, share):
    """The largest difference is at most this share of the largest value."""
    assert np.abs(np.asarray(found) - expected).max() <= share * np.abs(expected).max()


@pytest.mark.parametrize("name", [pytest.param(TINY, marks=pytest.mark.ci), "hf://timm/resnet18.a1_in1k"])
def test_features_equal_keras_hubs_own_through_fit_a_preset_and_a_saved_model(name, keras_hub, tiny, folders, tmp_path):
    name = tiny if name == TINY else name
    model = zoo.ScriptVGG(backbone=name)
    model.get_layer("backbone").trainable = False
    expected = own_features(keras_hub, name, PIXELS)
    assert_close(model.get_layer("backbone")(PIXELS)[-1], expected, 1e-4)

    model.compile("adam")
    model.fit(training.batches(training.synthetic("lines", model, fonts=folders.fonts).take(4), model), verbose=0)
    assert_close(model.get_layer("backbone")(PIXELS)[-1], expected, 1e-4)
    preset = presets.find(export.to_preset(model, tmp_path / "mine"))
    assert_close(zoo.load(preset.folder).get_layer("backbone")(PIXELS)[-1], expected, 0.01)  # kernels are rounded

    # An export shows only the classes, so its head is applied to KerasHub's features. This line fills the window.
    line = np.repeat(np.random.default_rng(1).integers(0, 256, (1, 32, 384, 1), np.uint8), 3, axis=3)
    pooled = own_features(keras_hub, name, line).mean((1, 2))
    logits = model.get_layer("output")(model.get_layer("dense1")(pooled)).numpy()[0]
    version = export.to_saved_model(model, tmp_path / "models" / "mine")
    served = SavedModel(version).run("pixels", {"pixels": line, "sizes": np.int32([line.shape[1:3]])})
    for probabilities in (served["probabilities"][0], OnnxBackend().classify(preset, [line[0]])[0]):
        assert_close(np.log(probabilities / probabilities[0]), logits - logits[0], 0.02)


def test_a_backbone_object_gets_imagenets_normalisation_and_a_remedy(keras_hub, tiny):
    backbone = keras_hub.models.Backbone.from_preset(tiny)
    with pytest.warns(SurkhiWarning, match="give the preset's name as backbone"):
        model = zoo.EAST(backbone=backbone)
    scaled = (PIXELS / 255 - [0.485, 0.456, 0.406]) / [0.229, 0.224, 0.225]
    assert_close(model.get_layer("backbone")(PIXELS)[-1], backbone(scaled).numpy(), 1e-4)


def test_a_name_that_keras_hub_does_not_know_is_explained():
    with pytest.raises(SurkhiError, match="resnet5O: KerasHub cannot load"):
        zoo.EAST(backbone="resnet5O")


@pytest.mark.parametrize("name", ["hf://timm/vgg16.tv_in1k", "hf://timm/mobilenetv3_small_100.lamb_in1k"])
def test_other_families_can_be_stored(name, keras_hub, capsys):
    extractor = pretrained.feature_extractor(name)
    assert not capsys.readouterr().out
    copy = description.from_json(description.to_json(extractor))
    copy.set_weights(extractor.get_weights())
    assert_close(copy(PIXELS)[-1], own_features(keras_hub, name, PIXELS), 1e-4)


@pytest.mark.parametrize("is_pretrained", [True, False])
def test_a_recipe_trains_its_backbone_for_its_steps(is_pretrained, keras_hub, tiny, cli, tmp_path):
    def train(steps):
        (tmp_path / "mine.toml").write_text(
            '[model]\narchitecture = "script-vgg"\nrole = "classifier"\nheight = 32\n[training]\n'
            f"backbone = {json.dumps(tiny)}\npretrained = {json.dumps(is_pretrained)}\nsteps = {steps}\n"
            "minutes = 10\nbatch = 2\nrate = 1e-6\nwidth = 128\n"
        )
        assert cli("train", tmp_path / "mine.toml", "--out", tmp_path / "run", "--validation", 4)[0] == 0

    train(2)
    train(3)
    assert ", 6 samples" in (tmp_path / "run" / "README.md").read_text()
    kernel = zoo.load(tmp_path / "run").get_layer("backbone").weights[0]
    start = keras_hub.models.Backbone.from_preset(tiny).weights[0]
    assert bool(tf.reduce_max(tf.abs(kernel - start)) < 0.01) == is_pretrained
