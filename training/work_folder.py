"""The folder of a run with several steps. Its plan names the run, and its `work` folder holds what is unfinished."""

import json
import shutil
from pathlib import Path
from typing import Any

from ..zoo.errors import SurkhiError
from .labelling.store import write_safely

WORK = "work"


def claim(plan: Path, settings: dict[str, Any]) -> None:
    """Make sure that the plan's folder is new, or holds a run with these very settings."""
    out, wanted = plan.parent, json.dumps(settings).encode()
    if not plan.exists():
        if out.exists() and any(not entry.name.startswith(".") for entry in out.iterdir()):
            raise SurkhiError(f"{out}: holds files but no run to resume; choose a new or empty folder")
        out.mkdir(parents=True, exist_ok=True)
        write_safely(plan, wanted)
    elif plan.read_bytes() != wanted:
        raise SurkhiError(
            f"{out}: holds a run with other settings, listed in {plan.name}; use the same ones, or change --out"
        )
    (out / WORK).mkdir(exist_ok=True)


def release(plan: Path) -> None:
    """Undo `claim`, unless something has been learnt, so that a corrected command starts from the beginning."""
    if not any((plan.parent / WORK).glob("*/checkpoint.npz")):
        shutil.rmtree(plan.parent / WORK, ignore_errors=True)
        plan.unlink(missing_ok=True)
