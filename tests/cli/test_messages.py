"""The messages that a command prints on standard error."""

import sys
from types import SimpleNamespace

from surkhi.cli.common import complain


def test_a_message_is_one_line_that_another_thread_cannot_split(monkeypatch):
    pieces = []
    monkeypatch.setattr(sys, "stderr", SimpleNamespace(write=pieces.append))
    complain("two\nlines")
    assert list(filter(None, pieces)) == ["surkhi: two lines\n"]
