"""Starting one model from the weights of another."""

import unicodedata
from typing import Any

import numpy as np

from . import presets
from .model import ZooModel, layers_with_weights
from .text import languages

#: A new letter starts this far behind the old one that it was copied from, in log probability.
_HANDICAP = 2.0


def inherit(child: ZooModel, parent: ZooModel) -> int:
    """Take over every weight of `parent` that fits, and the outputs of the classes that both have.

    The parent may be of another architecture with the same trunk. Returns the number of weights taken.
    """
    theirs, taken = {layer.name: layer for layer in parent.layers}, 0
    is_kin = child.config.architecture == parent.config.architecture
    for layer in child.layers:
        if not layer.weights or layer.name not in theirs:
            continue
        values = layer.get_weights()
        mine, others = (list(model._classes_of(layer.name)) for model in (child, parent))
        for own, given in zip(values, theirs[layer.name].get_weights(), strict=False):
            if layer.name.endswith("output") and mine != others:
                if (is_kin or layer.name == "early_output") and own.ndim == given.ndim:
                    _take_classes(own, given, (mine, others), child.config)
            elif own.shape == given.shape:
                own[...], taken = given, taken + 1
        layer.set_weights(values)
    child._finalize_layers()
    return taken


def _source_of(name: Any, others: list, config: presets.Config) -> Any:
    """The parent's class that a child's starts from: itself, or for a new letter the one that it looks like."""
    if name in others or not (config.language and isinstance(name, str) and len(name) == 1):
        return name if name in others else None
    look_alikes = [other for other, own in languages.find(config.language).own_code_points.items() if own == name]
    bare = unicodedata.name(name, "").partition(" WITH ")[0]
    look_alikes += [other for other in map(str, others) if len(other) == 1 and unicodedata.name(other, "?") == bare]
    return next((other for other in look_alikes if other in others), None)


def _take_classes(own: np.ndarray, given: np.ndarray, classes: tuple[list, list], config: presets.Config) -> None:
    """Copy along every axis that runs over the classes. A class without a source starts out as the least likely."""
    sources = {name: source for name in classes[0] if (source := _source_of(name, classes[1], config)) is not None}
    sizes = (len(classes[0]), len(classes[1]))
    places = [list(map(classes[0].index, sources)), list(map(classes[1].index, sources.values()))]
    axes = list(zip(own.shape, given.shape, strict=True))
    if any(pair != sizes and pair[0] != pair[1] for pair in axes):
        return
    if axes.count(sizes) == 1:
        # Not zeros: only differences between logits are trained, so together they may lie far below that.
        own[...] = given.min() if own.ndim == 1 else given.mean(axes.index(sizes), keepdims=True)
    to, source = (np.ix_(*(places[side] if pair == sizes else range(pair[0]) for pair in axes)) for side in (0, 1))
    own[to] = given[source]
    if own.ndim == 1:
        rivals = [name for name, source in sources.items() if name != source and source in sources]
        own[list(map(classes[0].index, rivals))] -= _HANDICAP


def drawn_back(student: ZooModel, parent: ZooModel, share: float) -> ZooModel:
    """A model whose weights lie a `share` of the way from the parent's to the student's.

    It keeps most of what the student has learnt, and regains most of what it has forgotten. Tables that are counted
    from text, such as a language model, cannot be averaged, and are the student's.
    """
    model = student._rebuilt(student.config, "float32")
    inherit(model, parent)  # the student may have a larger alphabet
    for (_, layer), (_, trained) in zip(layers_with_weights(model), layers_with_weights(student), strict=True):
        pairs = zip(layer.get_weights(), trained.get_weights(), strict=True)
        layer.set_weights([old + share * (new - old) if layer.trainable_weights else new for old, new in pairs])
    model._finalize_layers()
    return model
