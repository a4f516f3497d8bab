"""Two models' outcomes on the same examples, and what their difference shows."""

from typing import Any

from . import report, verdict
from .outcomes import Outcome


def errors_saved(before: Outcome, after: Outcome) -> list[int]:
    return [old - new for old, new in zip(before.errors, after.errors, strict=True)]


class Comparison(dict[str, Any]):
    """Holds the `finding`, its `reason`, and the scores `before` and `after`. A notebook shows it as a report."""

    def __init__(self, before: Outcome, after: Outcome, other: str = verdict.PARENT) -> None:
        finding, reason = verdict.weigh(errors_saved(before, after), 0.0, "samples", other)
        super().__init__(finding=finding, reason=reason, before=before.scores, after=after.scores)
        self._before, self._after = before, after

    def as_html(self, introduction: str = "") -> str:
        return report.of_comparison(self._before, self._after, self["finding"], self["reason"], introduction)

    def _repr_html_(self) -> str:
        return self.as_html()
