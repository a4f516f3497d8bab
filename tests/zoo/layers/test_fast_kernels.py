"""The kernels that only training or a SavedModel uses give what Keras's own do."""

import keras
import numpy as np
import pytest
import tensorflow as tf
from surkhi.zoo.layers.feature_maps import BatchNorm
from surkhi.zoo.layers.recurrent import GRU, LSTM, fast_kernels, fused_kernels


@pytest.mark.parametrize("kind", [LSTM, pytest.param(GRU, marks=pytest.mark.slow)])
def test_the_compiled_loop_has_kerass_outputs_and_gradients(kind):
    random = np.random.default_rng(0)
    inputs = keras.Input((None, 5))
    network = keras.Model(inputs, kind(4, return_sequences=True)(inputs))
    network.set_weights([random.normal(0, 0.5, weights.shape) for weights in network.get_weights()])
    sequences, upstream = (tf.constant(random.normal(size=(3, 7, width)), tf.float32) for width in (5, 4))

    def step():
        with tf.GradientTape() as tape:
            tape.watch(sequences)
            outputs = network(sequences, training=True)
        return [outputs, *tape.gradient(outputs, [sequences, *network.trainable_variables], upstream)]

    def traced():
        function = tf.function(step, autograph=False).get_concrete_function()
        return function(), "_XlaMustCompile" in str(function.graph.as_graph_def())

    with fast_kernels():
        fast, is_compiled = traced()
    plain, is_still_compiled = traced()
    assert is_compiled and not is_still_compiled
    for given, expected in zip(fast, plain, strict=True):
        np.testing.assert_allclose(given, expected, atol=1e-4)


def test_the_fused_lstm_has_kerass_outputs():
    random, layer = np.random.default_rng(0), LSTM(4, return_sequences=True)
    sequences = random.normal(0, 3, (3, 40, 5)).astype(np.float32)
    layer.build(sequences.shape)
    # A large bias fills the cells, which the op would clip if it were asked to.
    layer.set_weights([random.normal(1, 0.5, weights.shape) for weights in layer.get_weights()])
    with fused_kernels():
        fused = tf.function(lambda: layer(tf.constant(sequences)), autograph=False).get_concrete_function()
    assert "BlockLSTMV2" in str(fused.graph.as_graph_def())
    np.testing.assert_allclose(fused(), layer(sequences), atol=1e-5)


@pytest.mark.parametrize("shape", [(8, 32, 64, 24), (8, 32, 64, 20), (1, 51, 51, 24), (2, 4, 4, 32)])
def test_batch_norm_with_folded_cells_is_close_to_kerass(shape):
    random = np.random.default_rng(0)
    features = (random.normal(size=shape) * np.arange(1, shape[3] + 1) + np.arange(shape[3])).astype(np.float32)
    weights = list(random.uniform(0.5, 1, (4, shape[3])))
    results = []
    for layer in (BatchNorm(momentum=0.5), keras.layers.BatchNormalization(momentum=0.5)):
        layer.build(shape)
        layer.set_weights(weights)
        results.append((layer(features, training=True).numpy(), *layer.get_weights()[2:]))
    (outputs, *statistics), (expected, *true_statistics) = results
    np.testing.assert_allclose(outputs, expected, atol=0.15)
    np.testing.assert_allclose(statistics, true_statistics, rtol=0.04)
