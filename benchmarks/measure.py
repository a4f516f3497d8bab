"""Wall time and memory of a command, on Linux."""

import re
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path

SURKHI = [sys.executable, "-m", "surkhi"]


def megabytes(process: int, field: str = "VmHWM") -> float:
    """A process's peak memory, or with `VmRSS` its present one. Unlike rusage, this leaves out its parent's."""
    found = re.search(rf"{field}:\s+(\d+)", Path(f"/proc/{process}/status").read_text())
    return int(found[1]) * 1024 / 1e6 if found else 0.0


def measure(command: Sequence[str | Path]) -> tuple[float, float]:
    """Run a command, and return its seconds and peak megabytes."""
    start, peak = time.perf_counter(), 0.0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            peak = max(peak, megabytes(process.pid))
            time.sleep(0.02)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return time.perf_counter() - start, peak
