"""What a lesson's package offers to its notebook. Nothing here loads a widget until it is used."""

import ast
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import lazy_loader

from robomp_lab import widgets as rw
from robomp_lab.dashboards.course import PAGES, code_cells


def attach(package: str, **names: list[str]) -> tuple[Callable, Callable, list[str]]:
    """Give a package its questions, and its modules' `names` as ``lazy_loader.attach`` does."""
    module: Any = sys.modules[package]
    module.prediction, module.exercises = questions(module.__file__)
    get, _, lazy = lazy_loader.attach(package, submod_attrs=names)
    return get, (every := sorted([*lazy, "exercises", "prediction"])).copy, every


def questions(module_file: str) -> tuple[Callable[[], "rw.Question"], Callable[[], Any]]:
    """Return a lesson's ``prediction`` and ``exercises``, from its notebook's question cells."""
    folder = Path(module_file).parent.name

    def make(predict: bool) -> Iterator["rw.Question"]:
        return _asked_in(next(page.name for page in PAGES if page.folder.name == folder), predict)

    def prediction() -> "rw.Question":
        """Return the question to answer before trying the dashboard."""
        return next(make(predict=True))

    def exercises() -> Any:
        """Return the lesson's exercises."""
        return rw.column(*make(predict=False))

    return prediction, exercises


def _asked_in(notebook: str, predict: bool) -> Iterator["rw.Question"]:
    """Yield a notebook's predictions or its exercises, running only those cells and its imports."""
    names: dict[str, Any] = {}
    for role, source in code_cells(notebook):
        statements = ast.parse(source).body
        if role != "question":
            statements = [s for s in statements if isinstance(s, ast.Import | ast.ImportFrom)]
        last = statements.pop() if role == "question" else None
        exec(compile(ast.Module(statements, []), notebook, "exec"), names)
        if isinstance(last, ast.Expr):
            question = eval(compile(ast.Expression(last.value), notebook, "eval"), names)
            if question.predict == predict:
                yield question
            else:
                question.close()
