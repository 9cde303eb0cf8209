"""Pieces of the scripts that "Copy as Python" gives."""

from collections.abc import Iterable

from robomp_lab.core.method import Method
from robomp_lab.data.noise import Noise
from robomp_lab.widgets.theme import changed_tuning, method_label


def method_code(method: Method) -> str:
    """Return an expression for a registered method, given ``import robomp_lab as rl``."""
    tuning = "".join(f", {name}={value!r}" for name, value in changed_tuning(method).items())
    return f'rl.get_method("{method.name}"{tuning})' if tuning else f'"{method.name}"'


def methods_code(methods: Iterable[Method]) -> str:
    """Return an expression for a dict of methods, keyed as `method_label` names them."""
    pairs = {method_label(method): method_code(method) for method in methods}
    return "{" + ", ".join(f'"{label}": {code}' for label, code in pairs.items()) + "}"


def noise_import(noise: Noise) -> str:
    """Return the import that makes ``repr(noise)`` an expression."""
    names = sorted({type(layer).__name__ for layer in noise.layers} or {"Stack"})
    return f"from robomp_lab.data.noise import {', '.join(names)}"
