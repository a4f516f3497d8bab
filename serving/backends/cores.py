"""What the CPU offers this process, which may be far fewer cores than the machine has."""

import math
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

#: Ray and most batch schedulers say in this variable how many cores a process may take.
CORES_VARIABLE = "OMP_NUM_THREADS"
#: A container's share, as microseconds of CPU time and the period in which they may be spent.
_QUOTA = Path("/sys/fs/cgroup/cpu.max")


def usable_cores() -> int:
    given = os.environ.get(CORES_VARIABLE, "")
    if given.isdecimal() and int(given):
        return int(given)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):  # there is no such file, or its quota is "max"
        quota, period = map(int, _QUOTA.read_text().split())
        cores = min(cores, math.ceil(quota / period))
    return cores


@cache
def _instruction_sets() -> frozenset[str]:
    """The words of Linux's description of the CPU, which include its flags. Other systems give none."""
    with suppress(OSError):
        return frozenset(Path("/proc/cpuinfo").read_text().split())
    return frozenset()


def has_avx2() -> bool:
    """Whether Linux lists these instructions, with which int8 graphs are faster than float32 ones."""
    return "avx2" in _instruction_sets()


def has_vnni() -> bool:
    """Whether Linux lists these instructions, which sum 8-bit products quickly and without overflow."""
    return not _instruction_sets().isdisjoint({"avx512_vnni", "avx_vnni"})


def has_bfloat16() -> bool:
    """Whether Linux lists instructions that multiply in bfloat16."""
    return not _instruction_sets().isdisjoint({"avx512_bf16", "amx_bf16"})
