import gc
import importlib.util
import os
import re
import shutil
import subprocess
import sys
from contextlib import closing
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import surkhi
from hypothesis import settings
from PIL import Image, ImageDraw, ImageFont
from surkhi.cli.main import main
from surkhi.serving.backends import sessions
from surkhi.training.synth.sources import Folders, Sources, packaged_fonts
from surkhi.zoo import extras, presets

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=200, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent
HAS_TENSORFLOW = importlib.util.find_spec("tensorflow") is not None
#: The files that import TensorFlow. In any other file, a test that needs it has the marker `tensorflow`.
TENSORFLOW_FILES = [
    "export/test_export.py",
    "export/test_folding.py",
    "export/test_gra*.py",
    "export/test_reader_graph.py",
    "keras_api/*.py",
    "serving/server/test_client.py",
    "serving/server/test_protocol.py",
    "serving/server/test_server.py",
    "serving/test_exported.py",
    "training/test_averaging.py",
    "training/test_finetune.py",
    "training/test_gpu.py",
    "training/test_training.py",
    "training/test_tuning.py",
    "zoo/layers/*.py",
    "zoo/recognition/*.py",
    "zoo/test_models.py",
    "zoo/test_papers.py",
]
collect_ignore_glob = [] if HAS_TENSORFLOW else TENSORFLOW_FILES


def imports_tensorflow(path):
    return any(path.match(f"tests/{pattern}") for pattern in TENSORFLOW_FILES)


def pytest_configure(config):
    # Imports and tracing make millions of objects, and the default threshold collects after every 700.
    gc.set_threshold(50_000)
    # Each test process has one core, and idle threads would spin on the other's. The processes inherit these.
    if config.getoption("numprocesses", None):
        names = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OPENCV_FOR_THREADS_NUM", "TF_NUM_INTRAOP_THREADS")
        os.environ |= dict.fromkeys(names, "1")


def pytest_report_header():
    return [] if HAS_TENSORFLOW else ["TensorFlow is not installed, so the files that import it are left out"]


def pytest_pycollect_makemodule(module_path):
    """TensorFlow is imported with Surkhi's settings, and only in a process that needs it."""
    if HAS_TENSORFLOW and imports_tensorflow(module_path):
        extras.require_tensorflow()


def pytest_runtest_setup(item):
    if item.get_closest_marker("tensorflow"):
        if not HAS_TENSORFLOW:
            pytest.skip("needs the tf extra")
        extras.require_tensorflow()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Exporting the whole zoo takes minutes, so the tests that share it are slow, and one process runs them all.

    The longest files come first, so that the processes finish together.
    """
    for item in items:
        if {"repository", "addresses"} & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)
            item.add_marker(pytest.mark.xdist_group("served"))
    items.sort(key=lambda item: not (imports_tensorflow(item.path) or item.path.parent.name == "video"))


@pytest.fixture(scope="module", autouse=True)
def short_collections():
    """TensorFlow keeps millions of objects alive, and each full garbage collection would take seconds to visit them."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def shared_onnx_sessions():
    """Hundreds of tests open the shipped graphs. A session has no state, so they can all use the same one."""
    open_session, shipped, on_cpu = sessions._opened, presets.find("east").folder.parent, ["CPUExecutionProvider"]
    shared = cache(lambda path, threads: open_session(path, on_cpu, threads))

    def open_once(path, providers, threads):
        is_shared = path.is_relative_to(shipped) and providers == on_cpu
        return shared(path, threads) if is_shared else open_session(path, providers, threads)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sessions, "_opened", open_once)
        yield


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
def float_reader():
    """What exports are held to, since they have no int8."""
    return surkhi.Reader(backend="onnx:float32")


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
    """An export of every shipped network, and of the reader."""
    out = tmp_path_factory.mktemp("models")
    subprocess.run([*command, "export", "--out", out], check=True)
    return out


@pytest.fixture(scope="session")
def classifier_repository(tmp_path_factory):
    """An export of `script-vgg` alone, which takes only seconds."""
    out = tmp_path_factory.mktemp("classifier")
    assert main(["export", "script-vgg", "--no-reader", "--out", str(out)]) == 0
    return out


@pytest.fixture(scope="session")
def addresses(request, command):
    """The gRPC and REST addresses of `surkhi serve` on the `repository`, or of a TF Serving that the user names."""
    if "SURKHI_TEST_GRPC" in os.environ:
        yield os.environ["SURKHI_TEST_GRPC"], os.environ["SURKHI_TEST_REST"]
        return
    models = request.getfixturevalue("repository")
    serve = [*command, "serve", models, "--port", "0", "--rest-port", "0"]
    with subprocess.Popen(serve, stderr=subprocess.PIPE, text=True) as process:
        try:
            found = re.findall(r"127\.0\.0\.1:\d+", next(row for row in process.stderr if row.startswith("serving")))
            loaded = (row for row in process.stderr if row.startswith("loaded"))
            for _ in models.glob("*/1"):
                next(loaded)
            yield found
        finally:
            process.terminate()
    assert process.returncode == 0


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import expect, sync_playwright

    if not (program := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("no Chromium on the PATH")
    quiet = ["quic", "background-networking", "component-update", "sync"]
    flags = ["--no-first-run", *(f"--disable-{name}" for name in quiet)]
    with (
        sync_playwright() as playwright,
        closing(playwright.chromium.launch(executable_path=program, args=flags)) as browser,
    ):
        expect.set_options(timeout=30_000)
        yield browser


@pytest.fixture(scope="session")
def condensed():
    """A headline, and a frame in which it is squeezed to a quarter of its width, in the box (100, 400, 390, 76)."""
    text, colour = "Parliament debates the budget until late in the night", (10, 30, 120)
    band, image = Image.new("RGB", (1500, 76), colour), Image.new("RGB", (960, 540), colour)
    ImageDraw.Draw(band).text((20, 6), text, "white", ImageFont.load_default(56))
    image.paste(band.resize((390, 76), Image.Resampling.LANCZOS), (100, 400))
    return text, np.asarray(image)
