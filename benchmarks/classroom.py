"""A class on one server: ``python -m benchmarks.classroom [--students 30]``.

Starts ``robomp-lab serve`` on loopback. All the students open one lesson at the same moment; then
each moves a slider, waits for the plots, thinks for one to three seconds, and moves again. They
speak the page's own protocol without a browser, so the times are the server's share of the wait.
"""

import argparse
import random
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import psutil

from robomp_lab.core import warmup
from tests.browser_tools import Server
from tests.course_servers import Voila
from tests.student import Student

MOST_STUDENTS = 200
MOST_MOVES = 200
ANSWER_SECONDS = 60
ARRIVAL_SECONDS = 600
LEAVING_SECONDS = 30
THINKING_SECONDS = (1, 3)


@dataclass
class Record:
    """What the class met with."""

    page_seconds: list[float] = field(default_factory=list)
    move_seconds: list[float] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    kernel_bytes: list[int] = field(default_factory=list)
    total_bytes: int = 0
    cpu_seconds: list[float] = field(default_factory=list)


def move_sliders(student: Student, label: str, moves: int, seed: int, record: Record) -> None:
    """Move the slider called `label`, and time each move until its last change to a plot."""
    rng = random.Random(seed)
    widgets = student.widgets()
    plots = {key for key, state in widgets.items() if state["_model_module"] == "bqplot"}
    sliders = {s["description"]: key for key, s in widgets.items() if "step" in s and "min" in s}
    if label not in sliders:
        raise ValueError(f"--slider is {label!r}; this lesson has {sorted(sliders)}")
    key = sliders[label]
    slider = widgets[key]
    steps = round((slider["max"] - slider["min"]) / slider["step"])
    values = [slider["min"] + step * slider["step"] for step in range(steps + 1)]
    if "base" in slider:
        values = [slider["base"] ** value for value in values]
    value = slider["value"]

    def redraws(seconds: float):
        for message in student.messages(seconds):
            if message.kind == "error" or "robomp-error" in str(message.content):
                record.errors.append(str(message.content)[:200])
            if message.content.get("comm_id") in plots:
                yield time.perf_counter()

    list(redraws(rng.uniform(0, THINKING_SECONDS[1])))
    for _ in range(moves):
        value = rng.choice([other for other in values if abs(other - value) > 1e-9])
        started = time.perf_counter()
        student.set(key, value=value)
        first = next(redraws(ANSWER_SECONDS), None)
        if first is None:
            raise TimeoutError(f"no plot changed within {ANSWER_SECONDS} s")
        record.move_seconds.append(max([first, *redraws(rng.uniform(*THINKING_SECONDS))]) - started)


def hold_class(server: Server, args: argparse.Namespace) -> Record:
    """Take every student through the lesson, and measure the server while all are in."""
    record = Record()

    def measure() -> None:
        kernels = server.kernels()
        everything = [server.process, *kernels]
        record.cpu_seconds.append(sum(sum(process.cpu_times()[:2]) for process in everything))
        record.kernel_bytes = [kernel.memory_info().rss for kernel in kernels]
        # PSS counts shared libraries once; where a system lacks it, RSS is an upper bound.
        usage = [process.memory_full_info() for process in everything]
        record.total_bytes = sum(getattr(each, "pss", each.rss) for each in usage)

    together = threading.Barrier(args.students, action=measure, timeout=ARRIVAL_SECONDS)

    def attend(seed: int) -> None:
        started = time.perf_counter()
        try:
            with Student(server, args.lesson) as student:
                student.widgets()
                record.page_seconds.append(time.perf_counter() - started)
                together.wait()
                move_sliders(student, args.slider, args.moves, seed, record)
                together.wait()
        except Exception as error:
            record.errors.append(repr(error))
            together.abort()

    with ThreadPoolExecutor(args.students) as pool:
        list(pool.map(attend, range(args.students)))
    return record


def spread(seconds: list[float], unit: str) -> str:
    """Format the median, the 95th percentile and the worst."""
    factor, digits = (1000, 0) if unit == "ms" else (1, 1)
    figures = factor * np.percentile(seconds, [50, 95, 100])
    return " / ".join(f"{figure:.{digits}f}" for figure in figures) + f" {unit}"


def main() -> None:
    """Run the benchmark and print its table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--students", type=int, default=30)
    parser.add_argument("--moves", type=int, default=20, help="for each student")
    parser.add_argument("--lesson", default="03-playground")
    parser.add_argument("--slider", default="Rate", help="its label")
    args = parser.parse_args()
    if not (1 <= args.students <= MOST_STUDENTS and 1 <= args.moves <= MOST_MOVES):
        parser.error(f"use 1 to {MOST_STUDENTS} students and 1 to {MOST_MOVES} moves")

    warmup.precompile()
    with (
        tempfile.TemporaryDirectory() as scratch,
        Voila("--token", "--max-students", args.students, scratch=Path(scratch)) as server,
    ):
        record = hold_class(server, args)
        _, left = psutil.wait_procs(server.kernels(), timeout=LEAVING_SECONDS)
        record.errors += [line for line in server.log.splitlines() if "Traceback" in line]
    if len(record.cpu_seconds) < 2:
        raise SystemExit("The class broke up:\n" + "\n".join(sorted(set(record.errors))))

    moves = len(record.move_seconds)
    arrived, finished = record.cpu_seconds
    rows = {
        "Page ready, all at once (median / 95% / worst)": spread(record.page_seconds, "s"),
        f"Slider to plot data, {moves} moves (same)": spread(record.move_seconds, "ms"),
        "Processor time for each page": f"{arrived / args.students:.1f} s",
        "Processor time for each move": f"{1000 * (finished - arrived) / moves:.0f} ms",
        "Largest kernel (resident)": f"{max(record.kernel_bytes) / 1e6:.0f} MB",
        "Server and all kernels (shared pages counted once)": f"{record.total_bytes / 1e9:.1f} GB",
        "Errors": len(record.errors),
        "Kernels left afterwards": len(left),
    }
    print(f"| {args.students} students, {args.lesson}, {psutil.cpu_count()} cores | measured |")
    print("| --- | --- |")
    for name, figure in rows.items():
        print(f"| {name} | {figure} |")
    if record.errors or left:
        raise SystemExit("\n".join(sorted(set(record.errors))) or "Kernels were left running.")


if __name__ == "__main__":
    main()
