"""Splitting a dataset so that no recording and no text is on both sides."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from .items import Dataset, Item

_HELD_OUT = re.compile(r"(?<![a-z])(test|testing|val|valid|validation|dev)(?![a-z])", re.IGNORECASE)


def text_key(text: str) -> str:
    return "".join(filter(str.isalnum, text)).casefold()


def main_text(item: Item) -> str:
    """What an image says: for a frame its longest line, since logos and clocks are in all of them."""
    return max((text_key(part.text) for part in item.labels or [item]), key=len)


def _is_marked(item: Item, root: Path) -> bool:
    file = item.place.rpartition(", ")[0] or item.place
    return bool(_HELD_OUT.search(file.removeprefix(str(root))))


def _strata(items: Sequence[Item]) -> list[dict[str, list[int]]]:
    """The groups of items that stay together: for frames and for each language's lines, or all by recording."""
    several = len({item.video for item in items} - {""}) > 1
    strata = defaultdict(lambda: defaultdict(list))
    for index, item in enumerate(items):
        if several and item.video:
            strata["recordings"][item.video].append(index)
        else:  # frames with nothing else to go by stay with their neighbours, which are often nearly the same
            strata[item.language][main_text(item) or f"{item.image.parent.name} {20 * index // len(items)}"].append(
                index
            )
    return list(strata.values())


def _chosen(units: dict[str, list[int]], share: float, seed: int) -> set[int]:
    total, held = sum(map(len, units.values())), set()
    wanted = max(1, round(share * total))
    for key in sorted(units, key=lambda key: hashlib.sha256(f"{seed} {key}".encode()).digest()):
        if len(held) < wanted and len(held) + len(units[key]) <= min(2 * wanted, total - 1):
            held.update(units[key])
    return held if held or len(units) < 2 else set(min(units.values(), key=len))


def held_out(dataset: Dataset, share: float, seed: int) -> set[int]:
    """The indexes of the items to hold out: the dataset's own test and validation parts, or else about `share`."""
    if not share:
        return set()
    marked = {index for index, item in enumerate(dataset.items) if _is_marked(item, dataset.root)}
    if 0 < len(marked) < len(dataset.items):
        return marked
    return {index for units in _strata(dataset.items) for index in _chosen(units, share, seed)}
