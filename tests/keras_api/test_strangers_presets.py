"""A preset's config may come from anyone."""

import json
import shutil

import keras
import pytest
from surkhi import SurkhiError, zoo
from surkhi.zoo import presets
from surkhi.zoo.backbones import description, pretrained


def network(*more):
    convolutions = [keras.layers.Conv2D(4, 3, 2, "same") for _ in range(5)]
    return keras.Sequential([keras.Input((None, None, 3)), *more, *convolutions])


def described(*more):
    return description.to_json(pretrained.feature_extractor(network(*more), "unit"))


@pytest.fixture
def load(tmp_path):
    def load(**settings):
        folder = shutil.copytree(presets.find("script-vgg").folder, tmp_path / "theirs", dirs_exist_ok=True)
        config = json.loads((folder / "config.json").read_text()) | settings
        (folder / "config.json").write_text(json.dumps(config))
        return zoo.load(folder)

    return load


def with_first_convolution(change):
    layers = json.loads(described())
    change(next(layer for layer in layers["config"]["layers"] if layer["class_name"] == "Conv2D"))
    return json.dumps(layers)


@pytest.mark.filterwarnings("ignore:The object being serialized includes a `lambda`")
def test_a_lambda_is_refused_even_if_the_program_has_turned_safe_mode_off(load, monkeypatch):
    monkeypatch.setattr("keras.src.saving.serialization_lib.in_safe_mode", lambda: False)
    with pytest.raises(SurkhiError, match="refused because it is not a known layer"):
        load(backbone=described(keras.layers.Lambda(lambda x: 2 * x)))


@pytest.mark.parametrize(
    "entry",
    [
        {"module": "foreign", "class_name": "Conv2D"},
        {"module": "keras.layers", "class_name": "TFSMLayer"},
        {"module": "keras.layers", "class_name": "StringLookup"},
        {"module": "keras.layers", "class_name": "Conv2D", "registered_name": "surkhi>ScriptVGG"},
        {"module": "keras.config", "class_name": "enable_unsafe_deserialization"},
        {"module": "foreign", "class_name": "function", "config": "relu"},
        {"module": "builtins", "class_name": "function", "config": "print"},
    ],
)
def test_only_listed_classes_are_built(load, entry, tmp_path, monkeypatch):
    (tmp_path / "foreign.py").write_text("raise AssertionError('it was imported')")
    monkeypatch.syspath_prepend(tmp_path)
    as_layer = with_first_convolution(lambda layer: layer.update(entry))
    as_setting = with_first_convolution(lambda layer: layer["config"].update(activation={"config": {}} | entry))
    for backbone in (as_layer, as_setting):
        with pytest.raises(SurkhiError, match="refused because it is not a known layer"):
            load(backbone=backbone)


def test_a_layer_that_the_program_has_registered_is_accepted():
    @keras.saving.register_keras_serializable("mine")
    class Double(keras.layers.Layer):
        def call(self, x):
            return 2 * x

    assert any(isinstance(layer, Double) for layer in description.from_json(described(Double())).layers)


@pytest.mark.parametrize(
    "settings",
    [{"height": 100_000}, {"stretch": 1e6}, {"labels": ["ur"] * 30_000}, {"role": "detector", "pixels": 10**12}],
)
def test_a_config_cannot_ask_for_a_huge_input_or_output(load, settings):
    with pytest.raises(SurkhiError, match="at most"):
        load(**settings)


def test_a_config_cannot_ask_for_a_huge_backbone(load):
    with pytest.raises(SurkhiError, match="parameters; the limit"):
        load(backbone=described().replace('"filters":4', '"filters":1000000').replace('"build_config"', '"unused"'))
    with pytest.raises(SurkhiError, match="numbers for each pixel"):
        load(backbone=described(keras.layers.UpSampling2D(64), keras.layers.MaxPool2D(64)))
    with pytest.raises(SurkhiError, match="larger than 8 MB"):
        load(backbone=" " * 9_000_000)
    with keras.StatelessScope():  # which would give values to any weights that the refusals had left behind
        pass


@pytest.mark.parametrize("backbone", ["[]", "{", '{"class_name": "function"}', "[" * 100_000])
def test_a_damaged_backbone_is_explained(load, backbone):
    with pytest.raises(SurkhiError, match="cannot build the model's backbone"):
        load(backbone=backbone)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        *("ConvNeXtTiny", "DenseNet121", "EfficientNetB0", "EfficientNetV2B0", "InceptionResNetV2", "MobileNetV2"),
        *("MobileNetV3Small", "NASNetMobile", "ResNet50V2", "VGG16", "Xception"),
    ],
)
def test_each_family_of_applications_is_accepted(name):
    extractor = pretrained.feature_extractor(getattr(keras.applications, name)(include_top=False, weights=None))
    assert description.from_json(description.to_json(extractor)).count_params() == extractor.count_params()
