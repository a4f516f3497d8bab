"""Writing a trained model as a preset folder."""

import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path

import h5py
import numpy as np

from ..zoo.errors import SurkhiWarning
from ..zoo.presets import Preset
from ..zoo.registry import Model
from . import int8, onnx


def rounded(trained: Model) -> Model:
    """A float32 copy, whatever the precision and devices of training.

    Kernels keep the precision of float16, which costs no accuracy and halves the packed size.
    """
    model, weights = Model(trained.config), trained.network.get_weights()
    model.network.set_weights([w.astype(np.float16).astype(np.float32) if w.ndim > 1 else w for w in weights])
    return model


def pack(plain: Path, packed: Path) -> None:
    """Copy a weights file with HDF5's own compression, which does better on floats than a wheel's."""
    with h5py.File(plain) as source, h5py.File(packed, "w") as target:

        def copy(name: str, item: h5py.Group | h5py.Dataset) -> None:
            if isinstance(item, h5py.Group):
                target.create_group(name).attrs.update(item.attrs)
            else:
                options = {"compression": "gzip", "shuffle": True, "chunks": item.shape} if item.nbytes > 4096 else {}
                target.create_dataset(name, data=item[()], **options)

        source.visititems(copy)


def write(trained: Model, folder: Path, pictures: Sequence[np.ndarray] = ()) -> None:
    """Write the config, weights and ONNX graph. Each file appears whole, and the config last.

    Given some `pictures` of its usual input, a model that can have an int8 graph gets that too.
    """
    model = rounded(trained)
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".", suffix=".partial") as name:
        scratch = Path(name)
        model.network.save_weights(scratch / "plain.weights.h5")
        pack(scratch / "plain.weights.h5", scratch / Preset.WEIGHTS)
        onnx.write(model, scratch / Preset.ONNX)
        (scratch / Preset.CONFIG).write_text(model.config.to_json(), "utf-8")
        if pictures:
            try:
                int8.write(Preset(scratch, model.config), pictures)
            except Exception as error:  # the quantiser changes with each release, and must not cost a trained model
                message = f"{folder}: has no int8 graph, so it will read more slowly ({error})"
                warnings.warn(message, SurkhiWarning, stacklevel=2)
        (folder / Preset.INT8).unlink(missing_ok=True)  # it would be of other weights
        for file in Preset.MODEL_FILES:
            if (scratch / file).exists():
                (scratch / file).replace(folder / file)
