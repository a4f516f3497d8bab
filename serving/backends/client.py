"""A client for TF Serving's Predict, configured by one URL."""

import math
import random
import time
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import grpc

from ...zoo.errors import SurkhiError
from ..protocol import messages, tensors
from .interface import BackendError
from .servable import Arrays

_NUMBERS = {"timeout": 30.0, "retries": 3.0, "max-message-mb": 64.0}
_FILES = ("ca", "cert", "key")


class Client:
    """`grpc://HOST:PORT?timeout=30&retries=3&max-message-mb=64&version=2&version.NAME=1`.

    `grpcs://` is TLS, with the further options `ca`, `cert` and `key`, each a PEM file.
    """

    def __init__(self, url: str) -> None:
        try:
            parts = urlsplit(url)
            if not parts.hostname or not parts.port or parts.path.strip("/") or parts.username:
                raise ValueError("expected grpc://HOST:PORT")
            options = dict(parse_qsl(parts.query, keep_blank_values=True))
            self._timeout, retries, megabytes = (float(options.pop(key, usual)) for key, usual in _NUMBERS.items())
            if not (0 < self._timeout < math.inf and 0 <= retries <= 100 and 0 < megabytes < 2048):
                raise ValueError("timeout must be above 0, retries 0 to 100, and max-message-mb 0 to 2047")
            keys = [key for key in options if key.partition(".")[0] == "version"]
            self._versions = {key.partition(".")[2]: int(options.pop(key)) for key in keys}
            files = [options.pop(key, None) for key in _FILES] if parts.scheme == "grpcs" else []
            if options:
                raise ValueError(f"{parts.scheme}:// has no option {next(iter(options))!r}")
            if files and bool(files[1]) != bool(files[2]):
                raise ValueError("give both cert and key, or neither")
            pems = [Path(file).read_bytes() if file else None for file in files]
        except (ValueError, OSError) as error:
            raise SurkhiError(f"{url}: {error}") from error
        self._address, self._retries = parts.netloc, int(retries)
        settings = [(f"grpc.max_{way}_message_length", round(megabytes * 2**20)) for way in ("send", "receive")]
        # By default gRPC waits a second, and up to two minutes, before it dials again: longer than our retries.
        settings += [("grpc.initial_reconnect_backoff_ms", 100), ("grpc.max_reconnect_backoff_ms", 1000)]
        if pems:
            credentials = grpc.ssl_channel_credentials(pems[0], private_key=pems[2], certificate_chain=pems[1])
            self._channel = grpc.secure_channel(self._address, credentials, settings)
        else:
            self._channel = grpc.insecure_channel(self._address, settings)
        self._predict = messages.method_of(self._channel, "tensorflow.serving.PredictionService.Predict")

    def predict(self, model: str, signature: str, inputs: Arrays) -> Arrays:
        """Only UNAVAILABLE is tried again, and the one deadline covers every try."""
        request = messages.PredictRequest()
        request.model_spec.name, request.model_spec.signature_name = model, signature
        if (version := self._versions.get(model, self._versions.get(""))) is not None:
            request.model_spec.version.value = version
        for key, value in inputs.items():
            request.inputs[key].CopyFrom(tensors.from_array(value))
        deadline, tries = time.monotonic() + self._timeout, 0
        while True:
            try:
                outputs = self._predict(request, timeout=deadline - time.monotonic()).outputs
                return {key: tensors.to_array(value) for key, value in outputs.items()}
            except grpc.RpcError as error:
                code, pause = error.code(), min(0.25 * 2**tries, 4) * random.uniform(0.8, 1.2)
                tries += 1
                if code != grpc.StatusCode.UNAVAILABLE or tries > self._retries or time.monotonic() + pause > deadline:
                    raise self._explained(model, code, error.details() or "") from error
            time.sleep(pause)

    def _explained(self, model: str, code: grpc.StatusCode, details: str) -> SurkhiError:
        what = {
            grpc.StatusCode.UNAVAILABLE: "the server is unreachable or busy",
            grpc.StatusCode.DEADLINE_EXCEEDED: f"no answer within {self._timeout:g} s",
        }.get(code, f"{model} refused the request")
        this_input_only = code in (grpc.StatusCode.INVALID_ARGUMENT, grpc.StatusCode.RESOURCE_EXHAUSTED)
        message = f"{self._address}: {what} ({code.name}: {' '.join(details.split())})"
        return SurkhiError(message) if this_input_only else BackendError(message)
