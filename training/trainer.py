"""One training loop for every role, paced by a budget of minutes."""

import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, cast

import tensorflow as tf
from tqdm import tqdm

from ..serving.backends.cores import has_bfloat16
from ..zoo.errors import SurkhiError
from ..zoo.model import ZooModel
from ..zoo.steps import gradient_step
from ..zoo.tensors import Tensor, Tensors
from . import checkpoint, hardware
from .averaging import WeightAverage
from .checkpoint import Progress
from .distribute import Team
from .muon import Muon

CHECKPOINT = "checkpoint.npz"
_WARMUP_STEPS = 60
_GPU_MISSED = (
    "surkhi: warning: this machine has an NVIDIA driver, but TensorFlow sees no GPU. In a clone of Surkhi, run "
    "pip install '.[gpu]'; TF_CPP_MIN_LOG_LEVEL=0 shows what TensorFlow could not load"
)


def best_precision() -> str:
    """Mixed precision where the hardware has it; emulating it is slower than float32."""
    if tf.config.list_physical_devices("GPU"):
        return "mixed_float16"
    return "mixed_bfloat16" if has_bfloat16() else "float32"


def rate_at(peak: float, steps: int, spent: float) -> float:
    """Warm up over a few steps, hold, and fall to nothing as the share of time `spent` reaches one."""
    return peak * min(1.0, (steps + 1) / _WARMUP_STEPS) * min(1.0, max(0.0, 1 - spent) / 0.75)


def fit(
    model: ZooModel,
    batches: Callable[[int], tf.data.Dataset],
    folder: Path,
    minutes: float,
    rate: float,
    team: Team | None = None,
    average: float = 0.0,
    max_steps: int = 0,
) -> Progress:
    """Train until `minutes` are spent, counting those of the checkpoint in `folder` if there is one.

    `batches` gives the endless dataset that starts at a sample's number. Each device of a `team` takes whole batches.
    The model is left with the mean of its weights over the last `average` of the budget, if that is above zero.
    With `max_steps`, the run also ends after so many steps, and the rate falls towards whichever end is nearer.
    """
    team = team or Team()
    strategy, policy = team.strategy, model.dtype_policy.name
    with strategy.scope():
        model.compile(cast(Any, Muon(rate, rough=policy == "mixed_bfloat16")))  # which adds loss scaling for float16
        optimizer: Any = model.optimizer
        optimizer.build(model.trainable_weights)
    path, run = folder / CHECKPOINT, f"{policy} {model.config.to_json()}"
    variables = [*model.weights, *optimizer.variables]
    budget = minutes * 60
    mean = WeightAverage(model.weights, budget * (1 - average) if average else math.inf)
    progress = checkpoint.restore(path, run, variables, mean) if path.exists() else Progress()
    if progress.steps:
        print(f"resuming at step {progress.steps}, {progress.seconds / 60:.1f} minutes in", file=sys.stderr)
    mean.resume_at(progress.seconds)

    def spent() -> float:
        return max(progress.seconds / budget, progress.steps / max_steps if max_steps else 0.0)

    if spent() >= 1:
        mean.apply()
        return progress
    if hardware.is_gpu_missed():
        print(_GPU_MISSED, file=sys.stderr)
    print(f"training on {hardware.describe(team)} in {policy}", file=sys.stderr)
    dataset: Any = batches(progress.samples)
    if not team.is_alone:
        dataset = strategy.distribute_datasets_from_function(lambda _, own=dataset: own)

    def share(inputs: Tensors, targets: Tensors, clock: Tensor) -> Tensor:
        loss = gradient_step(model, inputs, targets)[0] * strategy.num_replicas_in_sync
        return tf.concat([tf.cast([loss, tf.cast(tf.shape(inputs["image"])[0], loss.dtype)], tf.float64), clock], 0)

    @tf.function(input_signature=[dataset.element_spec, tf.TensorSpec([]), tf.TensorSpec([2], tf.float64)])
    def step(batch: tuple[Tensors, Tensors], rate: Tensor, clock: Tensor) -> Tensor:
        """The team's mean loss, batch size and clock. All pace by that clock, and so stop at the same step."""
        optimizer.learning_rate = rate
        return strategy.reduce("MEAN", strategy.run(share, (*batch, clock)), None)

    log = _Log(folder, progress, minutes, quiet=bool(team.rank))
    saved, started = progress.seconds, None
    with closing(log):
        for batch in log.timed(dataset):
            now = rate_at(rate, progress.steps, spent())
            elapsed = time.monotonic() - started if started else progress.seconds
            loss, size, progress.seconds, steps = (
                cast(Tensor, step)(batch, now, [elapsed, progress.steps]).numpy().tolist()
            )
            if steps != progress.steps:
                raise SurkhiError(f"{folder}: the workers resumed from different steps; they must share this folder")
            if not math.isfinite(loss):
                raise SurkhiError(f"{folder}: the loss diverged at step {progress.steps}; lower the recipe's rate")
            started = started or time.monotonic() - progress.seconds  # tracing the first step is not counted
            progress.steps += 1
            progress.samples += round(size * strategy.num_replicas_in_sync)
            log.step(loss)
            mean.update(progress.seconds)
            if spent() >= 1 or progress.seconds >= saved + min(60.0, budget / 10):
                saved = progress.seconds
                if not team.rank:
                    checkpoint.save(path, run, progress, variables, mean)
                    log.report(now)
            if spent() >= 1:
                break
    mean.apply()
    return progress


class _Log:
    """Progress on the terminal and for TensorBoard."""

    def __init__(self, folder: Path, progress: Progress, minutes: float, quiet: bool) -> None:
        self._progress, self._minutes, self._losses = progress, minutes, []
        self._writer = tf.summary.create_noop_writer() if quiet else tf.summary.create_file_writer(str(folder / "logs"))
        seconds = {"total": round(minutes * 60), "initial": round(progress.seconds), "unit": "s"}
        self._bar = tqdm(**seconds, disable=quiet or None, leave=False)
        self._waited, self._since = 0.0, time.monotonic()

    def timed(self, batches: Iterable[Any]) -> Iterator[Any]:
        """Pass the batches on, and count the time spent waiting for them once the first step has been traced."""
        asked = None
        for batch in batches:
            self._waited += time.monotonic() - asked if asked else 0
            yield batch
            self._since = self._since if asked else time.monotonic()
            asked = time.monotonic()

    def step(self, loss: float) -> None:
        self._losses = [*self._losses[-999:], loss]
        self._bar.update(min(round(self._progress.seconds), self._bar.total) - self._bar.n)

    def report(self, rate: float) -> None:
        progress, loss, self._losses = self._progress, sum(self._losses) / len(self._losses), []
        waiting = self._waited / (time.monotonic() - self._since)
        with self._writer.as_default(progress.steps):
            tf.summary.scalar("waiting_for_data", waiting)
            tf.summary.scalar("loss", loss)
            tf.summary.scalar("learning_rate", rate)
        self._writer.flush()
        spent = f"{progress.seconds / 60:.1f} of {self._minutes:g} min"
        self._bar.write(
            f"{spent}, {progress.samples} samples, loss {loss:.4f}, {waiting:.0%} waiting for data", sys.stderr
        )

    def close(self) -> None:
        self._bar.close()
        self._writer.close()
