"""`export.to_preset` and `export.to_saved_model`: a Keras model in the forms that the commands write."""

import os
import shutil
from pathlib import Path

import numpy as np

from ..zoo import presets, registry
from ..zoo.errors import SurkhiError
from ..zoo.extras import require_serving
from ..zoo.model import ZooModel
from ..zoo.version import VERSION
from . import calibration, card, preset_folder, repository


def _check(model: ZooModel) -> None:
    if not isinstance(model, ZooModel):
        raise SurkhiError(f"only a model of surkhi.zoo can be exported, not {type(model).__name__}")
    for weight in model.weights:
        if not np.isfinite(weight.numpy()).all():
            raise SurkhiError(f"{model.name}: {weight.path} is not finite; training has diverged, so lower its rate")


def _is_shipped(model: ZooModel) -> bool:
    """Whether it is still the shipped preset that it began as, for example because `KeepBest` has restored that."""
    parent = model._origin.parent
    if parent not in presets.names() or presets.find(parent).config != model.config:
        return False
    return all(map(np.array_equal, model.get_weights(), registry.load(parent).get_weights()))


def _copy_shipped(name: str, folder: Path) -> None:
    """A new int8 graph would have other scales, and so would read a few doubtful lines differently."""
    source = presets.find(name).folder
    folder.mkdir(parents=True, exist_ok=True)
    for file in presets.Preset.MODEL_FILES:
        if (source / file).exists():
            shutil.copyfile(source / file, folder / file)


def to_preset(model: ZooModel, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
    """Write a model as a preset, which reads without TensorFlow. Returns the folder.

        >>> preset = export.to_preset(zoo.UrduNet.from_preset("urdunet-en"), "my-english")
        >>> surkhi.Reader(models=[preset]).read(line, line=True)[0].text
        'Winter rain reaches the coast'

    The folder gets what `surkhi train` writes: the config, the weights, the ONNX graphs and a model card. It must be
    new or empty, unless `overwrite` allows those files to be replaced. The card names the preset that the model began
    as, and has the scores from `training.compare` or `training.KeepBest` if the weights have not changed since.
    """
    _check(model)
    folder = Path(folder)
    if folder.exists() and not folder.is_dir():
        raise SurkhiError(f"{folder}: is a file, and a preset is a folder")
    if folder.exists() and any(folder.iterdir()) and not overwrite:
        raise SurkhiError(f"{folder}: the folder is not empty; choose another, or pass overwrite=True")
    if _is_shipped(model):
        _copy_shipped(model._origin.parent, folder)
    else:
        preset_folder.write(model, folder, calibration.bundled_pictures(model.config))
    facts = card.describe(model) | {"Training": f"in Keras, and written by `export.to_preset` of Surkhi {VERSION}"}
    facts["Parent"] = model._origin.parent or "none"
    scores = {}
    if comparison := model._origin.comparison_of(model):
        facts["Finding"] = comparison["reason"]
        scores = {f"held-out samples, {when}": comparison[when] for when in ("before", "after")}
    card.write(folder, folder.resolve().name, facts, scores)
    return folder


def to_saved_model(model: ZooModel, folder: str | os.PathLike[str]) -> Path:
    """Add a model to a TF Serving repository as its next version. Returns that version's folder.

        >>> export.to_saved_model(zoo.ScriptVGG.from_preset("script-vgg"), "models/my-classifier").as_posix()
        'models/my-classifier/1'

    The model is served under the folder's name, with the signatures that `surkhi export` gives it. The folder above is
    the repository: it gets TF Serving's `models.config` and `batching.config`, and `surkhi serve` can serve it.
    """
    _check(model)
    require_serving()
    folder = Path(folder)
    if folder.name.isdecimal():
        raise SurkhiError(f"{folder}: give the model's folder without a version; the next version is chosen for you")
    return repository.export_model(preset_folder.float32_copy(model), folder)
