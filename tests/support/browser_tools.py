"""Drive the course in a real browser: a running server, and a tab that shows a notebook."""

import os
import re
import socket
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import nbformat
import psutil
from playwright.sync_api import Error as BrowserError
from playwright.sync_api import expect

from robomp_lab.server import forks

SCREENSHOTS = Path(__file__).resolve().parents[2] / "screenshots"
KERNEL_MODULES = {"ipykernel_launcher", "robomp_lab.server.kernel_app", forks.PROGRAM}
LAPTOP = (1366, 768)
PATIENCE = int(
    os.environ.get("ROBOMP_PATIENCE", "120")
)  # seconds; only a failing test waits this long

# Resolves once nothing is busy and the page has not changed for `quiet` milliseconds.
SETTLED = """([quiet, patience]) => new Promise((resolve, reject) => {
  const started = performance.now();
  let changed = started;
  const observer = new MutationObserver(() => { changed = performance.now(); });
  observer.observe(document.querySelector(
    "#rendered_cells, .jp-NotebookPanel-notebook, #room, #robomp-figure"),
    {subtree: true, childList: true, attributes: true, characterData: true});
  const timer = setInterval(() => {
    const now = performance.now();
    const lab = window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel;
    const busy = [...document.querySelectorAll('.robomp-busy, [aria-busy="true"]')];
    if (busy.some((node) => node.checkVisibility()) || lab?.status === "busy") changed = now;
    if (now - changed < quiet && now - started < patience) return;
    clearInterval(timer);
    observer.disconnect();
    now - changed >= quiet ? resolve() : reject(new Error("the page never came to rest"));
  }, 40);
})"""

expect.set_options(timeout=1000 * PATIENCE)


def wait_until(condition, what, patience=PATIENCE, interval=0.05):
    """Return the first true value of `condition()`; fail, naming `what`, if none comes."""
    deadline = time.monotonic() + patience
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {patience} s for {what}"
        time.sleep(interval)
    return value


def _has_threads(process):
    """Tell a kernel from a child that the fork server has made only to run a program."""
    try:
        return process.num_threads() > 1
    except psutil.NoSuchProcess:
        return False


class Server:
    """``robomp-lab ARGUMENTS`` on a free loopback port, for the length of a ``with`` block.

    `scratch` is a folder for its log and its Jupyter settings. `link` is the address it printed,
    and `url` that address without the query.
    """

    def __init__(self, *arguments, scratch, program=(sys.executable, "-m", "robomp_lab"), env=None):
        port = () if "--port" in arguments else ("--port", 0)
        self.command = [*map(str, (*program, *arguments, *port)), "--no-browser"]
        self.scratch = Path(scratch)
        private = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
        self.env = {
            **os.environ,
            **{name: str(self.scratch / name.lower()) for name in private},
            **(env or {}),
        }

    def __enter__(self):
        self.scratch.mkdir(parents=True, exist_ok=True)
        with (self.scratch / "server.log").open("wb") as log:
            self.process = psutil.Popen(
                self.command, cwd=self.scratch, env=self.env, stdout=log, stderr=log
            )
        try:
            self.link = wait_until(self._printed_link, "the server's link")
            wait_until(self._listens, "the server to listen")  # Jupyter prints its link first
        except BaseException:
            self.stop()
            raise
        self.url = self.link.partition("?")[0]
        return self

    def __exit__(self, *_):
        self.stop()

    def _printed_link(self):
        assert self.process.poll() is None, f"the server stopped:\n{self.log}"
        match = re.search(r"(http://127\.0\.0\.1\S+)\n", self.log)
        return match and match[1]

    def _listens(self):
        assert self.process.poll() is None, f"the server stopped:\n{self.log}"
        link = urlsplit(self.link)
        with socket.socket() as probe:
            return probe.connect_ex((link.hostname, link.port)) == 0

    def address(self, notebook):
        """Return the address of a notebook's stem."""
        return f"{self.url}voila/render/{notebook}.ipynb"

    @property
    def log(self):
        return (self.scratch / "server.log").read_text(encoding="utf-8", errors="replace")

    def kernels(self):
        """Return the kernel processes that have been given to a page or a notebook."""
        return [process for process, folder in self._pythons() if folder != forks.NOWHERE]

    def spares(self):
        """Return the kernel processes that wait for a page."""
        return [
            process
            for process, folder in self._pythons()
            if folder == forks.NOWHERE and process != self.fork_server() and _has_threads(process)
        ]

    def fork_server(self):
        """Return the process that kernels are forked from, or None."""
        ours = (p for p, _ in self._pythons(recursive=False) if forks.PROGRAM in p.cmdline())
        return next(ours, None)

    def _pythons(self, recursive=True):
        for child in self.process.children(recursive=recursive):
            try:
                if KERNEL_MODULES & set(child.cmdline()):
                    yield child, child.cwd()
            except (psutil.NoSuchProcess, psutil.AccessDenied):  # macOS denies one that is ending
                continue

    def stop(self):
        """Ask the server to stop, and wait for it."""
        if self.process.poll() is None:
            self.process.terminate()  # not Ctrl-C, which a background job ignores
            try:
                self.process.wait(PATIENCE)
            except psutil.TimeoutExpired:
                self.process.kill()
                raise


def tagged(tags, source):
    """Return a code cell with these tags, which are separated by spaces."""
    return nbformat.v4.new_code_cell(source.strip(), metadata={"tags": tags.split()})


def write_notebook(path, cells):
    """Write a notebook of `cells`: source code, or nbformat cells."""
    notebook = nbformat.v4.new_notebook(
        cells=[nbformat.v4.new_code_cell(c) if isinstance(c, str) else c for c in cells],
        metadata={
            "kernelspec": {"name": "python3", "display_name": "Python", "language": "python"}
        },
    )
    nbformat.write(notebook, path)


class Tab:
    """A browser tab with a profile of its own. `page` is the Playwright page.

    Leaving its ``with`` block closes it, and fails if `errors` is not empty: console errors,
    uncaught exceptions, requests to other hosts and tracebacks in cells. `foreign` holds patterns
    for errors of a front end's own, which do not count.
    """

    def __init__(self, browser, size=LAPTOP, touch=False):
        viewport = {"width": size[0], "height": size[1]}
        self.context = browser.new_context(viewport=viewport, has_touch=touch)
        self.context.set_default_timeout(1000 * PATIENCE)
        self.page = self.context.new_page()
        self.errors, self.foreign = [], []
        self.page.on("console", self._on_console)
        self.page.on("pageerror", lambda error: self._note(f"uncaught: {error.stack}"))
        self.page.on("request", self._on_request)

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        errors = list(self.errors)
        errors += self.notices() if errors else []
        self.close()
        assert failure or not errors, "\n".join(errors)

    def notices(self):
        """Return the text of each error notice on the page, even in a hidden part of it."""
        try:
            texts = self.page.locator(".robomp-error").all_text_contents()
        except BrowserError:  # the page has gone
            return []
        return [f"on the page: {text}" for text in texts]

    def _note(self, error):
        if error not in self.errors and not any(re.search(each, error) for each in self.foreign):
            self.errors.append(error)

    def _on_console(self, message):
        if message.type == "error":
            self._note(f"console: {message.text} ({message.location.get('url')})")

    def _on_request(self, request):
        address = urlsplit(request.url)
        if address.scheme.startswith("http") and address.hostname not in ("127.0.0.1", "localhost"):
            self._note(f"request to another host: {request.url}")

    def close(self):
        """Leave the page, which frees its kernel, and close the tab."""
        if not self.page.is_closed():
            self.page.evaluate("window.jupyterapp?.serviceManager.sessions.shutdownAll?.()")
            self.page.goto("about:blank")
        self.context.close()

    def visit(self, url, whole=True):
        """Open a Voila page and wait for its widgets: all, or else those that come unasked."""
        reply = self.page.goto(url)
        assert reply.ok, f"{url} answered {reply.status}"
        return self.loaded(whole)

    def loaded(self, whole=True):
        """Wait for the widgets of the Voila page that is loading, as after a click on a link."""
        self.page.locator("#rendered_cells").wait_for(state="attached")
        self.page.wait_for_load_state()
        self.page.locator("#robomp-loading").wait_for(state="detached")
        if whole:
            self.page.evaluate("window.robomp?.showAll()")
        return self._drawn()

    def run_in_lab(self, url, theme="light"):
        """Open a notebook in JupyterLab, run all its cells and wait for their widgets."""
        page = self.page
        page.goto(url)
        panel = "window.jupyterapp?.shell.currentWidget"
        page.wait_for_function(f"{panel}?.sessionContext?.session?.kernel?.status === 'idle'")
        page.evaluate("jupyterapp.restored.then(() => jupyterapp.shell.collapseLeft())")
        name = f"JupyterLab {theme.title()}"
        if page.locator("body").get_attribute("data-jp-theme-name") != name:
            self.command("apputils:change-theme", theme=name)
            expect(page.locator("body")).to_have_attribute("data-jp-theme-name", name)
        expect(page.locator("#jupyterlab-splash")).to_have_count(0)
        self.command("notebook:run-all-cells")
        return self._drawn()

    def command(self, name, **arguments):
        """Run a JupyterLab command and wait for it."""
        script = "([name, args]) => jupyterapp.commands.execute(name, args).then(() => null)"
        self.page.evaluate(script, [name, arguments])

    def _drawn(self):
        expect(self.page.get_by_text("Loading widget...", exact=True)).to_have_count(0)
        self.settle()
        failures = self.page.locator(
            '[data-mime-type="application/vnd.jupyter.stderr"], .jupyter-widgets-error-widget'
        )
        self.errors += [f"in a cell: {text}" for text in failures.all_inner_texts()]
        assert not self.errors, "\n".join([self.page.url, *self.errors])
        return self

    def settle(self, quiet=0.4):
        """Wait until nothing is busy and the page has been still for `quiet` seconds."""
        self.page.evaluate(SETTLED, [1000 * quiet, 1000 * PATIENCE])

    def _locate(self, target):
        return self.page.locator(target).first if isinstance(target, str) else target

    @contextmanager
    def changing(self, *targets):
        """Wait, after the block, until each selector or locator has changed; then settle."""
        locators = [self._locate(target) for target in targets]
        before = [locator.evaluate("node => node.outerHTML") for locator in locators]
        yield
        for target, locator, html in zip(targets, locators, before, strict=True):
            wait_until(
                lambda locator=locator, html=html: locator.evaluate("n => n.outerHTML") != html,
                f"{target} to change",
            )
        self.settle()

    def slider(self, label=""):
        """Locate the first visible slider whose text contains `label`."""
        return self.page.locator(".widget-slider:visible").filter(has_text=label).first

    def move_slider(self, label, fraction):
        """Drag a slider's handle to `fraction` of its track, with the mouse."""
        slider = self.slider(label)
        slider.scroll_into_view_if_needed()
        handle = slider.locator(".noUi-handle").first
        self._stroke(
            self._point(handle, (0.5, 0.5)),
            self._point(slider.locator(".noUi-base"), (fraction, 0.5)),
            steps=3,
        )

    def drag(self, target, start, end, steps=6):
        """Drag across an element between two (x, y) fractions of its box, from its top left."""
        locator = self._locate(target)
        locator.scroll_into_view_if_needed()
        self._stroke(self._point(locator, start), self._point(locator, end), steps)

    def _point(self, locator, fractions):
        box = locator.bounding_box()
        return box["x"] + fractions[0] * box["width"], box["y"] + fractions[1] * box["height"]

    def _stroke(self, start, end, steps):
        mouse = self.page.mouse
        mouse.move(*start)
        mouse.down()
        mouse.move(*end, steps=steps)
        mouse.up()

    def screenshot(self, name, whole=False):
        """Save the window, or with `whole` all of a Voila page, as screenshots/NAME.png."""
        path = SCREENSHOTS / f"{name}.png"
        self.page.screenshot(path=path, full_page=whole)
        return path
