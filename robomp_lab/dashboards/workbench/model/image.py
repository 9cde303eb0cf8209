"""Denoise an image, and fill in its bad pixels."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

import robomp_lab as rl
from robomp_lab.core.naming import method_label
from robomp_lab.dashboards.workbench.model import one_by_one
from robomp_lab.data.files import Picture


class Cleaning(NamedTuple):
    """The image, the part of it in use, its mask, and each method's result for each layer."""

    whole: Picture
    part: Picture
    mask: Picture | None
    cleaned: dict[rl.Method, list]

    def picture(self, method: rl.Method) -> Picture:
        """Return a method's result, with the bands and metadata of the input."""
        return self.part.with_layers([clean.to_dtype() for clean in self.cleaned[method]])


def run(
    image: Picture,
    mask: Picture | None,
    side: int,
    nodata: float | None,
    sigma: float,
    denoisers: Sequence[rl.Method],
    quality: str = "fast",
    turns: Callable = one_by_one,
) -> Cleaning:
    """Denoise the image's centre with each method. `sigma` is in 255 of white; 0 estimates it.

    Only the default method has a choice of `quality`.
    """
    part = image.centre(side) if nodata is None else image.centre(side).with_nodata(nodata)
    result = Cleaning(image, part, mask, {})
    bad = part.missing | mask.centre(side).marked if mask else part.missing
    given: dict = {"sigma": sigma / 255 * part.white or None, "mask": bad, "nodata": part.nodata}
    for method, progress in turns(denoisers):
        given["quality"] = quality if method.search == "auto" else "fast"
        result.cleaned[method] = [
            rl.denoise(layer, method, **given, progress=_share(progress, done, len(part.layers)))
            for done, layer in enumerate(part.layers)
        ]
    return result


def numbers(result: Cleaning) -> dict[str, np.ndarray]:
    """Return each method's image."""
    return {method_label(method): result.picture(method).pixels for method in result.cleaned}


def _share(progress: Callable, done: int, count: int) -> Callable:
    return lambda fraction: progress((done + fraction) / count)
