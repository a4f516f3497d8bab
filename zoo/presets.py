"""Presets: folders that hold a trained model's config, weights, ONNX graph and card."""

import json
import os
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from . import hub
from .errors import SurkhiError
from .text import languages

FORMAT = 1
SHIPPED = Path(__file__).with_name("trained")
ROLES = ("detector", "classifier", "recogniser", "spacer")
#: A classifier's labels are languages and these two.
NOT_TEXT = "not-text"
OTHER_SCRIPT = "other-script"
#: Stands for the shipped models, where another model is compared with them.
DEFAULT = "default"
#: The file that marks a folder from `surkhi finetune reader` as finished, and lists its presets.
TUNED_READER = "reader.json"
TUNED_READER_FORMAT = 1
#: Until then, the folder has this plan of its run.
UNFINISHED_READER = "tuning.json"
DEFAULTS = {
    ("detector", ""): "east",
    ("classifier", ""): "script-vgg",
    **{("recogniser", language): f"urdunet-{language}" for language in languages.SHIPPED},
}
#: A config may come from a stranger, so it cannot ask for more than this. Each limit is far above any useful model's.
_LIMITS = {
    "height": 512,  # pixels
    "stretch": 8,  # times a line's width
    "pixels": 7680 * 4320,  # an 8K frame
}
_MAX_LABELS = 20_000
#: The layers of the largest backbone of `keras.applications` take about 2 MB.
_MAX_CONFIG_BYTES = 8_000_000


@dataclass(frozen=True)
class Config:
    """What a model is, and how its input is prepared."""

    architecture: str
    role: str
    size: str = "small"
    #: A choice that the architecture offers, such as its set of classes. Empty for its default.
    variant: str = ""
    #: The language of a recogniser or spacer.
    language: str = ""
    #: A recogniser's characters or a classifier's classes, in the order of the outputs.
    labels: tuple[str, ...] = ()
    #: Line models: the input's height, and the factor by which a line is widened.
    height: int = 0
    stretch: float = 1.0
    binarise: bool = False
    #: Detectors: the number of pixels to which a frame is scaled.
    pixels: int = 0
    #: The layers of a pretrained backbone, in Keras's JSON. Empty for the architecture's own trunk.
    backbone: str = field(default="", repr=False)

    @classmethod
    def parse(cls, settings: dict[str, Any], origin: Path) -> "Config":
        types = {"labels": (list, tuple), "stretch": (int, float), "architecture": (str,), "role": (str,)}
        types = {item.name: types.get(item.name, (type(item.default),)) for item in fields(cls)}
        for key, value in settings.items():
            if key not in types:
                raise SurkhiError(f"{origin}: unknown setting {key!r}")
            if type(value) not in types[key]:
                raise SurkhiError(f"{origin}: {key!r} must be of type {types[key][-1].__name__}")
        if "architecture" not in settings or settings.get("role") not in ROLES:
            raise SurkhiError(f"{origin}: needs an 'architecture', and a 'role' out of {', '.join(ROLES)}")
        config = cls(**{**settings, "labels": tuple(settings.get("labels", ()))})
        if config.role in ("recogniser", "spacer") and config.language not in languages.codes():
            raise SurkhiError(f"{origin}: 'language' must be one of {', '.join(languages.codes())}")
        if config.role in ("detector", "classifier") and config.language:
            raise SurkhiError(f"{origin}: a {config.role} has no 'language'")
        for key in ("pixels",) if config.role == "detector" else ("height", "stretch"):
            if not 0 < getattr(config, key) <= _LIMITS[key]:
                raise SurkhiError(f"{origin}: {key!r} must be above zero, and at most {_LIMITS[key]:,}")
        if len(config.labels) > _MAX_LABELS:
            raise SurkhiError(f"{origin}: 'labels' may hold at most {_MAX_LABELS:,}")
        if config.role != "detector" and not (config.labels and all(isinstance(x, str) for x in config.labels)):
            raise SurkhiError(f"{origin}: 'labels' must be a list of strings")
        return config

    def to_json(self) -> str:
        settings = asdict(self)
        if not self.backbone:  # a checkpoint knows its run by this text, and earlier releases wrote no such key
            del settings["backbone"]
        return json.dumps({"format": FORMAT, **settings}, ensure_ascii=False) + "\n"


@dataclass(frozen=True)
class Preset:
    folder: Path
    config: Config

    CONFIG = "config.json"
    WEIGHTS = "model.weights.h5"
    ONNX = "model.onnx"
    #: The graph in 8-bit integers, which the default architectures have.
    INT8 = "model.int8.onnx"
    #: Tells whether the weights are still those from which the graph was made.
    CHECKSUMS = "checksums.json"
    CARD = "README.md"
    #: The declaration of a language that is not shipped.
    LANGUAGE = "language.toml"
    #: In the order of writing: with its config a folder is a preset.
    MODEL_FILES = (LANGUAGE, WEIGHTS, ONNX, INT8, CHECKSUMS, CONFIG)

    @property
    def name(self) -> str:
        on_hub = hub.name_of(self.folder)
        return hub.repository_of(on_hub).partition("/")[2] if on_hub else self.folder.name

    def file(self, name: str) -> Path:
        path = self.folder / name
        if not path.is_file():
            raise SurkhiError(f"{path}: the preset lacks this file")
        return path


def names() -> list[str]:
    """List the shipped presets."""
    return sorted(path.parent.name for path in SHIPPED.glob(f"*/{Preset.CONFIG}"))


def _settings_in(path: Path, kind: str, known_format: int) -> dict[str, Any]:
    try:
        if path.stat().st_size > _MAX_CONFIG_BYTES:
            raise ValueError(f"it is larger than {_MAX_CONFIG_BYTES // 1_000_000} MB")
        settings = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError) as error:
        raise SurkhiError(f"{path}: cannot be read ({error})") from error
    version = settings.pop("format", None) if isinstance(settings, dict) else None
    if version is None:
        raise SurkhiError(f"{path}: has no 'format', so it is not from a {kind} of Surkhi")
    if version != known_format:
        unknown = f"{kind} format {version!r} is unknown to this release"
        raise SurkhiError(f"{path}: {unknown}, which reads format {known_format}")
    return settings


def name_of(given: str | os.PathLike[str]) -> str:
    """What a card calls a preset: its name on the hub if it came from there, and otherwise its folder's name."""
    return str(given) if hub.is_name(given) else hub.name_of(Path(given)) or Path(given).name


def _folder_of(given: str | os.PathLike[str]) -> Path:
    if hub.is_name(given):
        return hub.download(str(given))
    return SHIPPED / given if given in names() else Path(given)


def is_tuned_reader(given: str | os.PathLike[str]) -> bool:
    return (_folder_of(given) / TUNED_READER).is_file()


def find(preset: str | os.PathLike[str]) -> Preset:
    """Open a shipped preset by its name, one on the hub by its name there, or any by its folder. Nothing is run."""
    folder = _folder_of(preset)
    path = folder / Preset.CONFIG
    if is_tuned_reader(preset):
        raise SurkhiError(f"{preset}: holds a whole reader, but one preset is needed here; give a folder inside it")
    if not path.is_file() and (folder / UNFINISHED_READER).is_file():
        raise SurkhiError(f"{preset}: surkhi finetune has not finished it; run the same command again to resume")
    if not path.is_file() and hub.is_name(preset):
        raise SurkhiError(f"{preset}: this repository has no {Preset.CONFIG}, so it is not a preset")
    if not path.is_file():
        raise SurkhiError(f"{preset}: neither a folder with a {Preset.CONFIG} nor one of {', '.join(names())}")
    settings = _settings_in(path, "preset", FORMAT)
    if (declaration := folder / Preset.LANGUAGE).is_file():
        languages.declare_file(declaration)
    return Preset(folder.resolve(), Config.parse(settings, path))


def _presets_of_reader(folder: Path) -> list[Preset]:
    listed = _settings_in(folder / TUNED_READER, "reader", TUNED_READER_FORMAT).get("presets")
    beside = [path.name for path in folder.iterdir()]
    if not isinstance(listed, list) or not all(name in beside for name in listed):
        raise SurkhiError(f"{folder / TUNED_READER}: 'presets' must be a list of the folders beside it")
    return [find(folder / name) for name in listed]


def find_all(given: Iterable[str | os.PathLike[str] | Preset]) -> list[Preset]:
    """As `find` for each. A folder from `surkhi finetune reader` stands for all its presets, which may be none."""
    found = []
    for one in given:
        if isinstance(one, Preset):
            found.append(one)
        elif is_tuned_reader(one):
            found += _presets_of_reader(_folder_of(one))
        else:
            found.append(find(one))
    return found


def write_language(config: Config, folder: Path) -> None:
    """Let a preset of a user's own language carry its declaration."""
    if config.language and config.language not in languages.SHIPPED:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / Preset.LANGUAGE).write_text(languages.declaration_of(config.language), "utf-8")


@dataclass(frozen=True)
class Lineup:
    """The presets that read a frame together."""

    detector: Preset
    classifier: Preset
    recognisers: dict[str, Preset]

    @classmethod
    def of(
        cls,
        replacements: Iterable[str | os.PathLike[str] | Preset] = (),
        wanted: str | Iterable[str] = languages.DEFAULT_LANGUAGES,
    ) -> "Lineup":
        """The defaults for the `wanted` languages, each replaced by the given preset of its role and language.

        Beside the default languages, a given recogniser of any other brings its own.
        """
        chosen: dict[tuple[str, str], Preset] = {}
        for preset in find_all(replacements):
            if preset.config.role == "spacer":
                raise SurkhiError(f"{preset.name} is a {preset.config.role}, which is not used for reading")
            other = chosen.setdefault((preset.config.role, preset.config.language), preset)
            if other.folder != preset.folder:
                raise SurkhiError(f"{other.name} and {preset.name} would both be the {preset.config.role}; give one")
        codes = languages.chosen(wanted)
        if codes == languages.DEFAULT_LANGUAGES:
            codes = languages.chosen([*codes, *(language for _, language in chosen if language)])

        def preset_for(role: str, language: str = "") -> Preset:
            if (role, language) not in chosen | DEFAULTS:
                raise SurkhiError(f"no shipped preset reads {language}; give its recogniser as a model")
            return chosen.get((role, language)) or find(DEFAULTS[role, language])

        recognisers = {code: preset_for("recogniser", code) for code in codes}
        return cls(preset_for("detector"), preset_for("classifier"), recognisers)

    def __iter__(self) -> Iterator[Preset]:
        return iter((self.detector, self.classifier, *self.recognisers.values()))
