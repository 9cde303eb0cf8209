"""The public names and their arguments. ``python -m tests.public_names`` rewrites the list."""

import inspect
from importlib import import_module
from pathlib import Path

from robomp_lab.dashboards.course import PAGES

LIST = Path(__file__).with_name("public-names.txt")
_LIBRARY = """
    robomp_lab
    robomp_lab.core.algebra robomp_lab.core.losses robomp_lab.core.scales robomp_lab.core.selection
    robomp_lab.data.corruptions robomp_lab.data.datasets robomp_lab.data.dictionaries
    robomp_lab.data.files robomp_lab.data.noise robomp_lab.data.painting robomp_lab.data.photos
    robomp_lab.data.problems
    robomp_lab.estimators robomp_lab.imaging robomp_lab.experiments robomp_lab.experiments.papers
    robomp_lab.widgets
    robomp_lab.dashboards robomp_lab.dashboards.course robomp_lab.dashboards.index
"""
MODULES = [
    *_LIBRARY.split(),
    *(f"robomp_lab.dashboards.{page.dashboard.partition('.')[0]}" for page in PAGES),
]


def _arguments(function):
    words = []
    for p in inspect.signature(function).parameters.values():
        if p.kind is p.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        stars = {p.VAR_POSITIONAL: "*", p.VAR_KEYWORD: "**"}.get(p.kind, "")
        words += [stars + p.name + "=" * (p.default is not p.empty)] * (p.name != "self")
    return f"({', '.join(words)})"


def _describe(name, item):
    if inspect.isfunction(inspect.unwrap(item)):
        return name + _arguments(item)
    if inspect.isclass(item):
        maker = item.__new__ if issubclass(item, tuple) else item.__init__
        return name + (_arguments(maker).replace("_cls, ", "") if inspect.isfunction(maker) else "")
    return name


def current():
    """Return the list as the code has it now; an argument with a default ends in "="."""
    lines = []
    for module in map(import_module, MODULES):
        names = sorted(module.__all__)
        lines += [f"[{module.__name__}]", *(_describe(n, getattr(module, n)) for n in names), ""]
    return "\n".join(lines)


if __name__ == "__main__":
    LIST.write_text(current(), "utf-8")
