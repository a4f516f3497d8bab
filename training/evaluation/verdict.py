"""Whether a fine-tuned or adapted model is better than its parent, said no more surely than the evidence allows."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean, stdev
from typing import Any, Literal, NamedTuple

PARENT = "its parent"
#: Fewer samples than this prove nothing, however they fall.
MIN_SAMPLES = 8
#: A change counts when it is this many standard errors from none, which chance gives about one time in twenty.
_STANDARD_ERRORS = 2.0
#: Points of the main score. A model that learns one lettering gives up a point or two on all the others.
_MAX_POINTS_LOST = 4.0
#: A model that replaces its parent without being asked may lose only this much, which is about the noise of the check.
_MAX_POINTS_LOST_IF_KEPT = 0.5
#: The main score of a recogniser, of a classifier, and of a detector or spacer.
_MAIN_SCORES = ("crr_ws", "accuracy", "f")


class Verdict(NamedTuple):
    finding: Literal["better", "worse", "unproven"]
    reason: str


def points_lost(before: Mapping[str, Any], after: Mapping[str, Any]) -> float:
    name = next(name for name in _MAIN_SCORES if name in before)
    return before[name] - after[name]


def has_forgotten(before: Mapping[str, Any], after: Mapping[str, Any]) -> bool:
    """Whether these scores on synthetic samples forbid a model to replace its parent."""
    return round(points_lost(before, after), 1) > _MAX_POINTS_LOST_IF_KEPT


def is_gain(saved: Sequence[int]) -> bool:
    """Whether the errors have fallen by more than chance. `saved` has the errors that each sample lost.

    One line that loses very many errors widens their spread, so the numbers of better and worse samples count too.
    """
    if len(saved) < MIN_SAMPLES or sum(saved) <= 0:
        return False
    better, worse = sum(count > 0 for count in saved), sum(count < 0 for count in saved)
    is_mean_clear = fmean(saved) > _STANDARD_ERRORS * stdev(saved) / math.sqrt(len(saved))
    is_majority_clear = better - worse > _STANDARD_ERRORS * math.sqrt(better + worse)
    return is_mean_clear or is_majority_clear


def change_in(saved: Sequence[int], checked_on: str) -> str:
    return f"{abs(sum(saved))} {'fewer' if sum(saved) >= 0 else 'more'} errors on {len(saved)} {checked_on}"


def weigh(saved: Sequence[int], forgotten: float, checked_on: str = "confirmed lines", other: str = PARENT) -> Verdict:
    """`saved` has the errors that each checked sample lost, and `forgotten` is the fall on synthetic samples."""
    change, advice = change_in(saved, checked_on), f"keep {'the parent' if other == PARENT else other}"
    if is_gain([-count for count in saved]):
        return Verdict("worse", f"it is worse than {other}, with {change}; {advice}")
    forgetting = f"it has lost {forgotten:.1f} points on synthetic samples"
    if is_gain(saved):
        caveat = f"; but {forgetting}, so use it for this channel only" if forgotten > _MAX_POINTS_LOST else ""
        return Verdict("better", f"it is better than {other}, with {change}{caveat}")
    if forgotten > _MAX_POINTS_LOST:
        return Verdict("worse", f"{forgetting}, and nothing shows a gain on your channel; {advice}")
    why = f"{change} may be due to chance" if saved else f"there were no {checked_on} to check it on"
    return Verdict("unproven", f"there is no evidence of a gain, since {why}")
