"""``robomp-lab sweep``: compare methods over a grid of synthetic problems."""

import argparse
import re
from dataclasses import fields, replace
from decimal import Decimal
from pathlib import Path
from typing import Any

from robomp_lab.cli import options
from robomp_lab.cli.progress import progress_bar
from robomp_lab.core.checks import choice
from robomp_lab.data.files.writers import (
    TABLE_SUFFIXES,
    check_outputs,
    check_table_size,
    table_bytes,
)
from robomp_lab.data.noise import Stack, from_dict
from robomp_lab.data.problems import PROTOCOLS, Synthetic

_EXAMPLE = """example:
  robomp-lab sweep --problem loza --noise gaussian:sigma=0.01+missing --vary rate=0:0.5:0.1 \\
      --methods omp tukey:c=3 auto --trials 100 --store run.jsonl --plot run.png"""
_MOST_VALUES = 10_000


def add_parser(subparsers: Any) -> None:
    """Add the command to the program's subparsers."""
    parser = subparsers.add_parser(
        "sweep",
        help="compare methods over a grid of synthetic problems",
        description="Run problem x noise x parameters x methods x trials, and write a tidy table "
        "of\nmeans with 95% intervals. Every method sees the same draws.",
        epilog=_EXAMPLE,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    several: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    parser.add_argument(
        "--problem",
        metavar="PROBLEM",
        help="synthetic (the default), loza, zhang, wang, wang-blocks or wang-quaternions, with "
        "any changes, as in synthetic:m=64,n=256,sparsity=4,dictionary=dct2",
        **several,
    )
    parser.add_argument(
        "--noise",
        metavar="NOISE",
        help="none (the default), gaussian, gaussian-snr, laplacian, student, chi-squared, "
        "exponential, missing, impulses, bit-errors or outliers, with any settings; + stacks them",
        **several,
    )
    parser.add_argument(
        "--vary",
        metavar="NAME=VALUES",
        help="a setting of the problem, the noise or a method, or K (the sparsity that methods "
        "are told), with values A,B,C or FIRST:LAST:STEP",
        **several,
    )
    parser.add_argument(
        "--methods", metavar="METHOD", help="such as tukey:c=3 (default: omp tukey auto)", **several
    )
    parser.add_argument(
        "--metric",
        choices=("error", "absolute_error", "found", "success", "seconds"),
        metavar="METRIC",
        help="any of %(choices)s (default: error, which is relative)",
        **several,
    )
    parser.add_argument("--trials", type=int, default=20, help="repetitions (default: 20)")
    parser.add_argument("--seed", type=int, default=0, help="selects the draws (default: 0)")
    parser.add_argument("--irls-tol", type=float, default=1e-6, help="(default: 1e-6)")
    parser.add_argument("--out", type=Path, help="a .csv, .tsv or .xlsx file (default: print CSV)")
    parser.add_argument("--plot", type=Path, help="a .png, .svg or .pdf file")
    parser.add_argument("--log", action="store_true", help="plot on a logarithmic axis")
    parser.add_argument("--store", type=Path, help="a file that keeps trials, to resume from")
    add_worker_options(parser)
    parser.set_defaults(run=run)


def add_worker_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that say where trials run."""
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--jobs", type=int, default=-1, metavar="N", help="local workers (default: one per core)"
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")


def run(args: argparse.Namespace) -> None:
    """Run the sweep and write its table."""
    import pandas as pd

    from robomp_lab import experiments

    sweep = _declare(args)
    options.check_destinations(args, {"out": TABLE_SUFFIXES}, [])
    check_outputs(filter(None, [args.out, args.plot, args.store]))
    metrics = dict.fromkeys(args.metric or ["error"])
    check_table_size(args.out, len(sweep.cases()) * len(sweep.methods) * len(metrics))
    with progress_bar("Sweeping") as progress:
        results = experiments.run(
            sweep, store=args.store, n_jobs=args.jobs, scheduler=args.scheduler, progress=progress
        )
    table = pd.concat([results.table(name).assign(metric=name) for name in metrics])
    table.insert(len(results.cases[0]) + 1, "metric", table.pop("metric"))
    files = {args.out: table_bytes(table, args.out.suffix if args.out else ".csv")}
    if args.plot:
        files[args.plot] = _plot(sweep, table, args.plot.suffix.lower()[1:], args.log)
    options.deliver(files)


def _declare(args: argparse.Namespace) -> Any:
    from robomp_lab.experiments import Sweep

    def labelled(items: dict[str, Any]) -> Any:
        return items if len(items) > 1 else next(iter(items.values()))

    methods = {
        text: options.parse_method(text) for text in args.methods or ["omp", "tukey", "auto"]
    }
    vary = dict(map(_axis, args.vary))
    if len(vary) < len(args.vary):
        raise ValueError(f"--vary names a setting twice: {' '.join(args.vary)}")
    return Sweep(
        labelled({text: _problem(text) for text in args.problem or ["synthetic"]}),
        labelled({text: _noise(text) for text in args.noise or ["none"]}),
        methods=methods,
        vary=vary,
        trials=args.trials,
        seed=args.seed,
        irls_tol=args.irls_tol,
    )


def _problem(text: str) -> Any:
    name, settings = options.split_settings(text)
    recipes = {"synthetic": Synthetic(), **PROTOCOLS}
    for setting in settings:
        choice("a setting of --problem", setting, [f.name for f in fields(Synthetic)])
    return replace(recipes[choice("--problem", name, recipes)], **settings)


def _noise(text: str) -> Any:
    # A plus before a digit belongs to a number, as in 1e+3.
    layers = [] if text == "none" else map(options.split_settings, re.split(r"\+(?![\d.])", text))
    return Stack(tuple(from_dict({**settings, "kind": kind}) for kind, settings in layers))


def _axis(text: str) -> tuple[str, list[Any]]:
    name, _, values = text.partition("=")
    advice = f"cannot read --vary {text!r}; write it as NAME=A,B,C or NAME=FIRST:LAST:STEP"
    if not values:
        raise ValueError(advice)
    if ":" not in values:
        return name, [options.parse_value(value) for value in values.split(",")]
    try:
        first, last, step = map(Decimal, values.split(":"))  # exact, so that LAST is reached
        count = int((last - first) // step) + 1
    except (ValueError, ArithmeticError):
        raise ValueError(advice) from None
    if not 1 <= count <= _MOST_VALUES:
        raise ValueError(f"--vary {text!r} must give 1 to {_MOST_VALUES} values; check its step")
    return name, [options.parse_value(str(first + index * step)) for index in range(count)]


def _plot(sweep: Any, table: Any, file_format: str, log: bool) -> bytes:
    """Plot over the last thing that varies, with a chart for each combination of the others."""
    from robomp_lab.experiments.plots import plot
    from robomp_lab.experiments.results import name_panels

    *others, x = list(sweep.cases()[0]) or [""]
    table = table.assign(x=table.get(x, ""), panel=name_panels(table, others))
    styles = {label: (label, c.method.colour) for label, c in sweep.methods.items()}
    return plot(table, styles, x, log=log, file_format=file_format)
