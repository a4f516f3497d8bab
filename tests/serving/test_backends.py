"""What the backends have in common, on stand-ins for the models."""

import numpy as np
import onnxruntime
import pytest
from surkhi.serving.backends import onnx_runtime
from surkhi.serving.backends.interface import Backend, BackendError, Reading
from surkhi.serving.backends.onnx_runtime import OnnxBackend
from surkhi.serving.backends.routing import Router
from surkhi.zoo import presets


class Naming(Backend):
    """Reads a line as the name of its recogniser and its own width."""

    detect = classify = None

    def __init__(self):
        self.calls = 0

    def recognise_each(self, jobs):
        self.calls += 1
        return [Reading(f"{preset.name} {line.shape[1]}", 1.0) for preset, line in jobs]


def blank(width):
    return np.zeros((32, width, 3), np.uint8)


def test_a_backend_needs_only_recognise_each_to_read_lines():
    readings = Naming().recognise(presets.find("urdunet-en"), [blank(40), blank(50)])
    assert [reading.text for reading in readings] == ["urdunet-en 40", "urdunet-en 50"]


def test_lines_for_networks_stay_together_and_in_order_beside_those_for_an_engine():
    english, arabic, engine = map(presets.find, ("urdunet-en", "urdunet-ar", "ligature-hmm-ur"))
    networks = Naming()
    jobs = [(english, blank(40)), (engine, blank(50)), (arabic, blank(60))]
    readings = Router(networks, [english, arabic, engine]).recognise_each(jobs)
    assert [reading.text for reading in readings] == ["urdunet-en 40", "", "urdunet-ar 60"]
    assert networks.calls == 1


def test_the_onnx_backend_parses_its_own_names():
    names = ["onnx", "onnx:float32", "onnx:cuda", "onnx:coreml", "savedmodel", "savedmodel:float32"]
    assert list(filter(OnnxBackend.runs_on_cpu, names)) == ["onnx", "onnx:float32"]
    with pytest.raises(BackendError, match="unknown backend 'onnx:float16'"):
        OnnxBackend.from_name("onnx:float16")


def test_cudas_libraries_are_loaded_first(monkeypatch):
    calls = []
    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: ["CUDAExecutionProvider"])
    monkeypatch.setattr(onnxruntime, "preload_dlls", lambda: calls.append("preloaded"), raising=False)
    OnnxBackend.from_name("onnx")
    assert not calls
    OnnxBackend.from_name("onnx:cuda")
    assert calls == ["preloaded"]


def test_an_accelerator_sees_few_widths_and_reads_the_same(float_reader, frame, monkeypatch):
    monkeypatch.setattr(onnx_runtime, "_providers", lambda accelerator: ["CPUExecutionProvider"])
    picture = next(line.picture for line in float_reader.read(frame) if line.language == "en")
    lines = [picture[:, : picture.shape[1] - cut] for cut in range(0, 60, 6)]
    backend, preset, widths = OnnxBackend("cuda"), presets.find("urdunet-en"), set()
    run = backend.run
    monkeypatch.setattr(backend, "run", lambda *given: widths.add(given[1]["image"].shape[2]) or run(*given))
    padded, exact = backend.recognise(preset, lines), OnnxBackend().recognise(preset, lines)
    assert len(widths) <= 2
    assert [reading.text for reading in padded] == [reading.text for reading in exact]
