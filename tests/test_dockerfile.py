"""The Dockerfile's steps, without Docker: a new environment stands for the image, and loopback for its network."""

import json
import os
import re
import shutil
import subprocess
import sys
import urllib.request

import pytest


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux" or sys.version_info[:2] != (3, 11), reason="the image has Python 3.11")
def test_the_steps_give_a_server_without_tensorflow(root, clip, tmp_path):
    text = (root / "Dockerfile").read_text().replace("/tmp/", f"{tmp_path}/").replace("0.0.0.0", "127.0.0.1")
    steps = dict(re.findall(r"^([A-Z]+) (.*)", text, re.MULTILINE))
    assert steps["FROM"] == "python:3.11-slim"
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "image"], check=True)
    within = {"env": os.environ | {"PATH": f"{tmp_path}/image/bin:{os.environ['PATH']}"}, "cwd": tmp_path}

    ignored = [pattern.removeprefix("**/") for pattern in (root / ".dockerignore").read_text().split()]
    source, target = steps["COPY"].split()
    shutil.copytree(root / source, target, ignore=shutil.ignore_patterns(*ignored))
    subprocess.run(steps["RUN"], shell=True, check=True, **within)
    assert not list((tmp_path / "image").glob("lib/*/site-packages/tensorflow"))

    command = [*json.loads(steps["ENTRYPOINT"]), "--port", "0", "--rest-port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **within) as server:
        try:
            rest = server.stderr.readline().split()[-1]
            check = steps["HEALTHCHECK"].removeprefix("CMD ").replace("127.0.0.1:8501", rest)
            subprocess.run(json.loads(check), check=True, **within)
            with urllib.request.urlopen(f"http://{rest}/v1/models/reader:read_video", clip.read_bytes()) as reply:
                assert {json.loads(line)["language"] for line in reply} == {"ur", "ar", "en"}
        finally:
            server.terminate()
    assert server.returncode == 0
