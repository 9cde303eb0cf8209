"""Measure the quality of denoising and dictionary learning, and print it as Markdown.

Run ``python -m benchmarks.denoising --help``. Every draw is seeded.
"""

import argparse
import io
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.ndimage import median_filter
from skimage import data
from skimage.restoration import denoise_nl_means, inpaint_biharmonic

from benchmarks.bm3d_peer import bm3d, iterated_bm3d
from robomp_lab.data.corruptions import corrupt
from robomp_lab.data.photos import COLOUR_PHOTOS, PHOTOS, load_photo
from robomp_lab.imaging import denoise, ksvd, psnr

Rows = Iterator[Sequence[object]]
SALT, RANDOM = "salt_pepper", "random_valued"
ROBOMP = ("cauchy", "fair", "huber", "tukey", "welsch")
SMOOTH = ("cell", "clock", "moon", "retina")
TUNED_ON = ("camera", "astronaut", "brick", "gravel", *SMOOTH)  # the constants of quality="best"


def centre(name: str, side: int, colour: bool = False) -> np.ndarray:
    """Return the middle of a photograph, at most `side` pixels each way."""
    return _middle(load_photo(name, colour=colour), side)


def smooth(name: str, side: int) -> np.ndarray:
    """Return the middle of one of scikit-image's `SMOOTH` pictures, in grey."""
    return _middle(np.array(Image.fromarray(getattr(data, name)()).convert("L")), side)


def _middle(photo: np.ndarray, side: int) -> np.ndarray:
    top, left = (max(0, (length - side) // 2) for length in photo.shape[:2])
    return photo[top : top + side, left : left + side]


def damaged(
    clean: np.ndarray, sigma: float, kind: str = SALT, rate: float = 0.0, seed: int = 0
) -> np.ndarray:
    """Add Gaussian noise, round and clip to 8 bits, then add impulses."""
    noisy = np.rint(grainy(clean, sigma, seed).clip(0, 255)).astype(np.uint8)
    return corrupt(noisy, kind, rate, seed=seed + 1).image


def grainy(clean: np.ndarray, sigma: float, seed: int = 0) -> np.ndarray:
    """Add Gaussian noise, and neither round nor clip."""
    return clean + sigma * np.random.default_rng(seed).standard_normal(clean.shape)


def median_baselines(noisy: np.ndarray) -> list[np.ndarray]:
    """Return the 3 x 3 and 5 x 5 medians, then the first followed by non-local means."""
    small, large = (median_filter(noisy, size).astype(float) for size in (3, 5))
    return [small, large, denoise_nl_means(small, 5, 6, h=5, sigma=5)]


def planted(seed: int, rate: float, decibels: float = -20.0) -> tuple[np.ndarray, np.ndarray]:
    """Return a 50 x 80 dictionary, and 3,000 signals of 3 atoms with impulses."""
    rng = np.random.default_rng(seed)
    D = rng.standard_normal((50, 80))
    D /= np.linalg.norm(D, axis=0)
    supports = rng.random((3000, 80)).argsort(axis=1)[:, :3]
    Y = np.einsum("sk,skm->sm", rng.standard_normal((3000, 3)), D.T[supports])
    impulses = rng.standard_normal(Y.shape) * Y.std(axis=1, keepdims=True) / 10 ** (decibels / 20)
    return D, Y + (rng.random(Y.shape) < rate) * impulses


def recovered(D: np.ndarray, learned: np.ndarray) -> float:
    """Return the share of D's atoms that some learned atom matches with correlation above 0.99."""
    return float(np.mean(np.abs(D.T @ learned).max(axis=1) > 0.99))


def _mean_psnr(
    photos: Iterable[np.ndarray], restore: Callable[[np.ndarray, int], Iterable[np.ndarray]]
) -> np.ndarray:
    """Return the PSNR of each result of ``restore(clean, seed)``, one photograph to a row."""
    return np.array(
        [[psnr(clean, image) for image in restore(clean, 2 * k)] for k, clean in enumerate(photos)]
    )


def _name(sigma: float, kind: str, rate: float) -> str:
    impulses = f"{rate:.0%} {'salt and pepper' if kind == SALT else 'random-valued'}"
    return f"{impulses}, sigma {sigma}"


def _against_medians(side: int, cases: Iterable[tuple[int, str, float]]) -> Rows:
    yield "noise", "median 3x3", "median 5x5", "median + NLM", "`denoise`", "margin", "least margin"
    for case in cases:

        def restore(clean: np.ndarray, seed: int, case: tuple = case) -> list[np.ndarray]:
            noisy = damaged(clean, *case, seed=seed)
            return [*median_baselines(noisy), denoise(noisy).image]

        scores = _mean_psnr((centre(name, side) for name in PHOTOS), restore)
        margins = scores[:, -1] - scores[:, :-1].max(axis=1)
        least = f"{margins.min():+.2f} ({list(PHOTOS)[margins.argmin()]})"
        yield _name(*case), *scores.mean(axis=0), f"{margins.mean():+.2f}", least


def impulses() -> Rows:
    """Impulses, on the central 512 x 512 of the twelve photographs."""
    return _against_medians(512, [(10, SALT, 0.1), (10, SALT, 0.3), (10, RANDOM, 0.2)])


def extremes() -> Rows:
    """Other rates and sigmas, on the central 256 x 256."""
    salt = [(0, SALT, 0.3), (25, SALT, 0.3), (10, SALT, 0.5), (10, SALT, 0.7), (10, SALT, 0.9)]
    random = [(0, RANDOM, 0.05), (25, RANDOM, 0.2), (10, RANDOM, 0.4), (10, RANDOM, 0.6)]
    return _against_medians(256, salt + random)


def gaussian() -> Rows:
    """Gaussian noise alone, on the central 256 x 256."""
    yield "sigma", "clipped", "OMP told sigma", "`denoise`", "margin", "least margin"
    for sigma, clipped in [(5, True), (10, True), (25, True), (25, False), (50, True), (50, False)]:

        def restore(
            clean: np.ndarray, seed: int, sigma: int = sigma, clipped: bool = clipped
        ) -> list[np.ndarray]:
            noisy = damaged(clean, sigma, seed=seed) if clipped else grainy(clean, sigma, seed)
            return [denoise(noisy, "omp", sigma=sigma).image, denoise(noisy).image]

        scores = _mean_psnr((centre(name, 256) for name in PHOTOS), restore)
        margins = scores[:, 1] - scores[:, 0]
        least = f"{margins.min():+.2f} ({list(PHOTOS)[margins.argmin()]})"
        means = scores.mean(axis=0)
        yield sigma, "yes" if clipped else "no", *means, f"{margins.mean():+.2f}", least


def colour() -> Rows:
    """Colour, on the central 256 x 256 of the six colour photographs."""
    yield "noise", "`channels`", "`opponent` (the default)"
    for case in [(25, SALT, 0.0), (10, SALT, 0.3), (10, RANDOM, 0.2)]:

        def restore(clean: np.ndarray, seed: int, case: tuple = case) -> list[np.ndarray]:
            noisy = damaged(clean, *case, seed=seed)
            return [denoise(noisy, colour=mode).image for mode in ("channels", "opponent")]

        scores = _mean_psnr((centre(name, 256, True) for name in COLOUR_PHOTOS), restore)
        yield _name(*case) if case[2] else f"sigma {case[0]}", *scores.mean(axis=0)


def _qualities(noisy: np.ndarray, **options: object) -> list[np.ndarray]:
    return [denoise(noisy, quality=quality, **options).image for quality in ("fast", "best")]


def _beside_bm3d(photos: dict[str, np.ndarray], cases: Iterable[tuple[int, float]]) -> Rows:
    yield "noise", "BM3D", "`fast`", "`best`", "margin", "margin, untuned", "least margin"
    for sigma, rate in cases:

        def restore(clean: np.ndarray, seed: int, sigma: int = sigma, rate: float = rate) -> list:
            noisy = damaged(clean, sigma, SALT, rate, seed) if rate else grainy(clean, sigma, seed)
            return [(iterated_bm3d if rate else bm3d)(noisy, sigma), *_qualities(noisy)]

        # BM3D's result is clipped to 8 bits, so ours is too.
        scores = _mean_psnr(photos.values(), lambda *a: np.clip(restore(*a), 0, 255))
        margins = scores[:, 2] - scores[:, 0]
        unseen = margins[[name not in TUNED_ON for name in photos]]
        untuned = f"{unseen.mean():+.2f}" if len(unseen) else "none"
        least = f"{margins.min():+.2f} ({list(photos)[margins.argmin()]})"
        noise = _name(sigma, SALT, rate) if rate else f"sigma {sigma}"
        yield noise, *scores.mean(axis=0), f"{margins.mean():+.2f}", untuned, least


def bm3d_grey() -> Rows:
    """Against BM3D told sigma, on the central 256 x 256 of the twelve photographs."""
    photos = {name: centre(name, 256) for name in PHOTOS}
    return _beside_bm3d(photos, [(10, 0), (12, 0), (25, 0), (50, 0), (10, 0.3)])


def bm3d_smooth() -> Rows:
    """Against BM3D told sigma, on the central 256 x 256 of four smooth pictures."""
    return _beside_bm3d({name: smooth(name, 256) for name in SMOOTH}, [(10, 0), (25, 0), (10, 0.3)])


def bm3d_colour() -> Rows:
    """Against colour BM3D told sigma, on the central 256 x 256 of the six colour photographs."""
    return _beside_bm3d({name: centre(name, 256, True) for name in COLOUR_PHOTOS}, [(25, 0)])


def bm3d_folder(folder: Path) -> Rows:
    """Against BM3D told sigma, on the central 256 x 256 of the pictures in the given folder."""
    photos = {name: _middle(photo, 256) for name, photo in _photos_in(folder).items()}
    return _beside_bm3d(photos, [(25, 0), (10, 0.3)])


def bm3d_time() -> Rows:
    """Seconds on the clock (and of processor time), and their shares of one run of BM3D."""
    yield "picture", "threads", "job", "seconds", "share of BM3D's"
    grey, coloured = centre("camera", 512), centre("cat", 256, True)
    bm3d(grey[:32, :32], 25), _qualities(damaged(grey[:32, :32], 10, SALT, 0.3))  # loads the code
    for name, clean, threads in [("grey", grey, 1), ("grey", grey, 2), ("colour", coloured, 1)]:
        noisy, speckled = grainy(clean, 25), damaged(clean, 10, SALT, 0.3)
        best = partial(denoise, quality="best", n_threads=threads)
        jobs = {
            "BM3D, sigma 25": partial(bm3d, noisy, 25, threads),
            "`fast`, sigma 25": partial(denoise, noisy, n_threads=threads),
            "`best`, sigma 25": partial(best, noisy),
            f"`best`, {_name(10, SALT, 0.3)}": partial(best, speckled),
        }
        seconds = np.array([_timed(job) for job in jobs.values()])
        for job, *pairs in zip(jobs, seconds, seconds / seconds[0], strict=True):
            cells = (f"{clock:.2f} ({processor:.2f})" for clock, processor in pairs)
            yield f"{name}, {len(clean)} x {len(clean)}", threads, job, *cells


def _timed(job: Callable[[], object]) -> tuple[float, float]:
    clock, processor = time.perf_counter(), time.process_time()
    job()
    return time.perf_counter() - clock, time.process_time() - processor


def qualities() -> Rows:
    """The two qualities on other damage, on the central 256 x 256."""
    yield "damage", "`fast`", "`best`", "margin", "least margin"

    def half_missing(clean: np.ndarray, seed: int) -> list[np.ndarray]:
        holed, mask = corrupt(clean, SALT, 0.5, seed=seed)
        return _qualities(holed, mask=mask, sigma=0)

    cases = {
        _name(*case): lambda clean, seed, case=case: _qualities(damaged(clean, *case, seed=seed))
        for case in [(10, SALT, 0.7), (10, RANDOM, 0.2)]
    }
    cases |= {"50% masked, no noise": half_missing, "none": lambda clean, _: _qualities(clean)}
    for name, restore in cases.items():
        scores = _mean_psnr((centre(name, 256) for name in PHOTOS), restore)
        margins = scores[:, 1] - scores[:, 0]
        least = f"{margins.min():+.2f} ({list(PHOTOS)[margins.argmin()]})"
        yield name, *scores.mean(axis=0), f"{margins.mean():+.2f}", least


def inpainting() -> Rows:
    """Inpainting with a mask and no other noise, on the central 256 x 256."""
    yield "missing", "biharmonic (scikit-image)", "`denoise`"
    holes = {
        "50% of the pixels": corrupt(np.zeros((256, 256)), SALT, 0.5).mask,
        "3-pixel scratches": np.add.outer(np.arange(256), np.arange(256) // 2) % 32 < 3,
        "24 x 24 squares": np.logical_and.outer(*[(np.arange(256) - 20) % 64 < 24] * 2),
    }
    for name, mask in holes.items():

        def restore(clean: np.ndarray, _: int, mask: np.ndarray = mask) -> list[np.ndarray]:
            mask = mask[: len(clean)]
            holed = np.where(mask, 0, clean)
            smooth = 255 * inpaint_biharmonic(holed / 255, mask)
            return [smooth, denoise(holed, mask=mask, sigma=0).image]

        yield name, *_mean_psnr((centre(name, 256) for name in PHOTOS), restore).mean(axis=0)


def failures() -> Rows:
    """Where it fails or gains little, on the central 256 x 256."""
    yield "input", "as given", "median 3x3", "`denoise`"
    camera, grass = centre("camera", 256), centre("grass", 256)
    page = ((data.page()[:, 128:] - 70.0) * 2.5).clip(0, 255)
    rng = np.random.default_rng(0)
    packed = io.BytesIO()
    Image.fromarray(damaged(camera, 10, SALT, 0.1)).save(packed, "JPEG", quality=75)
    blotches = corrupt(np.zeros((64, 64)), SALT, 0.05).mask.repeat(4, axis=0).repeat(4, axis=1)
    cases = {
        "camera, clean": (camera, camera),
        "grass, clean": (grass, grass),
        "grass, sigma 5": (grass, damaged(grass, 5)),
        "small print in full black, 10% salt and pepper": (page, damaged(page, 0, SALT, 0.1)),
        "camera, 10% salt and pepper, then JPEG": (camera, np.array(Image.open(packed))),
        "camera, 5% under white 4 x 4 blotches": (camera, np.where(blotches, 255, camera)),
        "camera, sigma 25 in its right half only": (
            camera,
            np.hstack([camera[:, :128], damaged(camera, 25)[:, 128:]]),
        ),
        "camera, Poisson noise of 30 photons at white": (camera, 8.5 * rng.poisson(camera / 8.5)),
    }
    for name, (clean, noisy) in cases.items():
        results = noisy, median_filter(noisy, 3), denoise(noisy).image
        yield name, *(psnr(clean, image) for image in results)


def atoms() -> Rows:
    """Cosines against atoms learned from the noisy picture, on the central 256 x 256."""
    yield "photograph", "noise", "cosines", "learned"
    for name in ("camera", "brick", "text"):
        clean = centre(name, 256)
        for case in [(25, SALT, 0.0), (10, SALT, 0.3)]:
            noisy = damaged(clean, *case)
            results = (denoise(noisy, dictionary=choice).image for choice in (None, "learned"))
            noise = _name(*case) if case[2] else f"sigma {case[0]}"
            yield name, noise, *(psnr(clean, image) for image in results)


def learning() -> Rows:
    """Share of a planted dictionary's atoms recovered: mean (and least) of 5 draws."""
    yield "impulses", "K-SVD", "robust K-SVD"
    for rate, decibels in [(0, -20), (0.1, -20), (0.25, -20), (0.35, -20), (0.25, -6)]:
        draws = [planted(seed, rate, decibels) for seed in range(5)]
        shares = [
            [recovered(D, ksvd(Y, 80, sparsity=3, robust=robust).dictionary) for D, Y in draws]
            for robust in (False, True)
        ]
        name = f"{rate:.0%} at {decibels} dB" if rate else "none"
        yield name, *(f"{np.mean(row):.1%} ({min(row):.1%})" for row in shares)


def _photos_in(folder: Path) -> dict[str, np.ndarray]:
    paths = sorted(folder.glob("*.png"))
    return {path.stem: np.array(Image.open(path).convert("L")) for path in paths}


def paper(folder: Path) -> Rows:
    """Loza's Table 6 at sigma 25, unclipped, on the pictures in the given folder."""
    photos = _photos_in(folder)
    yield "method", *photos, "mean"
    for method in ("omp", *ROBOMP, "auto"):

        def restore(clean: np.ndarray, seed: int, method: str = method) -> list[np.ndarray]:
            noisy = grainy(clean, 25, seed)
            return [denoise(noisy, method, sigma=None if method == "auto" else 25).image]

        scores = _mean_psnr(photos.values(), restore)[:, 0]
        yield f"`{method}`", *scores, scores.mean()


def _print_table(title: str | None, rows: Rows) -> None:
    print(f"\n### {title}\n")
    for place, row in enumerate(rows):
        cells = [f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row]
        print(f"| {' | '.join(cells)} |", flush=True)
        if not place:
            print("| --- " * len(cells) + "|")


def main() -> None:
    """Print the tables named on the command line."""
    parts = impulses, extremes, gaussian, colour, inpainting, failures, atoms, learning
    peers = bm3d_grey, bm3d_smooth, bm3d_colour, bm3d_time
    tables = {part.__name__: part for part in (*parts, qualities, *peers)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="*", choices=tables, default=tables, help="these tables")
    parser.add_argument("--images", type=Path, help="a folder of Loza's four images, as PNG")
    options = parser.parse_args()
    if options.images and not any(options.images.glob("*.png")):
        parser.error(f"{options.images} holds no PNG file")
    if options.images:
        _print_table(paper.__doc__, paper(options.images))
    if options.images and find_spec("bm3d"):
        _print_table(bm3d_folder.__doc__, bm3d_folder(options.images))
    for name in options.only:
        if tables[name] in peers and not find_spec("bm3d"):
            print(f"\nThe table {name} is left out, because the package bm3d is not installed.")
        else:
            _print_table(tables[name].__doc__, tables[name]())


if __name__ == "__main__":
    main()
