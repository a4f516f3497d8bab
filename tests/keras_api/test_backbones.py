"""Pretrained backbones. Each test loads weights that it has written. `test_keras_hub.py` has real ones."""

import keras
import numpy as np
import pytest
import surkhi
from surkhi import SurkhiError, SurkhiWarning, export, training, zoo
from surkhi.serving.backends.onnx_runtime import OnnxBackend
from surkhi.serving.backends.saved_model import SavedModel
from surkhi.zoo import extras, presets
from surkhi.zoo.backbones import pretrained

PIXELS = np.random.default_rng(0).integers(0, 256, (1, 96, 128, 3), np.uint8)


def mobilenet(weights=None):
    return keras.applications.MobileNet((128, 128, 3), alpha=0.25, include_top=False, weights=weights)


def keras_cv_resnet(weights=None):
    sizes = {"stackwise_filters": [8] * 4, "stackwise_blocks": [1] * 4, "stackwise_strides": [1, 2, 2, 2]}
    model = extras.import_quietly("keras_cv").models.ResNetBackbone(**sizes, include_rescaling=False)
    if weights:
        model.load_weights(weights)
    return model


def small_network(padding="same", layers=5):
    convolutions = [keras.layers.Conv2D(4, 3, 2, padding) for _ in range(layers)]
    return keras.Sequential([keras.Input((None, None, 3)), *convolutions], name="mine")


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("vgg16", "vgg16"),
        ("resnet", "resnet50"),
        ("resnet_v2", "resnet50v2"),
        ("densenet", "densenet121"),
        ("inception_v3", "inception_v3"),
        ("mobilenet_v2", "mobilenetv2_1.00_224"),
    ],
)
def test_pixels_are_scaled_as_the_application_expects(module, name):
    backbone = small_network()
    backbone.name = name
    expected = backbone(getattr(keras.applications, module).preprocess_input(PIXELS.astype(np.float32)))
    np.testing.assert_allclose(pretrained.feature_extractor(backbone)(PIXELS)[-1], expected, rtol=1e-3, atol=1e-3)


def test_a_stated_normalisation_is_used_and_stored():
    backbone, means, deviations = small_network(), np.array([100, 120, 140]), (50, 60, 70)
    model = zoo.EAST(backbone=backbone, normalisation=(means, deviations))
    copy = zoo.EAST.from_config(model.get_config())
    copy.set_weights(model.get_weights())
    expected = backbone((PIXELS - means) / deviations)
    np.testing.assert_allclose(copy.get_layer("backbone")(PIXELS)[-1], expected, atol=1e-5)


def test_maps_that_unpadded_convolutions_have_trimmed_get_their_size_back():
    with pytest.warns(SurkhiWarning, match="from 0 to 255"):
        extractor = pretrained.feature_extractor(small_network("valid"))
    assert [tuple(level.shape[1:3]) for level in extractor(PIXELS)] == [(24, 32), (12, 16), (6, 8), (3, 4)]


@pytest.mark.filterwarnings("ignore::surkhi.SurkhiWarning")
def test_a_backbone_that_does_not_fit_is_explained():
    with_top = keras.Sequential(
        [keras.Input((64, 64, 3)), small_network(), keras.layers.Flatten(), keras.layers.Dense(2)]
    )
    for make, cause in [
        (lambda: zoo.EAST(backbone=small_network(layers=4)), "stride 32"),
        (lambda: zoo.EAST(backbone=with_top), "include_top=False"),
        (lambda: zoo.EAST(backbone=keras.layers.Conv2D(4, 3)), "functional Keras model"),
        (lambda: zoo.EAST(normalisation="torch"), "give a backbone too"),
        (lambda: zoo.EAST(backbone=small_network(), normalisation="imagenet"), "must be 'none', 'unit'"),
        (lambda: zoo.EAST(backbone=small_network(), normalisation=([1, 2, 3], [9, 0, 9])), "three numbers each"),
        (lambda: zoo.EAST(backbone=small_network(), normalisation=([0.5] * 3, [0.2] * 3)), "multiply it by 255"),
        (lambda: zoo.SSD(backbone=small_network(), size="paper"), "cannot have a backbone"),
        (lambda: zoo.ScriptVGG(backbone=small_network("valid")), "larger height"),
    ]:
        with pytest.raises(SurkhiError, match=cause):
            make()


@pytest.mark.filterwarnings("ignore::surkhi.SurkhiWarning")
def test_padding_does_not_change_what_a_classifier_with_a_backbone_says(line):
    keras.utils.set_random_seed(0)  # some random weights are certain of one label for every line
    model = zoo.ScriptVGG(backbone=small_network())
    short = line[:, :150]
    [alone], [together, other] = model.infer([short]), model.infer([short, line])
    np.testing.assert_allclose(together.probabilities, alone.probabilities, atol=1e-5)
    assert not np.allclose(other.probabilities, alone.probabilities, atol=1e-5)


def test_a_backbones_own_normalisation_is_exported(line, tmp_path):
    """EfficientNet has such a layer, whose weights are ImageNet's mean and variance."""
    normalisation = keras.layers.Normalization()
    normalisation.adapt(PIXELS.astype(np.float32))
    model = zoo.ScriptVGG(backbone=keras.Sequential([keras.Input((None, None, 3)), normalisation, small_network()]))
    preset = presets.find(export.to_preset(model, tmp_path / "mine"))
    expected = model.infer([line])[0].probabilities
    np.testing.assert_allclose(OnnxBackend().classify(preset, [line])[0], expected, atol=1e-3)
    np.testing.assert_allclose(zoo.load(preset.folder).infer([line])[0].probabilities, expected, atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "make"),
    [("EAST", keras_cv_resnet), ("SSD", mobilenet), ("FasterRCNN", keras_cv_resnet), ("ScriptVGG", mobilenet)],
)
def test_a_backbone_keeps_its_weights_through_training_saving_and_export(name, make, folders, frame, tmp_path):
    original = make()
    original.save_weights(weights := str(tmp_path / "pretrained.weights.h5"))
    backbone = make(weights)
    model = getattr(zoo, name)(backbone=backbone, dtype="mixed_bfloat16")
    backbone.trainable = False
    kind = "frames" if model.role == "detector" else "lines"
    samples = training.synthetic(kind, model, fonts=folders.fonts, size=(256, 128)).take(2)
    model.compile("adam")
    assert np.isfinite(model.fit(training.batches(samples, model), verbose=0).history["loss"]).all()

    model.save(tmp_path / "model.keras")
    loaded = keras.models.load_model(tmp_path / "model.keras")
    assert not loaded.get_layer("backbone").trainable_weights
    assert keras.models.clone_model(loaded).config == model.config
    folder = export.to_preset(loaded, tmp_path / "mine")
    copy = zoo.load(folder)
    for own, expected in zip(copy.get_layer("backbone").get_weights(), original.get_weights(), strict=True):
        np.testing.assert_allclose(own, expected, atol=2e-3)

    inputs = copy.preprocess(PIXELS)
    in_onnx = OnnxBackend().run(presets.find(folder), inputs)
    for key, expected in copy.decode(copy(inputs)).items():
        np.testing.assert_allclose(in_onnx[key], expected, atol=0.01)
    surkhi.Reader(models=[folder]).read(frame)
    version = export.to_saved_model(loaded, tmp_path / "models" / "mine")
    served = SavedModel(version).run("pixels", {"pixels": PIXELS, "sizes": np.int32([PIXELS.shape[1:3]])})
    if model.role == "classifier":
        np.testing.assert_allclose(served["probabilities"], in_onnx["probabilities"], atol=0.02)
    else:
        assert served["counts"].tolist() == [len(copy.infer(PIXELS)[0].boxes)]
