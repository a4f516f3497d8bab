"""Recipes: a model's config and how it is trained, in one TOML file."""

import tomllib
from dataclasses import MISSING, dataclass, fields
from pathlib import Path

from ..zoo import presets
from ..zoo.errors import SurkhiError
from ..zoo.text import ALPHABETS, LANGUAGES
from .decoding import read_text

SHIPPED = Path(__file__).with_name("recipes")


@dataclass(frozen=True)
class Recipe:
    config: presets.Config
    minutes: float
    batch: int
    rate: float
    #: The size of a training sample as the network sees it. A line's height is in the config.
    width: int
    height: int = 0
    #: The preset whose weights the run starts from.
    parent: str = ""
    holdout: tuple[str, ...] = ()
    seed: int = 0


def names() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


def find(recipe: str) -> Recipe:
    """Read a shipped recipe by its name, or any by its path."""
    path = SHIPPED / f"{recipe}.toml" if recipe in names() else Path(recipe)
    if not path.is_file():
        raise SurkhiError(f"{recipe}: neither a recipe file nor one of {', '.join(names())}")
    try:
        tables = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise SurkhiError(f"{path}: {error}") from error
    if set(tables) != {"model", "training"} or not all(isinstance(table, dict) for table in tables.values()):
        raise SurkhiError(f"{path}: a recipe has a [model] and a [training] table, and nothing else")
    model, training = tables["model"], tables["training"]
    if model.get("role") == "classifier":
        model.setdefault("labels", [*LANGUAGES, presets.NOT_TEXT])
    elif model.get("role") == "recogniser":
        model.setdefault("labels", list(ALPHABETS.get(str(model.get("language")), "")))
    config = presets.Config.parse(model, path)
    if lacking := sorted(set(ALPHABETS.get(config.language, "")) - set(config.labels)):
        raise SurkhiError(f"{path}: 'labels' lacks characters that the generator writes: {''.join(lacking)}")
    if config.role == "classifier" and not set(config.labels) <= {*LANGUAGES, presets.NOT_TEXT}:
        raise SurkhiError(f"{path}: a classifier's 'labels' are among {', '.join(LANGUAGES)} and {presets.NOT_TEXT}")
    known = {field.name: field for field in fields(Recipe)[1:]}
    for key, value in training.items():
        if key not in known:
            raise SurkhiError(f"{path}: unknown setting {key!r}")
        allowed = {"minutes": (int, float), "rate": (float,), "parent": (str,), "holdout": (list,)}.get(key, (int,))
        if type(value) not in allowed:
            raise SurkhiError(f"{path}: {key!r} must be of type {allowed[-1].__name__}")
    needed = [key for key, field in known.items() if field.default is MISSING] + ["height"] * (
        config.role == "detector"
    )
    for key in needed:
        if training.get(key, 0) <= 0:
            raise SurkhiError(f"{path}: [training] needs {key!r}, above zero")
    if training["width"] % 32 or training.get("height", 0) % 32:
        raise SurkhiError(f"{path}: the training 'width' and 'height' must be multiples of 32")
    return Recipe(config, **{**training, "holdout": tuple(map(str, training.get("holdout", ())))})
