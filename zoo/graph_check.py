"""Whether a preset's ONNX graph was made from the weights that now lie beside it."""

import importlib
import importlib.util
import json
import zlib
from pathlib import Path
from typing import Any

from . import hub
from .errors import SurkhiError
from .presets import Preset

FORMAT = 1
#: The layer that gives each architecture's results. Its bias stands unchanged in the graph.
_LAST_LAYERS = ("output", "head0_output")


def _checksums(folder: Path) -> dict[str, int]:
    return {name: zlib.crc32((folder / name).read_bytes()) for name in (Preset.WEIGHTS, Preset.ONNX)}


def write_checksums(folder: Path) -> None:
    """Record that the folder's graph and weights belong together."""
    (folder / Preset.CHECKSUMS).write_text(json.dumps({"format": FORMAT, **_checksums(folder)}) + "\n")


def _recorded(folder: Path) -> dict[str, Any]:
    try:
        recorded = json.loads((folder / Preset.CHECKSUMS).read_bytes())
    except (OSError, ValueError):
        return {}
    return recorded if isinstance(recorded, dict) and recorded.get("format") == FORMAT else {}


def _last_biases(weights: Path) -> list[bytes]:
    """Empty if that cannot be told. Whoever can write new weights has h5py, which Keras needs."""
    if not importlib.util.find_spec("h5py"):
        return []
    try:
        with importlib.import_module("h5py").File(weights) as file:
            layers = [layer["vars"] for layer in file["layers"].values() if "vars" in layer]
            biases = [layer["1"][()] for layer in layers if layer.attrs.get("name") in _LAST_LAYERS]
    except (OSError, KeyError):
        return []
    return [bias.tobytes() for bias in biases if bias.any()]  # adding zeros is left out of a graph


def _is_stale(folder: Path) -> bool:
    recorded, found = _recorded(folder), _checksums(folder)
    if recorded.get(Preset.ONNX) == found[Preset.ONNX]:
        return recorded.get(Preset.WEIGHTS) != found[Preset.WEIGHTS]
    # Releases 0.1 and 0.2 recorded no checksums, so their graphs are searched for a part of the weights.
    graph = (folder / Preset.ONNX).read_bytes()
    return any(bias not in graph for bias in _last_biases(folder / Preset.WEIGHTS))


def _check_download(preset: Preset, name: str) -> None:
    """Nobody replaces a graph in the hub's cache on purpose, so there any change is damage."""
    recorded = _recorded(preset.folder)
    for file in recorded.keys() & {Preset.WEIGHTS, Preset.ONNX}:
        if zlib.crc32(preset.file(file).read_bytes()) != recorded[file]:
            raise SurkhiError(
                f"{name}: {file} is damaged, because it does not match {Preset.CHECKSUMS}. "
                f"To fetch it again, run: hf download {hub.repository_of(name)} --force-download"
            )


def check_graph(preset: Preset) -> None:
    """Refuse a preset whose weights have been replaced, because its graph would still give the old results."""
    folder = preset.folder
    if on_hub := hub.name_of(folder) or hub.name_of(folder.parent):
        _check_download(preset, on_hub)
    if all((folder / name).is_file() for name in (Preset.WEIGHTS, Preset.ONNX)) and _is_stale(folder):
        raise SurkhiError(
            f"{folder}: {Preset.ONNX} was not made from this {Preset.WEIGHTS}. To use these weights, write the preset "
            f"again in Python: surkhi.export.to_preset(surkhi.zoo.load({str(folder)!r}), NEW_FOLDER)"
        )
