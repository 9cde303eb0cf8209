"""``robomp-lab export``: the course as plain files, for any web space."""

import argparse
import os
import signal
from pathlib import Path

from robomp_lab.cli.progress import progress_bar
from robomp_lab.core import warmup
from robomp_lab.data.files.shared.wording import counted
from robomp_lab.server.course import course_folder
from robomp_lab.widgets.exporting.exportable import STATES, checked_address


def add_parser(subparsers: argparse._SubParsersAction) -> None:
    """Add the ``export`` command."""
    parser = subparsers.add_parser(
        "export",
        help="write the course as a site that needs no server",
        description="Write the course as plain files, whose figures replay what Python computed. "
        "Open index.html, or put the folder on any web space. Ctrl-C, or a cell that fails, "
        "leaves an earlier export as it was.",
    )
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="where to write the site")
    parser.add_argument(
        "--notebooks", type=Path, metavar="DIR", help="export this folder, not the course"
    )
    parser.add_argument(
        "--live",
        metavar="URL",
        help="link what needs Python to the same lesson there: a server, or the index on Binder",
    )
    parser.add_argument(
        "--states",
        type=int,
        default=STATES,
        metavar="N",
        help="about how many states to record of a figure that does not say (default: %(default)s)",
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    """Export, and say how many figures respond in full."""
    live = checked_address("--live", args.live)
    if args.states < 1:
        raise ValueError(f"--states must be at least 1; got {args.states}")
    from robomp_lab.server.launch import BLAS_THREADS, check_libraries

    check_libraries()
    from robomp_lab.server.export.site import export_site

    os.environ.update(dict.fromkeys(BLAS_THREADS, "1"))  # each core has a kernel
    if args.notebooks is None and not warmup.ready():
        warmup.precompile()  # once, and not in every kernel
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    with progress_bar("Exporting") as progress:
        source = args.notebooks or course_folder()
        found = export_site(source, args.folder, states=args.states, live=live, progress=progress)
    limits = [limit for figures in found.values() for limit in figures]
    print(f"Exported {counted(len(found), 'notebook')}. Open {args.folder / 'index.html'}")
    if limits:
        print(f"Figures that respond with all their controls: {limits.count('')} of {len(limits)}.")
