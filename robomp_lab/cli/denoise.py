"""``robomp-lab denoise``: remove noise and impulses from an image file."""

import argparse
import io
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from robomp_lab.cli import options

if TYPE_CHECKING:
    from robomp_lab.imaging import Denoised

_EXAMPLES = """
  robomp-lab denoise noisy.png --out clean.png
  robomp-lab denoise scan.tif --out clean.tif --weights trust.png --plot both.png
  robomp-lab denoise old.jpg --mask scratches.png --out mended.png
  robomp-lab denoise noisy.png --method omp --sigma 25 --reference original.png \\
      --out clean.png"""
_READING = ["page", "variable", "header_rows", "index_columns", "delimiter", "decimal", "encoding"]


def add_parser(subparsers: Any) -> None:
    """Add the command to the program's subparsers."""
    parser = options.add_command(
        subparsers,
        "denoise",
        "remove noise and impulses from an image",
        usage="IMAGE [--method M] [--sigma S] [--out FILE]",
        description="Remove Gaussian noise and impulses from an image, and fill in its known bad "
        "pixels. The result keeps the image's depth, colour and transparency. The default method "
        "finds the impulses and the noise level itself; any other is the papers' patch denoiser, "
        "for noise without impulses.",
        examples=_EXAMPLES,
    )
    add = parser.add_argument
    add("image", metavar="IMAGE", help="PNG, JPEG, TIFF or PGM, or an array; NaN is a bad pixel")
    options.add_common_options(
        parser, "auto", "an image, .npy, .npz, .mat or .csv (default: PNG on standard output)"
    )
    add("--sigma", type=float, metavar="S", help="in the image's units (default: estimated)")
    add("--mask", metavar="FILE", help="an image that is white, or an array that is 1, where bad")
    add("--weights", type=Path, metavar="FILE", help="write each pixel's weight; impulses get 0")
    add("--reference", metavar="FILE", help="the clean image, to report the PSNR")
    add("--dictionary", metavar="FILE", help="square patches as columns, or the word learned")
    add("--stride", type=int, metavar="N", help="the step between patches; larger is quicker")
    add("--colour", default="auto", metavar="MODE", help="auto, channels, opponent or quaternion")
    options.add_reading_options(parser, "if IMAGE is ambiguous", _READING)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    """Read the image, denoise it, and write the results."""
    from robomp_lab.cli.progress import progress_bar
    from robomp_lab.data.files import read_dictionary, read_image, writers
    from robomp_lab.imaging import denoise

    method = options.parse_method(args.method)
    formats = (*writers.PICTURE_SUFFIXES, *writers.ARRAY_SUFFIXES, ".csv")
    inputs = [args.image, args.mask, args.reference, args.dictionary]
    options.check_destinations(args, dict.fromkeys(["out", "weights"], formats), inputs)
    picture = options.read(args, read_image, args.image)
    if args.out is None and sys.stdout.isatty():
        raise ValueError("name the result with --out FILE, or redirect standard output")
    pixels = picture.pixels
    suffix = (args.out and args.out.suffix.lower()) or writers.usual_image_suffix(pixels)
    weights_suffix = (args.weights and args.weights.suffix.lower()) or ".png"
    # A corner of the input shows, before the work, whether the formats can hold the results.
    corner = np.s_[:1, :1]
    opacity = None if picture.alpha is None else picture.alpha[corner]
    _content("image", pixels[corner], suffix, opacity)
    _weights_content(np.ones(pixels[corner].shape, np.float32), weights_suffix)

    bad = picture.missing
    if args.mask:
        bad |= _companion(args, "--mask", args.mask, pixels, mask=True)
        options.tell(args, f"note: the mask marks {bad.mean():.1%} of the pixels as bad")
    reference = args.reference and _companion(args, "--reference", args.reference, pixels)
    atoms = args.dictionary
    if atoms not in (None, "learned"):
        atoms = options.read(args, read_dictionary, atoms, role="side").values
    with progress_bar("Denoising") as progress:
        result = denoise(
            pixels,
            method,
            sigma=args.sigma,
            mask=bad if bad.any() else None,
            dictionary=atoms,
            stride=args.stride,
            colour=args.colour,
            n_threads=args.threads,
            progress=progress,
        )
    clean = result.to_dtype()
    files = {args.out: _content("image", clean, suffix, picture.alpha)}
    if args.weights:
        files[args.weights] = _weights_content(result.weights, weights_suffix)
    if args.plot:
        from robomp_lab.cli.plots import plot_denoised

        files[args.plot] = plot_denoised(pixels, clean, result.weights, args.plot.suffix)
    options.deliver(files)
    options.tell(args, f"{method.label}: {_summary(result, args.sigma is None)}")
    if args.reference:
        options.tell(args, _gain(reference, np.nan_to_num(pixels), clean))


def _companion(
    args: argparse.Namespace, flag: str, path: str, pixels: np.ndarray, mask: bool = False
) -> np.ndarray:
    """Read an image that must match `pixels`."""
    from robomp_lab.data.files import read_image
    from robomp_lab.data.files.source import dimensions

    picture = options.read(args, read_image, path, role="side")
    values, shape = (picture.marked, pixels.shape[:2]) if mask else (picture.pixels, pixels.shape)
    if values.shape != shape:
        found = dimensions(values.shape)
        raise ValueError(f"{flag} {path} is {found}, but the image is {dimensions(shape)}")
    return values


def _content(name: str, values: np.ndarray, suffix: str, alpha: np.ndarray | None = None) -> bytes:
    from robomp_lab.data.files import writers

    if suffix in writers.ARRAY_SUFFIXES:
        return writers.array_bytes({name: values}, suffix)
    if suffix != ".csv":
        return writers.image_bytes(values, suffix, alpha)
    if values.ndim > 2:
        raise ValueError("a colour image cannot be saved as CSV; use .png, .tif, .npy or .mat")
    np.savetxt(stream := io.BytesIO(), values, "%.17g", ",")
    return stream.getvalue()


def _weights_content(weights: np.ndarray, suffix: str) -> bytes:
    from robomp_lab.data.files import writers

    if suffix in writers.PICTURE_SUFFIXES and not suffix.startswith(".tif"):
        weights = np.rint(255 * weights).astype(np.uint8)
    return _content("weights", weights, suffix)


def _summary(result: "Denoised", estimated: bool) -> str:
    text = f"sigma {result.sigma:.4g}{' (estimated)' * estimated}"
    if result.impulse_kind == "none":
        return text
    kind = result.impulse_kind.replace("salt_", "salt and ").replace("_", "-")
    return f"{text}; {result.impulse_share:.1%} of the values were impulses, mostly {kind}"


def _gain(reference: np.ndarray, before: np.ndarray, after: np.ndarray) -> str:
    from robomp_lab.data.corruptions import white_level
    from robomp_lab.imaging import psnr

    scores = [psnr(reference, image, peak=white_level(reference)) for image in (before, after)]
    return "PSNR: {:.2f} dB before, {:.2f} dB after".format(*scores)
