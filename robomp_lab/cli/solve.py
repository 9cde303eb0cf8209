"""``robomp-lab solve``: code the signals of one file in the dictionary of another."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from robomp_lab.cli import options
from robomp_lab.cli.progress import progress_bar
from robomp_lab.core.api import IRLS_TOL, encode
from robomp_lab.data.dictionaries import DICTIONARIES, PEAK_SHAPES, by_name, peak_grid, peaks
from robomp_lab.data.files import Dictionary, Signals, read_dictionary, read_signals, writers
from robomp_lab.data.files.shared import limits
from robomp_lab.data.files.shared.wording import counted
from robomp_lab.workflows.coding import OUTLIER_WEIGHT, Report, table_shape

_EXAMPLES = """
  robomp-lab solve atoms.csv signal.csv
  robomp-lab solve atoms.npy signals.xlsx --method tukey:c=3 --sparsity 10 \\
      --out coefficients.csv --weights weights.csv --plot fit.png
  robomp-lab solve dct tones.csv --window 256 --nonzero --out codes.csv
  robomp-lab solve peaks spectrum.csv --widths 6 12 --positive --intercept --nonzero
  robomp-lab solve data.mat data.mat --dictionary-variable A \\
      --signal-variable b --out results.mat"""
_BUILT_IN = (*DICTIONARIES, "peaks")
_READING = ["variable", "columns", "orientation", "header_rows", "index_columns"]
_TEXT = ["delimiter", "decimal", "encoding"]


def add_parser(subparsers: Any) -> None:
    """Add the command to the program's subparsers."""
    parser = options.add_command(
        subparsers,
        "solve",
        "write signals as a few atoms of a dictionary, ignoring outliers",
        usage="DICTIONARY SIGNAL [--method M] [--sparsity K] [--out FILE]",
        description="Write each signal as a combination of a few atoms, and print the "
        "coefficients as CSV. Files may be CSV or other text, .xlsx, .npy, .npz or .mat, real or "
        "complex. An empty cell or NaN in a signal hides that sample. To clean a recording, use "
        "'robomp-lab repair' instead: a few atoms cannot draw its sharp peaks, which would pass "
        "for outliers here.",
        examples=_EXAMPLES,
    )
    add = parser.add_argument
    add(
        "dictionary",
        metavar="DICTIONARY",
        help=f"a file with an atom in each column, or one of {', '.join(_BUILT_IN)}",
    )
    add("signal", metavar="SIGNAL", help="a file of one or more signals, as rows or as columns")
    options.add_common_options(
        parser,
        "auto",
        "the coefficients as .csv, .tsv, .xlsx or .npy, or all results as .npz or .mat",
    )
    add("--sparsity", "-k", type=int, metavar="K", help="the most atoms, or groups, to use")
    add("--max-residual", type=float, metavar="R", help="stop once the residual's norm is this")
    add("--weights", type=Path, metavar="FILE", help="write each sample's weight; outliers get 0")
    add("--reconstruction", type=Path, metavar="FILE", help="write the fitted signals")
    add("--nonzero", action="store_true", help="list only the atoms in use")
    add("--intercept", action="store_true", help="fit a constant too, as the last atom")
    add("--positive", action="store_true", help="allow no negative coefficient but the intercept")
    add("--sample-weight", metavar="FILE", help="how much each sample counts; 0 hides it")
    blocks = parser.add_mutually_exclusive_group()
    blocks.add_argument("--groups", metavar="FILE", help="a block number for each atom")
    blocks.add_argument("--block-size", type=int, metavar="N", help="group each N atoms in a row")
    add("--window", type=int, metavar="N", help="give a code for each N samples of a long signal")
    add("--atoms", type=int, metavar="N", help="of a built-in dictionary (default: the samples)")
    add("--irls-tol", type=float, default=IRLS_TOL, metavar="T", help="(default: %(default)g)")
    add = parser.add_argument_group("if DICTIONARY is peaks").add_argument
    add("--widths", type=float, nargs="+", metavar="W", help="at half the height, in samples")
    add("--spacing", type=float, metavar="S", help="samples between two centres (default: 1)")
    add("--peak-shape", choices=PEAK_SHAPES, help="(default: gaussian)")
    for role, names in (("dictionary", _READING), ("signal", [*_READING, "empty_rows"])):
        options.add_reading_options(parser, f"if {role.upper()} is ambiguous", names + _TEXT, role)
    parser.set_defaults(run=run)


@options.naming_flags
def run(args: argparse.Namespace) -> None:
    """Read the files, solve, and write the results."""
    method = options.parse_method(args.method)
    if method.needs_bound and args.sparsity is None and args.max_residual is None:
        raise ValueError(
            f"{method.name} needs --sparsity or --max-residual to know when to stop; "
            "--method auto chooses the sparsity itself"
        )
    outputs = {"out": "coef", "weights": "weights", "reconstruction": "reconstruction"}
    options.check_destinations(
        args,
        dict.fromkeys(outputs, writers.TABLE_SUFFIXES + writers.ARRAY_SUFFIXES),
        [args.dictionary, args.signal, args.sample_weight, args.groups],
    )
    dictionary, signals = _read_problem(args)
    m, n = dictionary.values.shape[:2]
    groups = _groups(args, n)
    given = _side_file(args, args.sample_weight, m, len(signals.names), "--sample-weight")
    weight = ~signals.hidden * (1.0 if given is None else given)
    if args.intercept:
        dictionary = _with_constant(dictionary)
        groups = None if groups is None else np.append(groups, groups.max() + 1)
    for option, quantity in outputs.items():
        rows, columns = table_shape(dictionary, signals, quantity)
        unknown = args.nonzero and quantity == "coef"  # until the atoms have been picked
        writers.check_table_size(getattr(args, option), 0 if unknown else rows, columns)
    with progress_bar("Solving") as progress:
        codes = encode(
            dictionary.values,
            signals.values,
            method=method,
            sparsity=args.sparsity,
            max_residual=args.max_residual,
            sample_weight=None if np.all(weight == 1) else weight,
            groups=groups,
            fixed=[n] if args.intercept else None,
            irls_tol=args.irls_tol,
            positive=args.positive,
            n_threads=args.threads,
            progress=progress,
        )
    report = Report(dictionary, signals, codes, weight == 0)
    files = {
        path: _content(report, quantity, path, args.nonzero)
        for option, quantity in outputs.items()
        if (path := getattr(args, option)) or option == "out"
    }
    if args.plot:
        from robomp_lab.cli.plots import plot_fit

        files[args.plot] = plot_fit(report, method, args.plot.suffix)
    options.deliver(files)
    options.tell(args, f"{method.label}: {_summary(report, method.robust)}")


def _read_problem(args: argparse.Namespace) -> tuple[Dictionary, Signals]:
    name = None if Path(args.dictionary).is_file() else args.dictionary.lower()
    if name != "peaks" and (args.widths or args.spacing or args.peak_shape):
        raise ValueError("--widths, --spacing and --peak-shape are for the dictionary 'peaks'")
    if name in _BUILT_IN:
        signals = options.read(args, read_signals, args.signal, role="signal")
        signals = signals if args.window is None else signals.windows(args.window)
        m = signals.values.shape[1]
        if name == "peaks":
            return _peaks(args, m), signals
        n = m if args.atoms is None else args.atoms
        what = f"a dictionary for a --window of {m:,} samples with {n:,} --atoms"
        limits.LOCAL.check("values", m * n, what)
        try:
            return Dictionary(by_name(name, m, n)), signals
        except ValueError as error:
            raise ValueError(f"{error} (--window sets m, and --atoms sets n)") from None
    if args.atoms is not None:
        raise ValueError("--atoms is for a built-in dictionary; --dictionary-columns picks atoms")
    dictionary = options.read(args, read_dictionary, args.dictionary, role="dictionary")
    shape = dictionary.values.shape
    if args.window is not None:
        if args.window != shape[0]:
            raise ValueError(f"--window is {args.window}, but the atoms have {shape[0]} samples")
        signals = options.read(args, read_signals, args.signal, role="signal")
        return dictionary, signals.windows(args.window)
    return dictionary, options.read(args, read_signals, args.signal, shape, role="signal")


def _peaks(args: argparse.Namespace, m: int) -> Dictionary:
    if not args.widths or args.atoms is not None:
        raise ValueError("peaks needs --widths, such as --widths 6 12, and takes no --atoms")
    spacing = 1.0 if args.spacing is None else args.spacing
    count = len(args.widths) * m / spacing if spacing > 0 else 0
    what = f"a dictionary of {count:,.0f} peaks for a --window of {m:,} samples at this --spacing"
    limits.LOCAL.check("values", int(m * count), what)
    atoms = peaks(m, args.widths, spacing=spacing, shape=args.peak_shape or "gaussian")
    grid = zip(*peak_grid(m, args.widths, spacing), strict=True)
    return Dictionary(atoms, tuple(f"at {centre:g}; width {width:g}" for centre, width in grid))


def _side_file(
    args: argparse.Namespace, path: str | None, length: int, rows: int, flag: str
) -> np.ndarray | None:
    """Read one vector of `length`, or one for each of `rows` signals."""
    if path is None:
        return None
    try:
        values = options.read(args, read_signals, path, (length,), role="side").values
    except ValueError as error:
        raise ValueError(f"{flag}: {error}") from None
    if len(values) not in (1, rows) or np.isnan(values).any():
        each = f", or that many for each of the {rows} signals" if rows > 1 else ""
        raise ValueError(f"{flag}: {path} must hold {length} numbers with none missing{each}")
    return values


def _groups(args: argparse.Namespace, n: int) -> np.ndarray | None:
    if args.block_size is None:
        labels = _side_file(args, args.groups, n, 1, "--groups")
        return None if labels is None else labels[0]
    return np.arange(n) // args.block_size


def _with_constant(dictionary: Dictionary) -> Dictionary:
    atoms = dictionary.values
    constant = np.zeros_like(atoms[:, :1])
    np.atleast_3d(constant)[..., 0] = 1
    names = (*(dictionary.names or [""] * atoms.shape[1]), "intercept")
    return replace(dictionary, values=np.concatenate([atoms, constant], axis=1), names=names)


def _content(report: Report, quantity: str, path: Path | None, nonzero: bool) -> bytes:
    suffix = path.suffix.lower() if path else ""
    if suffix in writers.ARRAY_SUFFIXES:
        arrays = report.arrays()
        return writers.array_bytes(
            arrays if quantity == "coef" else {quantity: arrays[quantity]}, suffix
        )
    table = report.table(quantity)
    if nonzero and quantity == "coef":
        table = {name: column[report.used.any(axis=0)] for name, column in table.items()}
    return writers.table_bytes(table, suffix)


def _summary(report: Report, robust: bool) -> str:
    atoms, codes = report.used.sum(axis=1), report.codes
    if len(atoms) == 1:
        text = f"{counted(atoms[0], 'atom')}, residual scale {codes.scale[0]:.3g}"
        text += f", stopped by {codes.stop_reason[0]}"
    else:
        text = f"{counted(len(atoms), 'signal')}, {atoms.mean():.3g} atoms on average"
    if robust:
        samples = counted(int((~report.hidden).sum()), "sample")
        text += f"; {report.outliers().sum():,} of {samples} have weight below {OUTLIER_WEIGHT}"
    return text
