import ast
import configparser
import os
import re
import subprocess
import sys

import pytest
import surkhi
from surkhi.zoo import extras

LAYERS = ["cli", "monitoring", "training", "export", "serving", "zoo"]
# With a stand-in for ONNX Runtime, so that the test itself sends nothing.
PRINT_TELEMETRY = """
import os, sys, unittest.mock
sys.modules["onnxruntime"] = unittest.mock.MagicMock()
import surkhi
print(os.environ["ORT_DISABLE_TELEMETRY"], os.environ["RAY_USAGE_STATS_ENABLED"])
"""


def test_every_file_of_the_package_is_installed(root):
    setup = configparser.ConfigParser()
    setup.read(root / "setup.cfg")
    patterns = ["*.py", *setup["options.package_data"]["*"].split()]
    packages = [path.parent for layer in LAYERS for path in (root / layer).rglob("__init__.py")]
    installed = {path for package in packages for pattern in patterns for path in package.glob(pattern)}
    files = {path for layer in LAYERS for path in (root / layer).rglob("[!.]*") if path.is_file()}
    assert {path for path in files - installed if "__pycache__" not in path.parts} == set()


def test_reading_leaves_no_telemetry_id_in_the_home_folder(command, frame, tmp_path):
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("ORT_", "XDG_"))}
    subprocess.run([*command, "read", frame], env=environment | {"HOME": str(tmp_path)}, check=True)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("chosen", "expected"),
    [({}, ["1", "0"]), ({"ORT_DISABLE_TELEMETRY": "0", "RAY_USAGE_STATS_ENABLED": "1"}, ["0", "1"])],
)
def test_telemetry_is_off_unless_the_user_chose(chosen, expected):
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("ORT_", "RAY_"))}
    output = subprocess.check_output([sys.executable, "-c", PRINT_TELEMETRY], env=environment | chosen, text=True)
    assert output.split() == expected


def test_imports_are_relative_and_point_down(root):
    for rank, layer in enumerate(LAYERS):
        for path in (root / layer).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                if isinstance(node, ast.ImportFrom):
                    first = (node.module or "").split(".")[0]
                    assert first != "surkhi", path
                    assert node.level < len(path.relative_to(root).parts) or first in LAYERS[rank:], path


def test_the_public_names():
    assert set(surkhi.__all__) == {
        "Box",
        "Caption",
        "Character",
        "Hit",
        "Line",
        "Reader",
        "Story",
        "SurkhiError",
        "SurkhiWarning",
        "Word",
        "export",
        "search",
        "training",
        "stories",
        "zoo",
        "__version__",
    }
    classes = {"CRNN", "EAST", "FasterRCNN", "FCN8s", "MDLSTM", "ScriptVGG", "SegNet", "SSD", "UrduNet"}
    assert set(surkhi.zoo.__all__) == {"list_presets", "load", *(classes if extras.has_tensorflow() else ())}
    assert surkhi.training.__all__ == ["KeepBest", "batches", "compare", "labelled", "synthetic"]
    assert surkhi.export.__all__ == ["to_preset", "to_saved_model"]


def test_listing_presets_does_not_import_tensorflow():
    code = "import sys; from surkhi import *; print(zoo.list_presets(), {'tensorflow', 'keras'} & set(sys.modules))"
    output = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert "'urdunet-ur'" in output and output.endswith(" set()\n")


def test_links_in_the_docs_lead_somewhere(root):
    pages = [root / "README.md", *root.glob("docs/*.md"), *root.glob("zoo/trained/*/*.md")]
    links = [(page, link) for page in pages for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))]
    assert links
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []
