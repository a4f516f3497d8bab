import os
import subprocess
import sys
from pathlib import Path

import pytest
import surkhi
from hypothesis import settings
from surkhi.cli.main import main
from surkhi.training.synth.sources import Folders, Sources, packaged_fonts
from surkhi.zoo.extras import require_tensorflow

if "PYTEST_XDIST_WORKER" in os.environ:  # each test process has one core, and idle threads would spin on the other's
    os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "TF_NUM_INTRAOP_THREADS"), "1")
require_tensorflow()
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=200, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One process runs all the tests that share the exported models, and it starts on them first."""
    for item in items:
        if {"repository", "addresses"} & set(item.fixturenames):
            item.add_marker(pytest.mark.xdist_group("served"))
    items.sort(key=lambda item: not {"repository", "addresses"} & set(item.fixturenames))


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def frame():
    return ROOT / "examples" / "frame.jpg"


@pytest.fixture(scope="session")
def clip():
    return ROOT / "examples" / "bulletin.mp4"


@pytest.fixture(scope="session")
def reader():
    return surkhi.Reader()


@pytest.fixture(scope="session")
def folders():
    """Only fonts that pip installs, so that every machine draws the same samples."""
    return Folders(fonts=[path for path in packaged_fonts() if "Italic" not in path.name])


@pytest.fixture(scope="session")
def sources(folders):
    return Sources(folders)


@pytest.fixture
def cli(capfd):
    """Run the command in this process, and return its status, output and errors."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return (status, *capfd.readouterr())

    return run


@pytest.fixture(scope="session")
def command():
    return [sys.executable, "-m", "surkhi"]


@pytest.fixture(scope="session")
def repository(tmp_path_factory, command):
    out = tmp_path_factory.mktemp("models")
    subprocess.run([*command, "export", "--out", out], check=True)
    return out
