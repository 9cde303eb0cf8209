"""``robomp-lab repair``: mend the spikes, clicks, dropouts and gaps in a recording."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

import robomp_lab as rl
from robomp_lab.cli import options
from robomp_lab.cli.progress import progress_bar
from robomp_lab.data.files import read_recording, writers

_EXAMPLES = """
  robomp-lab repair ecg.csv --out mended.csv --plot mended.png
  robomp-lab repair record.flac --out clean.flac --list clicks.csv
  robomp-lab repair log.xlsx --columns voltage,current --sensitivity 0.5 \\
      --out mended.xlsx
  robomp-lab repair buoy.txt --nodata 99,999,MM --out mended.txt
  robomp-lab repair spectrum.csv --narrowest 8 --out mended.csv
  robomp-lab repair run.mat --variable trial.emg --max-run 200 --in-place"""
_READING = ["variable", "orientation", "header_rows", "index_columns", "empty_rows"]
_TEXT = ["delimiter", "decimal", "encoding"]
# A file of these kinds is known by its suffix. Text goes by many.
_BINARY = {".wav", ".flac", ".xlsx", ".xlsm", ".npy", ".npz", ".mat", ".h5", ".hdf5"}


def add_parser(subparsers: Any) -> None:
    """Add the command to the program's subparsers."""
    parser = options.add_command(
        subparsers,
        "repair",
        "mend spikes, clicks, dropouts and gaps in a recording",
        usage="FILE --out FILE",
        description="Find the damaged samples of a recording, and fill them and its gaps from "
        "their neighbours. The result is the same kind of file, in which only those samples have "
        "changed. A line for each column says what was done to it, or why it was left alone. An "
        "empty cell or NaN is a gap.",
        examples=_EXAMPLES,
        listing=False,
    )
    add = parser.add_argument
    add("file", metavar="FILE", help="WAV, FLAC, CSV or other text, .xlsx, .npy, .npz or .mat")
    where = parser.add_mutually_exclusive_group(required=True)
    where.add_argument("--out", "-o", type=Path, metavar="FILE", help="the mended file")
    where.add_argument("--in-place", action="store_true", help="replace FILE itself")
    add(
        "--columns",
        metavar="A,B",
        type=lambda text: text.split(","),
        help="the columns or channels to mend, by name or by position from 1, whatever they "
        "hold (default: all that hold a signal)",
    )
    add(
        "--sensitivity",
        type=float,
        default=1.0,
        metavar="S",
        help="above 1 finds smaller spikes, with more false alarms; 0 only fills gaps (default: 1)",
    )
    add(
        "--max-run",
        type=int,
        default=64,
        metavar="N",
        help="the most damaged samples in a row to look for (default: 64)",
    )
    add(
        "--nodata",
        action="extend",
        metavar="A,B",
        type=lambda text: text.split(","),
        help="codes or words that stand for a missing sample, as in --nodata=-9999,MM",
    )
    add(
        "--narrowest",
        type=float,
        metavar="N",
        help="no real peak is narrower than N samples at half its height, so remove those that are",
    )
    add("--list", type=Path, metavar="FILE", help="list what was mended, as .csv, .tsv or .xlsx")
    options.add_running_options(parser)
    options.add_reading_options(parser, "if FILE is ambiguous", _READING + _TEXT)
    parser.set_defaults(run=run)


@options.naming_flags
def run(args: argparse.Namespace) -> None:
    """Read the recording, mend it, and write it back."""
    from robomp_lab.signals import revise
    from robomp_lab.workflows.repairing import column_lines, run_table, summary

    out = _destination(args)
    recording = options.read(args, partial(read_recording, nodata=args.nodata or ()), args.file)
    with progress_bar("Repairing") as progress:
        result = rl.repair(
            recording.values,
            sensitivity=args.sensitivity,
            max_run=args.max_run,
            nodata=args.nodata,
            narrowest=args.narrowest,
            columns=range(len(recording.names)) if recording.chosen else None,
            n_threads=args.threads,
            progress=progress,
        )
    result = revise(recording.values, result, keep=recording.fixed)
    files: dict[Path | None, bytes] = {}
    if args.list:
        files[args.list] = writers.table_bytes(run_table(recording, result), args.list.suffix)
    if args.plot:
        from robomp_lab.cli.plots import plot_repair

        files[args.plot] = plot_repair(recording, result, args.plot.suffix)
    recording.save(result.signal, out)
    options.deliver(files)
    for line in (*column_lines(recording, result), summary(result)):
        options.tell(args, line)


def _destination(args: argparse.Namespace) -> Path:
    """Return where the result goes, if every output can and may be written."""
    source = Path(args.file).expanduser()
    out = args.out.expanduser() if args.out else source
    if args.out and out.exists() and source.exists() and out.samefile(source):
        raise ValueError(f"--out {args.out} is the input; choose another name, or use --in-place")
    suffixes = source.suffix.lower(), out.suffix.lower()
    if suffixes[0] != suffixes[1] and all(suffixes) and _BINARY & set(suffixes):
        raise ValueError(f"the result is the same kind of file, so end --out in {source.suffix}")
    options.check_destinations(args, {"list": writers.TABLE_SUFFIXES}, [source])
    writers.check_outputs(filter(None, [out, args.list, args.plot]))
    return out
