"""Several files at once."""

import shutil
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import onnxruntime
import pytest
import surkhi
from surkhi.cli import workers
from surkhi.serving.backends import cores


@pytest.mark.parametrize(("jobs", "end"), [(2, 1), pytest.param(3, 3, marks=pytest.mark.slow)])
def test_jobs_give_what_one_process_gives_in_the_same_order(cli, clip, frame, tmp_path, jobs, end):
    (broken := tmp_path / "broken.jpg").write_bytes(b"no picture")
    inputs = [clip, frame, broken, shutil.copy(frame, tmp_path / "last.jpg"), "--end", end, "--format", "jsonl"]
    status, printed, errors = cli("read", *inputs, "--jobs", 1)
    assert status == 1 and "last.jpg" in printed and str(broken) in errors
    assert cli("read", *inputs, "--jobs", jobs) == (status, printed, errors)


@pytest.mark.slow
def test_a_program_without_a_main_guard_runs_once(frame, tmp_path):
    arguments = ["read", str(frame), str(frame), "--jobs", "2"]
    (tmp_path / "program.py").write_text(f"from surkhi.cli.main import main\nprint('begun')\nmain({arguments})")
    done = subprocess.run([sys.executable, tmp_path / "program.py"], capture_output=True, text=True, check=True)
    assert (done.stdout.count("begun"), done.stdout.count("Winter rain"), done.stderr) == (1, 2, "")


def test_a_worker_that_dies_costs_only_its_own_file(monkeypatch, tmp_path):
    source = "import os\ndef task(path, send):\n    send(path.name)\n    if path.name == 'fatal': os._exit(1)"
    (tmp_path / "mortal.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    with closing(workers.in_order(__import__("mortal").task, [Path("fatal"), Path("next")], 1)) as results:
        with pytest.raises(surkhi.SurkhiError, match=r"fatal: the process .* died"):
            list(next(results))
        assert list(next(results)) == ["next"]


@pytest.mark.parametrize(
    ("variable", "quota", "expected"), [("3", "max 100", 3), ("", "150 100", 2), ("", "max 100", 6), ("0", "", 6)]
)
def test_cores_are_those_that_the_process_may_use(variable, quota, expected, monkeypatch, tmp_path):
    (tmp_path / "cpu.max").write_text(quota)
    monkeypatch.setattr(cores, "_QUOTA", tmp_path / "cpu.max")
    monkeypatch.setattr(cores.os, "sched_getaffinity", lambda _: set(range(6)), raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", variable)
    assert cores.usable_cores() == expected


def test_an_accelerator_is_used_or_its_lack_is_named(frame, monkeypatch):
    asked, session = [], onnxruntime.InferenceSession
    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: ["CUDAExecutionProvider"])

    def on_the_cpu(model, options, providers):
        asked.append(providers)
        return session(model, options, ["CPUExecutionProvider"])

    monkeypatch.setattr(onnxruntime, "InferenceSession", on_the_cpu)
    with pytest.raises(surkhi.SurkhiError, match="has no CoreMLExecutionProvider"):
        surkhi.Reader(backend="onnx:coreml")
    with pytest.raises(surkhi.SurkhiError, match="CUDAExecutionProvider is installed but did not start"):
        surkhi.Reader(backend="onnx:cuda").read(frame)
    assert asked == [["CUDAExecutionProvider", "CPUExecutionProvider"]]
