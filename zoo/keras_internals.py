"""Every private name of Keras that Surkhi uses. When a new Keras breaks one of them, this is the file to change."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import keras
import tensorflow as tf
from keras.src.backend.common import global_state
from keras.src.trainers.compile_utils import MetricsList

__all__ = [
    "DirectedMetric",
    "DistributableModel",
    "MetricsList",
    "compiled_metrics",
    "layer_of",
    "loss_tracker",
    "momentum_of",
    "original_of",
    "run_layers",
    "without_values",
]


class DistributableModel(keras.Model):
    """A model whose batches may hold integers and differ in shape between replicas."""

    def _maybe_symbolic_build(self, iterator: Any = None, data_batch: Any = None) -> None:
        """Under a strategy, create the optimiser's and the metrics' variables before the first step.

        Keras does so with the mean of the replicas' batches, which fails for integers and for unequal shapes.
        """
        strategy: Any = self._distribute_strategy
        if strategy is None:
            return
        for *_, batches in iterator or ():
            data_batch = tf.nest.map_structure(lambda x: strategy.experimental_local_results(x)[0], next(batches))
            break
        with strategy.scope():
            self._symbolic_build(data_batch=data_batch)


class DirectedMetric(keras.metrics.Metric):
    """`direction` is "up" or "down". From it, callbacks such as `EarlyStopping` know which way is better."""

    def __init__(self, name: str, direction: str) -> None:
        super().__init__(dtype="float32", name=name)
        self._direction = direction


def compiled_metrics(model: keras.Model) -> Any:
    """The container of the metrics that were given to `compile`, or None."""
    return model._compile_metrics


def loss_tracker(model: keras.Model) -> Any:
    """The metric that a compiled model reports as "loss"."""
    return model._loss_tracker


def layer_of(tensor: Any) -> Any:
    """The layer that returned a symbolic tensor."""
    return tensor._keras_history.operation


def run_layers(functional: Any, inputs: Any, call: Callable[..., Any]) -> Any:
    """Run a functional model, with `call(layer, *args, **kwargs)` in place of each call of a layer."""
    return functional._run_through_graph(inputs, operation_fn=lambda same: same, call_fn=call)


def original_of(optimizer: keras.optimizers.Optimizer, variable: Any) -> Any:
    """The Keras variable, with its path, behind the TensorFlow variable that `update_step` receives."""
    return optimizer._trainable_variables[optimizer._get_variable_index(variable)]


def momentum_of(optimizer: keras.optimizers.Adam, variable: Any) -> Any:
    return optimizer._momentums[optimizer._get_variable_index(variable)]


@contextmanager
def without_values() -> Iterator[None]:
    """Layers that are built here get weights with shapes, which never take any memory. They cannot be run."""
    with keras.StatelessScope(initialize_variables=False):
        try:
            yield
        finally:
            global_state.set_global_attribute("uninitialized_variables", [])
