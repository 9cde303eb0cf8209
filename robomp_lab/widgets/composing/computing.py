"""From the controls' values to a result. This runs off the main loop, and touches no widget."""

import traceback
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from robomp_lab.core import api
from robomp_lab.core.labels import columns_of, index_of
from robomp_lab.core.method import Method
from robomp_lab.core.registry import get_method
from robomp_lab.core.warmup import responsive_solve
from robomp_lab.data.noise import Noise
from robomp_lab.data.problems import Problem, Synthetic
from robomp_lab.widgets.base.comparison import labels_for
from robomp_lab.widgets.base.contract import KNOWN
from robomp_lab.widgets.base.runner import Progress
from robomp_lab.widgets.composing.wiring import DATA, OPTIONS, Wiring

_MOST_FRAMES = 10_000


class ByMethod(dict):
    """Results by `Method`, which a method's name finds too."""

    def __missing__(self, name: Any) -> Any:
        for method, result in self.items():
            if method.name == name:
                return result
        raise KeyError(name)


class Outcome(NamedTuple):
    """A result, with the keywords by which the plots are fed it, and a line of text."""

    result: Any
    for_plots: dict[str, Any]
    remark: str = ""


class Computer:
    """Calls a figure's function, or else the solver."""

    def __init__(self, wiring: Wiring) -> None:
        self._wiring, self._function, self._takes = wiring, wiring.function, wiring.takes
        self._sparsity: int | None = None

    def __call__(self, state: SimpleNamespace, progress: Progress) -> Outcome:
        """Compute from the controls' readings."""
        values = self._wiring.values(vars(state))
        scene, labels = self._scene(values), self._labels(values)
        for_plots = {name: scene.get(name) for name in KNOWN} | labels
        for_plots["label"] = scene.get("method", "Estimate")
        if self._function is None:
            fits, remark = self._solve(scene | labels, values, progress)
            return Outcome(fits, for_plots, remark)
        offered = scene | {"progress": progress}
        # Copies, so that a function which works in place cannot spoil the next result.
        given = {
            name: value.copy() if isinstance(value, np.ndarray) else value
            for name, value in offered.items()
            if name in self._takes
        }
        try:
            result = _listed(self._function(**given), progress)
            if type(result) is tuple:
                result = tuple(_listed(item, progress) for item in result)
        except Exception as error:
            _locate(error, self._function)
            raise
        return Outcome(result, for_plots)

    def _labels(self, values: dict[str, Any]) -> dict[str, Any]:
        """Return the names and the index. A keyword that the function takes is neither."""
        taken = self._takes if self._function else ()
        own = {name: values[name] for name in values.keys() - taken}
        D, places = values.get("D"), index_of(values.get("y"))
        if places is not None and len(places) == 1:  # one signal as a table of one row
            places = columns_of(values["y"])
        sources = {"atom_names": [columns_of(D)], "index": [places, index_of(D)]}
        return {name: labels_for(name, None, own.get(name), *of) for name, of in sources.items()}

    def _scene(self, values: dict[str, Any]) -> dict[str, Any]:
        scene, problem = dict(values), values.get("problem")
        if isinstance(problem, Synthetic):
            problem = problem.draw()
        if isinstance(problem, Problem):
            scene = {name: getattr(problem, name) for name in DATA} | scene
        noise = scene.get("noise")
        # A function that asks for the noise applies it itself.
        if isinstance(noise, Noise) and "y" in scene and "noise" not in self._takes:
            scene["y"], hit = noise.apply(scene["y"])
            before = scene.get("corrupted")
            scene["corrupted"] = hit if before is None else hit | np.asarray(before, bool)
        if isinstance(problem, Problem):
            scene["problem"] = replace(problem, y=scene["y"], corrupted=scene["corrupted"])
        return scene

    def _solve(
        self, scene: dict[str, Any], values: dict[str, Any], progress: Progress
    ) -> tuple[ByMethod, str]:
        options = {name: scene[name] for name in OPTIONS if scene.get(name) is not None}
        chosen = options.pop("methods", options.pop("method", ("omp", "tukey")))
        methods = [
            get_method(m) for m in ([chosen] if isinstance(chosen, str | Method) else chosen)
        ]
        D, y, text = scene["D"], scene["y"], ""
        bounded = "sparsity" in options or "max_residual" in options
        if not bounded and any(method.needs_bound for method in methods):
            if self._sparsity is None:
                first = responsive_solve(D, values["y"], method="auto", **options)
                groups = np.asarray(options.get("groups", np.arange(len(first.coef))))
                self._sparsity = max(len(set(groups[first.support].tolist())), 1)
            options["sparsity"] = self._sparsity
            text = f"The sparsity is {self._sparsity}, which Auto chose for the signal as given."
        results = ByMethod()
        for done, method in enumerate(methods):
            progress(done / len(methods))
            steps = self._wiring.stepper and list(api.trace(D, y, method, **options))
            results[method] = steps or responsive_solve(D, y, method=method, **options)
        return results, text


def _listed(item: Any, progress: Progress) -> Any:
    """Run a generator, or each one in a mapping, to its end."""
    if isinstance(item, Mapping) and any(isinstance(one, Iterator) for one in item.values()):
        return {label: _listed(one, progress) for label, one in item.items()}
    if not isinstance(item, Iterator):
        return item
    frames = []
    for frame in item:
        frames.append(_frozen(frame))
        if len(frames) > _MOST_FRAMES:
            raise ValueError(f"the function yields more than {_MOST_FRAMES:,} frames")
        progress(0.0)
    return frames


def _frozen(frame: Any) -> Any:
    """Copy a frame's arrays, since a loop usually goes on to change them in place."""
    if type(frame) is tuple:
        return tuple(map(_frozen, frame))
    if type(frame) is dict:
        return {label: _frozen(item) for label, item in frame.items()}
    return frame.copy() if isinstance(frame, np.ndarray) else frame


def _locate(error: Exception, function: Callable) -> None:
    """Note the line of the user's own code that failed, since the page shows no traceback."""
    file = getattr(getattr(function, "__code__", None), "co_filename", None)
    own = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    if own:
        error.add_note(f"In {own[-1].name}, line {own[-1].lineno}: {own[-1].line}".rstrip(": "))
