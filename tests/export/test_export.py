import io
import json
import math
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
import surkhi
import tensorflow as tf
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory, text_format, wrappers_pb2
from PIL import Image, ImageDraw, ImageFont
from rapidfuzz.distance import Levenshtein
from surkhi.export import repository as exporter
from surkhi.export.saved_model import check_portable
from surkhi.serving.backends.client import Client
from surkhi.training.synth import frames
from surkhi.training.synth.chance import Chance
from surkhi.zoo import presets
from surkhi.zoo.detection.large_lettering import SHRINKAGE
from tensorflow_serving.config import model_server_config_pb2

EXPORTED = [name for name in presets.names() if exporter.is_exportable(presets.find(name))]
BARE_SESSION = """
import sys, pathlib, tensorflow as tf
from tensorflow_serving.apis import prediction_log_pb2
for folder in sorted(pathlib.Path(sys.argv[1]).glob("*/1")):
    with tf.compat.v1.Session(graph=tf.Graph()) as session:
        signatures = tf.compat.v1.saved_model.load(session, ["serve"], str(folder)).signature_def
        for record in tf.compat.v1.io.tf_record_iterator(str(folder / "assets.extra/tf_serving_warmup_requests")):
            request = prediction_log_pb2.PredictionLog.FromString(record).predict_log.request
            signature = signatures[request.model_spec.signature_name]
            feed = {signature.inputs[key].name: tf.make_ndarray(value) for key, value in request.inputs.items()}
            outputs = session.run({key: value.name for key, value in signature.outputs.items()}, feed)
            assert all(len(value) == 1 for value in outputs.values())
            print(request.model_spec.name, request.model_spec.signature_name, outputs.get("texts"))
assert "surkhi" not in sys.modules
"""


@pytest.fixture(scope="module")
def predict(addresses):
    """Runs a signature of an exported model in the server, which has loaded and optimised it already."""
    return Client(f"grpc://{addresses[0]}?timeout=300").predict


def encoded(pixels, form="PNG"):
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, form)
    return file.getvalue()


def test_every_export_runs_its_warmup_in_a_bare_session(repository):
    assert len(EXPORTED) > len(presets.DEFAULTS)
    done = subprocess.run([sys.executable, "-c", BARE_SESSION, repository], capture_output=True, text=True, check=True)
    rows = done.stdout.splitlines()
    names = sorted([*EXPORTED, "reader"])
    assert [row.split()[:2] for row in rows] == [[name, key] for name in names for key in ("serving_default", "pixels")]
    assert all("Evening news at nine" in row for row in rows if row.startswith("reader"))


def test_the_reader_graph_finds_large_lettering_as_the_reader_does(predict, float_reader):
    image = Image.new("RGB", (960, 540), (150, 10, 20))
    ImageDraw.Draw(image).text((480, 270), "FLOOD", "white", ImageFont.load_default(280), anchor="mm", stroke_width=4)
    [line] = float_reader.read(np.asarray(image))
    request = {"image_bytes": np.array([encoded(np.asarray(image))], object)}
    outputs = predict("reader", "", request)
    assert outputs["texts"].tolist() == [[line.text.encode()]] == [[b"FLOOD"]]
    # The box may move by a pixel of the reduced frame.
    assert outputs["boxes"][0, 0] == pytest.approx(np.array(line.box), abs=math.ceil(SHRINKAGE))


def test_the_reader_graph_widens_a_condensed_headline(predict, condensed):
    text, frame = condensed
    assert predict("reader", "", {"image_bytes": np.array([encoded(frame)], object)})["texts"][0, 0] == text.encode()


def rows_of_each(predict, images):
    """The lines that the reader's graph finds in each image of one request."""
    outputs = predict("reader", "", {"image_bytes": np.array([*map(encoded, images)], object)})
    counts, word_counts = outputs.pop("counts"), outputs.pop("word_counts")
    words = {name: outputs.pop(name) for name in ("words", "word_boxes", "word_confidences", "word_lines")}
    assert outputs["boxes"].shape == (len(images), counts.max(), 4)
    for index, count in enumerate(counts):
        assert not any(outputs["texts"][index, count:])
        rows = [{name: values[index, place] for name, values in outputs.items()} for place in range(count)]
        for place, row in enumerate(rows):
            own = np.flatnonzero(words["word_lines"][index, : word_counts[index]] == place)
            row |= {name: values[index, own] for name, values in words.items()}
            assert b" ".join(row["words"]) == row["texts"]
        yield rows


def has_moved(row, line):
    return tuple(row["boxes"]) != tuple(line.box)


def is_same_line(row, line):
    """OpenCV and TensorFlow resize to within a grey level. That can move a box by a pixel, and tip a doubt."""
    is_in_place = row["boxes"] == pytest.approx(np.array(line.box), abs=1)
    if not is_in_place or row["languages"].decode() != line.language:
        return False
    edits = Levenshtein.distance(row["texts"].decode(), line.text)
    if has_moved(row, line):
        return edits <= 2 + (1 - line.confidence) * len(line.text)
    is_as_sure = row["confidences"] == pytest.approx(line.confidence, abs=0.02)
    return is_as_sure and edits <= (0 if line.confidence > 0.98 else 1)


def test_the_reader_graph_agrees_with_the_reader_on_the_example(predict, float_reader, frame):
    example = np.asarray(Image.open(frame))
    tilted = np.asarray(Image.fromarray(example).rotate(5, Image.Resampling.BICUBIC))
    images = [example, np.zeros((40, 60, 3), np.uint8), example[400:, 200:], tilted]
    for image, rows in zip(images, rows_of_each(predict, images), strict=True):
        for row, line in zip(rows, float_reader.read(image, words=True), strict=True):
            assert is_same_line(row, line) and row["blocks"] == line.block, (row, line)
            assert row["word_boxes"] == pytest.approx(np.array([word.box for word in line.words]), abs=8)


@pytest.mark.filterwarnings("ignore:.*left out text:surkhi.SurkhiWarning")
def test_the_reader_graph_agrees_with_the_reader_on_most_generated_lines(predict, float_reader, sources):
    """Many generated lines are barely legible, and a grey level can decide whether those are found at all."""
    images = [frames.frame(Chance(seed), sources, 540, 960).image for seed in range(60)]
    served = [rows for start in range(0, 60, 20) for rows in rows_of_each(predict, images[start : start + 20])]
    results = list(zip(served, map(float_reader.read, images), strict=True))
    total = sum(max(len(rows), len(lines)) for rows, lines in results)
    same = sum(any(is_same_line(row, line) for row in rows) for rows, lines in results for line in lines)
    assert total > 2 * len(images)
    assert same >= 0.9 * total

    equally_long = [(rows, lines) for rows, lines in results if len(rows) == len(lines)]
    pairs = [pair for rows, lines in equally_long for pair in zip(rows, lines, strict=True)]
    assert len(equally_long) >= 0.75 * len(images)
    assert np.mean([row["blocks"] == line.block for row, line in pairs]) >= 0.95
    assert np.mean([has_moved(row, line) for row, line in pairs]) <= 1 / 6


def test_a_frame_reads_the_same_in_any_request(predict, frame, sources):
    """The large frames fill a group, so this request is read as two."""
    large = np.zeros((2400, 4000, 3), np.uint8)
    images = [np.asarray(Image.open(frame)), large, large, frames.frame(Chance(9), sources, 540, 960).image]
    files = np.array([*map(encoded, images)], object)
    together = predict("reader", "", {"image_bytes": files[[0, 3, 1, 2, 3, 0]]})
    assert together["counts"][2:4].tolist() == [0, 0]
    for number, places in ((0, [0, 5]), (3, [1, 4])):
        alone = predict("reader", "", {"image_bytes": files[[number]]})
        [count] = alone["counts"]
        assert count > 2
        assert together["counts"][places].tolist() == [count, count]
        for name in ("texts", "languages", "boxes", "blocks"):
            assert together[name][places, :count].tolist() == alone[name].tolist() * 2


def test_bytes_pixels_and_a_batchers_padding_give_the_same(predict, float_reader, frame):
    line = next(line for line in float_reader.read(frame) if line.language == "en")
    height, width = line.picture.shape[:2]
    grey = line.picture.mean(axis=2)
    alpha = np.abs(grey - np.median(grey))
    white = np.dstack([np.full((height, width, 3), 255), alpha * 255 / alpha.max()]).astype(np.uint8)
    files = [encoded(line.picture), encoded(line.picture, "JPEG"), encoded(grey.astype(np.uint8)), encoded(white)]
    outputs = predict("urdunet-en", "", {"image_bytes": np.array(files, object)})
    assert outputs["texts"].tolist() == [line.text.encode()] * 4
    pixels = np.pad(line.picture, ((0, 30), (0, 200), (0, 0)), constant_values=251)[None]
    outputs = predict("urdunet-en", "pixels", {"pixels": pixels, "sizes": np.array([[height, width]], np.int32)})
    assert outputs["texts"].tolist() == [line.text.encode()]


def batching_parameters():
    """`tensorflow-serving-api` lacks this message, so these are its fields as session_bundle_config.proto has them."""
    pool = descriptor_pool.DescriptorPool()
    pool.AddSerializedFile(wrappers_pb2.DESCRIPTOR.serialized_pb)
    file = descriptor_pb2.FileDescriptorProto(name="batching.proto", dependency=[wrappers_pb2.DESCRIPTOR.name])
    fields = file.message_type.add(name="BatchingParameters").field
    for number, name in enumerate(
        ["max_batch_size", "batch_timeout_micros", "max_enqueued_batches", "num_batch_threads"], 1
    ):
        fields.add(name=name, number=number, type="TYPE_MESSAGE", type_name=".google.protobuf.Int64Value")
    fields.add(name="pad_variable_length_inputs", number=7, type="TYPE_BOOL")
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("BatchingParameters"))()


def served(repository):
    config = text_format.Parse((repository / "models.config").read_text(), model_server_config_pb2.ModelServerConfig())
    return {model.name: model.base_path for model in config.model_config_list.config}


def test_the_configuration_lists_every_model(repository):
    assert served(repository) == {name: f"/models/{name}" for name in [*EXPORTED, "reader"]}


def test_the_configuration_parses_and_matches_the_compose_file(classifier_repository, root):
    assert served(classifier_repository) == {"script-vgg": "/models/script-vgg"}
    batching = text_format.Parse((classifier_repository / "batching.config").read_text(), batching_parameters())
    assert (batching.max_batch_size.value, batching.pad_variable_length_inputs) == (32, True)
    named = re.findall(r"/models/([\w.]+)", (root / "examples" / "compose.yaml").read_text())
    assert sorted(named) == sorted(path.name for path in classifier_repository.glob("*.config"))


def test_exporting_again_adds_a_version_and_keeps_the_users_settings(cli, classifier_repository, tmp_path, monkeypatch):
    def copy_without_tracing(graph, name, folder):
        shutil.copytree(classifier_repository / "script-vgg" / "1", folder, dirs_exist_ok=True)

    monkeypatch.setattr("surkhi.export.saved_model.write", copy_without_tracing)
    mine, out = shutil.copytree(presets.find("script-vgg").folder, tmp_path / "mine"), tmp_path / "out"
    assert cli("export", mine, "--no-reader", "--out", out)[:2] == (0, f"{out / 'mine' / '1'}\n")
    (out / "models.config").write_text((out / "models.config").read_text().replace("/models/", "/srv/"))
    assert cli("export", mine, "script-vgg", "--no-reader", "--out", out)[0] == 0
    assert served(out) == {"mine": "/srv/mine", "script-vgg": "/models/script-vgg"}
    assert json.loads((out / "mine" / "2" / "surkhi.json").read_text())["presets"] == ["mine"]

    def half_written(graph, name, folder):
        (folder / "saved_model.pb").touch()
        raise KeyboardInterrupt

    monkeypatch.setattr("surkhi.export.saved_model.write", half_written)
    assert cli("export", mine, "--no-reader", "--out", out)[0] == 130
    assert sorted(path.name for path in (out / "mine").iterdir()) == ["1", "2"]
    assert not list(out.glob(".*"))


def test_onnx_export_is_versioned_and_kept_apart(cli, classifier_repository, tmp_path):
    for _ in range(2):
        assert cli("export", "east", "--format", "onnx", "--out", tmp_path)[0] == 0
    assert (tmp_path / "east" / "2" / "model.onnx").read_bytes() == presets.find("east").file("model.onnx").read_bytes()
    assert "other format" in cli("export", "east", "--format", "onnx", "--out", classifier_repository)[2]


def test_a_preset_may_not_take_the_readers_name(tmp_path):
    preset = presets.find(shutil.copytree(presets.find("script-vgg").folder, tmp_path / "reader"))
    with pytest.raises(surkhi.SurkhiError, match="rename the folder"):
        list(exporter.export_onnx([preset], tmp_path / "out"))


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda x: tf.numpy_function(abs, [x], tf.float32), "PyFunc"),
        (tf.function(lambda x: x + 1, jit_compile=True), "XLA"),
    ],
)
def test_graphs_that_tf_serving_cannot_run_are_refused(tmp_path, function, cause):
    module = tf.Module()
    module.call = tf.function(lambda x: function(x), [tf.TensorSpec([1])])
    tf.saved_model.save(module, str(tmp_path))
    with pytest.raises(surkhi.SurkhiError, match=cause):
        check_portable(tmp_path, "mine")
