"""Keras models in the place of presets. They run in TensorFlow, which whoever made them has imported."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from ...zoo.errors import SurkhiError
from ...zoo.presets import Config, Preset
from ...zoo.results import Arrays
from .onnx_runtime import OnnxBackend


@dataclass(frozen=True)
class KerasPreset(Preset):
    """It has no files. Its `folder` only tells it from the other presets."""

    model: Any = field(compare=False)
    #: As for a float32 ONNX graph, padding would cost more than a batch saves.
    prefers_batches: ClassVar[bool] = False

    @classmethod
    def of(cls, model: Any) -> "KerasPreset":
        if not isinstance(getattr(model, "config", None), Config):
            kind = type(model).__name__
            raise SurkhiError(f"a model is a preset's name or folder, or a Keras model of surkhi.zoo, not {kind}")
        return cls(Path(f"keras-{id(model)}", model.name), model.config, model)

    def run(self, inputs: Arrays) -> Arrays:
        return self.model._run(inputs)


class KerasBackend(OnnxBackend):
    """A model's decoder returns the same as its ONNX graph, so only the running differs."""

    def _session(self, preset: Preset) -> Any:
        return preset


def local_backend(preset: Preset) -> OnnxBackend:
    """What runs this model for `surkhi read` on this machine, with the int8 graph where that is quicker."""
    return KerasBackend() if isinstance(preset, KerasPreset) else OnnxBackend(int8=True)
