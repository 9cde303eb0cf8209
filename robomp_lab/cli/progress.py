"""A progress bar for the terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[float], None]]:
    """Give a ``progress(fraction)`` callback that draws a bar on standard error.

    Nothing is drawn unless standard error is a terminal, and the bar is wiped at the end.
    """
    from tqdm import tqdm

    with tqdm(
        total=1.0,
        desc=description,
        bar_format="{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}",
        file=sys.stderr,
        disable=None,
        leave=False,
        dynamic_ncols=True,
        miniters=0,
    ) as bar:

        def progress(fraction: float) -> None:
            bar.update(min(fraction, 1.0) - bar.n)

        yield progress
