"""Datasets for `model.fit`, as plain `tf.data.Dataset`s, and checks that training has made a model better.

    >>> from surkhi import training, zoo
    >>> model = zoo.UrduNet.from_preset("urdunet-en")
    >>> batches = training.batches(training.labelled("my-channel"), model, batch_size=2)

These need the `tf` extra, and import TensorFlow when they are first used.
"""

from typing import TYPE_CHECKING, Any

from ..zoo import extras

if TYPE_CHECKING:
    from .evaluation.compare import compare
    from .keep_best import KeepBest
    from .pipelines.batches import batches
    from .pipelines.labelled import labelled
    from .pipelines.synthetic import synthetic

__all__ = ["KeepBest", "batches", "compare", "labelled", "synthetic"]
_MODULES = {
    "KeepBest": "keep_best",
    "batches": "pipelines.batches",
    "compare": "evaluation.compare",
    "labelled": "pipelines.labelled",
    "synthetic": "pipelines.synthetic",
}


def __getattr__(name: str) -> Any:
    return extras.lazy_attribute(__name__, name, _MODULES)


def __dir__() -> list[str]:
    return __all__
