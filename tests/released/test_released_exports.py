"""Whole exports and the shipped presets are too large to store, so each release's come from the git history."""

import json
import os
import re
import shutil
import subprocess
import sys
import tarfile

import pytest
import surkhi
from rapidfuzz.distance import Levenshtein

pytestmark = pytest.mark.slow
#: The commit of each release. Add a release here when `write_release.py` has stored it.
COMMITS = {
    "0.1.0": "df6256a87cef2a37b70cf1423668103c486401a4",
    "0.2.0": "a2430f3ab000fc5f7ceb146b48268a4c8746869d",
    "0.3.0": "fcc98d9808241f42f6ea0415150f9429e02f8677",
    "0.4.0": "855ed08e63fde17f4a83a0e2b7e498151fb142cc",
}
#: The presets that read a frame.
DEFAULTS = ["east", "script-vgg", "urdunet-ur", "urdunet-ar", "urdunet-en"]


@pytest.fixture(scope="module")
def checkout(release, root, tmp_path_factory):
    git, commit = ["git", "-C", root], COMMITS[release]
    if not shutil.which("git") or subprocess.run([*git, "cat-file", "-e", commit], capture_output=True).returncode:
        pytest.skip(f"needs git and the commit of release {release}; in a shallow clone, run git fetch --unshallow")
    folder = tmp_path_factory.mktemp("checkout") / "surkhi"
    with (
        subprocess.Popen([*git, "archive", commit], stdout=subprocess.PIPE) as process,
        tarfile.open(fileobj=process.stdout, mode="r|") as archive,
    ):
        archive.extractall(folder, filter="data")
    yield folder
    shutil.rmtree(folder)


@pytest.fixture(scope="module")
def run_release(release, checkout):
    """Runs the release's own command, and returns its output."""

    def run(*arguments):
        command = [sys.executable, "-P", "-m", "surkhi", *arguments]
        environment = os.environ | {"PYTHONPATH": str(checkout.parent)}
        return subprocess.check_output(command, env=environment, encoding="utf-8")

    assert release in run("--version")
    return run


@pytest.fixture(scope="module")
def released_lines(run_release, frame):
    """What the release reads in the example frame."""
    lines = [json.loads(row) for row in run_release("read", frame, "--format", "jsonl").splitlines()]
    assert [line["language"] for line in lines] == ["ur", "ar", "en"]
    return lines


@pytest.fixture(scope="module")
def exported(run_release, tmp_path_factory):
    folder = tmp_path_factory.mktemp("exported")
    run_release("export", *DEFAULTS, "--no-reader", "--out", folder)
    return folder


@pytest.fixture(params=["savedmodel", "grpc"])
def backend(request, exported, command):
    if request.param == "savedmodel":
        yield f"savedmodel:{exported}"
        return
    serve = [*command, "serve", exported, "--port", "0", "--rest-port", "0"]
    with subprocess.Popen(serve, stderr=subprocess.PIPE, encoding="utf-8") as server:
        try:
            announcement = next(row for row in server.stderr if row.startswith("serving"))
            yield "grpc://" + re.search(r"127\.0\.0\.1:\d+", announcement)[0]
        finally:
            server.kill()


def assert_same_lines(lines, released):
    """Rounding differs between runtimes, and may move a box slightly or change one doubtful letter."""
    assert [line.language for line in lines] == [line["language"] for line in released]
    for new, old in zip(lines, released, strict=True):
        assert Levenshtein.distance(new.text, old["text"]) <= 1
        assert list(new.box) == pytest.approx(old["box"], abs=4)


def test_the_presets_of_a_release_read_a_frame_as_they_did(checkout, released_lines, frame):
    reader = surkhi.Reader(models=[checkout / "zoo" / "trained" / name for name in DEFAULTS])
    assert_same_lines(reader.read(frame), released_lines)


@pytest.mark.tensorflow
def test_the_export_of_a_release_reads_a_frame_a_line_and_a_recording(backend, released_lines, frame, clip):
    reader = surkhi.Reader(backend=backend)
    lines = reader.read(frame)
    assert_same_lines(lines, released_lines)
    for line in lines:
        assert [(found.language, found.text) for found in reader.read(line.picture, line=True)] == [
            (line.language, line.text)
        ]
    assert "Winter rain reaches the coast" in {caption.text for caption in reader.read_video(clip, end=4)}
