import subprocess
import sys
import threading

import pytest
from surkhi.serving.backends.threads import side_by_side


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_each_job_is_done_once_and_the_results_are_in_order(threads):
    done = []
    assert side_by_side(lambda n: done.append(n) or n * n, range(200), threads) == [n * n for n in range(200)]
    assert sorted(done) == list(range(200))


def test_jobs_run_at_the_same_time():
    meeting = threading.Barrier(2, timeout=30)
    assert sorted(side_by_side(lambda _: meeting.wait(), "ab", 2)) == [0, 1]


def test_an_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        side_by_side(lambda n: 1 / n, [3, 2, 1, 0], 2)


def test_a_forked_child_has_threads_of_its_own():
    script = """
import os, threading
from surkhi.serving.backends.threads import side_by_side
meeting = threading.Barrier(2, timeout=30)
side_by_side(lambda _: meeting.wait(), "ab", 2)
if os.fork():
    raise SystemExit(os.waitstatus_to_exitcode(os.wait()[1]))
side_by_side(lambda _: meeting.wait(), "ab", 2)
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
