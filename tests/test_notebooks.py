import nbformat
import pytest
from nbclient import NotebookClient


@pytest.mark.parametrize(
    ("name", "printed"),
    [("read", "static: Markets close"), ("finetune", "held-out: "), ("serve", "Winter rain reaches the coast")],
)
@pytest.mark.slow
def test_a_notebook_runs_and_shows_pictures(root, name, printed, monkeypatch, tmp_path):
    monkeypatch.setenv("SURKHI_QUICK", "1")
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    notebook = nbformat.read(root / "notebooks" / f"{name}.ipynb", 4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": root / "notebooks"}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert printed in "".join(output.get("text", "") for output in outputs)
    assert any(kind.startswith("image/") for output in outputs for kind in output.get("data", ()))
