"""What the tests and `write_release.py` do with Keras networks. As a script, runs one of these under a release."""

import shutil
import sys
from pathlib import Path

import numpy as np
import surkhi

#: A thinned network keeps one unit in so many. It divides the width of every layer that is thinned.
KEPT = 8


def logits(preset):
    """What a line model's network gives for a fixed pattern."""
    network = surkhi.zoo.load(preset)
    rows, columns = np.indices((network.input["image"].shape[1], 32))
    image = ((rows * 37 + columns * columns * 11) % 256).astype(np.uint8)
    outputs = network({"image": image[None, :, :, None], "width": np.array([32], np.int32)})
    return np.asarray(outputs["logits"])


def thin(shipped, folder):
    """Copy a preset with most units cut off. They get no gradient, so a run that starts here packs small."""
    network = surkhi.zoo.load(shipped)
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
    if job == "thin":
        for preset in presets:
            thin(preset, out / preset.name)
    else:
        np.savez(out, **{preset.name: logits(preset) for preset in presets})
