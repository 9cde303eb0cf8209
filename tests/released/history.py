"""The releases, as git holds them, and what their manuals and notebooks say."""

import ast
import io
import json
import re
import subprocess
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
SAMPLES = Path(__file__).with_name("samples")

# Each released commit, with the names that its manual recommends outside its public modules.
RELEASES = {
    "0bbac29": ["robomp_lab.core.warmup.responsive_solve"],
    "4683913": ["robomp_lab.core.warmup.responsive_solve"],
}

FENCE = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def export(commit, folder, repository=ROOT):
    """Write the files of a commit into `folder`, and return it."""
    command = ["git", "-C", str(repository), "archive", "--format=zip", "-0", commit]
    done = subprocess.run(command, capture_output=True)
    if done.returncode:
        raise LookupError(
            f"The released commit {commit} is not in this copy's history, so today's code cannot "
            "be compared with it. Work in a git clone, and run `git fetch --unshallow` if it is a "
            f"shallow one. Git said: {done.stderr.decode(errors='replace').strip()}"
        )
    zipfile.ZipFile(io.BytesIO(done.stdout)).extractall(folder)
    return folder


def pages(tree):
    """Return the text of each page of the manual, by its path in the tree."""
    paths = sorted([tree / "README.md", *tree.glob("docs/**/*.md")])
    return {path.relative_to(tree).as_posix(): path.read_text("utf-8") for path in paths}


def examples(text):
    return [code for language, code in FENCE.findall(text) if language == "python"]


def notebooks(tree):
    """Return the code cells of each notebook, by its file name."""
    return {
        path.name: [
            "".join(cell["source"])
            for cell in json.loads(path.read_text("utf-8"))["cells"]
            if cell["cell_type"] == "code"
        ]
        for path in sorted(tree.glob("notebooks/*.ipynb"))
    }


def names_in(cells):
    """Return the dotted names of the package that the cells import or reach from an import."""
    nodes = list(ast.walk(ast.parse("\n".join(cells))))
    bound, names = {}, set()
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names:
                if (name := prefix + alias.name).partition(".")[0] == "robomp_lab":
                    bound[alias.asname or alias.name] = name
                    names.add(name)
    for node in nodes:
        if isinstance(node, ast.Attribute) and (owner := bound.get(ast.unparse(node.value))):
            names.add(f"{owner}.{node.attr}")
    return names


def is_module(tree, name):
    path = tree.joinpath(*name.split("."))
    # Listing the folder keeps `Playground` apart from playground.py where case is ignored.
    beside = {entry.name for entry in path.parent.iterdir()} if path.parent.is_dir() else ()
    return f"{path.name}.py" in beside or (path.name in beside and (path / "__init__.py").exists())


def names_used(tree):
    """Return the modules, and the names in modules, that the manual and the notebooks use."""
    programs = [*map(examples, pages(tree).values()), *notebooks(tree).values()]
    names = set().union(*map(names_in, programs))
    return {name for name in names if is_module(tree, name.rpartition(".")[0] or name)}


def public_modules(tree):
    """Return the modules in the table "What is public", and the notebooks' dashboard modules."""
    section = pages(tree)["docs/api.md"].partition("## What is public")[2].partition("\n## ")[0]
    modules = set()
    for cell in re.findall(r"^\| (`robomp_lab.*?) \|", section, re.MULTILINE):
        first, *siblings = re.findall(r"`([\w.]+)`", cell)
        modules |= {first, *(first.rpartition(".")[0] + sibling for sibling in siblings)}
    for name in set().union(*map(names_in, notebooks(tree).values())):
        owners = (name, name.rpartition(".")[0])
        modules |= {m for m in owners if ".dashboards." in m and is_module(tree, m)}
    return modules
