"""What `compile`, `fit` and `evaluate` need of a model: its default loss and metric, and their steps."""

from typing import Any, ClassVar

import keras
import tensorflow as tf

from . import keras_internals
from .errors import SurkhiError
from .metrics import DefaultMetric
from .steps import gradient_step, replica_count
from .tensors import Tensor, Tensors

#: The target that is 0 for a sample that only fills up a batch, and so does not count for the metric.
IS_ORIGINAL = "is_original"


def _unpacked(batch: Any) -> tuple[Any, Any, Any]:
    """The inputs, the targets, and the sample weights or None."""
    return keras.utils.unpack_x_y_sample_weight(batch)


class FittableModel(keras_internals.DistributableModel):
    """Learns from the batches of `training.batches`. With a loss of the user's own, other targets work as in Keras."""

    #: The target and the output that a loss or metric given to `compile` compares.
    _compared: ClassVar[tuple[str, str]]
    #: The default metric's name, and whether it should go "up" or "down".
    _metric: ClassVar[tuple[str, str]]
    #: Whether that metric costs so little that training reports it too.
    _is_metric_cheap: ClassVar[bool] = False

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.supports_jit = False  # Keras would turn XLA on with a GPU, and XLA cannot compile CTC or the decoders
        self.output_names = [self._compared[1]]
        self._score = DefaultMetric(*self._metric)

    def _default_loss(self, targets: Tensors, outputs: Tensors) -> Tensor:
        """The mean loss of a batch."""
        raise NotImplementedError

    def _metric_counts(self, inputs: Tensors, targets: Tensors, outputs: Tensors) -> Tensor:
        """What each sample adds to the numerator and to the denominator of the default metric, as [N, 2]."""
        raise NotImplementedError

    def _are_own(self, targets: Any) -> bool:
        """Whether these targets come from `training.batches`."""
        return isinstance(targets, dict) and self._compared[0] in targets

    def _to_compare(self, targets: Any, outputs: Tensors) -> tuple[Any, Any]:
        """What a loss or metric that was given to `compile` receives."""
        target, output = self._compared
        return (targets[target], outputs[output]) if self._are_own(targets) else (targets, outputs)

    def compute_loss(
        self, x: Any = None, y: Any = None, y_pred: Any = None, sample_weight: Any = None, training: bool = True
    ) -> Tensor:
        """The loss of a batch from `training.batches`: the architecture's own, unless `compile` was given another.

            >>> model = zoo.UrduNet.from_preset("urdunet-en")
            >>> inputs, targets = next(iter(training.batches(lines, model)))
            >>> float(model.compute_loss(inputs, targets, model(inputs))) < 1
            True

        Under a distribution strategy, this is one replica's share of the loss.
        """
        if self.loss is not None:
            return super().compute_loss(x, *self._to_compare(y, y_pred), sample_weight, training)
        if not self._are_own(y):
            raise SurkhiError("the default loss needs batches of inputs and targets: use training.batches(data, model)")
        if sample_weight is not None:
            raise SurkhiError("the default loss takes no sample weights; give compile a loss that does")
        penalties = [tf.reduce_sum(tf.cast(penalty, tf.float32)) for penalty in self.losses]
        return sum(penalties, self._default_loss(y, y_pred)) / replica_count()

    def train_step(self, data: Any) -> Tensors:
        """Learn from one batch. Keras calls this from `fit` and `train_on_batch`.

        >>> model = zoo.ScriptVGG(labels=["ur", "en"])
        >>> model.compile(optimizer="adam")
        >>> batch = next(iter(training.batches(lines.map(lambda image, text: (image, "en")), model)))
        >>> sorted(model.train_step(batch))
        ['accuracy', 'loss']
        """
        inputs, targets, sample_weight = _unpacked(data)
        loss, outputs = gradient_step(self, inputs, targets, sample_weight)
        return self._logs(data, outputs, loss, with_score=self._is_metric_cheap)

    def test_step(self, data: Any) -> Tensors:
        """Score one batch. Keras calls this from `evaluate` and for validation.

        >>> model = zoo.UrduNet.from_preset("urdunet-en")
        >>> model.compile()
        >>> sorted(model.test_step(next(iter(training.batches(lines, model)))))
        ['cer', 'loss']
        """
        inputs, targets, sample_weight = _unpacked(data)
        outputs = self(inputs, training=False)
        loss = self.compute_loss(inputs, targets, outputs, sample_weight, training=False)
        return self._logs(data, outputs, loss, with_score=True)

    def compute_metrics(self, x: Any, y: Any, y_pred: Any, sample_weight: Any = None) -> Tensors:
        """Update the metrics that were given to `compile` with one batch, and return all the results so far.

        >>> model = zoo.ScriptVGG(labels=["ur", "en"])
        >>> model.compile(metrics=[keras.metrics.SparseTopKCategoricalAccuracy(2, name="top")])
        >>> float(model.compute_metrics(None, {"label": tf.constant([1])}, model(model.preprocess([line])))["top"])
        1.0
        """
        return super().compute_metrics(x, *self._to_compare(y, y_pred), sample_weight)

    def _compiled_results(self) -> Tensors:
        """The results of the metrics that were given to `compile`."""
        compiled = keras_internals.compiled_metrics(self)
        return compiled.result() if compiled is not None and compiled.built else {}

    @property
    def metrics(self) -> list[Any]:
        """Those that were given to `compile` come last, so that one of them replaces a default of the same name."""
        return sorted(super().metrics, key=lambda metric: metric is keras_internals.compiled_metrics(self))

    def _logs(self, data: Any, outputs: Tensors, loss: Tensor, with_score: bool) -> Tensors:
        """Update the metrics with a batch, and return their results so far."""
        inputs, targets, sample_weight = _unpacked(data)
        loss_tracker = keras_internals.loss_tracker(self)
        loss_tracker.update_state(loss * replica_count(), tf.shape(tf.nest.flatten(inputs)[0])[0])
        with_score = with_score and self._are_own(targets)
        if with_score:
            counts = self._metric_counts(inputs, targets, outputs)
            self._score.ratio.update_state(counts, targets.get(IS_ORIGINAL, 1.0))
        logs = self.compute_metrics(inputs, targets, outputs, sample_weight)
        if not with_score:
            del logs[self._score.name]
            logs |= self._compiled_results()
        if isinstance(self.distribute_strategy, tf.distribute.MultiWorkerMirroredStrategy):
            return {name: value[None] for name, value in logs.items()}  # Keras averages them along their first axis
        return logs
