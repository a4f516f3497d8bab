"""Each tutorial works when its commands are typed, and prints what its page shows.

The words after a code block's opening fence say what to do with it:

    sh                  Run it, and compare its output with the `text` block that follows, if there is one.
    sh install          Skip it, since the tests run in an environment that has Surkhi.
    sh keeps-running    Start it, wait for the output, and stop it at the end of the page.
    ... instead         The same, after stopping the command that was started before.
    sh repeat           Run it until its output matches, since it depends on a command that is still running.
    ... file=NAME       Save it as this file.
    text alerts         Wait until the desk's page has an alert for each line.

In an output, `...` stands for any text. On a line of its own, it stands for any number of lines.
"""

import json
import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import ExitStack, suppress
from typing import NamedTuple

import pytest

pytestmark = pytest.mark.skipif(not shutil.which("bash") or os.name != "posix", reason="needs a Unix shell")

TIMEOUT_SECONDS = 300
POLL_SECONDS = 0.2
MAX_BOX_DIFFERENCE_PIXELS = 8
CLONE_ON_THE_PAGE = "/home/you/surkhi"
DESK_PORT = "8600"
#: The ports that the pages use. Each is replaced with a free one.
PORTS = {"8500": socket.SOCK_STREAM, "8501": socket.SOCK_STREAM, "8600": socket.SOCK_STREAM, "9000": socket.SOCK_DGRAM}
BOX = re.compile(r'"box": (\[[\d, ]+\])')
#: What depends on the machine, the time of day or the exact weights.
VARIABLE = [
    BOX.pattern,
    r"\d{4}-\d\d-\d\dT[\d:.]+[+-]\d\d:\d\d",
    r"\d\d:\d\d:\d\d[.,]\d+",
    r"127\.0\.0\.1:\d+",
    r"\d[\d,]*\.\d+(?![\d%])",
    r"(?<=^training on ).*",
    r'(?<="finding": )"\w+"',
]


class Block(NamedTuple):
    words: list[str]
    text: str


def blocks_of(page):
    found = re.findall(r"^```(.+?)\n(.*?)^```$", page, re.DOTALL | re.MULTILINE)
    return [Block(words.split(), text) for words, text in found]


def masked_lines(text):
    return [re.sub("|".join(VARIABLE), "#", line).strip() for line in text.splitlines() if line.strip()]


def matches(shown, output, errors=""):
    """Whether every line of the page was printed, and nothing else went to standard output.

    The order is free, because captions are printed as they end, and some end at almost the same time.
    """
    expected = masked_lines(shown)
    output_lines, error_lines = masked_lines(output), masked_lines(errors)
    for line in (line for line in expected if line != "..."):
        pattern = re.compile(".*".join(map(re.escape, line.split("..."))))
        found = [(lines, one) for lines in (output_lines, error_lines) for one in lines if pattern.fullmatch(one)]
        if not found:
            return False
        lines, one = found[0]
        lines.remove(one)
    for shown_box, box in zip(BOX.findall(shown), BOX.findall(output), strict=False):
        if json.loads(box) != pytest.approx(json.loads(shown_box), abs=MAX_BOX_DIFFERENCE_PIXELS):
            return False
    return "..." in expected or not output_lines


def wait_for(shown, look):
    """Call `look` until the output and errors that it returns match the page."""
    deadline = time.monotonic() + TIMEOUT_SECONDS
    while not matches(shown, *(seen := look())):
        assert time.monotonic() < deadline, f"the page shows:\n{shown}\nbut this came:\n{''.join(seen)}"
        time.sleep(POLL_SECONDS)


def free_ports():
    with ExitStack() as stack:
        sockets = {port: stack.enter_context(socket.socket(type=kind)) for port, kind in PORTS.items()}
        for one in sockets.values():
            one.bind(("127.0.0.1", 0))
        return {port: str(one.getsockname()[1]) for port, one in sockets.items()}


class Terminal:
    """A shell in a copy of the clone, in which `surkhi` and `python` are those of this test run."""

    def __init__(self, root, folder, stack):
        self._folder, self._stack, self._ports = folder, stack, free_ports()
        self._clone = folder / "clone"
        self._running = 0
        shutil.copytree(root / "examples", self._clone / "examples")
        programs = folder / "bin"
        programs.mkdir()
        python = shlex.quote(sys.executable)
        for name, command in {"python": python, "surkhi": f"{python} -m surkhi", "browser": "true"}.items():
            (programs / name).write_text(f'#!/bin/sh\nexec {command} "$@"\n')
            (programs / name).chmod(0o755)
        self._environment = os.environ | {
            "PATH": f"{programs}{os.pathsep}{os.environ['PATH']}",
            "BROWSER": str(programs / "browser"),
            "no_proxy": "127.0.0.1",
        }
        self._environment.pop("SURKHI_PASSWORD", None)

    def follow(self, page):
        page = re.sub("^surkhi serve.*", r"\g<0> --port 8500 --rest-port 8501", page, flags=re.MULTILINE)
        page = re.sub(rf"(?<=:| )({'|'.join(PORTS)})\b", lambda port: self._ports[port[0]], page)
        blocks = blocks_of(page.replace(CLONE_ON_THE_PAGE, str(self._clone.resolve())))
        assert blocks
        while blocks:
            block = blocks.pop(0)
            shown = blocks.pop(0).text if blocks and blocks[0].words == ["text"] else ""
            match block.words:
                case ["sh", "install"]:
                    pass
                case ["sh"]:
                    output, errors = self._run(block.text)
                    assert matches(shown, output, errors), f"{block.text}\nshows:\n{shown}\nprinted:\n{output}{errors}"
                case ["sh", "repeat"]:
                    wait_for(shown, lambda command=block.text: self._run(command, check=False))
                case ["sh", "keeps-running"]:
                    wait_for(shown, self._start(block.text))
                case ["sh", "keeps-running", "instead"]:
                    self._stop(self._last_started)
                    wait_for(shown, self._start(block.text))
                case ["text", "alerts"]:
                    wait_for(f"{block.text}...", self._alerts)
                case [_, name] if name.startswith("file="):
                    (self._clone / name.removeprefix("file=")).write_text(block.text, "utf-8")
                case _:
                    pytest.fail(f"a code block is marked {block.words}, which this test does not know")

    def _shell(self, command, **streams):
        process = subprocess.Popen(
            ["bash", "-e", "-o", "pipefail", "-c", command],
            cwd=self._clone,
            env=self._environment,
            stdin=subprocess.DEVNULL,
            encoding="utf-8",
            start_new_session=True,
            **streams,
        )
        self._stack.callback(self._stop, process)
        return process

    def _run(self, command, check=True):
        process = self._shell(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        output, errors = process.communicate(timeout=TIMEOUT_SECONDS)
        assert process.returncode == 0 or not check, f"{command}\n{output}{errors}"
        return output, errors

    def _start(self, command):
        """Start a command, and return a function that reads what it has printed so far."""
        self._running += 1
        logs = [self._folder / f"{self._running}.{name}" for name in ("out", "err")]
        with logs[0].open("w") as output, logs[1].open("w") as errors:
            process = self._last_started = self._shell(f"exec {command}", stdout=output, stderr=errors)

        def look():
            has_ended = process.poll() is not None
            seen = [log.read_text("utf-8", "replace") for log in logs]
            assert not has_ended, f"{command}\n{''.join(seen)}"
            return seen

        return look

    def _alerts(self):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"http://127.0.0.1:{self._ports[DESK_PORT]}/alerts", timeout=TIMEOUT_SECONDS) as response:
            return ["\n".join(alert["text"] for alert in json.load(response)["alerts"])]

    @staticmethod
    def _stop(process):
        # SIGTERM ends the commands as Ctrl-C does, and also works where the test run ignores SIGINT.
        for number in (signal.SIGTERM, signal.SIGKILL):
            if process.poll() is None:
                os.killpg(process.pid, number)
                with suppress(subprocess.TimeoutExpired):
                    process.wait(60)


@pytest.fixture
def follow(root, tmp_path):
    with ExitStack() as stack:
        terminal = Terminal(root, tmp_path, stack)
        yield lambda name: terminal.follow((root / "docs" / "tutorials" / name).read_text("utf-8"))


@pytest.mark.slow
def test_read_a_recording(follow):
    follow("read-a-recording.md")


@pytest.mark.slow
@pytest.mark.tensorflow
@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")
def test_train_and_serve(follow):
    follow("train-and-serve.md")


@pytest.mark.slow
def test_run_a_desk(follow):
    follow("run-a-desk.md")


@pytest.mark.parametrize(
    ("output", "is_same"),
    [
        ('00:00:01.000 Rain, 1.2% "box": [10, 20, 30, 40] 0.99', True),
        ('00:00:01.040 Rain, 1.2% "box": [11, 19, 32, 40] 1.0', True),
        ('00:00:01.000 Main, 1.2% "box": [10, 20, 30, 40] 0.99', False),
        ('00:00:01.000 Rain, 7.2% "box": [10, 20, 30, 40] 0.99', False),
        ('00:00:01.000 Rain, 1.2% "box": [10, 90, 30, 40] 0.99', False),
        ('00:00:01.000 Rain, 1.2% "box": [10, 20, 30, 40] 0.99\nanother line', False),
        ("", False),
    ],
)
def test_only_times_confidences_and_small_box_differences_are_tolerated(output, is_same):
    assert matches('00:00:01.000 Rain, 1.2% "box": [10, 20, 30, 40] 0.99', output) == is_same


def test_the_links_of_the_tutorials_lead_to_pages_and_headings(root):
    for page in (root / "docs" / "tutorials").glob("*.md"):
        for path, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", page.read_text("utf-8")):
            headings = re.findall(r"^#+ (.*)", (page.parent / path).read_text("utf-8"), re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
            assert anchor in ["", *anchors], (page.name, path, anchor)
