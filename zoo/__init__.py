"""The models, as Keras classes with trained presets.

    >>> from surkhi import zoo
    >>> model = zoo.UrduNet.from_preset("urdunet-en")
    >>> model.infer([line])[0].text
    'Winter rain reaches the coast'

The classes need the `tf` extra, and import TensorFlow when they are first used.
"""

import os
from typing import TYPE_CHECKING, Any

from . import extras, presets, saving

if TYPE_CHECKING:
    from .classification.script_vgg import ScriptVGG
    from .detection.east import EAST
    from .detection.faster_rcnn import FasterRCNN
    from .detection.ssd import SSD
    from .recognition.crnn_gru import CRNN
    from .recognition.mdlstm import MDLSTM
    from .recognition.urdunet import UrduNet
    from .segmentation.fcn8s import FCN8s
    from .segmentation.segnet import SegNet

__all__ = ["list_presets", "load"]
if extras.has_tensorflow():  # so that `import *` works without it too
    __all__ += ["CRNN", "EAST", "MDLSTM", "SSD", "FCN8s", "FasterRCNN", "ScriptVGG", "SegNet", "UrduNet"]

saving.register_with_keras()


def __getattr__(name: str) -> Any:
    return extras.lazy_attribute(__name__, name, saving.MODULES)


def __dir__() -> list[str]:
    return __all__


def list_presets() -> list[str]:
    """List the names of the shipped presets. This needs no TensorFlow.

        >>> "urdunet-ur" in zoo.list_presets()
        True

    All are Keras models except "band-locator", "ligature-hmm-ur" and "tesseract", which run only in `Reader`.
    """
    return presets.names()


def load(preset: str | os.PathLike[str]) -> Any:
    """Load a shipped preset by its name, or any preset by its folder or as "hf://OWNER/NAME", whatever its class.

        >>> type(zoo.load("ssd")).__name__
        'SSD'

    The result is a `keras.Model` in float32. For another precision, use the class's `from_preset`.
    """
    extras.require_tensorflow()
    from . import registry

    return registry.load(preset)
