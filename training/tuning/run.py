"""Tuning the models of a reader one after another. Each step leaves its result on disk, so that a run can resume."""

import json
import re
import shutil
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from ...export import card, preset_folder
from ...zoo import presets, registry
from ...zoo.engines import ENGINES
from ...zoo.errors import SurkhiError
from ...zoo.presets import Lineup, Preset
from ...zoo.text import languages
from ...zoo.transfer import drawn_back
from .. import cards, finetune, work_folder
from ..datasets.shards import Prepared
from ..evaluation import examples, report
from ..evaluation.comparison import Comparison
from ..evaluation.examples import Example
from ..labelling.store import write_safely
from ..pipelines.real_samples import parts_for
from ..pipelines.synthetic_samples import validation_samples
from ..run import Machine
from ..synth.sources import Folders
from ..work_folder import WORK
from .trial import Decision, Trial, read_by, with_model

FORMAT = 1
PLAN = presets.UNFINISHED_READER
REPORT = "report.html"
_DECISION = "decision.json"
_DRAFT = "draft"
#: The most held-out lines of a language, and the most frames, that are read for each decision.
_MAX_HELD_OUT = 500
#: Each role's part of the time. The recognisers share theirs by their numbers of errors.
_TIME_WEIGHTS = {"recogniser": 5.0, "classifier": 1.0, "detector": 3.0}
#: A candidate lies this share of the way from its parent to the trained weights. The next is tried if it has forgotten.
_TRAINED_SHARES = (0.8, 0.55, 0.3)


@dataclass(frozen=True)
class Tuning:
    #: The presets to start from in place of the shipped ones.
    start: Sequence[Preset]
    data: Path
    out: Path
    minutes: float
    augment: float | None
    validation: int

    def name_for(self, parent: Preset) -> str:
        """A served model has its folder's name, which must be in ASCII and should not be that of a shipped one."""
        stem = "-".join(re.findall("[A-Za-z0-9]+", self.out.resolve().name)) or "tuned"
        name = f"{stem}-{parent.config.language or parent.config.role}"
        return f"my-{name}" if name in presets.names() else name


def _say(message: str) -> None:
    print(f"surkhi: {message}", file=sys.stderr)


def claim(tuning: Tuning) -> None:
    if presets.is_tuned_reader(tuning.out):
        raise SurkhiError(
            f"{tuning.out}: holds a finished reader; to tune it further, give it as PRESET with a new --out"
        )
    start = [preset.name for preset in tuning.start]
    work_folder.claim(tuning.out / PLAN, {"format": FORMAT, "start": start, "data": tuning.data.resolve().name})


def _lineup_for(tuning: Tuning, prepared: Prepared) -> Lineup:
    """The usual languages stay in it, since users read with them."""
    own = [code for code in languages.codes() if f"lines-{code}" in prepared.parts]
    given = [preset.config.language for preset in tuning.start if preset.config.language]
    return Lineup.of(tuning.start, {*languages.DEFAULT_LANGUAGES, *own, *given})


def _held_out(prepared: Prepared) -> list[Example]:
    parts = (islice(prepared.records([part], "held-out"), _MAX_HELD_OUT) for part in prepared.parts)
    return examples.of_records(record for part in parts for record in part)


def _minutes_for(errors: dict[Preset, int], minutes: float) -> dict[Preset, float]:
    """Divide the budget among the models that are trained, given the held-out errors of each."""
    totals = {role: sum(n for preset, n in errors.items() if preset.config.role == role) for role in _TIME_WEIGHTS}
    weights = {p: _TIME_WEIGHTS[p.config.role] * count / totals[p.config.role] for p, count in errors.items()}
    return {preset: minutes * weight / sum(weights.values()) for preset, weight in weights.items()}


class _Run:
    def __init__(self, tuning: Tuning, prepared: Prepared, folders: Folders, machine: Machine) -> None:
        self._tuning, self._prepared, self._folders, self._machine = tuning, prepared, folders, machine

    def _obstacle(self, parent: Preset, trial: Trial) -> str:
        if parent.config.architecture in ENGINES:
            return "it is not a neural network"
        if not self._prepared.count(parts_for(parent.config, list(self._prepared.parts)), "train"):
            return "the data has nothing to train it on"
        return trial.obstacle()

    def _train(self, parent: Preset, minutes: float, trial: Trial, work: Path) -> Decision:
        """Leave the last candidate in the work folder, as a preset with its card."""
        tuning, draft = self._tuning, work / _DRAFT
        plan = finetune.Plan(parent, tuning.data, work, minutes, tuning.augment, tuning.validation)
        synthetic = validation_samples(parent.config, self._folders, tuning.validation)
        recipe, (model, progress, pictures) = finetune.learn(plan, self._prepared, self._folders, self._machine)
        start, pictures = registry.load(parent.folder), list(pictures)
        facts = cards.facts(model, recipe, self._folders, progress) | finetune.data_facts(plan, recipe, self._prepared)

        def candidate(share: float) -> Decision:
            preset_folder.write(drawn_back(model, start, share), draft, pictures)
            decision = trial.judge(presets.find(draft), synthetic)
            own = {"Weights": f"{share:.0%} of the way from the parent's to the trained", "Finding": decision.reason}
            card.write(draft, tuning.name_for(parent), facts | own, cards.before_and_after(decision.scores))
            return decision

        for share in _TRAINED_SHARES[:-1]:
            if not (decision := candidate(share)).has_forgotten:
                return decision
        return candidate(_TRAINED_SHARES[-1])

    def _decision(self, parent: Preset, minutes: float, trial: Trial) -> Decision:
        """Train and judge a model, unless that was done before. If it is kept, move it to its place."""
        out, name = self._tuning.out, self._tuning.name_for(parent)
        work = out / WORK / (parent.config.language or parent.config.role)
        if not (work / _DECISION).exists():
            _say(f"training {parent.name} for {minutes:.1f} minutes")
            write_safely(work / _DECISION, json.dumps(self._train(parent, minutes, trial, work)).encode())
        decision = Decision(*json.loads((work / _DECISION).read_bytes()))
        if decision.is_kept and not (out / name).exists():
            (work / _DRAFT).rename(out / name)
        return decision

    def _write_results(self, lineup: Lineup, comparison: Comparison, models: dict[str, dict[str, Any]]) -> None:
        """The list of presets goes last, since with it the folder is a reader."""
        out, own = self._tuning.out, [preset for preset in lineup if preset.folder.parent != presets.SHIPPED.resolve()]
        for preset in own:
            if preset in self._tuning.start:
                shutil.copytree(preset.folder, out / self._tuning.name_for(preset), dirs_exist_ok=True)
        rows = [(name, found["preset"] or "not kept", found["reason"]) for name, found in models.items()]
        decisions = f"<h2>What was kept</h2>{report.table(['Parent', 'New preset', 'Reason'], rows)}"
        (out / REPORT).write_text(report.page(comparison.as_html(decisions)), "utf-8", "replace")
        contents = {"format": presets.TUNED_READER_FORMAT, "presets": list(map(self._tuning.name_for, own))}
        write_safely(out / presets.TUNED_READER, json.dumps(contents).encode())
        shutil.rmtree(out / WORK)
        (out / PLAN).unlink()

    def tune(self) -> dict[str, Any]:
        tuning, held_out = self._tuning, _held_out(self._prepared)
        first = lineup = _lineup_for(tuning, self._prepared)
        # The detector comes last, because it is judged by what the other models read in its boxes.
        own = [preset for code, preset in first.recognisers.items() if f"lines-{code}" in self._prepared.parts]
        trials = {parent: Trial(parent, first, held_out) for parent in (*own, first.classifier, first.detector)}
        obstacles = {parent: self._obstacle(parent, trial) for parent, trial in trials.items()}
        errors = {parent: sum(trial.before.errors) for parent, trial in trials.items() if not obstacles[parent]}
        budgets, models = _minutes_for(errors, tuning.minutes), {}
        for parent, obstacle in obstacles.items():
            decision = Decision(False, f"it was not trained, because {obstacle}", {})
            if not obstacle:
                decision = self._decision(parent, budgets[parent], Trial(parent, lineup, held_out))
            name = tuning.name_for(parent) if decision.is_kept else None
            lineup = with_model(lineup, presets.find(tuning.out / name)) if name else lineup
            models[parent.name] = {"preset": name, "reason": decision.reason, **decision.scores}
            _say(f"{parent.name}: {f'kept as {name}' if name else 'stays as it is'}: {decision.reason}")

        scored = examples.frames_or_else_lines(held_out)
        comparison = Comparison(read_by(first, scored), read_by(lineup, scored))
        self._write_results(lineup, comparison, models)
        summary = comparison["reason"] if lineup != first else "no model was replaced, so it reads as before"
        _say(f"{tuning.out}: {summary}; see {tuning.out / REPORT}")
        return {**comparison, "models": models}


def tune(tuning: Tuning, prepared: Prepared, folders: Folders, machine: Machine) -> dict[str, Any]:
    """Tune into the claimed folder. Returns the finding for the whole reader, and the decision on each model."""
    return _Run(tuning, prepared, folders, machine).tune()
