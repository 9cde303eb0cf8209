"""The three scenes' problems: atoms in blocks, a colour patch and a photograph."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

import robomp_lab as rl
from robomp_lab.core.algebra import embed, quaternion_matvec
from robomp_lab.core.naming import method_label
from robomp_lab.core.warmup import responsive_solve
from robomp_lab.dashboards.frame.computing import unwatched
from robomp_lab.data.corruptions import corrupt
from robomp_lab.data.dictionaries import dct, gaussian
from robomp_lab.data.noise import Noise
from robomp_lab.data.photos import load_photo
from robomp_lab.data.problems import relative_error
from robomp_lab.imaging import psnr

#: How many draws a mean error is taken over, from the one on show.
DRAWS = 10
#: A draw counts as recovered if its relative error is at most this.
RECOVERED = 0.1
# Each is a pattern of sizes that repeats over the 120 atoms.
SIZES = {f"{size}": (size,) for size in (2, 3, 4, 6, 10, 12)} | {"unequal": (2, 16, 4, 12, 6)}
# Left, top, right and bottom of the part of each photograph that is used.
CROPS = {
    "astronaut": (140, 40, 312, 212),
    "cat": (110, 40, 370, 300),
    "coffee": (150, 10, 470, 330),
    "tissue": (120, 120, 312, 312),
}
WAYS = {"channels": "Channels apart", "quaternion": "Quaternions", "opponent": "Opponent colours"}

# One draw's arrays, of which `truth` is the code.
Arrays = dict[str, Any]


class Contest(NamedTuple):
    """One draw with its fits, and their errors in every draw so far, by method and by way."""

    problem: Arrays
    fits: dict[tuple[rl.Method, str], rl.Fit]
    errors: dict[tuple[rl.Method, str], list[float]]

    def numbers(self) -> dict[str, list[float]]:
        """Return the errors by label."""
        return {way_label(*key): errors for key, errors in self.errors.items()}


def way_label(method: rl.Method, way: str) -> str:
    """Name a method with the way in which it codes."""
    return f"{method_label(method)} {way}"


def contest(draw: Callable, fit: Callable, method: tuple, seed: int, progress: Callable) -> Contest:
    """Fit `DRAWS` problems in both ways, by OMP and by the chosen method, previewing the first."""
    result = Contest({}, {}, {})
    for done in range(DRAWS):
        problem = draw(seed + done)
        fits = {
            (contender, way): one
            for contender in dict.fromkeys([rl.get_method("omp"), *method])
            for way, one in fit(problem, contender).items()
        }
        errors = {
            key: [*result.errors.get(key, ()), relative_error(one.coef, problem["truth"])]
            for key, one in fits.items()
        }
        result = Contest(result.problem or problem, result.fits or fits, errors)
        progress((done + 1) / DRAWS, preview=None if done else result)
    return result


def draw_blocks(sizes: tuple, active: int, scattered: bool, noise: Noise, seed: int) -> Arrays:
    """Draw 60 samples of a signal made of a few blocks of 120 atoms."""
    rng = np.random.default_rng([seed, 1])
    sizes = sizes * (120 // sum(sizes))
    groups = np.repeat(np.arange(len(sizes)), sizes)
    used = np.isin(groups, rng.permutation(len(sizes))[:active])
    truth = used * rng.uniform(1, 2, 120) * rng.choice([-1, 1], 120)
    if scattered:
        truth = rng.permutation(truth)
    D = gaussian(60, 120, seed=seed)
    y = noise.apply(D @ truth, trial=seed).y
    return {"D": D, "y": y, "truth": truth, "groups": groups, "active": active}


def fit_blocks(problem: Arrays, method: rl.Method | str) -> dict[str, rl.Fit]:
    """Code it atom by atom, told the number of atoms, and by blocks, told the number of blocks."""
    D, y, atoms = problem["D"], problem["y"], np.count_nonzero(problem["truth"])
    options = {"method": method, "irls_tol": 1e-3}
    return {
        "by atom": responsive_solve(D, y, sparsity=atoms, **options),
        "by block": responsive_solve(
            D, y, sparsity=problem["active"], groups=problem["groups"], **options
        ),
    }


def run_blocks(
    size: str,
    active: int,
    scattered: bool,
    noise: Noise,
    method: tuple,
    seed: int,
    progress: Callable = unwatched,
) -> Contest:
    """Score coding by atom and by block, and trace the first draw's pursuit by blocks."""

    def draw(trial: int) -> Arrays:
        problem = draw_blocks(SIZES[size], active, scattered, noise, trial)
        if trial == seed:
            given = {"sparsity": active, "groups": problem["groups"], "irls_tol": 1e-3}
            problem["steps"] = list(rl.trace(problem["D"], problem["y"], method[0], **given))
        return problem

    return contest(draw, fit_blocks, method, seed, progress)


def draw_patch(atoms: str, sparsity: int, hits: str, noise: Noise, seed: int) -> Arrays:
    """Draw 12 x 12 quaternions, made of a few of 63 atoms; parts 1 to 3 are red, green, blue."""
    rng = np.random.default_rng([seed, 1])
    if atoms == "cosines":
        waves = dct(12, 12)[:, :8]
        D = np.kron(waves, waves)[:, 1:, None] * [1, 0, 0, 0]
        parts = np.array([0, 1, 1, 1])
    else:
        D, parts = gaussian(144, 63, seed=seed, algebra="quaternion"), np.ones(4)
    colours = parts * rng.standard_normal((63, 4))
    truth = colours * rng.uniform(2, 3, (63, 1)) / np.linalg.norm(colours, axis=1, keepdims=True)
    truth[rng.permutation(63)[sparsity:]] = 0
    clean = quaternion_matvec(D, truth)
    if hits == "pixels":
        y, hit = noise.apply(clean, trial=seed)
    else:
        draws = [noise.apply(clean, trial=4 * seed + part) for part in range(4)]
        y = np.column_stack([draw.y[:, part] for part, draw in enumerate(draws)])
        hit = np.any([draws[part].corrupted for part in np.flatnonzero(parts)], axis=0)
    return {"D": D, "y": parts * y, "truth": truth, "clean": clean, "hit": hit, "K": sparsity}


def fit_patch(problem: Arrays, method: rl.Method | str) -> dict[str, rl.Fit]:
    """Code it with real numbers, each with a weight of its own, and with quaternions."""
    D, y, K = problem["D"], problem["y"], problem["K"]
    options = {"method": method, "irls_tol": 1e-3}
    if D[..., 1:].any():  # such atoms mix the four parts, which leaves one large real problem
        fits = [responsive_solve(embed(D, 4), y.ravel(), sparsity=4 * K, **options)]
    else:
        fits = [responsive_solve(D[..., 0], part, sparsity=K, **options) for part in y.T]
    joined: dict[str, Any] = {
        name: np.column_stack([getattr(fit, name) for fit in fits]).reshape(-1, 4)
        for name in ("coef", "residual", "weights")
    }
    whole = responsive_solve(D, y, sparsity=K, **options)
    return {"apart": replace(fits[0], **joined), "as one": whole}


def run_patches(
    atoms: str,
    sparsity: int,
    hits: str,
    noise: Noise,
    method: tuple,
    seed: int,
    progress: Callable = unwatched,
) -> Contest:
    """Score coding a patch's channels apart, and its pixels as quaternions."""
    draw = partial(draw_patch, atoms, sparsity, hits, noise)
    return contest(draw, fit_patch, method, seed, progress)


class Restored(NamedTuple):
    """A picture, its noisy copy, and its restorations by colour mode, once there are any."""

    clean: np.ndarray
    noisy: np.ndarray
    images: dict[str, np.ndarray]

    def numbers(self) -> dict[str, list[float]]:
        """Return each restoration's PSNR, and the standard deviation of its false colour."""
        return {
            way: [psnr(self.clean, image), false_colour(self.clean, image).std()]
            for way, image in self.images.items()
        }


def draw_picture(photo: str, sigma: int, impulses: bool, seed: int) -> Restored:
    """Return part of a photograph at 64 x 64 pixels, and the same with noise."""
    whole = Image.fromarray(load_photo(photo, colour=True))
    clean = np.array(whole.resize((64, 64), Image.Resampling.BOX, CROPS[photo]))
    noisy = clean + sigma * np.random.default_rng(seed).standard_normal(clean.shape)
    noisy = np.rint(noisy).clip(0, 255).astype(np.uint8)
    return Restored(clean, corrupt(noisy, "salt_pepper", 0.1 * impulses, seed=seed).image, {})


def restore(noisy: np.ndarray, colour: str, sigma: int, impulses: bool) -> np.ndarray:
    """Denoise it with the 64 orthogonal cosines of a patch."""
    method, stride = ("auto", 4) if impulses else ("omp", 3)
    options: dict = {"dictionary": np.kron(dct(8, 8), dct(8, 8)), "stride": stride, "n_threads": 1}
    return rl.denoise(noisy, method, sigma=sigma, colour=colour, **options).image


def false_colour(clean: np.ndarray, image: np.ndarray) -> np.ndarray:
    """Return the part of the error that changes a pixel's colour rather than its brightness."""
    error = image - clean.astype(float)
    return error - error.mean(axis=2, keepdims=True)


def run_picture(
    damaged: Restored, sigma: int, impulses: bool, progress: Callable = unwatched
) -> Restored:
    """Denoise the picture in each of the `WAYS`."""
    images = {}
    for done, way in enumerate(WAYS):
        progress(done / len(WAYS))
        images[way] = restore(damaged.noisy, way, sigma, impulses)
    return damaged._replace(images=images)


def numbers(result: Any) -> dict[str, list[float]]:
    """Return the error in each draw; for the picture, PSNR and false colour."""
    return result.numbers()
