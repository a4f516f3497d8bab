"""`train` and `finetune` for the ligature recogniser. A run takes a minute or two, and so keeps no checkpoint."""

import math
import time
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from rapidfuzz.distance import Levenshtein

from ...export import card
from ...zoo import presets
from ...zoo.errors import SurkhiError
from ...zoo.presets import Preset
from ...zoo.recognition.ligatures.recogniser import LigatureReader
from ...zoo.recognition.ligatures.tables import FILE, Tables
from ...zoo.text.scripts import LIGATURE
from ..datasets.shards import Prepared
from ..evaluation import metrics
from ..evaluation.validation import Validation
from ..finetune import DRAFT, Plan, conclude, finish
from ..recipe import Recipe
from ..run import check_folder
from ..synth.chance import Chance
from ..synth.faces import Face
from ..synth.sources import Folders, Sources
from . import hmms, rendering
from .rendering import Shape

Lines = Sequence[tuple[np.ndarray, str]]
Entries = dict[tuple[str, str, str], float]
_MAX_TEST_LINES = 300


def score(preset: Preset, lines: Lines) -> Validation:
    """`ligatures` is 100 × (1 − edits ÷ length) over complete ligatures."""
    reader = LigatureReader(preset)
    pairs = [(reader.recognise(image)[0], text) for image, text in lines]
    parts = [(LIGATURE.findall(read), LIGATURE.findall(true)) for read, true in pairs]
    total, edits = sum(len(true) for _, true in parts), sum(Levenshtein.distance(*pair) for pair in parts)
    scores = {"ligatures": metrics.percent(total - edits, total), **metrics.recognition(pairs)}
    return Validation(scores, [metrics.errors(*pair) for pair in pairs])


def _face(folders: Folders, sources: Sources) -> Face:
    face = sources.fonts.pick(Chance(0), "ur", "nastaleeq", "arabic")
    if face is None:
        raise SurkhiError(f"{', '.join(map(str, folders.fonts))}: no font there can write Urdu")
    return face


def _rendered(face: Face, counts: dict[str, int], seed: int) -> tuple[list[Shape], Entries]:
    shapes, seen, total = [], Counter(), sum(counts.values())
    for em in rendering.TRAINING_SIZES:
        for ligature, marks, parts in rendering.shapes(face, counts, em, Chance(seed, em)):
            shapes += parts
            seen[ligature, parts[0].name, marks] += 1
    times = 2 * len(rendering.TRAINING_SIZES)
    return shapes, {entry: math.log(counts[entry[0]] / total * count / times) for entry, count in seen.items()}


def _harvested(parent: Preset, lines: Lines) -> tuple[list[Shape], Entries]:
    """Components from the lines that fall into as many bodies as their texts have ligatures."""
    reader, shapes, seen = LigatureReader(parent), [], Counter()
    for image, text in lines:
        (bodies, pen), ligatures = reader.cut(image), LIGATURE.findall(text)
        for (body, _, marks), ligature in zip(bodies, ligatures, strict=True) if len(bodies) == len(ligatures) else ():
            shapes.append(Shape(rendering.body_of(ligature), body.ink, pen))
            seen[ligature, shapes[-1].name, marks] += 1
    return shapes, {entry: math.log(count / len(shapes)) for entry, count in seen.items()}


def _write(tables: Tables, recipe: Recipe, folder: Path) -> Preset:
    folder.mkdir(parents=True, exist_ok=True)
    tables.save(folder / FILE)
    (folder / Preset.CONFIG).write_text(recipe.config.to_json(), "utf-8")
    return presets.find(folder)


def _facts(tables: Tables, fonts: Iterable[Path], started: float) -> dict[str, str]:
    return {
        "Model": f"ligature-hmm, {len(tables.shapes):,} models for {len(set(tables.ligatures)):,} ligatures",
        "Fonts": ", ".join(path.name for path in fonts) or "none given",
        "Training": f"{(time.monotonic() - started) / 60:.1f} minutes",
    }


def train(recipe: Recipe, folders: Folders, out: Path, validation: int) -> dict[str, float]:
    check_folder(out)
    started, sources = time.monotonic(), Sources(folders)
    face, counts = _face(folders, sources), rendering.commonest(sources)
    tables = hmms.fit(*_rendered(face, counts, recipe.seed), None)
    facts, preset = _facts(tables, folders.fonts, started), _write(tables, recipe, out / DRAFT)
    lines = rendering.test_lines(face, Sources(folders, True), counts, min(validation, _MAX_TEST_LINES))
    scores = score(preset, lines).scores
    card.write(preset.folder, out.resolve().name, facts, {"rendered lines of other sizes": scores})
    finish(out)
    return scores


def finetune(recipe: Recipe, plan: Plan, prepared: Prepared | None, folders: Folders) -> dict[str, Any]:
    """Add models for a new font, or for the shapes in labelled lines. The parent's all stay."""
    started, shapes, entries, sets = time.monotonic(), [], {}, {}
    if folders.fonts:
        sources = Sources(replace(folders, with_installed=False))
        face, counts = _face(folders, sources), rendering.commonest(sources)
        shapes, entries = _rendered(face, counts, recipe.seed)
        sets["synthetic"] = rendering.test_lines(face, sources, counts, min(plan.validation, _MAX_TEST_LINES))
    if prepared and "lines-ur" in prepared.parts:
        training, sets["held-out"] = (
            [
                (cv2.cvtColor(record.pixels(), cv2.COLOR_RGB2GRAY), record.text)
                for record in prepared.records(["lines-ur"], split)
            ]
            for split in ("train", "held-out")
        )
        more, known = _harvested(plan.parent, training)
        shapes, entries = shapes + more, entries | known
    if not shapes:
        raise SurkhiError(f"{plan.data}: no Urdu line there can be split cleanly into its ligatures")
    tables = hmms.fit(shapes, entries, Tables.load(plan.parent.file(FILE)))
    facts = _facts(tables, folders.fonts, started) | {"Parent": presets.name_of(plan.parent.folder)}
    preset = _write(tables, recipe, plan.out / DRAFT)
    checks = {name: (score(plan.parent, lines), score(preset, lines)) for name, lines in sets.items()}
    return conclude(plan, facts, checks)
