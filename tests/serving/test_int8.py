import shutil

import pytest
from surkhi.serving.backends import onnx_runtime
from surkhi.serving.backends.cores import has_vnni
from surkhi.serving.media.images import load_image
from surkhi.serving.results import Box
from surkhi.training.synth import frames
from surkhi.training.synth.chance import Chance
from surkhi.zoo import presets

needs_vnni = pytest.mark.skipif(not has_vnni(), reason="this CPU never runs the int8 graph")


@pytest.fixture
def copy(tmp_path):
    return presets.find(shutil.copytree(presets.find("east").folder, tmp_path / "mine"))


def assert_finds_the_same(preset, image):
    backend = onnx_runtime.OnnxBackend()
    exact, quick = (
        [Box(*row[:4]) for row in find(preset, image).tolist()] for find in (backend.detect, backend.glance)
    )
    assert len(exact) == len(quick) > 2
    for box in exact:
        other = max(quick, key=box.overlap)
        assert box.overlap(other) > 0.85 * max(box.width * box.height, other.width * other.height)


@needs_vnni
def test_the_shipped_graph_finds_the_same_lines(frame):
    assert_finds_the_same(presets.find("east"), load_image(frame))


@needs_vnni
@pytest.mark.tensorflow
def test_a_newly_quantised_graph_finds_the_same_lines(copy, frame, sources):
    from surkhi.export import int8

    (copy.folder / copy.INT8).unlink()
    pictures = (frames.frame(Chance(seed), sources, 320, 576).image for seed in range(4))
    int8.write(copy.file(copy.ONNX), copy.folder / copy.INT8, pictures)
    assert copy.file(copy.INT8).stat().st_size < copy.file(copy.ONNX).stat().st_size / 3
    assert_finds_the_same(copy, load_image(frame))


def test_only_a_glance_with_vnni_opens_the_graph(copy, frame, monkeypatch):
    image = load_image(frame)
    (copy.folder / copy.INT8).write_bytes(b"damaged")
    monkeypatch.setattr(onnx_runtime, "has_vnni", lambda: False)
    assert len(onnx_runtime.OnnxBackend().glance(copy, image))
    monkeypatch.setattr(onnx_runtime, "has_vnni", lambda: True)
    assert len(onnx_runtime.OnnxBackend().detect(copy, image))
    with pytest.raises(onnx_runtime.BackendError, match=r"int8\.onnx: not a usable"):
        onnx_runtime.OnnxBackend().glance(copy, image)
    (copy.folder / copy.INT8).unlink()
    assert len(onnx_runtime.OnnxBackend().glance(copy, image))
