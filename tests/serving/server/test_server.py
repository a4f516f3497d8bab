"""What only our own server, or a stand-in on loopback, can show: limits, version swaps, retries and TLS."""

import json
import logging
import re
import shutil
import socket
import subprocess
import threading
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor, as_completed
from unittest.mock import Mock

import grpc
import numpy as np
import pytest
import surkhi
from surkhi import SurkhiError
from surkhi.serving.backends.client import Client
from surkhi.serving.backends.servable import Servable
from surkhi.serving.protocol import messages
from surkhi.serving.server.core import WORKERS, Core
from surkhi.serving.server.embedded import Server
from surkhi.serving.server.grpc_front import make_server
from surkhi.serving.server.models import Repository
from surkhi.serving.server.settings import Limits, Reading
from tensorflow_serving.apis import predict_pb2, prediction_service_pb2_grpc

BLANK = {"pixels": np.zeros((1, 32, 64, 3), np.uint8), "sizes": np.array([[32, 64]], np.int32)}


@pytest.fixture
def small(write_model, tmp_path):
    write_model(tmp_path / "models" / "m" / "1", {"languages": "not-text"})
    return tmp_path / "models"


@pytest.fixture
def server(small):
    with Server(small, "127.0.0.1", (0, 0), Limits(request_bytes=2**20, queue=1)) as server:
        server.refresh()
        yield server


def ask(address, options="", scheme="grpc", inputs=BLANK):
    return Client(f"{scheme}://{address}?{options}").predict("m", "pixels", inputs)["languages"].tolist()


def test_the_command_announces_its_addresses_and_ends_on_a_signal(cli, small, monkeypatch):
    """The signal arrives as soon as it has a handler. The command gets a logger of its own to configure."""
    monkeypatch.setattr("surkhi.cli.serve.logging", Mock(wraps=logging, getLogger=logging.Logger, INFO=logging.INFO))
    monkeypatch.setattr("surkhi.cli.serve.signal", Mock(signal=lambda number, handler: handler(number, None)))
    status, _, errors = cli("serve", small, "--port", 0, "--rest-port", 0)
    assert status == 0
    assert re.search(r"serving gRPC on 127\.0\.0\.1:[1-9]\d* and REST on 127\.0\.0\.1:[1-9]", errors)


def test_oversized_requests(server):
    with pytest.raises(SurkhiError, match="RESOURCE_EXHAUSTED"):
        ask(server.addresses[0], inputs=BLANK | {"pixels": np.zeros((1, 700, 700, 3), np.uint8)})
    request = predict_pb2.PredictRequest(model_spec={"name": "m", "signature_name": "pixels"})
    for name in BLANK:
        request.inputs[name].dtype = "DT_STRING"
        request.inputs[name].tensor_shape.dim.add(size=10**12)
    with grpc.insecure_channel(server.addresses[0]) as channel, pytest.raises(grpc.RpcError, match="over the limit"):
        prediction_service_pb2_grpc.PredictionServiceStub(channel).Predict(request)
    with pytest.raises(urllib.error.HTTPError, match="413"):
        urllib.request.urlopen(f"http://{server.addresses[1]}/v1/models/m:predict", b" " * 2**21)
    assert ask(server.addresses[0]) == [b"not-text"]


def test_a_full_queue_turns_requests_away(server, monkeypatch):
    go, run = threading.Event(), Servable.run
    monkeypatch.setattr(Servable, "run", lambda *given: go.wait(60) and run(*given))
    with ThreadPoolExecutor(WORKERS + 2) as pool:
        calls = [pool.submit(ask, server.addresses[0], "retries=0") for _ in range(WORKERS + 2)]
        first = next(as_completed(calls))
        go.set()
    assert "UNAVAILABLE: the queue is full" in str(first.exception())
    assert [call.result() for call in calls if call is not first] == [[b"not-text"]] * (WORKERS + 1)


def test_new_versions_are_picked_up_and_a_broken_one_changes_nothing(server, small, caplog):
    address = server.addresses[0]
    (small / "m" / "2").mkdir()
    for _ in range(2):
        server.refresh()
    assert caplog.text.count("not a usable SavedModel") == 1
    assert ask(address) == [b"not-text"]
    for version in "23":
        shutil.copytree(small / "m" / "1", small / "m" / version, dirs_exist_ok=True)
    with ThreadPoolExecutor(1) as pool:
        swap = pool.submit(server.refresh)
        while not swap.done():
            assert ask(address, "retries=0") == [b"not-text"]
    assert ask(address, "version=3") == ask(address, "version=2") == [b"not-text"]
    with pytest.raises(SurkhiError, match=r"Specific\(m, 1\)"):
        ask(address, "version=1")


def test_the_ports_open_before_the_models_load_and_a_request_waits_for_its_model(small, caplog):
    for name in ("a", "reader"):
        shutil.copytree(small / "m", small / name)
    caplog.set_level(logging.INFO, "surkhi")
    with Server(small, "127.0.0.1", (0, 0)) as server, grpc.insecure_channel(server.addresses[0]) as channel:

        def states():
            with urllib.request.urlopen(f"http://{server.addresses[1]}/v1/models/m") as reply:
                [version] = json.load(reply)["model_version_status"]
            request = messages.class_of("grpc.health.v1.HealthCheckRequest")()
            status = messages.method_of(channel, "grpc.health.v1.Health.Check")(request).status
            return version["state"], messages.HealthCheckResponse.ServingStatus.Name(status)

        assert states() == ("LOADING", "NOT_SERVING")
        with pytest.raises(SurkhiError, match=r"still loading|DEADLINE_EXCEEDED"):
            ask(server.addresses[0], "timeout=0.3&retries=0")
        with ThreadPoolExecutor(1) as pool:
            waiting = pool.submit(ask, server.addresses[0], "retries=0")
            while not server._core.models._waiting:
                assert not waiting.done()
            server.refresh()
            assert waiting.result() == [b"not-text"]
        assert states() == ("AVAILABLE", "SERVING")
    assert re.findall(r"loaded .*?(\w+).1$", caplog.text, re.MULTILINE) == ["reader", "m", "a"]


def test_the_command_says_if_video_would_be_read_with_other_presets(cli, small, monkeypatch):
    shutil.copytree(small / "m", small / "reader")
    (small / "reader" / "1" / "surkhi.json").write_text('{"presets": ["east", "my-urdu"]}')
    monkeypatch.setattr("surkhi.cli.serve.logging", Mock(wraps=logging, getLogger=logging.Logger, INFO=logging.INFO))
    monkeypatch.setattr("surkhi.cli.serve.signal", Mock(signal=lambda number, handler: handler(number, None)))
    assert "has the presets my-urdu; to read video" in cli("serve", small, "--port", 0, "--rest-port", 0)[2]


def test_a_port_in_use_and_an_empty_folder_are_clear_errors(server, small, tmp_path):
    with pytest.raises(SurkhiError, match="cannot listen"):
        Server(small, "127.0.0.1", (int(server.addresses[0].split(":")[1]), 0))
    with pytest.raises(SurkhiError, match="surkhi export"):
        Server(tmp_path / "nothing", "127.0.0.1", (0, 0))


@pytest.mark.parametrize(("listens", "cause"), [(False, "unreachable"), (True, "no answer within 1 s")])
def test_a_dead_or_mute_server_is_one_clear_error(cli, frame, listens, cause):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        if listens:
            ours.listen()
        address = f"127.0.0.1:{ours.getsockname()[1]}"
        status, _, errors = cli("read", frame, frame, "--backend", f"grpc://{address}?timeout=1")
    assert (status, errors.count("\n")) == (1, 1)
    assert address in errors and cause in errors


@pytest.mark.parametrize(("code", "tries"), [(grpc.StatusCode.UNAVAILABLE, 3), (grpc.StatusCode.INVALID_ARGUMENT, 1)])
def test_retries_are_bounded_and_only_for_unavailable(code, tries):
    calls = []

    class Failing(prediction_service_pb2_grpc.PredictionServiceServicer):
        def Predict(self, request, context):
            calls.append(context.time_remaining())
            context.abort(code, "no")

    server = grpc.server(ThreadPoolExecutor(1))
    prediction_service_pb2_grpc.add_PredictionServiceServicer_to_server(Failing(), server)
    address = f"127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}"
    server.start()
    with pytest.raises(SurkhiError, match=code.name):
        ask(address, "retries=2&timeout=20")
    server.stop(None)
    assert len(calls) == tries and max(calls) < 21


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_mutual_tls(small, tmp_path):
    key, cert = tmp_path / "key.pem", tmp_path / "cert.pem"
    subject = ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"]
    openssl = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-keyout", key, "-out", cert, *subject]
    subprocess.run(openssl, capture_output=True, check=True)
    models = Repository(small)
    models.refresh()
    server = make_server(Core(models, Reading(), Limits()))
    credentials = grpc.ssl_server_credentials([(key.read_bytes(), cert.read_bytes())], cert.read_bytes(), True)
    address = f"127.0.0.1:{server.add_secure_port('127.0.0.1:0', credentials)}"
    server.start()
    try:
        assert ask(address, f"ca={cert}&cert={cert}&key={key}", "grpcs") == [b"not-text"]
        for options in (f"ca={cert}", f"cert={cert}&key={key}"):
            with pytest.raises(SurkhiError, match="UNAVAILABLE"):
                ask(address, f"{options}&retries=0", "grpcs")
    finally:
        server.stop(None)


@pytest.mark.parametrize(
    "backend",
    ["tflite", "grpc://127.0.0.1", "grpc://127.0.0.1:1?ca=x", "grpc://127.0.0.1:1?timeout=0", "savedmodel:/none"],
)
def test_a_malformed_backend_is_refused_before_any_connection(backend):
    with pytest.raises(SurkhiError, match=backend.rpartition(":")[2].replace("?", ".")):
        surkhi.Reader(backend=backend)


def test_the_savedmodel_backend_exports_what_its_cache_lacks(repository, float_reader, frame, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    asked, run = [], subprocess.run

    def export_only_the_classifier(arguments, **options):
        asked.append(arguments)
        shutil.copytree(repository, arguments[-1], ignore=shutil.ignore_patterns("script-vgg", "reader"))
        return run([a for a in arguments if "trained" not in a or a.endswith("script-vgg")], **options)

    monkeypatch.setattr(subprocess, "run", export_only_the_classifier)
    for _ in range(2):
        lines = surkhi.Reader(backend="savedmodel").read(frame)
        assert [line.text for line in lines] == [line.text for line in float_reader.read(frame)]
    assert len(asked) == 1
