"""Turning Urdu labels with a space after every ligature into labels with spaces between words."""

from dataclasses import replace
from itertools import accumulate

from ...serving.backends.onnx_runtime import OnnxBackend
from ...zoo import presets
from ...zoo.inputs import text_input
from ...zoo.text.scripts import NON_JOINERS
from .items import Dataset


def respaced(text: str, backend: OnnxBackend, preset: presets.Preset) -> str:
    """Drop the spaces that the spacer finds to lie within a word. None is ever added."""
    pieces = text.split()
    if len(pieces) < 2:
        return text
    odds = backend.run_line(preset, text_input(text, preset.config))["spaces"]
    result = ""
    for piece, following, end in zip(pieces, pieces[1:], accumulate(map(len, pieces)), strict=False):
        # Without its space, a letter that joins would change its shape, and no longer be what the image shows.
        optional = piece[-1] in NON_JOINERS or not piece[-1].isalpha() or not following[0].isalpha()
        result += piece + " " * bool(odds[end - 1] > 0.5 or not optional)
    return result + pieces[-1]


def restore_spaces(dataset: Dataset, spacer: str) -> None:
    backend, preset = OnnxBackend(), presets.find(spacer)

    def text(old: str, language: str) -> str:
        return respaced(old, backend, preset) if language == preset.config.language else old

    dataset.items = [
        replace(
            item,
            text=text(item.text, item.language),
            labels=item.labels and tuple(replace(x, text=text(x.text, x.language)) for x in item.labels),
        )
        for item in dataset.items
    ]
