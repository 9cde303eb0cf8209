"""Time rivals in turns, so that a busy machine slows them alike."""

import time
from statistics import median


def race(contenders, rounds, summary=median):
    """Run each of `contenders` once to warm up, then `rounds` times in turn.

    Return each one's seconds, as the `summary` of its rounds, and its result.
    """
    results = {name: run() for name, run in contenders.items()}
    seconds = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, run in contenders.items():
            time.sleep(0.1)  # lets the last one's spinning threads fall asleep
            start = time.perf_counter()
            run()
            seconds[name].append(time.perf_counter() - start)
    return {name: summary(times) for name, times in seconds.items()}, results


def duration(seconds):
    """Format a time to three digits."""
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def table(heading, rows):
    """Print a Markdown table, a row at a time."""
    print(f"\n| {' | '.join(heading)} |\n|{' --- |' * len(heading)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
