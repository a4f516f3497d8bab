"""A versioned model repository, `DIR/NAME/1/`, with TF Serving's configuration."""

import errno
import json
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..serving.backends.model_folders import NOTE, models, versions
from ..zoo import presets, signatures
from ..zoo.engines import ENGINES
from ..zoo.errors import SurkhiError
from ..zoo.graph_check import check_graph
from ..zoo.presets import Preset
from ..zoo.version import VERSION

if TYPE_CHECKING:
    from ..zoo.model import ZooModel

FORMAT = 1
_MODEL = """  config {{
    name: "{name}"
    base_path: "/models/{name}"
    model_platform: "tensorflow"
    model_version_policy {{ latest {{ num_versions: {kept} }} }}
  }}
"""
_BATCHING = f"""max_batch_size {{ value: {signatures.MAX_IMAGES} }}
batch_timeout_micros {{ value: 2000 }}
max_enqueued_batches {{ value: 16 }}
num_batch_threads {{ value: 4 }}
pad_variable_length_inputs: true
"""


def _add_version(out: Path, name: str, write: Callable[[Path], object], parts: Sequence[Preset]) -> Path:
    """Write beside the repository's models and then rename, so that a server never sees half a version."""
    with tempfile.TemporaryDirectory(dir=out, prefix=".") as scratch:
        draft = Path(scratch) / "version"
        draft.mkdir()
        write(draft)
        note = {"format": FORMAT, "surkhi": VERSION, "presets": [part.name for part in parts]}
        (draft / NOTE).write_text(json.dumps(note) + "\n")
        (out / name).mkdir(exist_ok=True)
        while True:
            try:
                return draft.rename(out / name / str(max(versions(out / name), default=0) + 1))
            except OSError as error:  # another export took that number first
                if error.errno not in (errno.EEXIST, errno.ENOTEMPTY):
                    raise


def _write_whole(path: Path, text: str) -> None:
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".") as scratch:
        (Path(scratch) / path.name).write_text(text)
        (Path(scratch) / path.name).replace(path)


def _configure(out: Path) -> None:
    """List the models that the configuration lacks, and leave whatever the user has set."""
    from google.protobuf import text_format
    from tensorflow_serving.config import model_server_config_pb2

    # The module builds its classes on import, out of a type checker's sight.
    path, config = out / "models.config", vars(model_server_config_pb2)["ModelServerConfig"]()
    try:
        text_format.Parse(path.read_text("utf-8-sig") if path.exists() else "", config)
    except (text_format.ParseError, UnicodeError) as error:
        raise SurkhiError(f"{path}: not a TF Serving model configuration ({error})") from error
    if new := [name for name in models(out) if name not in {model.name for model in config.model_config_list.config}]:
        entries = "".join(_MODEL.format(name=name, kept=signatures.KEPT_VERSIONS) for name in new)
        _write_whole(path, text_format.MessageToString(text_format.Merge(f"model_config_list {{{entries}}}", config)))
    if not (out / "batching.config").exists():
        _write_whole(out / "batching.config", _BATCHING)


def is_exportable(preset: Preset) -> bool:
    return preset.config.architecture not in ENGINES and preset.config.role != "spacer"


def _prepare(out: Path, chosen: Sequence[Preset], foreign: str) -> None:
    for preset in chosen:
        if not is_exportable(preset):
            cause = "is used only by surkhi prepare" if preset.config.role == "spacer" else "is not a Keras model"
            raise SurkhiError(f"{preset.name}: cannot be exported, since {preset.config.architecture} {cause}")
        if preset.name == signatures.READER or not re.fullmatch("[A-Za-z0-9][A-Za-z0-9_.-]*", preset.name):
            rule = f"is made of ASCII letters, digits and _.- and is not {signatures.READER!r}"
            raise SurkhiError(f"{preset.folder}: rename the folder; a served model's name {rule}")
        if any(other.name == preset.name and other.folder != preset.folder for other in chosen):
            raise SurkhiError(f"{preset.folder}: another preset of this export is also called {preset.name}")
    if clash := next(out.glob(f"*/[0-9]*/{foreign}"), None):
        raise SurkhiError(f"{out}: holds exports of the other format ({clash.parent}); choose another --out")
    out.mkdir(parents=True, exist_ok=True)


def export_onnx(chosen: Sequence[Preset], out: Path) -> Iterator[Path]:
    """Yield each version's folder once it is written. The graphs are the presets' own, so this needs no TensorFlow."""

    def copy(preset: Preset, folder: Path) -> None:
        for name in (Preset.ONNX, Preset.CONFIG):
            shutil.copyfile(preset.file(name), folder / name)
        presets.write_language(preset.config, folder)

    for preset in chosen:
        check_graph(preset)
    _prepare(out, chosen, "saved_model.pb")
    for preset in chosen:
        yield _add_version(out, preset.name, partial(copy, preset), [preset])


def export_model(model: "ZooModel", folder: Path) -> Path:
    """Export a float32 Keras model as the next version in `folder`, which is one model of a repository."""
    from . import saved_model
    from .graphs import graph_of

    out, stand_in = folder.parent, Preset(folder, model.config)
    _prepare(out, [stand_in], Preset.ONNX)
    version = _add_version(out, folder.name, partial(saved_model.write, graph_of(model), folder.name), [stand_in])
    _configure(out)
    return version


def export_saved_models(chosen: Sequence[Preset], out: Path, lineup: presets.Lineup | None) -> Iterator[Path]:
    """Export `chosen`; and with a `lineup`, its `reader` and those of its presets that the repository lacks."""
    from ..zoo import registry
    from . import saved_model
    from .graphs import graph_of
    from .reader_graph import ReaderGraph

    @cache
    def graph(folder: Path) -> Any:
        return graph_of(registry.load(folder))

    lacking = [p for p in lineup or () if p not in chosen and not versions(out / p.name)]
    _prepare(out, [*chosen, *(lineup or ())], Preset.ONNX)
    for preset in (*chosen, *(lineup or ())):
        graph(preset.folder)  # a damaged preset stops the export before it adds anything
    for preset in (*chosen, *lacking):
        yield _add_version(out, preset.name, partial(saved_model.write, graph(preset.folder), preset.name), [preset])
    if lineup:
        recognisers = {language: graph(preset.folder) for language, preset in lineup.recognisers.items()}
        reader = ReaderGraph(graph(lineup.detector.folder), graph(lineup.classifier.folder), recognisers)
        yield _add_version(out, signatures.READER, partial(saved_model.write, reader, signatures.READER), list(lineup))
    _configure(out)
