"""How a method is named beside others of its kind: by the tuning in which it differs."""

from robomp_lab.core.method import Method
from robomp_lab.core.registry import methods


def method_label(method: Method) -> str:
    """Name a method, with any tuning values that differ from the registry's."""
    changed = ", ".join(f"{name}={value:g}" for name, value in changed_tuning(method).items())
    return f"{method.label} ({changed})" if changed else method.label


def changed_tuning(method: Method) -> dict[str, float]:
    """Return the tuning values of `method` that differ from the registry's."""
    usual = next((entry for entry in methods() if entry.name == method.name), method)
    defaults = {tuning.name: tuning.value for tuning in usual.tuning}
    return {t.name: t.value for t in method.tuning if t.value != defaults.get(t.name)}
