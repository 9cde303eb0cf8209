"""Export sites and figures, open them with no network, and hold them to the live page."""

import base64
import gzip
import json
import re
import shutil
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from mimetypes import guess_type
from urllib.parse import unquote, urlsplit

from robomp_lab.dashboards.course import course_folder
from robomp_lab.server.network import LOOPBACK

EXPORT = (sys.executable, "-m", "robomp_lab", "export")

# What a reader sees of a cell. Two kernels differ in their random names and their timings, and a
# live preset stays unlit when its settings come back.
_SEEN = r"""(cell) => {
  const parts = [...cell.querySelectorAll(".robomp-outputs > :last-child *")].filter((node) =>
    !node.closest(".robomp-hidden, .robomp-runner, .robomp-handles, .robomp-story")
    && !node.matches(".robomp-dashboard > .widget-toggle-buttons *"));
  const all = (selector, read) => parts.filter((node) => node.matches(selector)).map(read);
  const plain = (text) => text.replace(/plot-\w{8}/g, "plot").replace(/[\d.]+ [mµ]?s/g, "time");
  const rounded = (text) => text?.replaceAll(" ", "")
    .replace(/-?\d+\.\d+(e-\d+)?/g, (x) => Math.round(10 * x) / 10);
  return {
    lines: all(".bqplot path.line", (line) =>
      [rounded(line.getAttribute("d")), line.style.stroke, line.style.opacity]),
    ticks: all(".bqplot .axis", (axis) => [...axis.querySelectorAll(".tick")]
      .map((tick) => `${tick.textContent} ${rounded(tick.getAttribute("transform"))}`).sort()),
    labels: all(".bqplot text.label, .bqplot .axislabel", (text) => text.textContent),
    words: all(".widget-html-content, figcaption, .widget-readout, .mod-active, .robomp-maps",
      (node) => plain(node.textContent)),
    pictures: all(".robomp-picture canvas", (canvas) => canvas.toDataURL()),
    cursors: all("b[title*=click i] ~ * .robomp-cursor, .robomp-recording-frame", (box) =>
      box.style.display || [box.style.top, box.style.left, box.style.width]),
    inputs: all("select, input[type=checkbox]", (input) => [input.value, input.checked]),
  };
}"""

# Gives the model behind an element of a page.
_MODEL = """async (node) => {
  for (const model of await Promise.all(Object.values(jupyterapp.widgetManager._models)))
    for (const view of await Promise.all(Object.values(model.views ?? {})))
      if (view.el === node.closest(".jupyter-widgets, .lm-Widget")) return model;
}"""


def run_export(folder, *options, **how):
    """Run the command, and return the finished process."""
    command = [*EXPORT, *map(str, (folder, *options))]
    return subprocess.run(command, capture_output=True, text=True, check=False, **how)


def export_lessons(scratch, *names, options=()):
    """Export some of the course's notebooks, and return the site's folder."""
    (source := scratch / "notebooks").mkdir(exist_ok=True)
    for name in names:
        shutil.copy(course_folder() / f"{name}.ipynb", source)
    done = run_export(scratch / "site", "--notebooks", source, *options)
    assert (done.returncode, done.stderr) == (0, "")
    return scratch / "site"


def open_offline(tab, path, query="", whole=True):
    """Open a page from its file, in a browser that has no network."""
    tab.context.set_offline(True)
    tab.page.goto(path.as_uri() + query)
    return tab.loaded(whole)


def open_figure(tab, path):
    """Do the same for a figure that is one file."""
    tab.context.set_offline(True)
    tab.page.goto(path.as_uri())
    tab.page.locator("#robomp-figure > .lm-Widget").nth(1).wait_for(state="attached")
    tab.settle()
    return tab


@contextmanager
def static_host(folder, prefix="/a course/~ada/"):
    """Serve a folder under a path as GitHub Pages would; give its address and the sizes sent."""
    sent, packed = [], {}

    class Files(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def do_GET(self):
            name = unquote(urlsplit(self.path).path)
            path = folder / name.removeprefix(prefix)
            if not name.startswith(prefix) or ".." in name or not path.is_file():
                return self.send_error(404)
            if path not in packed:
                packed[path] = gzip.compress(path.read_bytes(), 6)
            sent.append(len(packed[path]))
            self.send_response(200)
            self.send_header("Content-Type", guess_type(path)[0] or "application/octet-stream")
            self.send_header("Content-Encoding", "gzip")
            self.send_header("Content-Length", len(packed[path]))
            self.end_headers()
            self.wfile.write(packed[path])

        def handle(self):
            with suppress(ConnectionError):  # the tab has closed
                super().handle()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer((LOOPBACK, 0), Files) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://{LOOPBACK}:{server.server_port}{prefix}", sent
        finally:
            server.shutdown()


class Replay:
    """A recording, read as a page reads it."""

    def __init__(self, recording):
        packed = re.search(r', "(.*)"', recording.scripts[recording.name])[1]
        head, _, self._arrays = gzip.decompress(base64.b64decode(packed)).partition(b"\n")
        self._tape = json.loads(head)
        self.tree = self._tape["tree"]

    def value(self, place):
        def revive(part):
            return self._arrays[slice(*part["\0"])] if "\0" in part else part

        return json.loads(self._tape["values"][place], object_hook=revive)

    def places(self, fork):
        return [tuple(place) for place in self.value(fork["places"])]

    def leaves(self, fork=None):
        fork = fork or self.tree
        below = fork.get("branches", ())
        return [leaf for branch in below for leaf in self.leaves(branch)] if below else [fork]

    def trait(self, leaf, widget, name):
        own = self._tape["first"][widget.model_id] | leaf["state"].get(widget.model_id, {})
        return self.value(own[name])

    def taken(self, widget, name="value"):
        """Return the values that a trait takes, in order."""
        return sorted({self.trait(leaf, widget, name) for leaf in self.leaves()})


class Twins:
    """One cell, exported and live. A move is made in the first, and copied in the second."""

    KINDS = (
        ".widget-slider:has(.noUi-target:not([disabled]))",
        "select:enabled",
        "input[type=checkbox]:enabled",
        ".widget-toggle-buttons button:enabled",
        ".robomp-stepper button:enabled:not([title^=Play])",
        ".robomp-strip > button:enabled",
        ".robomp-figure .robomp-handles-sheet",
        ".robomp-figure .robomp-picture",
        ".robomp-figure .robomp-maps [role=application]",
        ".robomp-recording button:enabled",
    )

    def __init__(self, exported, live, number, rng):
        self.tabs, self.rng, self._draws = (exported, live), rng, 0
        self.cells = [tab.page.locator(f'[data-cell="{number}"]') for tab in self.tabs]
        self.roots = [cell.locator(".robomp-outputs > :last-child") for cell in self.cells]
        for cell in self.cells:
            cell.scroll_into_view_if_needed()

    def seen(self):
        for tab in self.tabs:
            tab.settle(quiet=0.3)
        return [cell.evaluate(_SEEN) for cell in self.cells]

    def move(self):
        """Work one control at random, and return what was done."""
        working = [
            (kind, node)
            for kind in self.KINDS
            for node in self.roots[0].locator(kind).all()
            if node.is_visible()
        ]
        kind = self.rng.choice(sorted({kind for kind, _ in working}))
        ours = self.rng.choice([node for other, node in working if other == kind])
        # The live page greys nothing, so its twin is found by their place among all of that kind.
        anyhow = re.sub(r":enabled|:has\(.*\)$", "", kind)
        rows = [root.locator(anyhow).locator("visible=true") for root in self.roots]
        place = rows[0].evaluate_all("(all, node) => all.indexOf(node)", ours.element_handle())
        theirs = rows[1].nth(place)
        self._work(kind, ours, theirs)
        self.tabs[1].settle(quiet=0.2)
        return f"{anyhow} {place}"

    def _work(self, kind, ours, theirs):
        box = ours.bounding_box()
        spot = {"x": self.rng.uniform(0.1, 0.9) * box["width"]}
        spot["y"] = self.rng.uniform(0.1, 0.9) * box["height"]
        if "slider" in kind:
            track = ours.locator(".noUi-base")
            track.click(position={"x": self.rng.random() * track.bounding_box()["width"], "y": 1})
            ours.locator(".noUi-handle").press(self.rng.choice(["ArrowLeft", "ArrowRight"]))
            self._copy(ours, theirs, "index", "value")
        elif "select" in kind:
            index = self.rng.randrange(ours.locator("option").count())
            for menu in (ours, theirs):
                menu.select_option(index=index)
        elif "recording" in kind:
            ours.click()
            sheets = (root.locator(".robomp-navigator") for root in self.roots)
            self._copy(*sheets, "window")
        elif "robomp-drags" in (ours.get_attribute("class") or ""):
            self._drag(ours, theirs, spot)
        elif "picture" in kind or "maps" in kind:
            ours.click(position=spot)
            if selected := self._get(ours, "selected"):
                self._send(theirs, {"selected": selected})
        elif "handles" in kind:
            ours.click(position=spot)
            if not self.cells[0].locator(".robomp-asked").count():
                theirs.click(position=spot)
        elif "strip" not in kind or (draws := self._draws + 1) < 3:
            self._draws = draws if "strip" in kind else self._draws
            for node in (ours, theirs):
                node.click()

    def _drag(self, ours, theirs, spot):
        before, size = self._get(ours, "scene")["y"], ours.bounding_box()
        start = (spot["x"] / size["width"], 0.5)
        self.tabs[0].drag(ours, start, (start[0], spot["y"] / size["height"]))
        for index, (old, new) in enumerate(zip(before, self._get(ours, "scene")["y"], strict=True)):
            if old != new:  # a drag ends on a round height
                event = {"event": "move", "value": new} if round(new, 6) == new else {}
                self._send(theirs, {"event": "restore", "index": index} | event)

    def _get(self, node, *names):
        self.tabs[0].settle(quiet=0.15)
        get = f"async (node, names) => (await ({_MODEL})(node)).pick(names)"
        return next(iter(node.evaluate(get, names).values()))

    def _send(self, node, message):
        node.evaluate(f"async (node, message) => (await ({_MODEL})(node)).send(message)", message)

    def _copy(self, ours, theirs, *names):
        put = f"""async (node, [names, value]) => {{
          const model = await ({_MODEL})(node);
          model.set(names.find((name) => model.has(name)), value);
          model.save_changes();
        }}"""
        theirs.evaluate(put, [names, self._get(ours, *names)])


def assert_like_the_live_page(exported, live, rng, rounds):
    """Make random moves in each figure and the sandbox, and compare what the two pages draw."""
    cells = exported.page.locator('[data-role="figure"], [data-role="sandbox"]')
    faults, states = [], 0
    for number in [cell.get_attribute("data-cell") for cell in cells.all()]:
        twins, moves, drawn = Twins(exported, live, number, rng), [], set()
        works = twins.roots[0].locator(", ".join(twins.KINDS)).locator("visible=true").count()
        for _ in range(rounds if works else 1):
            moves += [twins.move() for _ in range(2 if works else 0)]
            ours, theirs = twins.seen()
            drawn.add(repr(ours))
            assert ours["lines"] or ours["pictures"], f"cell {number} draws nothing"
            if unlike := [part for part in ours if ours[part] != theirs[part]]:
                pairs = zip(ours[unlike[0]], theirs[unlike[0]], strict=False)
                first = next((pair for pair in pairs if pair[0] != pair[1]), "in number")
                faults.append(f"cell {number}: {unlike} after {moves}: {str(first)[:1500]}")
                break
        states += len(drawn)
    assert not faults, "\n".join(faults)
    return states
