"""`surkhi serve` without a folder, and its clients. None of this needs TensorFlow."""

import base64
import io
import json
import os
import re
import shutil
import subprocess
import sys
import urllib.request

import grpc
import numpy as np
import pytest
from google.protobuf import descriptor_pb2
from PIL import Image
from surkhi.serving.backends.client import Client
from surkhi.serving.protocol import messages
from surkhi.serving.server.embedded import Server
from surkhi.serving.server.settings import Reading

HealthCheckRequest = messages.class_of("grpc.health.v1.HealthCheckRequest")
ServerReflectionRequest = messages.class_of("grpc.reflection.v1.ServerReflectionRequest")


@pytest.fixture(scope="module")
def server():
    with Server(None, "127.0.0.1", (0, 0)) as server:
        yield server


@pytest.fixture(scope="module")
def channel(server):
    with grpc.insecure_channel(server.addresses[0]) as channel:
        yield channel


def predict(server, *files):
    return Client(f"grpc://{server.addresses[0]}").predict("reader", "", {"image_bytes": np.array(files, object)})


def encoded(image, form="PNG", **options):
    image.save(file := io.BytesIO(), form, **options)
    return file.getvalue()


def test_a_batch_has_the_readers_lines_and_words_and_is_padded(server, reader, frame):
    outputs = predict(server, encoded(Image.new("RGB", (64, 48))), frame.read_bytes())
    lines = reader.read(frame, words=True)
    words = [(number, word) for number, line in enumerate(lines) for word in line.words]
    assert (outputs["counts"].tolist(), outputs["word_counts"].tolist()) == ([0, 3], [0, len(words)])
    assert outputs["texts"].tolist() == [[b""] * 3, [line.text.encode() for line in lines]]
    assert outputs["boxes"].tolist() == [[[0] * 4] * 3, [list(line.box) for line in lines]]
    assert outputs["word_lines"][1].tolist() == [number for number, _ in words]
    assert outputs["word_boxes"][1].tolist() == [list(word.box) for _, word in words]


def test_as_in_the_exported_reader_a_rotation_tag_is_not_applied(server, frame):
    tags = Image.Exif()
    tags[0x0112] = 6
    with Image.open(frame) as image:
        assert predict(server, encoded(image, "JPEG", exif=tags, quality=95))["counts"].tolist() == [3]


def test_the_server_reads_only_its_languages(frame):
    with Server(None, "127.0.0.1", (0, 0), reading=Reading(languages=("en",))) as server:
        assert predict(server, frame.read_bytes())["languages"].tolist() == [[b"en"]]


def test_a_backend_that_is_down_makes_a_request_unavailable(frame):
    with Server(None, "127.0.0.1", (0, 0)) as gone:
        backend = f"grpc://{gone.addresses[0]}?retries=0"
    with Server(None, "127.0.0.1", (0, 0), reading=Reading(backend=backend)) as server:
        client = Client(f"grpc://{server.addresses[0]}?retries=0")
        with pytest.raises(Exception, match=f"UNAVAILABLE: {gone.addresses[0]}: the server is unreachable"):
            client.predict("reader", "", {"image_bytes": np.array([frame.read_bytes()], object)})


def test_health(channel):
    check, watch = (messages.method_of(channel, f"grpc.health.v1.Health.{name}") for name in ("Check", "Watch"))
    for service in ("", "surkhi.v1.Reader", "tensorflow.serving.PredictionService"):
        assert check(HealthCheckRequest(service=service)).status == messages.HealthCheckResponse.SERVING
    with pytest.raises(grpc.RpcError, match="NOT_FOUND"):
        check(HealthCheckRequest(service="other"))
    statuses = watch(HealthCheckRequest(service="other"))
    assert next(statuses).status == messages.HealthCheckResponse.SERVICE_UNKNOWN
    statuses.cancel()


def test_reflection_gives_each_service_with_its_imports(channel):
    reflect = messages.method_of(channel, "grpc.reflection.v1.ServerReflection.ServerReflectionInfo")
    symbols = ["tensorflow.serving.PredictionService.Predict", "nothing"]
    asked = [{"list_services": ""}, *({"file_containing_symbol": symbol} for symbol in symbols)]
    listed, found, unknown = reflect(ServerReflectionRequest(**fields) for fields in asked)
    assert "surkhi.v1.Reader" in [service.name for service in listed.list_services_response.service]
    files = map(descriptor_pb2.FileDescriptorProto.FromString, found.file_descriptor_response.file_descriptor_proto)
    assert {"prediction.proto", "tensor.proto", "google/protobuf/any.proto"} <= {file.name for file in files}
    assert unknown.error_response.error_code == grpc.StatusCode.NOT_FOUND.value[0]


def test_metrics_count_calls_by_their_status(frame):
    with Server(None, "127.0.0.1", (0, 0)) as server:
        predict(server, frame.read_bytes())
        with pytest.raises(Exception, match="JPEG or PNG"):
            predict(server, b"GIF89a")
        with urllib.request.urlopen(f"http://{server.addresses[1]}/metrics") as reply:
            text = reply.read().decode()
    for code in ("OK", "INVALID_ARGUMENT"):
        assert f'surkhi_requests_total{{code="{code}",method="predict",protocol="grpc"}} 1.0' in text
    assert "surkhi_models_available 1.0" in text


def test_neither_the_server_nor_the_grpc_backend_imports_tensorflow():
    code = (
        "import sys, surkhi; from surkhi.serving.server.embedded import Server\n"
        "with Server(None, '127.0.0.1', (0, 0)) as server: surkhi.Reader(backend='grpc://' + server.addresses[0])\n"
        "assert not [name for name in sys.modules if name.startswith(('tensorflow', 'keras'))]"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.fixture
def run_client(root, server):
    """`.ci/run` installs Node's packages, and puts grpcurl beside Python's programs."""
    folder, path = root / "examples" / "clients", f"{sys.prefix}/bin{os.pathsep}{os.environ['PATH']}"

    def run(name, file):
        if name == "client.js" and not (shutil.which("node") and (folder / "node_modules").is_dir()):
            pytest.skip("needs Node, and `npm install` in examples/clients")
        if name == "grpcurl.sh" and not shutil.which("grpcurl", path=path):
            pytest.skip("needs grpcurl")
        program = {"client.py": [sys.executable, "-X", "utf8"], "client.js": ["node"], "grpcurl.sh": []}[name]
        command = [*program, folder / name, server.addresses[0], file]
        return subprocess.check_output(command, encoding="utf-8", env=os.environ | {"PATH": path})

    return run


@pytest.mark.parametrize("name", ["client.py", "client.js", "grpcurl.sh"])
def test_each_client_reads_an_image(run_client, reader, frame, name):
    output = run_client(name, frame)
    if name == "grpcurl.sh":
        output = b"\n".join(map(base64.b64decode, json.loads(output)["outputs"]["texts"]["stringVal"])).decode()
    assert output.splitlines() == list(map(str, reader.read(frame)))


@pytest.mark.slow
@pytest.mark.ci
@pytest.mark.parametrize("name", ["client.py", "client.js", "grpcurl.sh"])
def test_each_client_reads_a_video(run_client, reader, clip, name):
    output = run_client(name, clip)
    texts = re.findall(r'"text": "(.*)",' if name == "grpcurl.sh" else r"^[\d.]+\t[\d.]+\t(.*)", output, re.MULTILINE)
    assert texts == list(map(str, reader.read_video(clip, join=True))) != []
