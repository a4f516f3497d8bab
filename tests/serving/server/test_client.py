"""Clients against a server. It holds a full export for the slow tests, and only the classifier for the others.

It is Surkhi's own server, unless SURKHI_TEST_GRPC and SURKHI_TEST_REST give the HOST:PORT of a real TF Serving.
"""

import base64
import io
import json
import os
import re
import shutil
import subprocess
import sys
import urllib.error
import urllib.request
from functools import lru_cache

import grpc
import numpy as np
import pytest
import surkhi
import tensorflow as tf
from PIL import Image
from rapidfuzz.distance import Levenshtein
from surkhi.export.repository import is_exportable
from surkhi.serving.backends.exported import GrpcBackend, SavedModelBackend
from surkhi.serving.backends.onnx_runtime import OnnxBackend
from surkhi.serving.backends.saved_model import SavedModel
from surkhi.serving.frames.frame_reader import is_credible
from surkhi.serving.server.embedded import Server
from surkhi.serving.server.settings import Reading
from surkhi.training.synth import frames, lines
from surkhi.training.synth.chance import Chance
from surkhi.training.synth.sources import Sources
from surkhi.zoo import presets
from surkhi.zoo.inputs import line_input
from surkhi.zoo.text.languages import DEFAULT_LANGUAGES
from tensorflow_serving.apis import get_model_metadata_pb2, get_model_status_pb2, model_service_pb2_grpc, predict_pb2
from tensorflow_serving.apis import prediction_service_pb2_grpc as prediction

USUAL = [preset.name for preset in presets.Lineup.of([], DEFAULT_LANGUAGES)]
EXPORTED = [name for name in presets.names() if is_exportable(presets.find(name))]
#: The share of boxes and lines that must agree. OpenCV and TensorFlow resize to within a grey level, which now and then
#: tips what a model is unsure of.
MIN_AGREEMENT = 0.93


@pytest.fixture(scope="module", autouse=True)
def each_model_loads_once():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("surkhi.serving.backends.saved_model.SavedModel", lru_cache(len(USUAL))(SavedModel))
        yield


@pytest.fixture(scope="module")
def from_presets():
    with Server(None, "127.0.0.1", (0, 0), reading=Reading(backend="onnx:float32")) as server:
        yield server.addresses


@pytest.fixture(
    scope="module",
    params=["from_presets", pytest.param("addresses", marks=[pytest.mark.slow, pytest.mark.xdist_group("served")])],
)
def reader_addresses(request):
    """A client must not be able to tell `reader` from presets from the exported one."""
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="module")
def channel(reader_addresses):
    with grpc.insecure_channel(reader_addresses[0]) as channel:
        yield channel


@pytest.fixture(scope="module")
def classifier_addresses(request):
    if "SURKHI_TEST_GRPC" in os.environ:
        yield os.environ["SURKHI_TEST_GRPC"], os.environ["SURKHI_TEST_REST"]
        return
    with Server(request.getfixturevalue("classifier_repository"), "127.0.0.1", (0, 0)) as server:
        server.refresh()
        yield server.addresses


def predict(channel, name="reader", signature="", version=None, **inputs):
    request = predict_pb2.PredictRequest(inputs={key: tf.make_tensor_proto(value) for key, value in inputs.items()})
    request.model_spec.name, request.model_spec.signature_name = name, signature
    if version:
        request.model_spec.version.value = version
    return prediction.PredictionServiceStub(channel).Predict(request, timeout=60)


def rest(address, path, body=None):
    data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
    try:
        with urllib.request.urlopen(f"http://{address}/v1/models/{path}", data, timeout=60) as response:
            return response.status, json.load(response)
    except urllib.error.HTTPError as error:
        return error.code, json.load(error)


def assert_same_boxes(preset, backend, images):
    onnx, same = OnnxBackend(), 0
    expected = [onnx.detect(preset, image) for image in images]
    found = [backend.detect(preset, image) for image in images]
    for wanted, boxes in zip(expected, found, strict=True):
        same += sum(any(np.abs(box - other).max() <= 1 for other in boxes) for box in wanted)
    assert sum(map(len, expected)) > len(images)
    assert same >= MIN_AGREEMENT * max(sum(map(len, expected)), sum(map(len, found)))


def in_batches(function, preset, crops):
    """One line alone, then three, and then the rest."""
    return [result for batch in (crops[:1], crops[1:4], crops[4:]) for result in function(preset, batch)]


def probability_differences(preset, backend, crops):
    got, expected = (np.array(in_batches(one.classify, preset, crops)) for one in (backend, OnnxBackend()))
    return np.abs(got - expected).max(axis=1)


def assert_same_probabilities_without_resizing(preset, backend, crops):
    sized = [line_input(crop, preset.config).repeat(3, axis=2) for crop in crops]
    assert probability_differences(preset, backend, sized).max() <= 0.002


def assert_same_probabilities(preset, backend, crops):
    assert_same_probabilities_without_resizing(preset, backend, crops)
    assert np.mean(probability_differences(preset, backend, crops) <= 0.03) >= MIN_AGREEMENT


def assert_same_readings(preset, backend, crops):
    got, expected = (in_batches(one.recognise, preset, crops) for one in (backend, OnnxBackend()))
    pairs = list(zip(got, expected, strict=True))
    assert [a.segments and a.segments[1].shape for a in got] == [b.segments and b.segments[1].shape for b in expected]
    if preset.name in presets.DEFAULTS.values():
        same = [a.text == b.text and abs(a.confidence - b.confidence) <= 0.02 for a, b in pairs if is_credible(b)]
        assert len(same) >= 0.6 * len(crops)
        assert np.mean(same) >= MIN_AGREEMENT
    else:  # a weaker model is unsure of much more
        edits = sum(Levenshtein.distance(a.text, b.text) for a, b in pairs if b.confidence > 0.6)
        assert edits <= 0.05 * sum(len(reading.text) for reading in expected)
        assert all(a.text == b.text for a, b in pairs if b.confidence > 0.99)


def drawn_lines(sources, language, count=110):
    return [lines.line(Chance(n), sources, language, 30 + 6 * (n % 11), 3 + 2 * (n % 11)).image for n in range(count)]


@pytest.mark.parametrize("name", EXPORTED)
def test_onnx_savedmodel_and_grpc_agree(name, addresses, repository, sources, folders):
    preset = presets.find(name)
    if name not in presets.DEFAULTS.values() and preset.config.language:  # their alphabets are smaller
        sources = Sources(folders, alphabet=preset.config.labels)
    if preset.config.role == "detector":
        sizes = [(360, 640), (720, 1280), (900, 500)] * 8
        images = [frames.frame(Chance(seed), sources, *size).image for seed, size in enumerate(sizes)]
    else:
        images = drawn_lines(sources, preset.config.language or "ur")
    checks = {
        "detector": assert_same_boxes,
        "classifier": assert_same_probabilities,
        "recogniser": assert_same_readings,
    }
    for backend in (SavedModelBackend([preset], repository), GrpcBackend(f"grpc://{addresses[0]}")):
        checks[preset.config.role](preset, backend, images)


def test_a_served_classifier_agrees_with_onnx(classifier_addresses, sources):
    backend = GrpcBackend(f"grpc://{classifier_addresses[0]}")
    assert_same_probabilities_without_resizing(presets.find("script-vgg"), backend, drawn_lines(sources, "ur", 11))


@pytest.mark.parametrize("kind", ["grpc", "savedmodel"])
def test_every_backend_reads_images_and_video(kind, addresses, repository, float_reader, frame, clip):
    other = surkhi.Reader(backend=f"grpc://{addresses[0]}" if kind == "grpc" else f"savedmodel:{repository}")
    assert [line.text for line in other.read(frame)] == [line.text for line in float_reader.read(frame)]
    got, expected = (
        {(c.text, c.kind, round(c.start)) for c in r.read_video(clip, end=4)} for r in (other, float_reader)
    )
    assert got == expected != set()


@pytest.mark.slow
def test_the_grpc_example_needs_nothing_of_ours(reader_addresses, root, frame, float_reader):
    example = root / "examples" / "grpc_client.py"
    assert "surkhi" not in example.read_text()
    arguments = [sys.executable, "-X", "utf8", example, reader_addresses[0], frame, frame]
    output = subprocess.run(arguments, capture_output=True, encoding="utf-8", check=True).stdout
    assert [row.split("\t")[-1] for row in output.splitlines()] == [line.text for line in float_reader.read(frame)] * 2


@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")
def test_the_curl_example(reader_addresses, root, frame, float_reader):
    output = subprocess.run(
        [root / "examples" / "curl.sh", reader_addresses[1], frame], capture_output=True, check=True
    ).stdout
    assert json.loads(output)["predictions"][0]["texts"] == [line.text for line in float_reader.read(frame)]


def test_responses_use_typed_fields_and_name_their_version(channel, frame):
    response = predict(channel, image_bytes=[frame.read_bytes()], version=1)
    assert (response.model_spec.name, response.model_spec.version.value) == ("reader", 1)
    assert len(response.outputs["boxes"].int_val) == 4 * len(response.outputs["confidences"].float_val) == 12


def test_the_metadata_of_the_reader(channel):
    request = get_model_metadata_pb2.GetModelMetadataRequest(
        model_spec={"name": "reader"}, metadata_field=["signature_def"]
    )
    definitions = get_model_metadata_pb2.SignatureDefMap()
    prediction.PredictionServiceStub(channel).GetModelMetadata(request).metadata["signature_def"].Unpack(definitions)
    default = definitions.signature_def["serving_default"]
    assert list(default.inputs) == ["image_bytes"]
    ranks = {key: len(value.tensor_shape.dim) for key, value in default.outputs.items()}
    of_lines = {"texts": 2, "languages": 2, "confidences": 2, "boxes": 3, "blocks": 2, "counts": 1}
    assert ranks == of_lines | {"words": 2, "word_confidences": 2, "word_boxes": 3, "word_lines": 2, "word_counts": 1}


def test_both_kinds_of_reader_have_the_same_types_and_shapes(addresses, from_presets):
    def tensors(address):
        definitions = rest(address, "reader/metadata")[1]["metadata"]["signature_def"]["signature_def"]
        return {
            (signature, side, name): (info["dtype"], info["tensor_shape"])
            for signature in ("serving_default", "pixels")
            for side in ("inputs", "outputs")
            for name, info in definitions[signature][side].items()
        }

    assert tensors(from_presets[1]) == tensors(addresses[1])


def test_a_server_reads_video_and_frames_with_the_models_of_another(addresses, float_reader, frame, clip):
    with Server(None, "127.0.0.1", (0, 0), reading=Reading(backend=f"grpc://{addresses[0]}")) as server:
        image = {"b64": base64.b64encode(frame.read_bytes()).decode()}
        [row] = rest(server.addresses[1], "reader:predict", {"instances": [image]})[1]["predictions"]
        with urllib.request.urlopen(
            f"http://{server.addresses[1]}/v1/models/reader:read_video", clip.read_bytes()
        ) as reply:
            texts = {json.loads(line)["text"] for line in reply}
    assert row["texts"] == list(map(str, float_reader.read(frame)))
    assert texts == set(map(str, float_reader.read_video(clip)))


def test_the_status_of_a_model(classifier_addresses):
    request = get_model_status_pb2.GetModelStatusRequest(model_spec={"name": "script-vgg"})
    with grpc.insecure_channel(classifier_addresses[0]) as channel:
        [status] = model_service_pb2_grpc.ModelServiceStub(channel).GetModelStatus(request).model_version_status
    assert (status.version, status.state) == (1, status.AVAILABLE)
    available = {"version": "1", "state": "AVAILABLE", "status": {"error_code": "OK", "error_message": ""}}
    assert rest(classifier_addresses[1], "script-vgg/versions/1") == (200, {"model_version_status": [available]})


@pytest.mark.parametrize("model", ["script-vgg", "script-vgg/versions/1"])
def test_rest_gives_the_metadata_in_the_form_of_tf_serving(classifier_addresses, model):
    status, reply = rest(classifier_addresses[1], f"{model}/metadata")
    assert (status, reply["model_spec"]) == (200, {"name": "script-vgg", "signature_name": "", "version": "1"})
    assert list(reply["metadata"]["signature_def"]) == ["signature_def"]
    definitions = reply["metadata"]["signature_def"]["signature_def"]
    assert definitions["pixels"]["inputs"].keys() == {"pixels", "sizes"}
    default = definitions["serving_default"]
    assert default["method_name"] == "tensorflow/serving/predict"
    assert default["outputs"].keys() == {"labels", "languages", "probabilities"}
    shape = {"dim": [{"size": "-1", "name": ""}], "unknown_rank": False}
    image_bytes = {"dtype": "DT_STRING", "tensor_shape": shape, "name": "serving_default_image_bytes:0"}
    assert default["inputs"] == {"image_bytes": image_bytes}


@pytest.mark.parametrize(
    ("path", "body", "status", "cause"),
    [
        ("nobody/metadata", None, 404, "nobody"),
        ("script-vgg/versions/99/metadata", None, 404, "99"),
        ("script-vgg/labels/stable/metadata", None, 400, "version label: stable"),
        ("script-vgg/labels/stable:predict", {"instances": ["x"]}, 400, "version label: stable"),
        ("script-vgg/metadata", {}, 400, "Malformed request"),
        ("script-vgg:predict", None, 400, "Malformed request"),
    ],
)
def test_rest_refuses_unknown_models_labels_and_routes(classifier_addresses, path, body, status, cause):
    given, reply = rest(classifier_addresses[1], path, body)
    assert given == status and cause in reply["error"]


def test_bad_requests_get_their_status_and_the_server_lives_on(channel, frame):
    good, huge, code = frame.read_bytes(), io.BytesIO(), grpc.StatusCode
    Image.new("1", (7000, 6000)).save(huge, "PNG")
    pixels = np.zeros((1, 8, 8, 3), np.uint8)
    for request, status, cause in [
        ({"image_bytes": [b"no image"]}, code.INVALID_ARGUMENT, "JPEG or PNG"),
        ({"image_bytes": [b""]}, code.INVALID_ARGUMENT, "JPEG or PNG"),
        ({"image_bytes": [good[:5000]]}, code.INVALID_ARGUMENT, "(?i)jpeg|cut off"),
        ({"image_bytes": [huge.getvalue()]}, code.INVALID_ARGUMENT, "36 megapixels"),
        ({"image_bytes": [b"x"] * 33}, code.INVALID_ARGUMENT, "32"),
        ({"image_bytes": [1.5]}, code.INVALID_ARGUMENT, "string"),
        ({"picture": [good]}, code.INVALID_ARGUMENT, "image_bytes"),
        ({"signature": "pixels", "pixels": pixels, "sizes": [[9, 8]]}, code.INVALID_ARGUMENT, "sizes"),
        ({"signature": "other", "image_bytes": [good]}, code.FAILED_PRECONDITION, "other"),
        ({"name": "nobody", "image_bytes": [good]}, code.NOT_FOUND, "nobody"),
        ({"version": 99, "image_bytes": [good]}, code.NOT_FOUND, "99"),
    ]:
        with pytest.raises(grpc.RpcError) as caught:
            predict(channel, **request)
        assert caught.value.code() == status and re.search(cause, caught.value.details()), caught.value
    assert predict(channel, image_bytes=[good]).outputs["counts"].int_val == [3]


def test_rest_gives_a_detectors_lists_in_rows_and_columns(addresses, frame):
    image = {"b64": base64.b64encode(frame.read_bytes()).decode()}
    rows = rest(addresses[1], "east:predict", {"instances": [{"image_bytes": image}] * 2})[1]["predictions"]
    columns = rest(addresses[1], "east/versions/1:predict", {"inputs": [image] * 2})[1]["outputs"]
    assert [row["boxes"] for row in rows] == columns["boxes"]
    assert columns["counts"] == [len(rows[0]["boxes"])] * 2 != [0, 0]
    blank = {"signature_name": "pixels", "inputs": {"pixels": np.zeros((1, 8, 8, 3), int).tolist(), "sizes": [[8, 8]]}}
    assert rest(addresses[1], "east:predict", blank)[1]["outputs"]["counts"] == [0]


def test_rest_answers_rows_and_columns_and_refuses_bad_bodies(classifier_addresses, frame):
    address, image = classifier_addresses[1], {"b64": base64.b64encode(frame.read_bytes()).decode()}
    [row] = rest(address, "script-vgg:predict", {"instances": [image]})[1]["predictions"]
    columns = rest(address, "script-vgg:predict", {"inputs": [image]})[1]["outputs"]
    assert columns == {name: [value] for name, value in row.items()}
    assert sum(row["probabilities"]) == pytest.approx(1, abs=1e-3)
    for body in (
        b"{",
        b"[]",
        {},
        {"instances": []},
        {"instances": [7]},
        {"instances": [{"b64": "?"}]},
        {"inputs": ["x"]},
    ):
        status, reply = rest(address, "script-vgg:predict", body)
        assert (status, bool(reply["error"])) == (400, True)
    assert rest(address, "nobody:predict", {"instances": [image]})[0] == rest(address, "nobody")[0] == 404


def test_the_client_chooses_versions_and_bounds_messages(cli, addresses, frame):
    assert cli("read", frame, "--backend", f"grpc://{addresses[0]}?version=1")[0] == 0
    for option, cause in (("version.east=99", "NOT_FOUND"), ("max-message-mb=1", "RESOURCE_EXHAUSTED")):
        status, _, errors = cli("read", frame, "--backend", f"grpc://{addresses[0]}?{option}")
        assert (status, errors.count("\n"), cause in errors) == (1, 1, True)
