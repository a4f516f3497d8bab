"""What a Keras user does, for each of the nine classes. The classifier is the quickest, so every change checks it."""

import json

import keras
import numpy as np
import pytest
import surkhi
from PIL import Image
from surkhi import export, training, zoo
from surkhi.serving.backends.saved_model import SavedModel

#: Each class's preset, its default metric, and the precision in which it is trained here.
CLASSES = {
    "UrduNet": ("urdunet-en", "cer", "float32"),
    "CRNN": ("crnn-gru-ar", "cer", "mixed_bfloat16"),
    "MDLSTM": ("mdlstm-ar", "cer", "float32"),
    "SegNet": ("segnet-ar", "cer", "float32"),
    "FCN8s": ("fcn8s-ur", "cer", "float32"),
    "ScriptVGG": ("script-vgg", "accuracy", "mixed_float16"),
    "EAST": ("east", "f1", "float32"),
    "SSD": ("ssd", "f1", "mixed_bfloat16"),
    "FasterRCNN": ("faster-rcnn", "f1", "float32"),
}


def every_class(*classifier_marks):
    marks = dict.fromkeys(CLASSES, pytest.mark.slow) | {"ScriptVGG": classifier_marks}
    return pytest.mark.parametrize("name", [pytest.param(name, marks=marks[name]) for name in CLASSES])


def drawn(model, folders, count):
    kind = "frames" if model.role == "detector" else "lines"
    return training.synthetic(kind, model, fonts=folders.fonts, size=(512, 288)).take(count).cache()


def summary_of(result):
    """A result of `infer` as plain values."""
    values = {key: value for key, value in vars(result).items() if key != "characters"}
    return {key: value if isinstance(value, str) else np.round(value, 3).tolist() for key, value in values.items()}


@every_class(pytest.mark.slow, pytest.mark.ci)
def test_a_preset_is_tuned_saved_exported_and_read_with(name, folders, frame, tmp_path):
    preset, metric, dtype = CLASSES[name]
    model = getattr(zoo, name).from_preset(preset, dtype=dtype)
    samples = drawn(model, folders, 4 if model.role == "detector" else 16)
    images = [image for image, _ in samples][:4]
    frozen, *_, last = (layer for layer in model.layers if layer.trainable_weights)
    frozen.trainable = False
    before = frozen.get_weights()[0], last.get_weights()[0]

    model.compile(keras.optimizers.Adam(1e-5))
    history = model.fit(
        training.batches(
            samples,
            model,
            batch_size=4,
        ),
        epochs=2,
        validation_data=training.batches(samples, model, batch_size=4),
        callbacks=[keras.callbacks.EarlyStopping(f"val_{metric}", mode="auto", patience=5)],
        verbose=0,
    ).history
    assert np.isfinite(history["loss"] + history["val_loss"]).all()
    score = history[f"val_{metric}"][-1]
    # FCN-8s is the paper's weak baseline. It reads under half of these decorated lines even before any tuning.
    max_error = 0.75 if name == "FCN8s" else 0.5
    assert 0 <= score < max_error if metric == "cer" else 0.5 <= score <= 1
    assert np.array_equal(frozen.get_weights()[0], before[0])
    assert not np.array_equal(last.get_weights()[0], before[1])

    model.save(tmp_path / "model.keras")
    loaded = keras.models.load_model(tmp_path / "model.keras")
    assert (type(loaded), loaded.dtype_policy.name) == (type(model), dtype)
    assert not loaded.get_layer(frozen.name).trainable
    assert [np.asarray(v).tolist() for v in loaded.optimizer.variables[:4]] == [
        np.asarray(v).tolist() for v in model.optimizer.variables[:4]
    ]
    assert list(map(summary_of, loaded.infer(images))) == list(map(summary_of, model.infer(images)))

    folder = export.to_preset(loaded, tmp_path / "mine")
    copy = zoo.load(folder)
    in_keras = surkhi.Reader(models=[copy], backend="onnx:float32").read(frame)
    in_onnx = surkhi.Reader(models=[folder], backend="onnx:float32").read(frame)
    assert len(in_keras) == 3
    assert [(line.text, line.box) for line in in_keras] == [(line.text, line.box) for line in in_onnx]
    assert len(surkhi.Reader(models=[loaded]).read(frame)) == 3
    assert {path.name for path in folder.iterdir()} == {path.name for path in zoo.presets.find(preset).folder.iterdir()}

    version = export.to_saved_model(copy, tmp_path / "models" / "mine")
    # On damaged lettering, the rounding of a resize can move a box by several pixels.
    pixels = np.asarray(Image.open(frame)) if model.role == "detector" else images[0].numpy()
    served = SavedModel(version).run("pixels", {"pixels": pixels[None], "sizes": np.int32([pixels.shape[:2]])})
    [result] = copy.infer([pixels])
    if model.role == "detector":
        np.testing.assert_allclose(served["boxes"][0], result.boxes, atol=2)
    elif model.role == "classifier":
        assert served["languages"][0].decode() == result.label
    else:
        assert served["texts"][0].decode() == result.text


@every_class()
def test_an_untrained_model_is_described_cloned_and_trained(name, folders, tmp_path):
    kind, rows = getattr(zoo, name), []
    model = kind(dtype="mixed_float16")
    model.summary(print_fn=lambda text, **_: rows.append(text))
    assert f"{model.count_params():,}" in "".join(rows)
    assert kind.from_config(json.loads(json.dumps(model.get_config()))).get_config() == model.get_config()

    clone = keras.models.clone_model(model)
    assert (type(clone), clone.config, clone.dtype_policy.name) == (kind, model.config, "mixed_float16")
    assert not np.array_equal(clone.get_weights()[0], model.get_weights()[0])
    for own, original in zip(clone.layers[2:], model.layers[2:], strict=True):  # after the inputs
        assert own.compute_dtype == original.compute_dtype
        if own.name.endswith("output") and own.use_bias:  # a detector starts out finding little
            np.testing.assert_array_equal(own.bias, original.bias)

    clone.set_weights(model.get_weights())
    clone.save(tmp_path / "clone.keras")
    loaded = keras.models.load_model(tmp_path / "clone.keras")
    image = np.random.default_rng(0).integers(0, 256, (64, 96), np.uint8)
    inputs = model.preprocess([image])
    for key, expected in model(inputs).items():
        np.testing.assert_array_equal(loaded(inputs)[key], expected)

    loaded.compile("sgd")
    assert isinstance(loaded.optimizer, keras.optimizers.LossScaleOptimizer)
    kind = "frames" if model.role == "detector" else "lines"
    samples = training.synthetic(kind, model, fonts=folders.fonts, size=(128, 96)).take(2)
    assert np.isfinite(loaded.fit(training.batches(samples, loaded), verbose=0).history["loss"]).all()
