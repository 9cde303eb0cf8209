"""What a figure's function returned, taken apart: into frames, and each frame among the plots."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from robomp_lab.core.results import Step
from robomp_lab.data.problems import Problem
from robomp_lab.widgets.plotting.curves import all_series
from robomp_lab.widgets.teaching.stepper import Stepper


def stepped_to(stepper: Stepper, result: Any) -> Any:
    """Give a stepper the frames of a result, and return the one that it is on."""
    frames = _frames(result)
    alone = [_only_entry(frame) for frame in frames]
    steps = [one if isinstance(one, Step) else None for one in alone]
    place, turn = stepper.show_trace(steps, iterates=stepper.iterates).position
    if turn < 0:
        return frames[place]
    step = replace(alone[place], fit=replace(alone[place].fit, **vars(alone[place].iterates[turn])))
    return dict.fromkeys(frames[place], step) if isinstance(frames[place], Mapping) else step


def _only_entry(frame: Any) -> Any:
    return next(iter(frame.values())) if isinstance(frame, Mapping) and len(frame) == 1 else frame


def _frames(result: Any) -> list[Any]:
    """Return the frames that a stepper walks through. A shorter pursuit rests on its last."""
    if isinstance(result, list) and not all_series(result):
        return result
    if type(result) is not tuple and not isinstance(result, Mapping):
        return [result]
    parts = [_frames(one) for one in (result.values() if isinstance(result, Mapping) else result)]
    count = max(map(len, parts), default=1)
    rows = [tuple(part[min(at, len(part) - 1)] for part in parts) for at in range(count)]
    return rows if type(result) is tuple else [dict(zip(result, r, strict=True)) for r in rows]


def parts_of(frame: Any, plots: int) -> tuple[list[Any], Problem | None, str]:
    """Return a frame's values, one for each plot or one for all, and its problem and its text."""
    if frame is None and plots:
        raise ValueError("the function returned nothing; does it end with a return?")
    items = frame if type(frame) is tuple else [frame]
    values = [item for item in items if not isinstance(item, str | Problem)]
    texts = [item for item in items if isinstance(item, str)]
    if len(values) not in (1, plots) and (values or not texts):
        raise ValueError(
            f"the function returned {len(values)} things for {plots} plots. Return one for "
            "each plot, or one for them all; several Series for one plot go in a list."
        )
    return values, next((i for i in items[::-1] if isinstance(i, Problem)), None), " ".join(texts)
