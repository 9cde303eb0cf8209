"""Programs depend on the public names, so the list of them changes only on purpose."""

import ast
import json
import re
from importlib import import_module
from pathlib import Path

from tests import public_names

ROOT = Path(__file__).parents[1]


def test_the_list_is_current():
    assert public_names.current() == public_names.LIST.read_text("utf-8")


def code_of(path):
    text = path.read_text("utf-8")
    if path.suffix == ".md":
        return "\n".join(re.findall(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL))
    cells = json.loads(text)["cells"]
    return "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")


def test_the_manual_and_the_notebooks_import_public_names_only():
    modules, seen = public_names.MODULES, 0
    for path in (ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("notebooks/*.ipynb")):
        for node in ast.walk(ast.parse(code_of(path))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("robomp_lab"):
                public = import_module(node.module).__all__ if node.module in modules else ()
                for name in (alias.name for alias in node.names):
                    seen += 1
                    assert name in public or f"{node.module}.{name}" in modules, path.name
    assert seen > 50
