"""List the shipped presets."""

import argparse
import re

from ..zoo import presets

EXAMPLE = "surkhi models urdunet-ur"
#: The first part of a card, which is for the hub.
_FRONT_MATTER = re.compile(r"\A---\n.*?\n---\n+", re.DOTALL)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "preset", nargs="?", metavar="PRESET", help="print the model card of this preset, and not the list"
    )


def _card_of(preset: presets.Preset) -> str:
    return _FRONT_MATTER.sub("", preset.file(preset.CARD).read_text("utf-8", "replace"))


def run(arguments: argparse.Namespace) -> int:
    if arguments.preset:
        cards = list(map(_card_of, presets.find_all([arguments.preset])))
        print("\n".join(cards) or f"{arguments.preset} holds no preset, so it reads with the shipped ones.\n", end="")
        return 0
    row = "{:<17}{:<12}{:<10}{:<14}{:<7}{:>8}"
    print(row.format("preset", "role", "language", "architecture", "size", "weights"))
    for preset in map(presets.find, presets.names()):
        size = sum(path.stat().st_size for path in preset.folder.glob("model.*") if path.name != preset.ONNX)
        config, weights = preset.config, f"{size / 1e6:.1f} MB" if size else "none"
        print(row.format(preset.name, config.role, config.language or "all", config.architecture, config.size, weights))
    return 0
