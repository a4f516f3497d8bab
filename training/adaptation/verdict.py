"""Whether an adapted model is better than its parent, said no more surely than the evidence allows."""

import math
from collections.abc import Sequence
from statistics import fmean, stdev
from typing import Literal, NamedTuple

#: Fewer confirmed lines than this prove nothing, however they fall.
_FEWEST_LINES = 8
#: A change counts when it is this many standard errors from none, which chance gives about one time in twenty.
_STANDARD_ERRORS = 2.0
#: Points of crr_ws. A model that learns one lettering gives up a point or two on all the others.
_MOST_FORGOTTEN = 4.0


class Verdict(NamedTuple):
    finding: Literal["better", "worse", "unproven"]
    reason: str


def weigh(saved: Sequence[int], forgotten: float) -> Verdict:
    """`saved` has the errors that each confirmed line lost, and `forgotten` is the fall on synthetic lines."""
    is_enough = len(saved) >= _FEWEST_LINES
    margin = _STANDARD_ERRORS * stdev(saved) / math.sqrt(len(saved)) if is_enough else math.inf
    change = f"{abs(sum(saved))} {'fewer' if sum(saved) >= 0 else 'more'} errors on {len(saved)} confirmed lines"
    if saved and fmean(saved) < -margin:
        return Verdict("worse", f"it is worse than its parent, with {change}; keep the parent")
    forgetting = f"it has lost {forgotten:.1f} points on synthetic lines"
    if saved and fmean(saved) > margin:
        caveat = f"; but {forgetting}, so use it for this channel only" if forgotten > _MOST_FORGOTTEN else ""
        return Verdict("better", f"it is better than its parent, with {change}{caveat}")
    if forgotten > _MOST_FORGOTTEN:
        return Verdict("worse", f"{forgetting}, and nothing shows a gain on your channel; keep the parent")
    why = f"{change} may be chance" if saved else "no confirmed lines were there to check it on"
    return Verdict("unproven", f"there is no evidence of a gain, since {why}")
