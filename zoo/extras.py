"""The gate in front of everything that needs an extra."""

import importlib.util
import os
import sys
import warnings
from types import ModuleType
from typing import Any

from .errors import SurkhiError


def require(*modules: str, extra: str = "tf") -> None:
    for module in modules:
        if importlib.util.find_spec(module) is None:
            raise SurkhiError(f"this needs {module}: in a clone of Surkhi, run pip install '.[{extra}]'")


def has_tensorflow() -> bool:
    return "tensorflow" in sys.modules or importlib.util.find_spec("tensorflow") is not None


def _check_backend() -> None:
    """The variable overrides the user's keras.json, but only until Keras has been imported."""
    if "keras" in sys.modules:
        backend = sys.modules["keras"].backend.backend()
    else:
        backend = os.environ["KERAS_BACKEND"] = os.environ.get("KERAS_BACKEND") or "tensorflow"
    if backend != "tensorflow":
        raise SurkhiError(
            f"Surkhi needs the TensorFlow backend of Keras, but the backend is {backend!r}. "
            "Set the environment variable KERAS_BACKEND=tensorflow before Keras is imported; "
            "in a notebook, restart the kernel first"
        )


def require_tensorflow() -> None:
    """Import TensorFlow, with our settings wherever the user has made none."""
    require("tensorflow", "keras")
    _check_backend()
    if "tensorflow" in sys.modules:
        return
    quiet = os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3") not in ("0", "1")
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    # TensorFlow leaves oneDNN off on processors without AVX-512, where it still trains twice as fast.
    os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "1")
    if not quiet:
        importlib.import_module("tensorflow")
        return
    # Its native libraries announce themselves as they load, before any log level applies.
    saved, nowhere = os.dup(2), os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(nowhere, 2)
        importlib.import_module("tensorflow").get_logger().setLevel("ERROR")
    finally:
        os.dup2(saved, 2)
        os.close(saved)
        os.close(nowhere)


def lazy_attribute(package: str, name: str, modules: dict[str, str]) -> Any:
    """For a package's `__getattr__`: import TensorFlow, and then `name` from its module in `modules`."""
    if name not in modules:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    require_tensorflow()
    return getattr(importlib.import_module(f".{modules[name]}", package), name)


def import_quietly(module: str) -> ModuleType:
    """Import an add-on of TensorFlow without its warnings about the parts that we do not use."""
    require(module)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return importlib.import_module(module)


def require_grpc() -> None:
    require("grpc", extra="serve")
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")


def require_serving() -> None:
    require("tensorflow", "tensorflow_serving", "grpc")
    require_tensorflow()
