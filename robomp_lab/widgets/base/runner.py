"""Run work off the main loop, and put its progress, result or failure on the page."""

import asyncio
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from html import escape
from typing import Any, Protocol

import ipywidgets as ipw
from IPython import get_ipython
from traitlets import Bool, Float, Unicode

from robomp_lab.widgets.base.view import View, lean, notice, set_class, set_visible

# Overtaken work this young may finish: otherwise nothing would be drawn during a long drag.
_GRACE_SECONDS = 0.25
_REPORT_SECONDS = 0.1
_QUICK_SECONDS = 0.06
_IMPORT_SECONDS = 0.5  # with no new module, after which work is taken to have ended its imports


class Progress(Protocol):
    """What work calls now and then; it raises when the work is no longer wanted."""

    def __call__(self, fraction: float, *, preview: Any = None, note: str = "") -> None:
        """Report the share done, and optionally a result so far and what is going on."""


class NextStep(ValueError):
    """Work cannot go on until the user does what the message says, and nothing is wrong."""


class _Cancelled(BaseException):
    """Not an Exception, so that work which catches its own errors lets it through."""


@dataclass(eq=False)
class _Job:
    work: Callable[[Progress], Any]
    show: Callable[[Any], Any]
    started: float = 0.0
    reported: float = 0.0
    cancelled: bool = False
    news: dict[str, Any] = field(default_factory=dict)


def kernel_loop() -> asyncio.AbstractEventLoop | None:
    """Return the event loop of a Jupyter kernel that a page is watching, and otherwise None."""
    kernel = getattr(get_ipython(), "kernel", None)
    if kernel is None or _unattended(kernel):
        return None
    try:
        return asyncio.get_running_loop()
    except RuntimeError:
        return None


def _unattended(kernel: Any) -> bool:
    """Say whether a program such as nbconvert runs this cell, and will save what it leaves."""
    request = kernel.get_parent() if hasattr(kernel, "get_parent") else {}
    # Such programs cannot answer input(). Nor can Voila, but its browser is on the way.
    no_input = request.get("content", {}).get("allow_stdin") is False
    return no_input and "VOILA_PREHEAT" not in os.environ


def plain_words(error: BaseException) -> str:
    """Describe an error for someone who cannot see the code."""
    if isinstance(error, NextStep):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory for these settings. Try a smaller problem."
    notes = " ".join(getattr(error, "__notes__", ()))
    if isinstance(error, ValueError | TypeError | OSError) and str(error):
        cause = f"{str(error).rstrip('.')}. {notes}" if notes else error
        return f"That did not work: {cause}"
    advice = notes or "Try other settings."
    return f"Something went wrong ({type(error).__name__}: {error}). {advice}"


class Runner(View):
    """Computes in the background, shows progress and errors, and lets the latest request win.

    In a script, or in a notebook that runs with no browser, `submit` does the work at once.

    Parameters
    ----------
    loop : asyncio event loop, optional
        Where results are shown. By default the kernel's.

    Attributes
    ----------
    busy : bool
        Whether a request is waiting or running.
    progress : float
        The share done, as the work last reported it.
    error : str
        Why the latest request failed, in plain words; `exception` holds the cause.
    stale : bool
        Whether the latest request failed or was cancelled, so that older results are on show.

    Examples
    --------
    >>> from robomp_lab.widgets import Runner
    >>> runner = Runner()
    >>> runner.submit(lambda progress: float("a word"), show=print)
    """

    busy = Bool(False)
    progress = Float(0.0)
    error = Unicode("")
    stale = Bool(False)

    _cancelled_words = "Cancelled, so what you see is not up to date."

    def __init__(self, *, loop: asyncio.AbstractEventLoop | None = None, **kwargs: Any) -> None:
        self.exception: Exception | None = None
        self._loop = loop or kernel_loop()
        # JupyterLab delivers widget events on a thread of their own, so the loop is not alone.
        self._lock = threading.Lock()
        self._page_lock = threading.RLock()
        self._latest: _Job | None = None
        self._waiting: _Job | None = None
        self._running: _Job | None = None
        self._reporting: _Job | None = None
        self._thread: threading.Thread | None = None
        self._status, self._message = lean(ipw.HTML, _status(None, "")), lean(ipw.HTML)
        self._again, stop = (lean(ipw.Button, description=d) for d in ("Run again", "Cancel"))
        self._again.on_click(lambda _: self.run_again())
        stop.on_click(lambda _: self.cancel())
        working, self._outcome = (
            lean(ipw.HBox, parts, _dom_classes=("robomp-line", name))
            for name, parts in (
                ("robomp-working", [self._status, stop]),
                ("robomp-hidden", [self._message, self._again]),
            )
        )
        super().__init__([working, self._outcome], classes=["robomp-runner"], **kwargs)

    def submit(self, work: Callable[[Progress], Any], show: Callable[[Any], Any]) -> "Runner":
        """Call ``work(progress)`` in the background, then ``show(result)`` on the main loop.

        `work` must not touch widgets. A newer request replaces one that is waiting, and stops a
        long one at its next call of `progress`. Previews go to `show` too. Returns the runner.
        """
        job = _Job(work, show)
        with self._page_lock:
            self._latest = job
            self._set_busy(True)
            if self._loop is not None:
                with self._lock:
                    self._waiting = job
                    if self._thread is None:
                        self._thread = threading.Thread(target=self._serve, daemon=True)
                        self._thread.start()
                return self
        self._run(job)
        return self

    def cancel(self) -> None:
        """Drop the request in hand; its work stops at its next call of `progress`."""
        with self._page_lock:
            with self._lock:
                self._waiting = None
                for job in (self._latest, self._running, self._reporting):
                    if job is not None:
                        job.cancelled = True
            if self.busy:
                self._conclude(None, self._cancelled_words)
                self._set_busy(False)

    def run_again(self) -> None:
        """Repeat the latest request."""
        if self._latest is not None:
            self.submit(self._latest.work, self._latest.show)

    def wait(self, timeout: float | None = None) -> bool:
        """Block until the latest request is shown, and return False if `timeout` comes first."""
        if (thread := self._thread) is not None:
            thread.join(timeout)
        self._deliver()
        self._mark_busy()
        return not self.busy

    def _wait_at_first(self, timeout: float) -> bool:
        """Do as `wait` does, and go on waiting for as long as the work loads libraries.

        The next cell might import the same ones, and a thread can then find a module half made.
        """
        while True:
            modules = len(sys.modules)
            if self.wait(timeout):
                return True
            if len(sys.modules) == modules:
                return False
            timeout = _IMPORT_SECONDS

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Put an error of the enclosed code on the page: in a callback it would show nowhere."""
        with self._page_lock:
            try:
                yield
            except Exception as error:
                self._conclude(error)

    def close(self) -> None:
        """Cancel any work, and close the widget."""
        if self.comm is not None:
            self.cancel()
        super().close()

    def _serve(self) -> None:
        while True:
            with self._lock:
                job = self._running = self._waiting
                self._waiting = None
                if job is None:
                    self._thread = None
                    return
            self._run(job)

    def _run(self, job: _Job) -> None:
        def progress(fraction: float, *, preview: Any = None, note: str = "") -> None:
            now = time.monotonic()
            if job.cancelled or (job is not self._latest and now - job.started > _GRACE_SECONDS):
                raise _Cancelled
            if preview is not None:
                self._post(job, status=(fraction, note), result=preview)
            elif note or now - job.reported > _REPORT_SECONDS:
                job.reported = now
                self._post(job, status=(fraction, note))

        job.started = job.reported = time.monotonic()
        try:
            result = job.work(progress)
        except _Cancelled:
            return
        except Exception as error:
            self._post(job, done=error)
        else:
            self._post(job, result=result, done=None)

    def _post(self, job: _Job, **news: Any) -> None:
        """Leave news for the main loop, over any that it has not had time to read."""
        with self._lock:
            # A bare report of progress must not displace a result that is yet to be drawn.
            other = self._reporting
            if other not in (None, job) and "result" not in news and "done" not in news:
                return
            job.news.update(news)
            self._reporting = job
        if self._loop is None:
            self._deliver()
        elif not self._loop.is_closed():
            self._loop.call_soon_threadsafe(self._deliver)

    def _deliver(self) -> None:
        with self._page_lock:
            with self._lock:
                job, self._reporting = self._reporting, None
                if job is None or job.cancelled:
                    return
                news, job.news = job.news, {}
            error = news.get("done")
            if "result" in news and error is None:
                try:
                    job.show(news["result"])
                except Exception as failure:
                    job.cancelled = True
                    news["done"] = error = failure
            if job is not self._latest:
                return
            if "done" in news:
                self._conclude(error)
                self._set_busy(False)
            elif "status" in news:
                if "result" in news:
                    self._conclude(None)
                self.progress = float(news["status"][0])
                self._status.value = _status(*news["status"])

    def _set_busy(self, busy: bool) -> None:
        if busy and not self.busy and self._loop is not None:
            # Quick work is never marked, which spares the page two messages and a restyle.
            self._loop.call_soon_threadsafe(self._loop.call_later, _QUICK_SECONDS, self._mark_busy)
        else:
            set_class(self, "robomp-busy", busy)
        if not busy:
            self._status.value = _status(None, "")
        self.progress = 0.0 if busy else float(not self.stale)
        self.busy = busy

    def _mark_busy(self) -> None:
        with self._page_lock:
            set_class(self, "robomp-busy", self.busy)

    def _conclude(self, error: Exception | None, message: str = "") -> None:
        self.exception = error
        self.error = "" if error is None else plain_words(error)
        self.stale = bool(self.error or message)
        failed = error is not None and not isinstance(error, NextStep)
        self._message.value = notice(self.error or message, "bad" if failed else "info")
        set_class(self._message, "robomp-error", failed)
        set_visible(self._again, not self.error)
        set_visible(self._outcome, self.stale)


def _status(fraction: float | None, note: str) -> str:
    value = f' value="{fraction:.2f}"' if fraction else ""
    return f'<label role="status">{escape(note or "Working")}<progress{value}></progress></label>'
