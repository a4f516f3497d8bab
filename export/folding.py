"""A copy of a network for inference, in which each convolution holds its batch norm, and its weights are constants.

TensorFlow then runs a convolution, its bias and its ReLU as one op, and arranges the kernel for the CPU only once.
"""

from typing import Any

import keras
import numpy as np
import tensorflow as tf

from ..zoo.layers.feature_maps import NORM_SUFFIX, BatchNorm
from ..zoo.model import ZooModel
from ..zoo.tensors import Tensor


class _FoldedConv(keras.layers.Layer):
    """Stands in the place of the batch norm, and so takes its arguments."""

    def __init__(self, convolution: Any, norm: Any) -> None:
        super().__init__(name=norm.name, dtype="float32")
        scale = norm.gamma.numpy() / np.sqrt(norm.moving_variance.numpy() + norm.epsilon)
        bias = convolution.bias.numpy() if convolution.use_bias else 0
        self._kernel = convolution.kernel.numpy() * scale
        self._bias = (bias - norm.moving_mean.numpy()) * scale + norm.beta.numpy()
        self._strides, self._padding = list(convolution.strides), convolution.padding.upper()
        self._shape_after = convolution.compute_output_shape

    def compute_output_shape(self, shape: tuple[int | None, ...]) -> tuple[int | None, ...]:
        return self._shape_after(shape)

    def call(self, features: Tensor, mask: Tensor = None) -> Tensor:
        return tf.nn.bias_add(tf.nn.conv2d(features, self._kernel, self._strides, self._padding), self._bias)


def folded(inputs: Any, outputs: Any) -> keras.Model:
    """The part of a float32 network between these tensors. It shares all its other layers with the original."""
    network = keras.Model(inputs, outputs)
    layers = {layer.name: layer for layer in network.layers}

    def replaced(layer: keras.layers.Layer) -> keras.layers.Layer:
        if isinstance(layer, BatchNorm):
            return _FoldedConv(layers[layer.name.removesuffix(NORM_SUFFIX)], layer)
        has_norm = isinstance(layers.get(layer.name + NORM_SUFFIX), BatchNorm)
        return keras.layers.Identity(name=layer.name, dtype="float32") if has_norm else layer

    return keras.models.clone_model(network, clone_function=replaced)


def is_only_layers(model: ZooModel) -> bool:
    """False for a user's subclass with a `call` of its own, which a copy of the layers would leave out."""
    return type(model).call is ZooModel.call


def for_inference(model: ZooModel) -> keras.Model:
    return folded(model.input, model.output) if is_only_layers(model) else model
