"""Running each page's cells in a kernel of its own, and keeping kernels ready for pages to come."""

import asyncio
import os
import re
import time
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Any

import psutil
from traitlets import Integer

from robomp_lab.server import forks
from robomp_lab.server.capture import ATTACHED
from robomp_lab.server.kernels import POLL_SECONDS, Kernels
from robomp_lab.server.poll.asked import EXPRESSIONS, Questions, questions_in

CELL_SECONDS = 600
TURN_SECONDS = 2  # after which slow work no longer keeps the next page waiting
CALM_SECONDS = 1  # with no page at work, before the server has time for what can wait
BUSY_PERCENT = 60  # of all the cores

_HIDDEN_ERROR = {
    "output_type": "stream",
    "name": "stderr",
    "text": "This part of the page failed. The server's terminal has the reason.",
}


async def execute(
    kernel: Any, code: str, *, attached: bool = False, expressions: dict[str, str] | None = None
) -> dict[str, Any]:
    """Run code in a page's kernel; return the reply, with ``outputs``, or raise if it dies."""
    reply: asyncio.Future[list[bytes]] = asyncio.get_running_loop().create_future()
    request = {"code": code, "silent": False, "store_history": False}
    request |= {"allow_stdin": False, "stop_on_error": False, "user_expressions": expressions or {}}
    shell = kernel.connect_shell()
    try:
        shell.on_recv(reply.set_result)
        kernel.session.send(shell, "execute_request", request, metadata={ATTACHED: attached})
        async with asyncio.timeout(CELL_SECONDS):
            while not (await asyncio.wait([reply], timeout=POLL_SECONDS))[0]:
                if not await kernel.is_alive():
                    raise ConnectionError("its kernel stopped")
    finally:
        shell.close(linger=0)
    return kernel.session.deserialize(kernel.session.feed_identities(reply.result())[1])["content"]


class Visit:
    """One open page. Its cells run in order, each once, and only as far as it has asked.

    Attributes
    ----------
    outputs : list of list of dict
        The outputs of each cell that has run, in nbformat's form.
    state : str
        "live", "failed" once a cell has raised, or "lost" without a kernel.
    opening : asyncio.Task
        Starts the kernel, and runs the cells that come before the browser attaches.
    on_questions : callable or None
        If set, it is given each cell's number and the questions that the cell has built.
    """

    opening: asyncio.Task[None]
    on_questions: Callable[[int, Questions], None] | None = None

    def __init__(
        self, kernels: "PageKernels", kernel_id: str, cells: Sequence[str], tracebacks: bool
    ) -> None:
        self.kernel_id, self.state = kernel_id, "live"
        self.outputs: list[list[dict[str, Any]]] = []
        self.launch: asyncio.Task[str] | None = None
        self._kernels, self._cells, self._tracebacks = kernels, cells, tracebacks
        self._wanted = 0

    def open(self, count: int, folder: Path, env: dict[str, str]) -> None:
        """Begin, in the background, with the first `count` cells."""
        env = env | {"VOILA_KERNEL_ID": self.kernel_id}
        self.opening = self._work = asyncio.create_task(self._open(count, str(folder), env))

    def reach(self, count: int) -> asyncio.Task[None]:
        """Return a task that runs the first `count` cells, or else the opening while that lasts."""
        if self.opening.done():
            self._wanted = max(self._wanted, min(count, len(self._cells)))
            if self._work.done() and len(self.outputs) < self._wanted:
                self._work = asyncio.create_task(self._continue())
        return self._work

    async def _open(self, count: int, folder: str, env: dict[str, str]) -> None:
        async with self._working():
            if self.state == "live" and self.kernel_id not in self._kernels:
                self.launch = asyncio.create_task(self._kernels.launch(self.kernel_id, folder))
                await self.launch
            if self.state == "live":
                settle = f"import os; os.environ.update({env!r}); os.chdir({folder!r})"
                await execute(self._kernels.get_kernel(self.kernel_id), settle)
            while self.state == "live" and len(self.outputs) < count:
                await self._run_next(attached=False)

    async def _continue(self) -> None:
        async with self._working():
            while self.state == "live" and len(self.outputs) < self._wanted:
                await self._run_next(attached=True)

    @asynccontextmanager
    async def _working(self) -> AsyncIterator[None]:
        try:
            async with self._kernels.turn():
                yield
        except Exception as error:
            if self.state != "lost":  # otherwise the page has left
                self._kernels.log.warning("A page stopped loading: %r", error)
                await self._kernels.end_visit(self.kernel_id)

    async def _run_next(self, *, attached: bool) -> None:
        kernel, code = self._kernels.get_kernel(self.kernel_id), self._cells[len(self.outputs)]
        expressions = EXPRESSIONS if self.on_questions else None
        reply = await execute(kernel, code, attached=attached, expressions=expressions)
        if self.on_questions:
            self.on_questions(len(self.outputs), questions_in(reply))
        outputs = reply["outputs"]
        if reply["status"] != "ok":
            self.state = "failed"
            trace = re.sub(r"\x1b\[[\d;]*m", "", "\n".join(reply.get("traceback", ())))
            self._kernels.log.error("A cell failed:\n%s", trace)
        if not self._tracebacks:
            kept = (output for output in outputs if output.get("name") != "stderr")
            outputs = [_HIDDEN_ERROR if one["output_type"] == "error" else one for one in kept]
        self.outputs.append(outputs)


class PageKernels(Kernels):
    """Gives each page a kernel that no other has had, and takes pages a few at a time."""

    spares = Integer(0, help="How many kernels wait for a page.").tag(config=True)

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.visits: dict[str, Visit] = {}
        self._ready: list[str] = []
        self._stocking: asyncio.Task[None] | None = None
        # In turns, most of a class is served sooner than if all shared the cores to the end.
        self._turns = asyncio.Semaphore((os.cpu_count() or 1) + 1)
        self._at_work, self._calm_at = 0, 0.0
        self._load = self._measured_at = 0.0

    @property
    def busy(self) -> bool:
        """Whether pages are keeping the server at work."""
        return self._at_work > 0

    def has_time(self) -> bool:
        """Say whether to do work that nobody is waiting for. Kernels compute unseen, too."""
        if (now := time.monotonic()) > self._measured_at + CALM_SECONDS:
            self._measured_at, self._load = now, psutil.cpu_percent()
        return not self.busy and self._load < BUSY_PERCENT

    def prepare(self) -> None:
        """Get ready for pages, in the background."""
        self.forks.start()
        self._restock()

    def admit(
        self,
        cells: Sequence[str],
        first: int,
        folder: Path,
        env: dict[str, str],
        *,
        tracebacks: bool,
    ) -> Visit:
        """Give a page a kernel in `folder` with `env`, and start on its `first` cells."""
        kernel_id = self._take_spare() or self.new_kernel_id()
        visit = self.visits[kernel_id] = Visit(self, kernel_id, cells, tracebacks)
        visit.open(first, folder, env)
        return visit

    def keep(self, kernel_id: str) -> None:
        """Note that a page is still open, though it may be too slow to have connected yet."""

    async def launch(self, kernel_id: str, folder: str) -> str:
        """Start a kernel of the kind that pages use."""
        env = os.environ | {"VOILA_REQUEST_URL": ""}
        return await self.start_kernel(
            kernel_id=kernel_id, kernel_name="python3", cwd=folder, env=env
        )

    async def end_visit(self, kernel_id: str) -> None:
        """Stop a page's kernel, whether it is running, starting or still to start."""
        if (visit := self.visits.get(kernel_id)) is None or visit.state == "lost":
            return
        visit.state = "lost"
        if visit.launch:
            await asyncio.wait([visit.launch])
        if kernel_id in self:
            # A dashboard has nothing to save, and a busy one would be slow to leave.
            await self.shutdown_kernel(kernel_id, now=True)
        self.visits.pop(kernel_id, None)

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        """Wait for a turn at the cores, which passes on when the block ends or has taken long."""
        await self._turns.acquire()
        self._at_work += 1
        held = [True]

        def pass_on() -> None:
            if held:
                held.clear()
                self._at_work -= 1
                self._calm_at = time.monotonic() + CALM_SECONDS
                self._turns.release()

        timer = asyncio.get_running_loop().call_later(TURN_SECONDS, pass_on)
        try:
            yield
        finally:
            timer.cancel()
            pass_on()

    def remove_kernel(self, kernel_id: str) -> Any:
        """Forget a kernel and its page."""
        if visit := self.visits.pop(kernel_id, None):
            visit.state = "lost"
        self._restock()
        return super().remove_kernel(kernel_id)

    async def shutdown_all(self, now: bool = False) -> None:  # type: ignore[override]
        """Stop every kernel, and start no more."""
        self.spares = 0
        for visit in self.visits.values():
            visit.state = "lost"
        if self._stocking:
            self._stocking.cancel()
        await super().shutdown_all(now=now)

    def _take_spare(self) -> str | None:
        while self._ready:
            if (kernel_id := self._ready.pop(0)) in self:
                provisioner: Any = self.get_kernel(kernel_id).provisioner
                if provisioner.process and provisioner.process.poll() is None:
                    return kernel_id
        return None

    def _restock(self) -> None:
        if self.spares and (self._stocking is None or self._stocking.done()):
            self._stocking = asyncio.create_task(self._stock())

    async def _stock(self) -> None:
        """Start spares one at a time, whenever no page is waiting."""
        with suppress(Exception):  # Jupyter has logged the reason, and the next page tries again
            await self.forks.loaded()  # or the spares would each have to load the rest
            # A taken seat needs no spare, but a few are kept for those who change pages.
            while len(self._ready) < max(self.spares - len(self.visits), min(self.spares, 2)):
                await asyncio.sleep(0)  # a page that was just admitted comes first
                while self.busy or time.monotonic() < self._calm_at:
                    await asyncio.sleep(POLL_SECONDS)
                kernel_id = await self.launch(self.new_kernel_id(), forks.NOWHERE)
                load = f"__import__({forks.PROGRAM!r}, fromlist=['']).load_widgets()"
                await execute(self.get_kernel(kernel_id), load)
                self._ready.append(kernel_id)
