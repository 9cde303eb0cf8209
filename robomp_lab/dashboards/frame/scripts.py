"""The script of "Copy as Python": a model's own source, and calls with the page's settings."""

import ast
import inspect
import json
import math
import symtable
import sys
import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import fields, is_dataclass
from functools import cache
from importlib import import_module
from itertools import groupby
from types import ModuleType
from typing import Any

from robomp_lab.core.method import Method
from robomp_lab.core.naming import changed_tuning
from robomp_lab.dashboards.frame.computing import Call, Spelled, State
from robomp_lab.data.noise import Noise

_HEADING = "# The code that computes the page. Its settings are in the last lines.\n"
_RECIPE = ("tuning", "scale", "selection", "weight_power", "weigh_first", "fit", "search")
# A script cannot import from these packages, so it holds a copy of what it needs of them.
_COPIED = ("robomp_lab.dashboards", "robomp_lab.core.naming")
# A page must not wait for the compiler, but a script may, and so uses the usual names.
_USUAL = {
    "responsive_solve": ("robomp_lab", "solve"),
    "ResponsiveClassifier": ("robomp_lab.estimators", "SparseRepresentationClassifier"),
}
_ALWAYS_SPELLED = ("m", "n", "sparsity", "trials", "seed")  # even where they are the defaults
_LONGEST_CALL = 72  # leaves room on the line for a name before it


def write_script(model: ModuleType, run: Call, state: State) -> str:
    """Return a script that makes the call `run`, and leaves the model's numbers in ``results``."""
    script = _Script()
    script.assign("results", Call(model.numbers, state, result=run))
    if hasattr(model, "report"):
        script.lines.append(script.call(Call(model.report, state, result=Spelled(None, "result"))))
    else:
        script.lines.append("print(results)")
    return script.text()


class _Script:
    """Gathers imports, definitions and lines, each once and before its first use."""

    def __init__(self) -> None:
        self.modules: set[str] = set()
        self.names: dict[str, set[str]] = {}
        self.definitions: dict[str, str] = {}
        self.methods: list[Method] = []
        self.lines: list[str] = []

    def need(self, module: str, name: str) -> None:
        """Make `name` mean in the script what it means in `module`."""
        if name in _USUAL:
            self.need(*_USUAL[name])
        elif home := _public_home(module, name):
            self.names.setdefault(home, set()).add(name)
        elif not module.startswith(_COPIED):
            raise ValueError(f"a script may not use {module}.{name}, which is not public")
        elif found := _statements(module).get(name):  # otherwise it is a builtin
            node, source = found
            if isinstance(node, ast.Import):
                self.modules.add(source)
            elif isinstance(node, ast.ImportFrom):
                self.need(str(node.module), name)
            elif name not in self.definitions:
                self.definitions[name] = source  # at once, since it may refer to itself
                for used in _globals(symtable.symtable(source, module, "exec")):
                    self.need(module, used)
                self.definitions[name] = self.definitions.pop(name)  # after what it uses
            elif self.definitions[name] != source:
                raise ValueError(f"a script needs two things named {name}; rename {module}'s")

    def assign(self, name: str, call: Call) -> str:
        """Add a line that gives the result of a call this name."""
        self.lines.append(f"{name} = {self.call(call)}")
        return name

    def call(self, call: Call) -> str:
        """Return a call as an expression, after a line for each call among its arguments."""
        arguments = [
            f"{name}={self.assign(name, item) if isinstance(item, Call) else self.spell(item)}"
            for name, item in call.arguments.items()
        ]
        self.need(call.function.__module__, call.function.__name__)
        return _bracket(f"{call.function.__name__}(", arguments, ")")

    def spell(self, item: Any) -> str:
        """Return an expression for a value."""
        if isinstance(item, Spelled):
            if item.comment:
                self.lines.append(f"# {item.comment}")
            return item.code
        if isinstance(item, Method):
            self.methods.append(item)
            self.modules.add("import robomp_lab as rl")
            tuning = "".join(f", {name}={value!r}" for name, value in changed_tuning(item).items())
            return f"rl.get_method({self.spell(item.name)}{tuning})"
        if isinstance(item, Noise):
            for layer in item.layers or [item]:
                self.need(type(layer).__module__, type(layer).__name__)
            return repr(item)
        if is_dataclass(item):
            kind = next(base for base in type(item).__mro__ if not base.__name__.startswith("_"))
            own = {f.name: getattr(item, f.name) for f in fields(item)}
            usual = {f.name: f.default for f in fields(item) if f.name not in _ALWAYS_SPELLED}
            return self.call(Call(kind, **{n: v for n, v in own.items() if v != usual.get(n, ...)}))
        if isinstance(item, dict):
            return _bracket("{", [f"{self.spell(k)}: {self.spell(item[k])}" for k in item], "}")
        if isinstance(item, tuple | list):
            parts = [self.spell(part) for part in item]
            return f"({parts[0]},)" if len(parts) == 1 else _bracket("(", parts, ")")
        if isinstance(item, float) and not math.isfinite(item):
            return f'float("{item}")'
        return json.dumps(item, ensure_ascii=False) if isinstance(item, str) else repr(item)

    def text(self) -> str:
        """Return the whole script."""
        if own := _own_methods(self.methods).strip():
            self.modules.add("import numpy as np")
        code = "\n\n\n".join(dict.fromkeys(self.definitions.values()))
        for name, (_, usual) in _USUAL.items():
            code = code.replace(name, usual)
        parts = [self._imports(), code, own, "\n".join(dict.fromkeys(self.lines))]
        return _HEADING + "\n\n\n".join(filter(None, parts)) + "\n"

    def _imports(self) -> str:
        """Return the imports in their usual groups: Python's own, other libraries', and ours."""
        lines = sorted(self.modules)
        lines += sorted(f"from {m} import {', '.join(sorted(self.names[m]))}" for m in self.names)

        def group(line: str) -> int:
            package = line.split()[1].partition(".")[0]
            return (package not in sys.stdlib_module_names) + (package == "robomp_lab")

        return "\n\n".join("\n".join(own) for _, own in groupby(sorted(lines, key=group), group))


def _bracket(opening: str, parts: list[str], closing: str) -> str:
    line = opening + ", ".join(parts) + closing
    if len(line) <= _LONGEST_CALL and "\n" not in line:
        return line
    return "\n".join([opening, *(textwrap.indent(f"{part},", "    ") for part in parts), closing])


def _public_home(module: str, name: str) -> str | None:
    """Return the module that a script may import a name from, if there is one."""
    parts = module.split(".")
    if parts[0] != "robomp_lab":
        return module
    owners = [".".join(parts[: k + 1]) for k in range(len(parts)) if not module.startswith(_COPIED)]
    return next((m for m in owners if name in getattr(import_module(m), "__all__", ())), None)


@cache
def _statements(module: str) -> dict[str, tuple[ast.stmt, str]]:
    """Return the statement that binds each of a module's names, and its source."""
    lines, found = inspect.getsource(import_module(module)).splitlines(), {}
    for node in ast.parse("\n".join(lines)).body:
        first = min(part.lineno for part in [node, *getattr(node, "decorator_list", ())])
        source = "\n".join(lines[first - 1 : node.end_lineno])
        for symbol in symtable.symtable(source, module, "exec").get_symbols():
            if symbol.is_assigned() or symbol.is_imported():
                found[symbol.get_name()] = node, source
    return found


def _globals(scope: symtable.SymbolTable) -> Iterator[str]:
    """Yield the module's names that a piece of code reads."""
    yield from (s.get_name() for s in scope.get_symbols() if s.is_global() and s.is_referenced())
    for child in scope.get_children():
        yield from _globals(child)


def _own_methods(methods: Iterable[Method]) -> str:
    """Return lines that register those of `methods` whose loss a user wrote, if there are any."""
    lines = ""
    for method in {method.name: method for method in methods}.values():
        kind = type(method.loss)
        if kind.__module__.startswith("robomp_lab."):
            continue
        try:
            # A notebook keeps the source of functions, though not of classes.
            weight = textwrap.indent(textwrap.dedent(inspect.getsource(kind.weight)), "    ")
        except (OSError, TypeError):
            weight = ""
        rebuilt = Method.from_loss(method.loss, method.name)
        plain = all(getattr(method, part) == getattr(rebuilt, part) for part in _RECIPE)
        extras = [name for name in vars(kind) if name != "weight" and not name.startswith("_")]
        if weight and plain and not extras and not vars(method.loss):
            lines += (
                f"\nclass {kind.__name__}(rl.Loss):\n{weight}\n\n"
                f"rl.register(rl.Method.from_loss({kind.__name__}(), {method.name!r}))\n"
            )
        else:
            lines += f"# Define and register your method {method.name!r} here.\n"
    return lines
