"""Self-training: a model learns from its own surest readings of a channel, and then reads the channel again."""

import random
import shutil
import sys
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from ...export import card, preset_folder
from ...serving.backends.onnx_runtime import OnnxBackend
from ...zoo import presets, registry
from ...zoo.errors import SurkhiError
from ...zoo.presets import Preset
from ...zoo.transfer import drawn_back
from .. import cards, finetune, run, work_folder
from ..datasets.shards import Prepared, Record, Writer
from ..evaluation import metrics, verdict
from ..evaluation.validation import validate
from ..labelling.harvest import Drafts
from ..labelling.store import Store
from ..pipelines.synthetic_samples import validation_samples
from ..synth.sources import Folders
from ..work_folder import WORK
from . import trust
from .footage import View

FORMAT = 1
PLAN = "adapt.json"
DOUBTFUL = "doubtful"
#: A round takes about this long, since each has a start and an export to pay for.
_ROUND_MINUTES = 4
_MAX_ROUNDS = 6
#: Of a round's time, for reading. A long recording is read a part in each round.
_READING_SHARE = 0.2
#: Of the lines, in the first round and in the last, when the readings have become better.
_TRUSTED_SHARES = (0.6, 0.8)
#: The student sees damaged pictures of what the teacher read clean, and so has something to learn.
_AUGMENTED_SHARE = 0.8
#: With fewer trusted lines than this, nothing is trained.
_MIN_LINES = 20
#: With fewer lines than this, the model improves only a little.
_MIN_USEFUL_LINES = 300
#: A confirmed line is shown as often as this many guessed ones.
_CONFIRMED_WEIGHT = 3
#: About as many as a person corrects in ten minutes.
_DOUBTFUL_LINES = 60
#: The doubtful lines are chosen among those that can be read in this time.
_DOUBTFUL_SEARCH_SECONDS = 15
_MAX_CHECKED_LINES = 2000
#: The result lies this share of the way from the parent's weights to the last student's. That keeps the gain on the
#: channel, and undoes most of what was forgotten.
_STUDENTS_SHARE = 0.7


@dataclass(frozen=True)
class Adaptation:
    parent: Preset
    #: The views of each distinct line.
    lines: Sequence[Sequence[View]]
    confirmed: Prepared | None
    out: Path
    minutes: float
    validation: int

    @property
    def rounds(self) -> int:
        return min(max(round(self.minutes / _ROUND_MINUTES), 1), _MAX_ROUNDS)

    def confirmed_records(self, split: str) -> list[Record]:
        return list(self.confirmed.records([f"lines-{self.parent.config.language}"], split)) if self.confirmed else []


def _say(message: str) -> None:
    print(f"surkhi: {message}", file=sys.stderr)


def claim(out: Path, settings: dict[str, Any]) -> None:
    """Make sure that `out` is new, or holds this very run unfinished."""
    if (out / Preset.CONFIG).exists():
        raise SurkhiError(
            f"{out}: holds a finished preset; to continue training it, give it as --model with a new --out"
        )
    work_folder.claim(out / PLAN, {"format": FORMAT, **settings})


def _shuffled(plan: Adaptation, seed: int) -> list[Sequence[View]]:
    return random.Random(seed).sample(plan.lines, len(plan.lines))


def _write_training_data(plan: Adaptation, teacher: Preset, number: int, folder: Path) -> None:
    """Write the lines that the teacher is sure of, and the confirmed ones, as a prepared dataset."""
    seconds = 60 * _READING_SHARE * plan.minutes / plan.rounds
    found = trust.guesses(teacher, _shuffled(plan, number), seconds, 2 * _MIN_USEFUL_LINES)
    first, last = _TRUSTED_SHARES
    chosen = trust.trusted(found, first + (last - first) * (number - 1) / max(plan.rounds - 1, 1))
    counted = f"{len(chosen):,} of the {len(found):,} distinct lines read can be trusted"
    if number == 1 and len(chosen) < _MIN_LINES:
        raise SurkhiError(f"too little footage: {counted}, but at least {_MIN_LINES} are needed; add more footage")
    _say(f"round {number} of {plan.rounds}: {counted}")
    language = plan.parent.config.language
    records = [Record(view.png, view.source, guess.text, language) for guess in chosen for view in guess.views]
    records += plan.confirmed_records("train") * _CONFIRMED_WEIGHT
    if not records:
        raise SurkhiError(f"{teacher.folder}: this model is no longer confident of any line; keep {plan.parent.name}")
    random.Random(number).shuffle(records)
    draft = folder.with_suffix(".partial")
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir(parents=True)
    with closing(Writer(draft)) as writer:
        for record in records:
            height, width = record.pixels().shape[:2]
            writer.add(record, "train", width / height)
    draft.rename(folder)


def _round(plan: Adaptation, teacher: Preset, number: int, folders: Folders, machine: run.Machine) -> Preset:
    folder = plan.out / WORK / f"round-{number}"
    if not (folder / Preset.CONFIG).exists():
        if not (folder / finetune.DATA).exists():
            _write_training_data(plan, teacher, number, folder / finetune.DATA)
        minutes = (1 - _READING_SHARE) * plan.minutes / plan.rounds
        lesson = finetune.Plan(teacher, None, folder, minutes, _AUGMENTED_SHARE, 0, seed=1000 + number, guessed=True)
        _, (model, _, pictures) = finetune.learn(lesson, Prepared(folder / finetune.DATA), folders, machine)
        if number == plan.rounds:
            model = drawn_back(model, registry.load(plan.parent.folder), _STUDENTS_SHARE)
        preset_folder.write(model, folder, pictures)
    return presets.find(folder)


def _checked(plan: Adaptation, student: Preset, folders: Folders) -> tuple[dict[str, Any], verdict.Verdict]:
    models = {"before": plan.parent, "after": student}
    samples = validation_samples(plan.parent.config, folders, plan.validation)
    scores = {"synthetic": {when: validate(model, samples).scores for when, model in models.items()}}
    forgotten = verdict.points_lost(**scores["synthetic"])
    saved = []
    if records := list(islice(plan.confirmed_records("held-out"), _MAX_CHECKED_LINES)):
        pictures, texts = [record.pixels() for record in records], [record.text for record in records]
        read = {
            when: [x.text for x in OnnxBackend(int8=True).recognise(model, pictures)] for when, model in models.items()
        }
        scores["confirmed"] = {when: metrics.recognition(zip(read[when], texts, strict=True)) for when in models}
        rows = zip(read["before"], read["after"], texts, strict=True)
        saved = [metrics.errors(before, text) - metrics.errors(after, text) for before, after, text in rows]
    return scores, verdict.weigh(saved, forgotten)


def _hand_over_doubts(plan: Adaptation, student: Preset) -> int:
    """Put the student's most doubtful lines where `surkhi label` opens them. Returns their number."""
    found = trust.guesses(student, _shuffled(plan, 0), _DOUBTFUL_SEARCH_SECONDS, _MIN_USEFUL_LINES)
    with closing(Store(plan.out / DOUBTFUL)) as store:
        drafts, language = Drafts(store), student.config.language
        for [view, *_], text, trusted in trust.doubtful(found, _DOUBTFUL_LINES):
            store.add(drafts.of_line(view.pixels(), text, language, round(trusted, 4), source=view.source))
        return len(store.records)


def adapt(plan: Adaptation, folders: Folders, machine: run.Machine) -> dict[str, Any]:
    """Train into the claimed folder. Returns the scores before and after, and what they show."""
    student = plan.parent
    for number in range(1, plan.rounds + 1):
        student = _round(plan, student, number, folders, machine)
    scores, (finding, reason) = _checked(plan, student, folders)
    doubts = _hand_over_doubts(plan, student)

    draft = plan.out / finetune.DRAFT
    draft.mkdir(exist_ok=True)
    for name in Preset.MODEL_FILES:
        if (student.folder / name).exists():
            shutil.copyfile(student.folder / name, draft / name)
    facts = {
        "Parent": presets.name_of(plan.parent.folder),
        "Data": f"{len(plan.lines):,} distinct lines, model-labelled; {len(plan.confirmed_records('train'))} confirmed",
        "Training": f"{plan.minutes:g} minutes in {plan.rounds} rounds of surkhi adapt",
        "Finding": reason,
    }
    card.write(draft, plan.out.resolve().name, facts, cards.before_and_after(scores))
    finetune.finish(plan.out)
    shutil.rmtree(plan.out / WORK)

    if len(plan.lines) < _MIN_USEFUL_LINES:
        _say(f"the footage has only {len(plan.lines)} distinct lines; a gain usually needs {_MIN_USEFUL_LINES} or more")
    _say(f"{plan.out}: {reason}")
    if doubts:
        _say(f"correct its {doubts} most doubtful lines with: surkhi label --out {plan.out / DOUBTFUL}")
    return {"language": student.config.language, "lines": len(plan.lines), "finding": finding, **scores}
