"""``robomp-lab compile``: compile every kernel ahead of need."""

import argparse
from typing import Any


def add_parser(subparsers: Any) -> None:
    """Add the command to the program's subparsers."""
    parser = subparsers.add_parser(
        "compile",
        help="compile the fast solver now, instead of on first use",
        description="Compile the solver, the repair and the denoiser into your cache folder, or "
        "under NUMBA_CACHE_DIR if that is set. It happens by itself on first use.",
    )
    parser.add_argument("--background", action="store_true", help=argparse.SUPPRESS)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    """Compile the solver first, since more pages wait for it."""
    import numpy as np

    from robomp_lab.core import warmup
    from robomp_lab.core.compiled.cache import cache_folder

    if args.background:
        warmup.follow_parent()
    warmup.precompile()

    from robomp_lab.imaging import denoise
    from robomp_lab.signals import repair

    t = np.arange(20_000)  # a long recording has a kernel more
    repair(np.sin(t / 9) + 4 * (t == 100))
    image = np.tile(np.linspace(50.0, 200.0, 32), (32, 1))
    image[3::5, 2::7] = 255
    for method in ("auto", "omp", "tukey"):
        denoise(image, method, sigma=10)
    denoise(image, quality="best")
    print(f"The compiled code is in {cache_folder()}")
