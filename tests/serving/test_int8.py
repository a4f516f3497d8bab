import shutil
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import surkhi
from surkhi.serving.backends import onnx_runtime, sessions
from surkhi.serving.backends.cores import has_avx2
from surkhi.serving.backends.onnx_runtime import OnnxBackend
from surkhi.serving.media.images import load_image
from surkhi.serving.results import Box
from surkhi.training.evaluation import metrics
from surkhi.training.synth import frames, lines
from surkhi.training.synth.chance import Chance
from surkhi.zoo import inputs, presets

needs_avx2 = pytest.mark.skipif(not has_avx2(), reason="this CPU never runs the int8 graph")
WITH_INT8 = ["east", "script-vgg", *(f"urdunet-{code}" for code in ("ar", "en", "fa", "ps", "sd", "ur"))]
ONE_OF_EACH_ROLE = ["east", "script-vgg", "urdunet-ur"]


def copy_of(name, tmp_path):
    return presets.find(shutil.copytree(presets.find(name).folder, tmp_path / "mine"))


@cache
def drawn_line(language, sources, seed):
    return lines.line(Chance(seed), sources, language, 48, 8).image


def drawn_lines(preset, sources, seeds):
    return [drawn_line(preset.config.language or "ur", sources, seed) for seed in seeds]


def slow(*values):
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]


def with_unknown_operator(graph):
    return graph.replace(b"QuantizeLinear", b"QuantizeFuture")


def readings(backend, preset, lines):
    """With the words in place of the function that finds them, so that readings can be compared."""
    return [reading._replace(words=reading.words()) for reading in backend.recognise(preset, lines)]


def assert_agrees_with_float32(preset, frame, sources):
    backends = OnnxBackend(), OnnxBackend(int8=True)
    if preset.config.role == "detector":
        exact, quick = ([Box(*row[:4]) for row in b.detect(preset, load_image(frame)).tolist()] for b in backends)
        assert len(exact) == len(quick) > 2
        for box in exact:
            other = max(quick, key=box.overlap)
            assert box.overlap(other) > 0.85 * max(box.width * box.height, other.width * other.height)
    elif preset.config.role == "classifier":
        exact, quick = (backend.classify(preset, drawn_lines(preset, sources, range(20))) for backend in backends)
        assert 0 < np.abs(exact - quick).max(axis=1).mean() < 0.03
    else:
        # Both graphs guess at an illegible line, so a few of those would decide the score of a smaller sample.
        drawn = drawn_lines(preset, sources, range(100))
        exact, quick = (readings(backend, preset, drawn) for backend in backends)
        assert exact != quick
        pairs = list(zip(quick, exact, strict=True))
        if preset.config.language in ("ps", "sd"):  # these models guess at far more of the lines
            pairs = [(a, b) for a, b in pairs if b.confidence > 0.85]
            assert len(pairs) >= 30
        assert metrics.recognition((a.text, b.text) for a, b in pairs)["crr"] > 98


def test_each_languages_default_presets_have_the_graph():
    assert [name for name in presets.names() if (presets.find(name).folder / presets.Preset.INT8).exists()] == WITH_INT8


@needs_avx2
@pytest.mark.parametrize("name", ONE_OF_EACH_ROLE + slow(*sorted({*WITH_INT8} - {*ONE_OF_EACH_ROLE})))
def test_a_shipped_graph_agrees_with_float32(name, frame, sources):
    assert_agrees_with_float32(presets.find(name), frame, sources)


@needs_avx2
@pytest.mark.tensorflow
@pytest.mark.parametrize("name", ["east", "script-vgg", *slow("urdunet-ur")])
def test_a_newly_quantised_graph_agrees_with_float32(name, tmp_path, frame, sources):
    from surkhi.export import int8

    preset = copy_of(name, tmp_path)
    (preset.folder / preset.INT8).unlink()
    if name == "east":
        pictures = [frames.frame(Chance(seed), sources, 320, 576).image for seed in range(4)]
    else:
        pictures = [inputs.line_input(line, preset.config) for line in drawn_lines(preset, sources, range(100, 120))]
    int8.write(preset, pictures)
    assert preset.file(preset.INT8).stat().st_size < preset.file(preset.ONNX).stat().st_size / 2
    assert_agrees_with_float32(preset, frame, sources)


@needs_avx2
@pytest.mark.tensorflow
def test_a_newly_quantised_recogniser_reads_a_batch(tmp_path, frame):
    from surkhi.export import int8

    preset = copy_of("urdunet-en", tmp_path)
    (preset.folder / preset.INT8).unlink()
    line = load_image(frame)[626:672, 50:740]
    int8.write(preset, [inputs.line_input(line, preset.config)])
    backend = OnnxBackend(int8=True)
    assert backend._session(preset).prefers_batches
    assert [reading.text for reading in backend.recognise(preset, [line] * 2)] == ["Winter rain reaches the coast"] * 2


@needs_avx2
@pytest.mark.slow
@pytest.mark.tensorflow
def test_a_recogniser_of_the_fine_size_reads_lines_of_different_widths_in_each_graph(tmp_path, frame):
    from surkhi import export
    from surkhi.zoo import registry
    from surkhi.zoo.transfer import inherit

    parent = registry.load("urdunet-en")
    child = registry.build(replace(parent.config, size="fine"))
    inherit(child, parent)
    preset = presets.find(export.to_preset(child, tmp_path / "fine"))
    line = load_image(frame)[626:672, 50:740]
    assert OnnxBackend(int8=True)._session(preset).prefers_batches
    for backend in (OnnxBackend(), OnnxBackend(int8=True)):
        readings = backend.recognise(preset, [line[:, :280], line])
        assert [reading.text for reading in readings] == ["Winter rain", "Winter rain reaches the coast"]


@pytest.mark.slow
@pytest.mark.tensorflow
@pytest.mark.parametrize("name", ["ScriptVGG", "EAST"])
def test_a_model_whose_biases_are_all_zero_gets_the_graph(name, tmp_path):
    from surkhi import export, zoo

    folder = export.to_preset(getattr(zoo, name)(size="small"), tmp_path / "untrained")
    assert (folder / presets.Preset.INT8).is_file()


@needs_avx2
@pytest.mark.tensorflow
def test_the_largest_products_are_summed_without_overflow(tmp_path):
    """Without VNNI, ONNX Runtime's default kernels add each pair of products in 16 bits."""
    from onnx import TensorProto, helper, numpy_helper

    graph = helper.make_graph(
        [helper.make_node("MatMulInteger", ["values", "weights"], ["sums"])],
        "product",
        [helper.make_tensor_value_info("values", TensorProto.UINT8, [4, 64])],
        [helper.make_tensor_value_info("sums", TensorProto.INT32, [4, 16])],
        [numpy_helper.from_array(np.full((64, 16), 127, np.int8), "weights")],
    )
    model = helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 17)])
    path = tmp_path / "product.onnx"
    path.write_bytes(model.SerializeToString())
    session = sessions._opened(path, ["CPUExecutionProvider"], 1)
    [sums] = session.run(None, {"values": np.full((4, 64), 255, np.uint8)})
    np.testing.assert_array_equal(sums, 64 * 255 * 127)


@pytest.mark.tensorflow
@pytest.mark.parametrize("has_odd_height", [False, *slow(True)])
def test_folding_the_stem_of_a_line_model_changes_no_result(has_odd_height, tmp_path, frame):
    import onnx
    import onnxruntime
    from surkhi.export import int8_rewrites

    original, config = presets.find("urdunet-en").file("model.onnx"), presets.find("urdunet-en").config
    if has_odd_height:
        from surkhi import zoo
        from surkhi.export import onnx as onnx_export

        classifier = zoo.ScriptVGG(height=33)
        original, config = tmp_path / "model.onnx", classifier.config
        onnx_export.write(classifier, original)
    model = onnx.load(original)
    del model.graph.value_info[:]
    int8_rewrites.fold_line_stem(model.graph)
    image = inputs.line_input(load_image(frame)[626:672, 50:740], config)
    line = {"image": image[None], "width": np.int32([image.shape[1]])}
    graphs = original.read_bytes(), model.SerializeToString()
    for before, after in zip(*(onnxruntime.InferenceSession(graph).run(None, line) for graph in graphs), strict=True):
        np.testing.assert_allclose(after, before, atol=1e-4)


@needs_avx2
@pytest.mark.parametrize("cores", ["1", "3"])
def test_a_line_reads_the_same_in_a_batch_as_alone(cores, sources, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", cores)
    urdu, english, backend = presets.find("urdunet-ur"), presets.find("urdunet-en"), OnnxBackend(int8=True)
    jobs = [(preset, line) for preset in (urdu, english) for line in drawn_lines(preset, sources, range(10))]
    jobs = [(preset, line[:, : 20 + 37 * (7 * number % 11)]) for number, (preset, line) in enumerate(jobs)]
    jobs.insert(3, (english, np.zeros((32, 900, 3), np.uint8)))
    together, alone = backend.recognise_each(jobs), [backend.recognise_each([job])[0] for job in jobs]
    assert max(map(len, backend._batches(jobs))) > 3
    assert [(reading.text, reading.seam) for reading in together] == [(reading.text, reading.seam) for reading in alone]
    assert [reading.confidence for reading in together] == pytest.approx([r.confidence for r in alone], abs=1e-5)


@pytest.mark.filterwarnings("error::surkhi.SurkhiWarning")
def test_the_graph_is_opened_only_by_the_default_backend_with_avx2(tmp_path, frame, monkeypatch):
    preset = copy_of("east", tmp_path)
    (preset.folder / preset.INT8).write_bytes(b"damaged")
    monkeypatch.setattr(onnx_runtime, "has_avx2", lambda: False)
    assert surkhi.Reader(models=[preset.folder]).read(frame)
    monkeypatch.setattr(onnx_runtime, "has_avx2", lambda: True)
    assert surkhi.Reader(models=[preset.folder], backend="onnx:float32").read(frame)
    with pytest.warns(surkhi.SurkhiWarning, match=r"int8\.onnx: not a usable.*float32"):
        assert surkhi.Reader(models=[preset.folder]).read(frame)
    (preset.folder / preset.INT8).unlink()
    assert surkhi.Reader(models=[preset.folder]).read(frame)


def test_a_graph_of_another_model_or_a_later_format_is_skipped(tmp_path, sources, monkeypatch):
    monkeypatch.setattr(onnx_runtime, "has_avx2", lambda: True)
    preset = copy_of("urdunet-ur", tmp_path)
    path, drawn = preset.file(preset.INT8), drawn_lines(preset, sources, range(3))
    exact, own = readings(OnnxBackend(), preset, drawn), path.read_bytes()
    assert readings(OnnxBackend(int8=True), preset, drawn) != exact
    later = own.replace(b"format\x12\x012", b"format\x12\x013")
    for graph in (presets.find("urdunet-ar").file(preset.INT8).read_bytes(), later):
        path.write_bytes(graph)
        assert readings(OnnxBackend(int8=True), preset, drawn) == exact
    for graph in (with_unknown_operator(later), own[: len(own) // 2]):
        path.write_bytes(graph)
        with pytest.warns(surkhi.SurkhiWarning, match=r"int8\.onnx: not a usable"):
            assert readings(OnnxBackend(int8=True), preset, drawn) == exact


@pytest.mark.tensorflow
def test_a_failing_quantiser_costs_only_the_int8_graph(tmp_path, frame, monkeypatch):
    from surkhi.export import int8, preset_folder
    from surkhi.zoo import registry

    converted = presets.find("script-vgg").file(presets.Preset.ONNX)
    monkeypatch.setattr(preset_folder.onnx, "write", lambda _, path: shutil.copy(converted, path))
    monkeypatch.setattr(int8.quantization, "quantize_static", lambda *_, **__: 1 / 0)
    with pytest.warns(surkhi.SurkhiWarning, match="has no int8 graph"):
        preset_folder.write(registry.load("script-vgg"), tmp_path, [np.zeros((32, 64, 1), np.uint8)])
    assert not (tmp_path / presets.Preset.INT8).exists()
    assert surkhi.Reader(models=[tmp_path]).read(frame)
