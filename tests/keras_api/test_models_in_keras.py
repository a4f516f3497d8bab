"""Compiling, saving and reading with the Keras models, beyond the contract that all the classes share."""

import subprocess
import sys

import keras
import numpy as np
import pytest
import surkhi
import tensorflow as tf
from PIL import Image
from surkhi import SurkhiError, export, training, zoo
from surkhi.zoo import presets

TEXT = "Winter rain reaches the coast"
DECLARATION = 'code = "xq"\nname = "Test"\ndirection = "ltr"\nletters = "abcde"\n'
#: A step or two run much sooner than they are traced.
eager_and_traced = pytest.mark.parametrize("run_eagerly", [True, pytest.param(False, marks=pytest.mark.slow)])


def stripes(count):
    """Lines of upright stripes, labelled "en", and of level ones, labelled "ur"."""
    upright = np.tile(np.uint8([0, 0, 255, 255]), (32, 8))
    images = np.stack([upright if number % 2 else upright.T for number in range(count)])
    return tf.data.Dataset.from_tensor_slices((images, ["en" if number % 2 else "ur" for number in range(count)]))


def test_infer_takes_any_form_of_image_and_keeps_their_order(english, line):
    picture = Image.fromarray(line)
    forms = [line, np.asarray(picture.convert("L")), tf.constant(line / 255), picture.quantize(), picture.reduce(2)]
    results = english.infer([*forms, line[:, :165], *forms])
    assert [result.text for result in results] == [TEXT] * 5 + ["Winter"] + [TEXT] * 5
    assert english.infer(line) == english.infer(np.stack([line]))
    assert english.infer([]) == []
    with pytest.raises(SurkhiError, match="image 1: expected pixels"):
        english.infer([line, "line.png"])


@pytest.mark.slow
def test_the_error_rate_counts_the_edits_in_the_text_that_infer_gives(line):
    model = zoo.UrduNet.from_preset("urdunet-en")
    model.compile()
    labels = [TEXT, "Winter rains reach the coast", TEXT]
    batches = training.batches(tf.data.Dataset.from_tensor_slices((np.stack([line] * 3), labels)), model, 2)
    assert model.evaluate(batches, verbose=0, return_dict=True)["cer"] == pytest.approx(3 / sum(map(len, labels)))


@eager_and_traced
def test_f1_counts_missed_and_stray_boxes(frame, run_eagerly):
    model, pixels = zoo.EAST.from_preset("east"), np.asarray(Image.open(frame))
    model.compile(run_eagerly=run_eagerly)
    found = model.infer([pixels])[0].boxes
    truth = np.float32([*found[:2], (5, 5, 100, 20), (5, 40, 100, 20)])
    scores = model.evaluate(training.batches(tf.data.Dataset.from_tensors((pixels, truth)), model), return_dict=True)
    assert scores["f1"] == pytest.approx(2 * 2 / (4 + len(found)))


def compile_with_own_loss(model, **options):
    loss = keras.losses.SparseCategoricalCrossentropy(from_logits=True, reduction="sum")
    model.compile("adamw", loss, metrics=[keras.metrics.SparseTopKCategoricalAccuracy(2, name="top")], **options)


@eager_and_traced
def test_a_loss_and_metrics_of_the_users_own_are_used(run_eagerly):
    model = zoo.ScriptVGG(labels=["ur", "en"])
    batches = training.batches(stripes(4), model)
    model.compile(run_eagerly=run_eagerly)
    default = model.evaluate(batches, verbose=0, return_dict=True)
    compile_with_own_loss(model, run_eagerly=run_eagerly)
    own = model.evaluate(batches, verbose=0, return_dict=True)
    assert own == pytest.approx({"loss": 4 * default["loss"], "accuracy": default["accuracy"], "top": 1}, rel=1e-4)


@pytest.mark.slow
def test_a_loss_of_the_users_own_is_learnt_and_the_best_weights_are_saved(tmp_path):
    model = zoo.ScriptVGG(labels=["ur", "en"])
    batches = training.batches(stripes(4), model)
    compile_with_own_loss(model)
    saving = keras.callbacks.ModelCheckpoint(tmp_path / "best.weights.h5", "accuracy", 0, True, True)
    history = model.fit(batches, epochs=8, callbacks=[saving], verbose=0).history
    assert history["accuracy"][-1] == 1 and history["loss"][-1] < history["loss"][0]

    model = zoo.ScriptVGG(labels=["ur", "en"])
    model.load_weights(saving.filepath)
    model.compile()
    with pytest.raises(SurkhiError, match=r"training\.batches"):
        model.evaluate(model.preprocess([np.zeros((32, 32))]), np.zeros(1), verbose=0)


@pytest.mark.slow
def test_a_program_that_brings_its_own_loss_and_targets_still_trains():
    """Releases 0.1 and 0.2 returned a plain functional model, which could be trained in this way."""
    model = zoo.ScriptVGG(labels=["ur", "en"])
    inputs = model.preprocess(image for image, _ in stripes(4))
    loss = keras.losses.SparseCategoricalCrossentropy(from_logits=True)
    model.compile("adam", {"logits": loss}, metrics={"logits": "accuracy"})
    history = model.fit(inputs, {"logits": np.array([0, 1, 0, 1])}, epochs=8, verbose=0).history
    assert history["accuracy"][-1] == 1


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: zoo.UrduNet.from_preset("segnet-ur"), "presets of UrduNet are urdunet-ar"),
        (lambda: zoo.UrduNet(language="xx"), "language must be one of"),
        (lambda: zoo.UrduNet(size="huge"), "has no size 'huge'; it has small, fine, paper"),
        (lambda: zoo.UrduNet(labels="abc"), "the space"),
        (lambda: zoo.UrduNet(hieght=32), "unknown setting 'hieght'"),
        (lambda: zoo.SegNet(size="paper", variant="centred"), "comes in small"),
        (lambda: zoo.ScriptVGG.from_config({"format": 3, "name": "later", "frozen": []}), "format 3"),
        (lambda: surkhi.Reader(models=[keras.Sequential()]), "not Sequential"),
    ],
)
def test_a_bad_setting_is_explained(make, cause):
    with pytest.raises(SurkhiError, match=cause):
        make()


@pytest.mark.slow
@pytest.mark.parametrize("imports", ["import surkhi, keras", "import keras, surkhi"])
def test_a_new_process_loads_a_model_of_a_users_own_language(imports, tmp_path):
    (tmp_path / "xq.toml").write_text(DECLARATION)
    save = "from surkhi import zoo; zoo.UrduNet(language='xq.toml').save('model.keras')"
    load = f"{imports}; m = keras.models.load_model('model.keras'); print(type(m).__name__, m.config.language)"
    subprocess.run([sys.executable, "-c", save], cwd=tmp_path, check=True)
    (tmp_path / "xq.toml").unlink()
    assert subprocess.check_output([sys.executable, "-c", load], cwd=tmp_path, text=True) == "UrduNet xq\n"


def test_the_reader_takes_a_keras_model(english, line):
    assert [found.text for found in surkhi.Reader(languages=["en"], models=[english]).read(line, line=True)] == [TEXT]


@pytest.mark.slow
def test_the_reader_uses_a_models_current_weights(frame):
    model = zoo.UrduNet.from_preset("urdunet-en")
    reader = surkhi.Reader(models=[model])
    assert [line.language for line in reader.read(frame)] == ["ur", "ar", "en"]
    head = model.get_layer("output")
    head.bias.assign(head.bias + 1000 * tf.one_hot(0, head.units))  # nothing but blanks
    assert [line.language for line in reader.read(frame)] == ["ur", "ar"]


@pytest.mark.slow
def test_an_unchanged_shipped_model_keeps_its_int8_graph_and_a_changed_one_does_not(tmp_path):
    def graph_of(preset):
        return presets.find(preset).file(presets.Preset.INT8).read_bytes()

    model = zoo.load("script-vgg")
    assert graph_of(export.to_preset(model, tmp_path / "same")) == graph_of("script-vgg")
    model.get_layer("output").bias.assign_add(tf.one_hot(0, model.get_layer("output").units))
    assert graph_of(export.to_preset(model, tmp_path / "changed")) != graph_of("script-vgg")


def test_an_export_never_replaces_files_unasked_or_writes_a_broken_model(tmp_path):
    model = zoo.ScriptVGG(labels=["ur", "en"])
    (tmp_path / "README.md").write_text("mine")
    with pytest.raises(SurkhiError, match="overwrite=True"):
        export.to_preset(model, tmp_path)

    def without_relu(layer):
        return (
            keras.layers.ELU() if isinstance(layer, keras.layers.ReLU) else type(layer).from_config(layer.get_config())
        )

    with pytest.raises(SurkhiError, match="layers were changed"):
        export.to_preset(keras.models.clone_model(model, clone_function=without_relu), tmp_path / "changed")
    with pytest.raises(SurkhiError, match="without a version"):
        export.to_saved_model(model, tmp_path / "models" / "mine" / "1")
    model.get_layer("output").bias.assign([np.nan, 0])
    with pytest.raises(SurkhiError, match="diverged"):
        export.to_saved_model(model, tmp_path / "models" / "mine")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"README.md": "mine"}


@pytest.mark.slow
def test_each_saved_model_is_the_next_version_of_a_configured_model(tmp_path):
    model = zoo.ScriptVGG(labels=["ur", "en"])
    assert [export.to_saved_model(model, tmp_path / "mine").name for _ in range(2)] == ["1", "2"]
    assert 'name: "mine"' in (tmp_path / "models.config").read_text()


@pytest.mark.parametrize("backend", ["jax", "torch"])
def test_another_backend_of_keras_is_explained(backend, command, tmp_path, monkeypatch):
    monkeypatch.setenv("KERAS_BACKEND", backend)
    done = subprocess.run([*command, "train", "east", "--out", tmp_path], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr.count("\n"), "KERAS_BACKEND=tensorflow" in done.stderr) == (1, 1, True)
    monkeypatch.setattr(keras.backend, "backend", lambda: backend)  # Keras was imported first
    with pytest.raises(SurkhiError, match=f"the backend is '{backend}'"):
        zoo.load("east")


@pytest.mark.parametrize("name", ["urdunet-en", "script-vgg"])
def test_litert_is_refused_for_a_model_that_could_not_run(name, tmp_path):
    with pytest.raises(SurkhiError, match="standard interpreter"):
        zoo.load(name).export(tmp_path / "model.tflite", format="litert")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*tf.lite.Interpreter is deprecated")
def test_east_runs_in_litert_without_tensorflows_own_operators(tmp_path):
    model, path = zoo.load("east"), tmp_path / "east.tflite"
    inputs = {"image": np.random.default_rng(0).integers(0, 256, (1, 96, 128, 3), np.uint8)}
    assert model.export(str(path), format="litert", verbose=False) is None
    assert b"Flex" not in path.read_bytes()
    [maps] = tf.lite.Interpreter(str(path)).get_signature_runner()(**inputs).values()
    np.testing.assert_allclose(maps, model(inputs)["maps"], atol=1e-2)
