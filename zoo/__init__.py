"""The models: architectures, text handling and trained presets.

model = surkhi.zoo.load("urdunet-ur")    # a keras.Model
"""

import os
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import keras

__all__ = ["load"]


def load(preset: str | os.PathLike[str]) -> "keras.Model":
    """Load a shipped preset by name, or any preset by its folder. Needs the `tf` extra."""
    from .extras import require_tensorflow

    require_tensorflow()
    from .registry import Model

    return Model.load(preset).network
