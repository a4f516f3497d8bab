"""Whether a fine-tuned or adapted model is better than its parent, said no more surely than the evidence allows."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean, stdev
from typing import Any, Literal, NamedTuple

#: Fewer samples than this prove nothing, however they fall.
_MIN_SAMPLES = 8
#: A change counts when it is this many standard errors from none, which chance gives about one time in twenty.
_STANDARD_ERRORS = 2.0
#: Points of the main score. A model that learns one lettering gives up a point or two on all the others.
_MAX_POINTS_LOST = 4.0
#: The main score of a recogniser, of a classifier, and of a detector or spacer.
_MAIN_SCORES = ("crr_ws", "accuracy", "f")


class Verdict(NamedTuple):
    finding: Literal["better", "worse", "unproven"]
    reason: str


def points_lost(before: Mapping[str, Any], after: Mapping[str, Any]) -> float:
    name = next(name for name in _MAIN_SCORES if name in before)
    return before[name] - after[name]


def weigh(saved: Sequence[int], forgotten: float, checked_on: str = "confirmed lines") -> Verdict:
    """`saved` has the errors that each checked sample lost, and `forgotten` is the fall on synthetic samples."""
    is_enough = len(saved) >= _MIN_SAMPLES
    margin = _STANDARD_ERRORS * stdev(saved) / math.sqrt(len(saved)) if is_enough else math.inf
    change = f"{abs(sum(saved))} {'fewer' if sum(saved) >= 0 else 'more'} errors on {len(saved)} {checked_on}"
    if saved and fmean(saved) < -margin:
        return Verdict("worse", f"it is worse than its parent, with {change}; keep the parent")
    forgetting = f"it has lost {forgotten:.1f} points on synthetic samples"
    if saved and fmean(saved) > margin:
        caveat = f"; but {forgetting}, so use it for this channel only" if forgotten > _MAX_POINTS_LOST else ""
        return Verdict("better", f"it is better than its parent, with {change}{caveat}")
    if forgotten > _MAX_POINTS_LOST:
        return Verdict("worse", f"{forgetting}, and nothing shows a gain on your channel; keep the parent")
    why = f"{change} may be due to chance" if saved else f"there were no {checked_on} to check it on"
    return Verdict("unproven", f"there is no evidence of a gain, since {why}")
