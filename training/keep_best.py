"""`training.KeepBest`: a Keras callback with which `fit` cannot end with worse weights than it began with."""

from typing import Any

import keras
import tensorflow as tf

from ..serving.backends.keras_models import KerasPreset
from .evaluation import outcomes, verdict
from .evaluation.compare import examples_of
from .evaluation.comparison import Comparison, errors_saved
from .evaluation.validation import validate
from .pipelines.synthetic_samples import validation_samples
from .synth.sources import Folders

#: The number of synthetic samples that show whether the model has forgotten anything.
_SYNTHETIC_SAMPLES = 200


class KeepBest(keras.callbacks.Callback):
    """End `fit` with the best epoch that is clearly better than the start, or else with the weights of the start.

        >>> model = zoo.UrduNet.from_preset("urdunet-en")
        >>> model.compile(keras.optimizers.Adam(0.1))
        >>> keep_best = training.KeepBest(lines, verbose=False)
        >>> _ = model.fit(training.batches(lines, model), callbacks=[keep_best], verbose=0)
        >>> keep_best.epoch, model.infer([line])[0].text
        (0, 'Winter rain reaches the coast')

    `held_out` holds (image, truth), and must not be trained on. An epoch is kept only if it makes fewer errors there
    by more than chance, and has not become worse on synthetic samples. After `fit`, `epoch` is the number of the kept
    epoch, or 0 for the start. Put this callback last, after any other that restores weights.
    """

    def __init__(self, held_out: tf.data.Dataset, *, verbose: bool = True) -> None:
        super().__init__()
        self._held_out, self._verbose = held_out, verbose
        self.epoch = 0

    def _say(self, message: str) -> None:
        if self._verbose:
            print(f"KeepBest: {message}")

    def on_train_begin(self, logs: Any = None) -> None:
        self._preset = KerasPreset.of(self.model)
        self._examples = examples_of(self._held_out, self._preset.config)
        self._start = self._best = outcomes.of_model(self._preset, self._examples)
        self._synthetic = validation_samples(self._preset.config, Folders(), _SYNTHETIC_SAMPLES)
        self._known = validate(self._preset, self._synthetic).scores
        self._weights, self.epoch = self._preset.model.get_weights(), 0
        if len(self._start.errors) < verdict.MIN_SAMPLES:
            self._say(f"no epoch can be kept, because a gain cannot be shown on fewer than {verdict.MIN_SAMPLES} lines")

    def on_epoch_end(self, epoch: int, logs: Any = None) -> None:
        outcome = outcomes.of_model(self._preset, self._examples)
        if sum(outcome.errors) >= sum(self._best.errors) or not verdict.is_gain(errors_saved(self._start, outcome)):
            return
        known = validate(self._preset, self._synthetic).scores
        if verdict.has_forgotten(self._known, known):
            lost = verdict.points_lost(self._known, known)
            self._say(f"epoch {epoch + 1} is not kept, because it has lost {lost:.1f} points on synthetic samples")
        else:
            self._best, self._weights, self.epoch = outcome, self._preset.model.get_weights(), epoch + 1

    def on_train_end(self, logs: Any = None) -> None:
        model, comparison = self._preset.model, Comparison(self._start, self._best)
        model.set_weights(self._weights)
        model._finalize_layers()
        model._origin.record(model, comparison)
        if self.epoch:
            self._say(f"kept epoch {self.epoch}; {comparison['reason']}")
        else:
            self._say("restored the weights of the start, because no epoch was clearly better")
