import os
import subprocess

import pytest
import yaml


@pytest.fixture
def start(root, tmp_path):
    """Run the container's command with a server that only prints its flags."""
    service = yaml.safe_load((root / "examples" / "compose.yaml").read_text())["services"]["surkhi"]
    command = [word.replace("$$", "$") for word in (*service["entrypoint"], *service["command"])]
    server = tmp_path / "tensorflow_model_server"
    server.write_text('#!/bin/sh\necho "$@"\n')
    server.chmod(0o755)

    def run(batching):
        environment = {"PATH": f"{tmp_path}{os.pathsep}{os.defpath}", "BATCHING": batching}
        return subprocess.run(command, env=environment, capture_output=True, text=True, check=False)

    return run


def test_the_batching_file_is_passed_only_with_batching(start):
    plain, batched = (set(start(batching).stdout.split()) for batching in ("false", "true"))
    assert {"--port=8500", "--rest_api_port=8501", "--model_config_file=/models/models.config"} <= plain
    assert batched - plain == {"--enable_batching=true", "--batching_parameters_file=/models/batching.config"}
    assert plain <= batched


def test_an_unclear_choice_of_batching_is_refused(start):
    done = start("maybe")
    assert (done.returncode, done.stdout, done.stderr) == (2, "", "BATCHING must be true or false\n")
