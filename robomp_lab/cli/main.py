"""The entry point of ``robomp-lab``."""

import argparse
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from importlib.metadata import version

from robomp_lab.core.compiled import jit

PROGRAM = "robomp-lab"
COMMANDS = (
    "serve",
    "lab",
    "export",
    "repair",
    "solve",
    "denoise",
    "classify",
    "sweep",
    "reproduce",
    "compile",
)

# The shell's convention: 128 plus the number of the signal.
INTERRUPTED = 130
PIPE_CLOSED = 141


def build_parser(commands: Sequence[str] = COMMANDS) -> argparse.ArgumentParser:
    """Return the argument parser, with a subparser for each of `commands`."""
    parser = argparse.ArgumentParser(
        prog=PROGRAM,
        description="Robust sparse coding: an interactive course, and its solver on your files.",
        epilog=f"With no command, {PROGRAM} serves the course. "
        f"'{PROGRAM} COMMAND --help' describes a command.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {version('robomp_lab')}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in commands:
        import_module(f"robomp_lab.cli.{command}").add_parser(subparsers)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    if not words or (words[0].startswith("-") and words[0] not in ("-h", "--help", "--version")):
        words.insert(0, "serve")
    try:
        # A command does not wait for the imports of the others.
        args = build_parser(words[:1] if words[0] in COMMANDS else COMMANDS).parse_args(words)
        with _announcing_compilation():
            args.run(args)
        sys.stdout.flush()
    except KeyboardInterrupt:
        print(f"\n{PROGRAM}: interrupted", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        # The reader (say, `head`) has what it wanted; Python's last flush must not complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except (ValueError, TypeError, OSError, MemoryError) as error:
        print(f"{PROGRAM}: error: {_one_line(error)}", file=sys.stderr)
        return 1
    return 0


@contextmanager
def _announcing_compilation() -> Iterator[None]:
    def say() -> None:
        from tqdm import tqdm

        # Through tqdm, so that a progress bar is drawn again below it.
        tqdm.write(f"{PROGRAM}: compiling fast code, once only; up to a minute.", sys.stderr)

    jit.listeners[:] = [say] if sys.stderr.isatty() else []
    try:
        yield
    finally:
        jit.listeners.clear()


def _one_line(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename is not None:
        return f"{error.filename}: {error.strerror}"
    text = " ".join(str(error).splitlines())
    return f"not enough memory. {text}".strip() if isinstance(error, MemoryError) else text
