"""The pictures of the denoising lesson, its script, and one patch coded step by step."""

from functools import cache
from typing import NamedTuple

import numpy as np

import robomp_lab as rl
from robomp_lab.data.corruptions import corrupt
from robomp_lab.data.photos import load_photo
from robomp_lab.imaging.patches import GAIN, IRLS_TOL, PatchCoder

SIDE = 128
PATCH = 8

#: The top left corner of the square shown of each photograph.
CORNERS = {
    "camera": (80, 180),
    "astronaut": (50, 160),
    "cat": (60, 110),
    "coins": (90, 70),
    "brick": (180, 180),
    "text": (20, 150),
    "grass": (190, 190),
}

#: Two thin scratches across the picture, as a layer of paint.
SCRATCHES = tuple(
    "".join(".w"[column in (12 + row // 2, 58 - 3 * row // 4)] for column in range(64))
    for row in range(64)
)

SCRIPT = """\
import numpy as np

import robomp_lab as rl
from robomp_lab.data.corruptions import corrupt
from robomp_lab.data.painting import paint
from robomp_lab.data.photos import load_photo
from robomp_lab.imaging import psnr

clean = load_photo("{photo}")[{top}:{bottom}, {left}:{right}]
noise = {sigma} * np.random.default_rng([{seed}, 1]).standard_normal(clean.shape)
noisy = np.rint(clean + noise).clip(0, 255).astype(np.uint8)
noisy = corrupt(noisy, "{kind}", {rate}, seed={seed}).image
layer = [{rows}]
noisy, mask = paint(noisy, layer)

result = rl.denoise(noisy, {arguments})
results = {{"PSNR": psnr(clean, result.image), "sigma": result.sigma, "weights": result.weights}}
print(f"{{psnr(clean, noisy):.1f}} dB before, {{results['PSNR']:.1f}} dB after")
"""


@cache
def picture(photo: str) -> np.ndarray:
    """Return the clean square of a photograph."""
    top, left = CORNERS[photo]
    return load_photo(photo)[top : top + SIDE, left : left + SIDE].copy()


def with_noise(clean: np.ndarray, sigma: float, kind: str, rate: float, seed: int) -> np.ndarray:
    """Add Gaussian noise, store the result in 8 bits, and add impulses."""
    noise = sigma * np.random.default_rng([seed, 1]).standard_normal(clean.shape)
    return corrupt(
        np.rint(clean + noise).clip(0, 255).astype(np.uint8), kind, rate, seed=seed
    ).image


class PatchStory(NamedTuple):
    """One patch's pursuit.

    `residuals` holds the root-mean-square residual with no atoms and after each step, and the
    pursuit stops once it is at most `limit`.
    """

    window: tuple[slice, slice]
    fit: np.ndarray
    weights: np.ndarray
    support: list[int]
    residuals: np.ndarray
    limit: float


def follow_patch(
    noisy: np.ndarray,
    prior: np.ndarray,
    centre: tuple[int, int],
    dictionary: np.ndarray,
    method: rl.Method,
    sigma: float,
) -> PatchStory:
    """Code the patch around `centre`, with each pixel counting as much as `prior` says."""
    top, left = np.clip(np.subtract(centre, PATCH // 2), 0, SIDE - PATCH)
    window = (slice(top, top + PATCH), slice(left, left + PATCH))
    patch, counts = noisy[window].ravel().astype(float), prior[window].ravel().astype(float)
    # No picture is exact, and a patch that is wholly hidden still needs a mean.
    limit, mass = GAIN * max(sigma, 2.0), counts.sum()
    mean = counts @ patch / mass if mass else 0.0
    residuals, support, weights = [patch - mean], [], counts
    if mass:
        for step in rl.trace(
            dictionary,
            patch - mean,
            method,
            PatchCoder(dictionary, method).max_atoms,
            max_residual=limit * np.sqrt(mass),
            sample_weight=counts,
            irls_tol=IRLS_TOL,
        ):
            residuals.append(step.fit.residual)
            support, weights = step.fit.support.tolist(), counts * step.fit.weights
    sizes = np.sqrt(np.square(residuals) @ counts / (mass or 1))
    fit = (patch - residuals[-1]).reshape(PATCH, PATCH)
    return PatchStory(window, fit, weights.reshape(PATCH, PATCH), support, sizes, limit)
