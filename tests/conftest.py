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

import pytest
import surkhi
from hypothesis import settings
from surkhi.cli.main import main
from surkhi.serving.backends import sessions
from surkhi.training.synth.sources import Folders, Sources, packaged_fonts
from surkhi.zoo import extras, presets
from surkhi.zoo.text.languages import DEFAULT_LANGUAGES

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=200, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent
HAS_TENSORFLOW = importlib.util.find_spec("tensorflow") is not None
NO_TENSORFLOW = "needs the tf extra"
TF_MODULES = "tensorflow|tensorflow_serving|keras|tf2onnx|onnx|h5py|grpc|google|hmmlearn|sklearn"
MISSING_MODULE = re.compile(rf"(No module named '|this needs )({TF_MODULES})\b")

if HAS_TENSORFLOW:
    extras.require_tensorflow()


def pytest_configure(config):
    """Each test process has one core, and idle threads would spin on the other's. The processes inherit these."""
    if config.getoption("numprocesses", None):
        names = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OPENCV_FOR_THREADS_NUM", "TF_NUM_INTRAOP_THREADS")
        os.environ |= dict.fromkeys(names, "1")


@pytest.fixture(scope="session", autouse=not HAS_TENSORFLOW)
def skip_at_the_gate():
    """Without TensorFlow, a test is skipped at the point where Surkhi asks for it."""
    require = extras.require

    def require_or_skip(*modules, **options):
        if "tensorflow" in modules:
            pytest.skip(NO_TENSORFLOW)
        require(*modules, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(extras, "require", require_or_skip)
        yield


def skip_if_tensorflow_was_missed(report, evidence):
    if MISSING_MODULE.search(evidence):
        report.outcome, report.longrepr = "skipped", (report.fspath, 0, NO_TENSORFLOW)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    """So is a file that imports it."""
    report = yield
    if report.failed and not HAS_TENSORFLOW:
        skip_if_tensorflow_was_missed(report, report.longreprtext)
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(call):
    """And so is a test that imports it, or whose child process says that it needs it."""
    report = yield
    if report.failed and call.excinfo and not HAS_TENSORFLOW:
        values = [call.excinfo.value, *(value for entry in call.excinfo.traceback for value in entry.locals.values())]
        children = [v for v in values if isinstance(v, subprocess.CompletedProcess | subprocess.CalledProcessError)]
        errors = [call.excinfo.value, report.capstderr, *(child.stderr for child in children)]
        skip_if_tensorflow_was_missed(report, "\n".join(map(str, errors)))
    return report


def pytest_runtest_setup(item):
    if not HAS_TENSORFLOW and (item.get_closest_marker("tensorflow") or "repository" in item.fixturenames):
        pytest.skip(NO_TENSORFLOW)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One process runs all the tests that share the exported models, and it starts on them first."""
    for item in items:
        if {"repository", "addresses"} & set(item.fixturenames):
            item.add_marker(pytest.mark.xdist_group("served"))
    items.sort(key=lambda item: not {"repository", "addresses"} & set(item.fixturenames))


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
def exported(request):
    """The presets of the `repository`: every shipped graph in a run with slow tests, and otherwise the defaults."""
    from surkhi.export.repository import is_exportable

    users = [item for item in request.session.items if {"repository", "addresses"} & set(item.fixturenames)]
    is_slow = any(item.get_closest_marker("slow") for item in users)
    names = presets.names() if is_slow else [preset.name for preset in presets.Lineup.of([], DEFAULT_LANGUAGES)]
    return sorted(name for name in names if is_exportable(presets.find(name)))


@pytest.fixture(scope="session")
def repository(tmp_path_factory, command, exported):
    out = tmp_path_factory.mktemp("models")
    # Named presets become the reader's models, so the whole zoo is exported by naming none.
    names = exported if set(exported) <= set(presets.DEFAULTS.values()) else []
    subprocess.run([*command, "export", "--out", out, *names], check=True)
    return out


@pytest.fixture(scope="session")
def addresses(request, command):
    """The gRPC and REST addresses of `surkhi serve` on the `repository`, or of a TF Serving that the user names."""
    if "SURKHI_TEST_GRPC" in os.environ:
        yield os.environ["SURKHI_TEST_GRPC"], os.environ["SURKHI_TEST_REST"]
        return
    serve = [*command, "serve", request.getfixturevalue("repository"), "--port", "0", "--rest-port", "0"]
    with subprocess.Popen(serve, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield re.findall(r"127\.0\.0\.1:\d+", next(row for row in process.stderr if row.startswith("serving")))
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
