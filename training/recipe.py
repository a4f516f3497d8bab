"""Recipes: a model's config and how it is trained, in one TOML file."""

import tomllib
from dataclasses import dataclass, fields, replace
from pathlib import Path

from ..serving.media.text_files import read_text
from ..zoo import presets
from ..zoo.engines import ENGINES
from ..zoo.errors import SurkhiError
from ..zoo.text import languages
from ..zoo.text.scripts import UNKNOWN

SHIPPED = Path(__file__).with_name("recipes")
#: A parent in the same style has only a few letters to learn.
_NEW_LANGUAGE_MINUTES = 15
_NEW_LANGUAGE_RATE = 0.0012
#: The architectures whose decoding knows the unknown class.
_WITH_UNKNOWN = ("urdunet",)
_TYPES = {
    **dict.fromkeys(("minutes", "rate", "augment", "average"), (int, float)),
    **dict.fromkeys(("parent", "backbone"), (str,)),
    **dict.fromkeys(("masks", "pretrained"), (bool,)),
    "holdout": (list,),
}


@dataclass(frozen=True)
class Recipe:
    config: presets.Config
    minutes: float = 0.0
    batch: int = 0
    rate: float = 0.0
    #: The size of a training sample as the network sees it. A line's height is in the config.
    width: int = 0
    height: int = 0
    #: The preset whose weights the run starts from.
    parent: str = ""
    holdout: tuple[str, ...] = ()
    seed: int = 0
    #: The share of samples that get three of the augmentations.
    augment: float = 0.0
    #: Whether samples come with character masks, as a segmenter needs.
    masks: bool = False
    #: How often each rendered sample is used. Rendering is a large part of a run's time.
    reuse: int = 1
    #: The last share of the budget, over which the weights are averaged. With 0, the last step's weights are kept.
    average: float = 0.0
    #: The name of a KerasHub preset, whose backbone replaces the model's first layers.
    backbone: str = ""
    #: Whether that backbone starts from its preset's weights, and not from random ones.
    pretrained: bool = True
    #: If above zero, the run ends after so many steps, unless its minutes are spent before.
    steps: int = 0
    #: Fine-tuning only: the shapes (width ÷ height) of the user's lines, which synthetic ones then take.
    aspects: tuple[float, ...] = ()


def names() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


def like(config: presets.Config) -> Recipe:
    """The shipped recipe of a config's architecture, for that config."""
    alike = [recipe for recipe in map(find, names()) if recipe.config.architecture == config.architecture]
    alike = [recipe for recipe in alike if not recipe.backbone]
    if not alike:
        raise SurkhiError(f"{config.architecture} has nothing to train")
    return replace(max(alike, key=lambda recipe: recipe.config.language == config.language), config=config)


def for_language(language: languages.Language) -> Recipe:
    """A recogniser for a user's own language, started from that of the default language in the same style."""
    nearest = next(code for code in languages.DEFAULT_LANGUAGES if languages.find(code).style == language.style)
    parent = presets.DEFAULTS["recogniser", nearest]
    usual = find(parent)
    config = replace(usual.config, language=language.code, labels=(*language.alphabet, UNKNOWN))
    return replace(
        usual, config=config, parent=parent, minutes=_NEW_LANGUAGE_MINUTES, rate=_NEW_LANGUAGE_RATE, holdout=()
    )


def resumed(recipe: Recipe, stored: presets.Config) -> Recipe:
    """The recipe of a run that was begun with `stored`, if it may be the same one under an earlier release.

    Alphabets and shipped recipes change between releases, and a checkpoint fits only the model that it was made for.
    """
    now = replace(recipe.config, labels=stored.labels)
    if recipe.backbone:  # the checkpoint has its layers, so nothing is downloaded again
        return replace(recipe, config=stored) if replace(now, backbone=stored.backbone) == stored else recipe
    is_shipped = any(now == replace(find(name).config, labels=stored.labels) for name in names())
    is_same_kind = all(getattr(now, key) == getattr(stored, key) for key in ("architecture", "language", "backbone"))
    return replace(recipe, config=stored) if now == stored or (is_shipped and is_same_kind) else recipe


def find(recipe: str) -> Recipe:
    """Read a shipped recipe by its name, or any by its path. A language's declaration stands for its recogniser's."""
    path = SHIPPED / f"{recipe}.toml" if recipe in names() else Path(recipe)
    if not path.is_file():
        raise SurkhiError(f"{recipe}: neither a recipe file nor one of {', '.join(names())}")
    try:
        tables = tomllib.loads(text := read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise SurkhiError(f"{path}: {error}") from error
    if not {"model", "training"} & set(tables) and {"code", "letters"} & set(tables):
        return for_language(languages.declare(text, path))
    if set(tables) != {"model", "training"} or not all(isinstance(table, dict) for table in tables.values()):
        raise SurkhiError(f"{path}: a recipe has a [model] and a [training] table, and nothing else")
    model, training = tables["model"], tables["training"]
    classes = [*languages.DEFAULT_LANGUAGES, presets.NOT_TEXT]
    if model.get("role") == "classifier":
        model.setdefault("labels", classes)
    elif model.get("role") in ("recogniser", "spacer"):
        code = model.get("language")
        labels = model.get("labels", languages.find(code).alphabet if code in languages.codes() else "")
        if "labels" not in model and model.get("architecture") in _WITH_UNKNOWN:
            labels += UNKNOWN
        model["labels"] = list(labels) if isinstance(labels, str) else labels
    config = presets.Config.parse(model, path)
    if config.language and " " not in config.labels:
        raise SurkhiError(f"{path}: 'labels' lacks the space")
    known_classes = [*languages.codes(), presets.NOT_TEXT, presets.OTHER_SCRIPT]
    if config.role == "classifier" and not set(config.labels) <= set(known_classes):
        raise SurkhiError(f"{path}: a classifier's 'labels' are among {', '.join(known_classes)}")
    known = {field.name: field for field in fields(Recipe)[1:-1]}
    for key, value in training.items():
        if key not in known:
            raise SurkhiError(f"{path}: unknown setting {key!r}")
        allowed = _TYPES.get(key, (int,))
        if type(value) not in allowed:
            raise SurkhiError(f"{path}: {key!r} must be of type {allowed[-1].__name__}")
    needed = ["minutes", "batch", "rate", "width"] + ["height"] * (config.role == "detector")
    needed += [key for key in ("reuse", "steps") if key in training]
    for key in () if config.architecture in ENGINES else needed:
        if training.get(key, 0) <= 0:
            raise SurkhiError(f"{path}: [training] needs {key!r}, above zero")
    if not 0 <= training.get("average", 0) <= 1:
        raise SurkhiError(f"{path}: 'average' is a share of the budget, from 0 to 1")
    if training.get("average") and training.get("steps"):
        raise SurkhiError(f"{path}: 'average' is a share of the minutes, so it cannot be used with 'steps'")
    if training.get("backbone") and config.role not in ("detector", "classifier"):
        raise SurkhiError(f"{path}: only a detector or a classifier can have a 'backbone'")
    if training.get("width", 0) % 32 or training.get("height", 0) % 32:
        raise SurkhiError(f"{path}: the training 'width' and 'height' must be multiples of 32")
    return Recipe(config, **{**training, "holdout": tuple(map(str, training.get("holdout", ())))})
