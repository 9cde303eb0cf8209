"""One kernel for each open page: who gets one, and when it is taken back."""

import asyncio
from collections import Counter
from typing import Any

from jupyter_client.kernelspec import KernelSpecManager
from traitlets import Integer, default

from robomp_lab.server.visits import PageKernels, Visit

# Seconds that a kernel waits for a word from its page: while that loads, and after a break.
FIRST_CONTACT = 60
RECONNECTION = 8


class OwnPythonOnly(KernelSpecManager):
    """Offers the Python that runs the server, whatever other kernels the user has installed."""

    @default("kernel_dirs")
    def _no_folders(self) -> list[str]:
        return []


class Classroom(PageKernels):
    """A kernel manager with a fixed number of seats, which stops kernels whose page has gone."""

    seats = Integer(1, help="The most kernels at once.").tag(config=True)

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self._seated: set[str] = set()
        self._sockets: Counter[str] = Counter()
        self._dismissals: dict[str, asyncio.Task[None]] = {}

    @property
    def full(self) -> bool:
        """Whether every seat is taken."""
        self._seated.intersection_update(self.visits)  # some were culled, or died
        return len(self._seated) >= self.seats

    def admit(self, *args: Any, **kwargs: Any) -> Visit:
        """Seat a page, until it leaves or fails to connect."""
        visit = super().admit(*args, **kwargs)
        self._seated.add(visit.kernel_id)

        def await_contact(_: Any) -> None:
            if visit.kernel_id not in self._sockets and visit.kernel_id not in self._dismissals:
                self.dismiss(visit.kernel_id, after=FIRST_CONTACT)

        visit.opening.add_done_callback(await_contact)
        return visit

    def dismiss(self, kernel_id: str, after: float = 0) -> None:
        """Stop a kernel in `after` seconds, unless its page connects before then."""
        if kernel_id in self._seated:
            self._reprieve(kernel_id)
            self._dismissals[kernel_id] = asyncio.create_task(self._stop(kernel_id, after))

    def keep(self, kernel_id: str) -> None:
        """Start the countdown again for a page that has yet to connect."""
        if kernel_id in self._dismissals:
            self.dismiss(kernel_id, after=FIRST_CONTACT)

    def notify_connect(self, kernel_id: str) -> None:
        """Keep the kernel of a page that has connected."""
        super().notify_connect(kernel_id)
        self._sockets[kernel_id] += 1
        self._reprieve(kernel_id)

    def notify_disconnect(self, kernel_id: str) -> None:
        """Start the countdown for a kernel that has lost its page."""
        super().notify_disconnect(kernel_id)
        self._sockets -= Counter([kernel_id])
        if kernel_id not in self._sockets and kernel_id not in self._dismissals:
            self.dismiss(kernel_id, after=RECONNECTION)

    async def cull_kernel_if_idle(self, kernel_id: str) -> None:
        """Cull as usual, but not a spare, or a kernel whose page is still being made."""
        if (visit := self.visits.get(kernel_id)) and visit.opening.done():
            await super().cull_kernel_if_idle(kernel_id)

    def remove_kernel(self, kernel_id: str) -> Any:
        """Forget a kernel, and close the sockets of a page that left while it was stopping."""
        if kernel_id in self:
            self.stop_buffering(kernel_id)
        return super().remove_kernel(kernel_id)

    def _reprieve(self, kernel_id: str) -> None:
        if kernel_id in self._seated and kernel_id in self._dismissals:
            self._dismissals.pop(kernel_id).cancel()

    async def _stop(self, kernel_id: str, after: float) -> None:
        await asyncio.sleep(after)
        self._seated.discard(kernel_id)
        try:
            await self.end_visit(kernel_id)
        finally:
            del self._dismissals[kernel_id]
