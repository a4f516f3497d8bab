"""One training loop for every role, paced by a budget of minutes."""

import math
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import keras
import tensorflow as tf
from tqdm import tqdm

from ..zoo.errors import SurkhiError
from ..zoo.models import Model
from ..zoo.roles import Tensor, Tensors
from . import checkpoint
from .checkpoint import Progress
from .muon import Muon

CHECKPOINT = "checkpoint.npz"
_WARMUP_STEPS = 60


def best_precision() -> str:
    """Mixed precision where the hardware has it; emulating it is slower than float32."""
    if tf.config.list_physical_devices("GPU"):
        return "mixed_float16"
    cpu = Path("/proc/cpuinfo")
    flags = cpu.read_text() if cpu.exists() else ""
    return "mixed_bfloat16" if "avx512_bf16" in flags or "amx_bf16" in flags else "float32"


def rate_at(peak: float, steps: int, spent: float) -> float:
    """Warm up over a few steps, hold, and fall to nothing as the share of time `spent` reaches one."""
    return peak * min(1.0, (steps + 1) / _WARMUP_STEPS) * min(1.0, max(0.0, 1 - spent) / 0.75)


def fit(model: Model, batches: Callable[[int], tf.data.Dataset], folder: Path, minutes: float, rate: float) -> Progress:
    """Train until `minutes` are spent, counting those of the checkpoint in `folder` if there is one.

    `batches` gives the endless dataset that starts at a sample's number.
    """
    network, policy = model.network, model.network.dtype_policy.name
    trainable: Any = network.trainable_variables
    optimizer = Muon(rate)
    if policy == "mixed_float16":
        optimizer = keras.optimizers.LossScaleOptimizer(optimizer)
    optimizer.build(trainable)
    path, run = folder / CHECKPOINT, f"{policy} {model.config.to_json()}"
    variables = [*network.weights, *optimizer.variables]
    progress = checkpoint.restore(path, run, variables) if path.exists() else Progress()
    if progress.steps:
        print(f"resuming at step {progress.steps}, {progress.seconds / 60:.1f} minutes in", file=sys.stderr)

    @tf.function(reduce_retracing=True, jit_compile=False)
    def step(inputs: Tensors, targets: Tensors, rate: Tensor) -> Tensor:
        optimizer.learning_rate = rate
        with tf.GradientTape() as tape:
            loss = model.architecture.loss(targets, network(inputs, training=True))
            scaled = cast(Tensor, optimizer.scale_loss(loss))
        optimizer.apply(tape.gradient(scaled, trainable), trainable)
        return loss

    budget = minutes * 60
    interval = min(60.0, budget / 10)
    writer = tf.summary.create_file_writer(str(folder / "logs"))
    bar = tqdm(total=round(budget), initial=round(progress.seconds), unit="s", disable=None, leave=False)
    losses: list[float] = []
    saved, started = progress.seconds, None
    with bar:
        for inputs, targets in batches(progress.samples) if progress.seconds < budget else ():
            now = rate_at(rate, progress.steps, progress.seconds / budget)
            losses.append(float(step(inputs, targets, tf.constant(now))))
            if not math.isfinite(losses[-1]):
                raise SurkhiError(f"{folder}: the loss diverged at step {progress.steps}; lower the recipe's rate")
            started = started or time.monotonic() - progress.seconds  # tracing the first step is not counted
            progress.steps += 1
            progress.samples += len(inputs["image"])
            progress.seconds = time.monotonic() - started
            bar.update(min(round(progress.seconds), bar.total) - bar.n)
            if progress.seconds >= min(saved + interval, budget):
                checkpoint.save(path, run, progress, variables)
                loss, saved = sum(losses) / len(losses), progress.seconds
                losses.clear()
                with writer.as_default(progress.steps):
                    tf.summary.scalar("loss", loss)
                    tf.summary.scalar("learning_rate", now)
                writer.flush()
                bar.write(
                    f"{saved / 60:.1f} of {minutes:g} min, {progress.samples} samples, loss {loss:.4f}", sys.stderr
                )
            if progress.seconds >= budget:
                break
    writer.close()
    return progress
