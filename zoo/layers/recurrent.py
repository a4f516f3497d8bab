"""Keras's LSTM and GRU with a loop that trains several times faster on a CPU.

Keras multiplies by both kernels at every step, and sums their gradients step by step. Here all that does not depend
on the step before is one large product outside the loop, and XLA compiles the little that is left inside.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

import keras
import tensorflow as tf

from ..tensors import Tensor
from .base import serialisable

#: From a step's projected input, its projected last output and the states, to the new states. The output comes first.
_Gates = Callable[[Tensor, Tensor, list[Tensor]], list[Tensor]]


_IS_FAST = ContextVar("is_fast", default=False)
_IS_FUSED = ContextVar("is_fused", default=False)


@contextmanager
def _switched_on(switch: ContextVar[bool]) -> Iterator[None]:
    token = switch.set(True)
    try:
        yield
    finally:
        switch.reset(token)


def fast_kernels() -> AbstractContextManager[None]:
    """In here, this thread runs the recurrent layers on cuDNN, or without a GPU through XLA.

    Only training steps use it. An export must hold neither, because a stock CPU server cannot run them.
    """
    return _switched_on(_IS_FAST)


def fused_kernels() -> AbstractContextManager[None]:
    """In here, this thread runs each LSTM as one core op. Keras's loop takes about forty ops for every step.

    Only SavedModels use it, because tf2onnx recognises the loop and not this op.
    """
    return _switched_on(_IS_FUSED)


def _is_compiled() -> bool:
    return _IS_FAST.get() and not tf.config.list_physical_devices("GPU")


def _swapped(values: Tensor) -> Tensor:
    """Swap the first two of three axes. oneDNN would plan a transposition anew for each shape, which takes longer."""
    shape = tf.shape(values)
    rows = tf.range(shape[1])[:, None] + tf.range(shape[0]) * shape[1]
    return tf.gather(tf.reshape(values, (-1, values.shape[2])), rows)


def _lstm_gates(projected: Tensor, fed_back: Tensor, states: list[Tensor]) -> list[Tensor]:
    admit, forget, candidate, show = tf.split(projected + fed_back, 4, 1)
    cell = tf.sigmoid(forget) * states[1] + tf.sigmoid(admit) * tf.tanh(candidate)
    return [tf.sigmoid(show) * tf.tanh(cell), cell]


def _gru_gates(projected: Tensor, fed_back: Tensor, states: list[Tensor]) -> list[Tensor]:
    new, old = tf.split(projected, 3, 1), tf.split(fed_back, 3, 1)
    keep, reset = tf.sigmoid(new[0] + old[0]), tf.sigmoid(new[1] + old[1])
    return [keep * states[0] + (1 - keep) * tf.tanh(new[2] + reset * old[2])]


def _history(like: Tensor, steps: Tensor) -> tf.TensorArray:
    return tf.TensorArray(tf.float32, steps, element_shape=like.shape)


@cache
def _loop(gates: _Gates, state_count: int) -> Callable[[Tensor, Tensor, Tensor], Tensor]:
    """The recurrence as a function of the projected inputs [T, N, gates], the recurrent kernel and its bias."""

    @tf.function(jit_compile=True, autograph=False)
    def forward(projected: Tensor, kernel: Tensor, bias: Tensor) -> tuple[Tensor, list[Tensor]]:
        """The outputs, and for each step what was fed back into it and the states before it."""
        steps, zeros = tf.shape(projected)[0], tf.zeros_like(projected[0, :, : kernel.shape[0]])

        def step(time: Tensor, states: list[Tensor], kept: list[Any]) -> tuple[Any, ...]:
            fed_back = tf.matmul(states[0], kernel) + bias
            kept = [history.write(time, value) for history, value in zip(kept, [fed_back, *states], strict=True)]
            return time + 1, gates(projected[time], fed_back, states), kept

        start = (0, [zeros] * state_count, [_history(like, steps) for like in [projected[0], *[zeros] * state_count]])
        _, last, kept = tf.while_loop(lambda time, *_: time < steps, step, start)
        stacked = [history.stack() for history in kept]
        return tf.concat([stacked[1][1:], last[0][None]], 0), stacked

    @tf.function(jit_compile=True, autograph=False)
    def backward(upstream: Tensor, projected: Tensor, kernel: Tensor, kept: list[Tensor]) -> list[Tensor]:
        """The gradients of the projected inputs, and of what was fed back."""
        steps, transposed = tf.shape(projected)[0], tf.transpose(kernel)

        def step(time: Tensor, later: list[Tensor], found: list[Any]) -> tuple[Any, ...]:
            given = [projected[time], *(values[time] for values in kept)]
            with tf.GradientTape() as tape:
                tape.watch(given)
                states = gates(given[0], given[1], given[2:])
            of_states = [later[0] + upstream[time], *later[1:]]
            gradients: Any = tape.gradient(states, given, of_states, tf.UnconnectedGradients.ZERO)
            earlier = [gradients[2] + tf.matmul(gradients[1], transposed), *gradients[3:]]
            return (
                time - 1,
                earlier,
                [history.write(time, value) for history, value in zip(found, gradients[:2], strict=True)],
            )

        start = (
            steps - 1,
            [tf.zeros_like(upstream[0])] * state_count,
            [_history(projected[0], steps) for _ in range(2)],
        )
        return [history.stack() for history in tf.while_loop(lambda time, *_: time >= 0, step, start)[2]]

    @tf.custom_gradient
    def loop(projected: Tensor, kernel: Tensor, bias: Tensor) -> tuple[Tensor, Callable[[Tensor], list[Tensor]]]:
        compiled: Any = forward, backward
        outputs, kept = compiled[0](*map(tf.stop_gradient, (projected, kernel, bias)))

        def gradient(upstream: Tensor) -> list[Tensor]:
            of_projected, of_fed_back = compiled[1](upstream, projected, kernel, kept)
            of_fed_back = tf.reshape(of_fed_back, (-1, kernel.shape[1]))
            before = tf.reshape(kept[1], (-1, kernel.shape[0]))
            return [of_projected, tf.matmul(before, of_fed_back, transpose_a=True), tf.reduce_sum(of_fed_back, 0)]

        return outputs, gradient

    return loop


class QuickOnCpu:
    """For a Keras layer that returns its sequences, starts from zero and has no mask, dropout or other activation."""

    cell: Any

    @property
    def use_cudnn(self) -> Any:
        return "auto" if _IS_FAST.get() else False

    @use_cudnn.setter
    def use_cudnn(self, value: Any) -> None:
        """Keras's constructor sets this, but `fast_kernels` alone decides."""

    def _compiled(self, sequences: Tensor, gates: _Gates, state_count: int, biases: list[Tensor]) -> Tensor:
        shape = tf.shape(sequences)
        rows = tf.reshape(tf.transpose(sequences, (1, 0, 2)), (-1, sequences.shape[2]))
        projected = tf.matmul(rows, tf.cast(self.cell.kernel, rows.dtype))
        own, recurrent, kernel = (tf.cast(values, tf.float32) for values in (*biases, self.cell.recurrent_kernel))
        projected = tf.reshape(tf.cast(projected, tf.float32) + own, (shape[1], shape[0], kernel.shape[1]))
        outputs = _loop(gates, state_count)(projected, kernel, recurrent)
        outputs = tf.transpose(tf.cast(outputs, self.cell.compute_dtype), (1, 0, 2))
        return tf.ensure_shape(outputs, (*sequences.shape[:2], kernel.shape[0]))


# These keep Keras's class names, by which a weights file knows its layers.
@serialisable
class LSTM(QuickOnCpu, keras.layers.LSTM):
    def call(self, sequences: Tensor, initial_state: Any = None, mask: Any = None, training: bool = False) -> Tensor:
        if _IS_FUSED.get():
            return self._fused(sequences)
        if not _is_compiled():
            return super().call(sequences, initial_state, mask, training)
        return self._compiled(sequences, _lstm_gates, 2, [self.cell.bias, tf.zeros(self.cell.bias.shape)])

    def _fused(self, sequences: Tensor) -> Tensor:
        shape, no_peephole = tf.shape(sequences), tf.zeros(self.units)
        state = tf.zeros((shape[0], self.units))
        outputs = tf.raw_ops.BlockLSTMV2(  # the second version has Keras's order of the gates
            seq_len_max=tf.cast(shape[1], tf.int64),
            x=_swapped(sequences),
            cs_prev=state,
            h_prev=state,
            w=tf.concat([self.cell.kernel, self.cell.recurrent_kernel], 0),
            wci=no_peephole,
            wcf=no_peephole,
            wco=no_peephole,
            b=self.cell.bias,
        )
        return _swapped(outputs.h)


@serialisable
class GRU(QuickOnCpu, keras.layers.GRU):
    def call(self, sequences: Tensor, initial_state: Any = None, mask: Any = None, training: bool = False) -> Tensor:
        if not _is_compiled():
            return super().call(sequences, initial_state, mask, training)
        return self._compiled(sequences, _gru_gates, 1, tf.unstack(self.cell.bias))
