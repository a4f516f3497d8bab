"""What the tests and `write_release.py` do with Keras networks. As a script, runs one of these under a release."""

import shutil
import sys
from pathlib import Path

import numpy as np
import surkhi

#: A thinned network keeps one unit in so many. It divides the width of every layer that is thinned.
KEPT = 8
#: A confident network's output weights are enlarged by this factor, so that one class clearly wins at each step.
CONFIDENT_GAIN = 100.0


def logits(preset):
    return logits_of(surkhi.zoo.load(preset))


def logits_of(network):
    """What a line model's network gives for a fixed pattern."""
    rows, columns = np.indices((network.input["image"].shape[1], 32))
    image = ((rows * 37 + columns * columns * 11) % 256).astype(np.uint8)
    outputs = network({"image": image[None, :, :, None], "width": np.array([32], np.int32)})
    return np.asarray(outputs["logits"])


def _randomise(network):
    """Give random kernels, no biases, a batch normalisation that changes nothing, and an empty language model."""
    random = np.random.default_rng(0)
    for layer in network.layers:
        for weight in layer.weights:
            if len(weight.shape) > 1:
                gain = CONFIDENT_GAIN if layer.name == "output" else 1
                spread = gain * np.sqrt(2 * KEPT / np.prod(weight.shape[:-1]))  # He's, for the inputs that are kept
                weight.assign(random.normal(0, spread, weight.shape))
            else:
                weight.assign(np.full(weight.shape, weight.name in ("gamma", "moving_variance"), np.float32))


def thin(shipped, folder, confident=False):
    """Copy a preset with most units cut off. They get no gradient, so a run that starts here packs small.

    The copy reads nothing. A `confident` one reads nonsense and is sure of it, so `adapt` finds lines to learn from.
    """
    network = surkhi.zoo.load(shipped)
    if confident:
        _randomise(network)
    for layer in network.layers:
        for weight in layer.trainable_weights:
            value = weight.numpy()
            if not layer.name.endswith("output"):
                value[..., np.arange(value.shape[-1]) % KEPT > 0] = 0
            if value.ndim > 1:
                value[..., np.arange(value.shape[-2]) % KEPT > 0, :] = 0
            weight.assign(value)
    folder.mkdir(parents=True)
    shutil.copy(shipped / "config.json", folder)
    network.save_weights(folder / "model.weights.h5")


if __name__ == "__main__":
    job, out, *presets = sys.argv[1], *map(Path, sys.argv[2:])
    if job in ("thin", "confident"):
        for preset in presets:
            thin(preset, out / preset.name, confident=job == "confident")
    elif job == "keras":
        surkhi.zoo.load(presets[0]).save(out)
    else:
        np.savez(out, **{preset.name: logits(preset) for preset in presets})
