"""What training does on a GPU, as far as a machine without one can show it."""

import importlib.metadata
import json
import mmap
import os
import subprocess
import sys
from pathlib import Path

import keras
import numpy as np
import pytest
import tensorflow as tf
from packaging.requirements import Requirement
from surkhi.training import hardware, recipe, trainer
from surkhi.training.distribute import Team
from surkhi.zoo import registry
from surkhi.zoo.model import input_signature
from surkhi.zoo.recognition import ctc

# One step of two replicas, whose inputs are the arguments. An input of 1000 overflows in the backward pass alone.
TWO_DEVICES = """
import json, pathlib, sys, types, keras, numpy as np, tensorflow as tf
from surkhi.training import distribute, trainer
team = distribute.Team.form(2)
for number, inputs in enumerate(json.loads(sys.argv[2])):
    keras.config.set_dtype_policy("mixed_float16")
    with team.strategy.scope():
        image = keras.Input([1])
        model = keras.Model({"image": image}, keras.layers.Dense(1, kernel_initializer="ones")(image))
    model.compute_loss = lambda inputs, targets, outputs, weights: tf.reduce_sum(tf.cast(outputs, tf.float32)) / 2
    model.config = types.SimpleNamespace(to_json=str)
    batches = tf.data.Dataset.from_tensor_slices(({"image": np.float32(inputs)[:, None]}, {"none": inputs})).batch(1)
    trainer.fit(model, lambda start: batches, pathlib.Path(sys.argv[1]) / str(number), 60, 0.1, team)
    print([float(copy[0, 0]) for copy in model.weights[0].value.values])
"""


def operations(graph):
    definition = graph.as_graph_def()
    return {
        node.op for nodes in (definition.node, *(f.node_def for f in definition.library.function)) for node in nodes
    }


def test_padded_steps_get_no_gradient_whatever_the_kernel_writes(monkeypatch):
    logits = tf.random.stateless_normal((4, 9, 5), (1, 2))
    labels = tf.constant([[1, 2, 3], [4, 0, 0], [1, 1, 1], [0, 0, 0]])  # the third is too long for its line
    lengths = tf.constant([9, 4, 3, 5])
    honest_loss = tf.nn.ctc_loss

    def careless_loss(labels, logits, label_length, logit_length, **options):
        inside = tf.sequence_mask(logit_length, logits.shape[1])[..., None]
        spoil = tf.custom_gradient(lambda x: (x, lambda gradient: tf.where(inside, gradient, np.nan)))
        return honest_loss(labels, spoil(logits), label_length, logit_length, **options)

    def gradient():
        with tf.GradientTape() as tape:
            tape.watch(logits)
            loss = ctc.loss(labels, logits, lengths)
        return tape.gradient(loss, logits).numpy()

    expected = gradient()
    monkeypatch.setattr(tf.nn, "ctc_loss", careless_loss)
    assert np.array_equal(gradient(), expected)
    assert expected.any(axis=2).sum(axis=1).tolist() == [9, 4, 0, 5]


@pytest.mark.slow
def test_replicas_skip_an_overflow_together(tmp_path):
    inputs = json.dumps([[1, 1], [1000, 1], [1, 1000]])
    done = subprocess.run([sys.executable, "-c", TWO_DEVICES, tmp_path, inputs], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    neither, first, second = done.stdout.splitlines()
    assert json.loads(neither)[0] == json.loads(neither)[1] < 1
    assert first == second == "[1.0, 1.0]"
    assert "training on 2 CPU devices in mixed_float16\n" in done.stderr


@pytest.mark.parametrize(
    ("name", "loop"), [pytest.param("urdunet-en", "keras", marks=pytest.mark.slow), ("spacer-ur", "command")]
)
def test_recurrent_layers_use_cudnn_in_training_and_never_in_exports(name, loop, monkeypatch, tmp_path):
    monkeypatch.setattr(tf.config, "list_logical_devices", lambda kind: [tf.config.LogicalDevice(f"{kind}:0", kind)])
    monkeypatch.setattr(
        tf.config, "list_physical_devices", lambda kind="GPU": [tf.config.PhysicalDevice(f"{kind}:0", kind)]
    )
    model = registry.build(recipe.find(name).config, "mixed_float16")
    specs = input_signature(model.config)
    inputs = {key: tf.ones([side or 8 for side in spec.shape], spec.dtype) for key, spec in specs.items()}
    traced = set()

    def note_and_stop(optimizer, gradients, variables):
        traced.update(operations(tf.compat.v1.get_default_graph()))
        raise ValueError("traced far enough")

    monkeypatch.setattr(model, "_default_loss", lambda _, outputs: tf.reduce_sum(outputs["logits"]))
    monkeypatch.setattr(keras.optimizers.LossScaleOptimizer, "apply", note_and_stop)
    batches = tf.data.Dataset.from_tensors((inputs, {"labels": [1], "spaces": [1]}))
    with pytest.raises(ValueError, match="traced far enough"):
        if loop == "keras":
            model.compile("adam")
            assert not model.jit_compile  # which Keras would choose beside a GPU
            model.fit(batches, verbose=0)
        else:
            trainer.fit(model, lambda start: batches, tmp_path, 1, 0.01)
    assert {"CudnnRNNV3", "CudnnRNNBackpropV3"} <= traced
    afterwards = tf.function(model).get_concrete_function(specs)
    assert "CudnnRNNV3" not in operations(afterwards.graph)


@pytest.mark.parametrize(("visible", "gpus", "missed"), [("0", [], True), ("-1", [], False), ("0", ["GPU:0"], False)])
def test_a_driver_without_a_gpu_is_noticed(visible, gpus, missed, monkeypatch, tmp_path):
    (tmp_path / "nvidia-smi").touch(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", visible)
    monkeypatch.setattr(tf.config, "list_physical_devices", lambda kind: gpus)
    assert hardware.is_gpu_missed() == missed


def test_a_gpu_is_named(monkeypatch):
    monkeypatch.setattr(tf.config, "get_visible_devices", lambda kind: [tf.config.PhysicalDevice("GPU:0", kind)])
    monkeypatch.setattr(tf.config.experimental, "get_device_details", lambda gpu: {"device_name": "Tesla T4"})
    assert hardware.describe(Team()) == "the GPU (Tesla T4)"


@pytest.mark.skipif(sys.platform != "linux" or not tf.test.is_built_with_cuda(), reason="needs a build for CUDA")
def test_the_gpu_extra_allows_this_tensorflow_only_if_it_finds_pips_cuda_libraries(root):
    [row] = [row for row in (root / "setup.cfg").read_text().splitlines() if "[and-cuda]" in row]
    is_allowed = importlib.metadata.version("tensorflow") in Requirement(row).specifier
    library = Path(tf.sysconfig.get_lib()) / "libtensorflow_framework.so.2"
    folders = ("cublas", "cuda_runtime", "cudnn", "cufft", "cusolver", "cusparse")
    with library.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        missed = [folder for folder in folders if content.find(f"nvidia/{folder}/lib".encode()) < 0]
    assert is_allowed == (not missed), missed
