"""The gate in front of everything that needs the `tf` extra."""

import importlib.util
import os

from .errors import SurkhiError


def require(*modules: str) -> None:
    for module in modules:
        if importlib.util.find_spec(module) is None:
            raise SurkhiError(f"this needs {module}: in a clone of Surkhi, run pip install '.[tf]'")


def require_tensorflow() -> None:
    """Check that TensorFlow is there, and choose its settings where the user has not."""
    require("tensorflow", "keras")
    os.environ.setdefault("KERAS_BACKEND", "tensorflow")
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "2")
    # TensorFlow leaves oneDNN off on processors without AVX-512, where it still trains twice as fast.
    os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "1")
