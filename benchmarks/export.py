"""The exported course beside the served one: ``python -m benchmarks.export FOLDER [LESSON ...]``.

FOLDER holds an export, which a static host on loopback sends compressed. Chromium opens the two
pages of each lesson in turns, each with an empty cache, and then steps the first slider of every
figure and sandbox in which one works. Times are taken inside the page, as in `dashboards`.
"""

import argparse
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

from playwright.sync_api import sync_playwright

from benchmarks.dashboards import repaint
from robomp_lab.core import warmup
from robomp_lab.dashboards.course import LESSONS
from tests.support.browser_tools import Tab, wait_until
from tests.support.chromium import launch_chromium
from tests.support.course_servers import Voila
from tests.support.exports import static_host

# Notes the first frame at which the page has stopped loading, and its first figure is drawn.
RESPONDS = """(function look() {
  const drawn = document.querySelector(".robomp-figure :is(path.line[d], .robomp-picture canvas)");
  if (drawn && !document.getElementById("robomp-loading")) window.responds = performance.now();
  else requestAnimationFrame(look);
})()"""
OUTER = """(nodes) => nodes.map((node) =>
  node.outerHTML + [...node.querySelectorAll("canvas")].map((canvas) => canvas.toDataURL()))"""
DRAWN = ":is(.bqplot.figure, .robomp-pictures)"


def first_figure(browser: Any, server: Voila, address: str) -> float:
    """Return the seconds until a page's first figure responds."""
    wait_until(lambda: server.spares() and not server.kernels(), "the server to be ready")
    with Tab(browser) as tab:
        tab.page.wait_for_timeout(2000)  # its spare has loaded, and slows neither page
        tab.page.add_init_script(RESPONDS)
        tab.page.goto(address)
        return tab.page.wait_for_function("window.responds", polling=250).json_value() / 1000


def sliders(tabs: list[Tab], repeats: int) -> Iterator[tuple[str, float, float]]:
    """Yield each cell with a slider, and the milliseconds to a repaint on each page."""
    working = ".widget-slider:visible:has(.noUi-target:not([disabled]))"
    for cell in tabs[0].page.locator("[data-cell]").filter(has=tabs[0].page.locator(working)).all():
        where = f'[data-cell="{cell.get_attribute("data-cell")}"]'
        among = cell.locator(".widget-slider:visible").evaluate_all
        chosen = cell.locator(working).first.element_handle()
        place = among("(all, one) => all.indexOf(one)", chosen)
        found = (tab.page.locator(f"{where} .widget-slider:visible").nth(place) for tab in tabs)
        handles = [slider.locator(".noUi-handle") for slider in found]
        now, most = (handles[0].get_attribute(f"aria-value{end}") for end in ("now", "max"))
        keys = ("ArrowLeft", "ArrowRight") if now == most else ("ArrowRight", "ArrowLeft")
        before = cell.locator(DRAWN).evaluate_all(OUTER)
        handles[0].press(keys[0])
        tabs[0].settle()
        draws = cell.locator(DRAWN).evaluate_all(OUTER) != before
        handles[0].press(keys[1])
        tabs[0].settle()
        if not draws:  # such as a spike's size before it has a place
            continue
        turns = []
        for key in keys * repeats:
            turns.append([])
            for tab, handle in zip(tabs, handles, strict=True):
                handle.focus()
                press = partial(tab.page.keyboard.press, key)
                turns[-1].append(repaint(tab, f"{where} {DRAWN}", press))
        yield (cell.get_attribute("data-role"), *map(median, zip(*turns, strict=True)))


def main() -> None:
    """Print a Markdown table with a row for each lesson, and a summary."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("lessons", nargs="*", default=[lesson.name for lesson in LESSONS])
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    warmup.precompile()
    print("| lesson | first figure: exported / served | each slider's repaint, in ms |")
    print("| --- | --- | --- |")
    openings, moves = [], []
    with (
        tempfile.TemporaryDirectory() as scratch,
        Voila(scratch=Path(scratch)) as server,
        static_host(options.folder) as (host, _),
        sync_playwright() as playwright,
        launch_chromium(playwright) as browser,
    ):
        for name in options.lessons:
            addresses = f"{host}{name}.html", server.address(name)
            turns = [
                [first_figure(browser, server, address) for address in addresses]
                for _ in range(options.repeats)
            ]
            openings.append(first := [*map(median, zip(*turns, strict=True))])
            with Tab(browser) as exported, Tab(browser) as served:
                tabs = [exported.visit(addresses[0]), served.visit(addresses[1])]
                own = list(sliders(tabs, options.repeats))
            moves += [times for _, *times in own]
            cells = ", ".join(f"{ours:.0f} / {theirs:.0f}" for _, ours, theirs in own)
            print(f"| {name} | {first[0]:.2f} / {first[1]:.2f} s | {cells} |", flush=True)
    for job, pairs in (("First figure, s", openings), ("Repaint, ms", moves)):
        ratios = [ours / theirs for ours, theirs in pairs]
        ours, theirs = map(median, zip(*pairs, strict=True))
        print(
            f"{job}: medians {ours:.3g} / {theirs:.3g}. Ratio: median {median(ratios):.2f}, "
            f"worst {max(ratios):.2f}; {sum(ratio <= 0.5 for ratio in ratios)} of {len(ratios)} "
            "are at most a half."
        )


if __name__ == "__main__":
    main()
