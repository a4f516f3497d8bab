"""Every test here runs once for each release that `write_release.py` has kept. Only the latest one is quick."""

import json
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

HERE = Path(__file__).parent
RELEASES = [path.name.removesuffix(".tar.xz") for path in HERE.glob("*.tar.xz")]
*EARLIER, LATEST = sorted(RELEASES, key=lambda name: [int(part) for part in name.split(".")])


@pytest.fixture(scope="session", params=[*(pytest.param(name, marks=pytest.mark.slow) for name in EARLIER), LATEST])
def release(request):
    return request.param


@pytest.fixture(scope="session")
def unpacked(release, tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(HERE / f"{release}.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.fixture(scope="session")
def expected(unpacked):
    """What the release made of its own files."""
    return json.loads((unpacked / "expected.json").read_text("utf-8"))


@pytest.fixture
def expected_of(expected, release):
    """Gives one part of `expected`, or skips the test for a release from before that format."""

    def part(name):
        if name not in expected:
            pytest.skip(f"release {release} stored no {name}")
        return expected[name]

    return part


@pytest.fixture(scope="session")
def offered(release):
    """The release's public names and commands."""
    return json.loads((HERE / f"{release}.json").read_text("utf-8"))


@pytest.fixture
def stored(unpacked, tmp_path):
    """Gives the test its own copy of a file or folder that the release wrote."""

    def copy(name):
        original = unpacked / name
        (shutil.copytree if original.is_dir() else shutil.copy)(original, tmp_path / name)
        return tmp_path / name

    return copy


@pytest.fixture
def read_somali(release, unpacked):
    """Reads stored lines in a new process, since a process remembers every language that a preset has declared."""
    # Random weights give a letter at nearly every step. That looks condensed, which is widened since release 0.4.
    without_widening = "import surkhi.serving.frames.second_look as look; look.CONDENSED_CONFIDENCE = 0"
    setup = without_widening if release in ("0.2.0", "0.3.0") else "pass"
    command = [sys.executable, "-c", f"{setup}; import runpy; runpy.run_module('surkhi', None, '__main__')"]

    def read(preset, images, backend="onnx"):
        options = ["--line", "--language", "so", "--model", preset, "--backend", backend, "--format", "jsonl"]
        output = subprocess.check_output([*command, "read", *images, *options], cwd=unpacked, encoding="utf-8")
        return [json.loads(row) for row in output.splitlines()]

    return read
