import ast
import configparser
import re

import surkhi

LAYERS = ["cli", "training", "export", "serving", "zoo"]


def test_setup_lists_every_package(root):
    setup = configparser.ConfigParser()
    setup.read(root / "setup.cfg")
    folders = {path.parent.relative_to(root) for layer in LAYERS for path in (root / layer).rglob("*.py")}
    assert set(setup["options"]["packages"].split()) == {"surkhi", *(".".join(("surkhi", *f.parts)) for f in folders)}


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
        "SurkhiError",
        "SurkhiWarning",
        "search",
        "zoo",
        "__version__",
    }
    assert surkhi.zoo.__all__ == ["load"]


def test_links_in_the_docs_lead_somewhere(root):
    pages = [root / "README.md", *root.glob("docs/*.md"), *root.glob("zoo/trained/*/*.md")]
    links = [(page, link) for page in pages for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))]
    assert links
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []
