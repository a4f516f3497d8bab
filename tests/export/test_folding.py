"""The copy of a network that a SavedModel runs."""

import numpy as np
import pytest
import tensorflow as tf
from surkhi import zoo
from surkhi.export import folding
from surkhi.export.graphs import graph_of
from surkhi.zoo.layers.feature_maps import BatchNorm


@pytest.mark.parametrize("preset", ["east", "script-vgg", pytest.param("crnn-gru-ar", marks=pytest.mark.slow)])
def test_a_folded_network_gives_the_same_outputs_without_batch_norm(preset):
    model = zoo.load(preset)
    inputs = model.preprocess([np.random.default_rng(0).integers(0, 256, (48, 160, 3), np.uint8)])
    network = folding.for_inference(model)
    assert any(isinstance(layer, BatchNorm) for layer in model.layers)
    assert not any(isinstance(layer, BatchNorm) for layer in network.layers)
    outputs = network(inputs)
    for name, expected in model(inputs).items():
        np.testing.assert_allclose(outputs[name], expected, atol=1e-3)


def test_the_call_of_a_users_subclass_is_exported():
    class Biased(zoo.ScriptVGG):
        def call(self, inputs, training=None, mask=None):
            return {"logits": super().call(inputs, training=training)["logits"] + [0.0, 50.0]}

    graph = graph_of(Biased(labels=["ur", "en"]))
    served = graph.serve(tf.constant(1), lambda _: tf.zeros((32, 64, 3), tf.uint8))
    assert served["probabilities"].numpy()[0] == pytest.approx([0, 1])
