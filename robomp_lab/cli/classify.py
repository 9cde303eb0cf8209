"""``robomp-lab classify``: recognise images from labelled examples."""

import argparse
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from robomp_lab.cli import options
from robomp_lab.cli.progress import progress_bar
from robomp_lab.core.checks import choice, whole
from robomp_lab.data.corruptions import CORRUPTIONS, corrupt_each
from robomp_lab.data.files import LabelledImages, held_out, read_image_set, writers
from robomp_lab.data.files.labelled import check_classes, prediction_table, sides
from robomp_lab.data.files.shared.wording import counted
from robomp_lab.estimators.class_scores import CLASS_SCORES

_EXAMPLES = """
  robomp-lab classify faces/ visitor.png another.jpg
  robomp-lab classify train.zip test.zip --size 24x21 --out predictions.csv
  robomp-lab classify faces/ masked/ --size 24x21 --class-score shared_scale
  robomp-lab classify faces.mat --train-share 0.3 --plot confusion.png
  robomp-lab classify faces/ --size 12x11 --corrupt salt_pepper_block:rate=0.3"""


def add_parser(subparsers: Any) -> None:
    """Add the command to the program's subparsers."""
    parser = options.add_command(
        subparsers,
        "classify",
        "recognise images from labelled examples, despite occlusion",
        usage="TRAIN [TEST ...] [--method M] [--sparsity K] [--out FILE]",
        description="Give each test image the class whose examples rebuild it best, and print "
        "the predictions as CSV. The images should be aligned, as cropped faces are. Where the "
        "test images are labelled too, the accuracy is reported.",
        examples=_EXAMPLES,
    )
    add = parser.add_argument
    add(
        "train",
        metavar="TRAIN",
        help="a folder or zip with a folder of images for each class, or a .mat with fea and gnd",
    )
    add(
        "test",
        nargs="*",
        metavar="TEST",
        help="images, folders or files like TRAIN (default: hold out part of TRAIN)",
    )
    options.add_common_options(parser, "cmp", "the predictions as .csv, .tsv or .xlsx")
    add("--sparsity", "-k", type=int, metavar="K", help="the most examples in a code (default: 5)")
    add(
        "--scheme",
        choices=("per_class", "joint"),
        default="per_class",
        help="a pursuit for each class (the default), or one over all",
    )
    add(
        "--class-score",
        choices=CLASS_SCORES,
        metavar="SCORE",
        help=f"one of {', '.join(CLASS_SCORES)}; the last is validated on TRAIN, and is worth a "
        "try against an occlusion of one shade (default: the method's own)",
    )
    add("--size", type=_size, metavar="HxW", help="resize the images; small ones are much quicker")
    add("--shape", type=_size, metavar="HxW", help="of the images in fea, if they are not square")
    add(
        "--skip",
        action="append",
        default=[],
        metavar="PATTERN",
        help="leave out files, as *.bak.png",
    )
    add("--train-share", type=float, metavar="S", help="of each class, with no TEST (default: 0.5)")
    add(
        "--corrupt",
        metavar="KIND:rate=R",
        help=f"spoil the test images first, with one of {', '.join(CORRUPTIONS)}",
    )
    add("--seed", type=int, default=0, metavar="N", help="of the split and the corruption")
    add("--residuals", type=Path, metavar="FILE", help="write every class's score for every image")
    parser.set_defaults(run=run)


def _size(text: str) -> tuple[int, int]:
    try:
        return sides(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


@options.naming_flags
def run(args: argparse.Namespace) -> None:
    """Read the images, classify them, and write the predictions."""
    method = options.parse_method(args.method)
    if args.test and args.train_share is not None:
        raise ValueError("--train-share splits TRAIN, so it cannot be given together with TEST")
    if args.corrupt or not args.test:
        whole("--seed", args.seed, 0)
    if args.size:
        whole("each side of --size", min(args.size), 1)
    formats = dict.fromkeys(["out", "residuals"], writers.TABLE_SUFFIXES)
    options.check_destinations(args, formats, [args.train, *args.test])
    train, test = _read_sets(args)
    writers.check_table_size(args.out, len(test.names))
    writers.check_table_size(args.residuals, len(test.names), 1 + len(set(train.labels)))
    if args.corrupt:
        kind, settings = options.split_settings(args.corrupt)
        if set(settings) != {"rate"}:
            raise ValueError(f"write --corrupt as in salt_pepper:rate=0.3, not {args.corrupt!r}")
        choice("the KIND of --corrupt", kind, CORRUPTIONS)
        spoilt, _ = corrupt_each(test.images, kind, settings["rate"], seed=args.seed)
        test = replace(test, images=spoilt)

    from robomp_lab.estimators import SparseRepresentationClassifier

    model = SparseRepresentationClassifier(
        method, args.sparsity, args.scheme, class_score=args.class_score, n_threads=args.threads
    )
    with progress_bar("Fitting") as progress:
        model.fit(train.X, train.labels, progress=progress)
    with progress_bar("Classifying") as progress:
        scores = model.class_residuals(test.X, progress=progress)
    table = prediction_table(test, model.classes_, scores)
    predicted = table["predicted"]
    files = {args.out: writers.table_bytes(table, args.out.suffix if args.out else "")}
    if args.residuals:
        by_class = {f"class {c}": s for c, s in zip(model.classes_, scores.T, strict=True)}
        by_class = {"file": test.names, **by_class}
        files[args.residuals] = writers.table_bytes(by_class, args.residuals.suffix)
    if args.plot:
        from robomp_lab.cli.plots import plot_classes

        files[args.plot] = plot_classes(test, model.classes_, scores, args.plot.suffix)
    options.deliver(files)

    text = f"{method.label}: classified {counted(len(predicted), 'image')} from "
    text += f"{counted(len(train.labels), 'example')} in {len(model.classes_)} classes"
    if model.scale_ is not None:
        text += f", at a shared scale of {model.scale_:.3g}"
    if total := np.isin(test.labels, model.classes_).sum():
        right = (predicted == test.labels).sum()
        text += f"; accuracy {right / total:.4f} ({right:,} of {total:,} with a known class)"
    options.tell(args, text)


def _read_sets(args: argparse.Namespace) -> tuple[LabelledImages, LabelledImages]:
    def read(path: str, size: tuple[int, int] | None) -> LabelledImages:
        with progress_bar("Reading") as progress:
            return read_image_set(
                path, size=size, shape=args.shape, skip=args.skip, progress=progress
            )

    train = options.read(args, partial(read, size=args.size), args.train)
    if not args.test:
        return held_out(train, 0.5 if args.train_share is None else args.train_share, args.seed)
    check_classes(train)
    parts = [options.read(args, read, path, train.images.shape[1:]) for path in args.test]
    names = [
        (path,) if part.names == (Path(path).name,) else part.names
        for path, part in zip(args.test, parts, strict=True)
    ]
    return train, LabelledImages(
        np.concatenate([part.images for part in parts]),
        np.concatenate([part.labels for part in parts]),
        tuple(name for group in names for name in group),
    )
