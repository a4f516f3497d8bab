"""The layout of a model repository, as TF Serving reads it: `DIR/NAME/VERSION/`."""

import json
from pathlib import Path

#: The file in a version's folder that says what it was exported from.
NOTE = "surkhi.json"


def versions(model: Path) -> dict[int, Path]:
    """A model's version folders, oldest first."""
    found = {int(path.name): path for path in model.glob("*") if path.name.isascii() and path.name.isdigit()}
    return dict(sorted(found.items()))


def models(repository: Path) -> list[str]:
    return sorted(path.name for path in repository.glob("[!.]*") if versions(path))


def presets_in(model: Path) -> list[str]:
    """The names of the presets in a model's newest version, or none if they are not known."""
    try:
        return list(map(str, json.loads((max(versions(model).items())[1] / NOTE).read_bytes())["presets"]))
    except (OSError, ValueError, LookupError, TypeError):
        return []
