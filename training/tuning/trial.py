"""Whether a tuned model may replace its parent in a reader."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from ...serving.reader import Reader
from ...zoo.presets import Lineup, Preset
from ...zoo.samples import Sample
from ..evaluation import outcomes, verdict
from ..evaluation.comparison import errors_saved
from ..evaluation.examples import Example
from ..evaluation.outcomes import Outcome
from ..evaluation.validation import validate


class Decision(NamedTuple):
    is_kept: bool
    reason: str
    #: For the held-out and the synthetic samples, the scores before and after, as far as they were measured.
    scores: dict[str, dict]
    #: Whether it has a gain but has forgotten too much, so that a model nearer to the parent may pass.
    has_forgotten: bool = False


def with_model(lineup: Lineup, preset: Preset) -> Lineup:
    others = [x for x in lineup if (x.config.role, x.config.language) != (preset.config.role, preset.config.language)]
    return Lineup.of([*others, preset], lineup.recognisers)


def read_by(lineup: Lineup, examples: Sequence[Example]) -> Outcome:
    return outcomes.of_reader(Reader(languages=lineup.recognisers, models=lineup), examples)


class Trial:
    """Judges the candidates for one place in a `lineup`, on held-out examples."""

    def __init__(self, parent: Preset, lineup: Lineup, held_out: Sequence[Example]) -> None:
        self._parent, self._lineup = parent, lineup
        self._frames = [example for example in held_out if example.labels is not None]
        known = [parent.config.language] if parent.config.language else parent.config.labels
        self._lines = [example for example in held_out if example.labels is None and example.language in known]

    def _outcome(self, preset: Preset) -> Outcome:
        """A line model is scored at the labelled boxes, so that a poor detector cannot hide its gain."""
        if preset.config.role == "detector":
            return read_by(with_model(self._lineup, preset), self._frames)
        return outcomes.of_model(preset, self._lines)

    @cached_property
    def before(self) -> Outcome:
        return self._outcome(self._parent)

    @cached_property
    def _frames_before(self) -> Outcome:
        return read_by(self._lineup, self._frames)

    def obstacle(self) -> str:
        """Why not even a model without errors could show a gain, or "" if one could."""
        errors = self.before.errors
        if len(errors) < verdict.MIN_SAMPLES:
            return f"a gain cannot be shown on {len(errors)} held-out samples; label more frames"
        if not verdict.is_gain(errors):
            wrong = sum(map(bool, errors))
            return f"the parent is wrong on {wrong} of {len(errors)} held-out samples, so no gain can be shown"
        return ""

    def judge(self, candidate: Preset, synthetic: Sequence[Sample]) -> Decision:
        after = self._outcome(candidate)
        saved = errors_saved(self.before, after)
        scores = {"held-out": {"before": self.before.scores, "after": after.scores}}
        change = f"it makes {verdict.change_in(saved, 'held-out samples')}"
        if not verdict.is_gain(saved):
            return Decision(False, f"{change}, which is no clear gain", scores)

        old, new = (validate(preset, synthetic).scores for preset in (self._parent, candidate))
        scores["synthetic"] = {"before": old, "after": new}
        if verdict.has_forgotten(old, new):
            lost = f"it has lost {verdict.points_lost(old, new):.1f} points on synthetic samples"
            return Decision(False, f"{change}, but {lost}", scores, has_forgotten=True)

        if self._frames and candidate.config.role != "detector":
            in_frames = read_by(with_model(self._lineup, candidate), self._frames)
            if (added := -sum(errors_saved(self._frames_before, in_frames))) > 0:
                return Decision(False, f"{change}, but the whole reader makes {added} more on their frames", scores)
        return Decision(True, f"{change}, and is no worse on synthetic samples", scores)
