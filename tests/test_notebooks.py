"""With SURKHI_TEST_PYTHON, the notebooks run on that Python and install Surkhi there, as they would in Colab."""

import json
import os
import re
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

OTHER_PYTHON = os.environ.get("SURKHI_TEST_PYTHON")
QUICK = {"MINUTES": 0.05, "LINES": 60, "EPOCHS": 1}
#: It stands in for the person at the labelling page.
CONFIRM_ALL = """
import requests
for index, frame in enumerate(requests.get(PAGE + "frames").json()):
    lines = [line | {"checked": not (line.get("cut") or line.get("repeat"))} for line in frame["lines"]]
    requests.put(f"{PAGE}frames/{index}", json={"revision": 0, "lines": lines}).raise_for_status()
"""


def fill_in(notebook, fields):
    for cell in notebook.cells:
        for name, value in fields.items():
            cell.source = re.sub(rf"(?m)^{name} = .*(?=  # @param)", f"{name} = {value!r}", cell.source)


@pytest.fixture
def kernel(monkeypatch, tmp_path):
    python = Path(OTHER_PYTHON or sys.executable)
    folder = tmp_path / "jupyter" / "kernels" / "tested"
    folder.mkdir(parents=True)
    command = [str(python), "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    (folder / "kernel.json").write_text(json.dumps({"argv": command, "display_name": "tested", "language": "python"}))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))
    monkeypatch.setenv("PATH", str(python.parent), prepend=os.pathsep)
    if OTHER_PYTHON:
        monkeypatch.delenv("PYTHONPATH", raising=False)
    return folder.name


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("read", ["Winter rain reaches the coast", " --> ", "Markets close"]),
        pytest.param(
            "finetune",
            ["no model was replaced", "over gRPC: Winter rain reaches the coast"],
            marks=pytest.mark.tensorflow,
        ),
        pytest.param(
            "keras", ["val_cer", "KeepBest: ", "over gRPC: Winter rain reaches the coast"], marks=pytest.mark.tensorflow
        ),
    ],
    ids=["read", "finetune", "keras"],
)
@pytest.mark.slow
def test_a_notebook_runs_and_shows_pictures(root, name, expected, kernel, tmp_path):
    notebook = nbformat.read(root / "notebooks" / f"{name}.ipynb", 4)
    fill_in(notebook, QUICK | {"GIT_URL": root.as_uri()})
    for cell in notebook.cells:
        cell.source += CONFIRM_ALL if "labelling" in cell.metadata.get("tags", ()) else ""
    if not OTHER_PYTHON:
        notebook.cells = [cell for cell in notebook.cells if "install" not in cell.metadata.get("tags", ())]
        (tmp_path / "surkhi-clone").symlink_to(root)
    NotebookClient(notebook, kernel_name=kernel, timeout=900, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    printed = "".join(output.get("text", "") for output in outputs)
    assert all(text in printed for text in expected), printed  # a shell command that fails does not stop a notebook
    assert any(kind.startswith("image/") for output in outputs for kind in output.get("data", ()))


@pytest.mark.parametrize("name", ["read", "finetune", "keras"])
def test_the_first_cell_says_that_the_repositorys_address_is_missing(root, name):
    cells = nbformat.read(root / "notebooks" / f"{name}.ipynb", 4).cells
    with pytest.raises(SystemExit, match="GIT_URL is empty"):
        exec(next(cell.source for cell in cells if cell.cell_type == "code"), {})
