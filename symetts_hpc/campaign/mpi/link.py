"""Messages between ranks. MPI's blocking calls spin on a core, so every wait here is a sleep."""

import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm, Request

MASTER = 0
SHORTEST_NAP = 5e-5
LONGEST_NAP = 0.02

DISMISS, GONE = "dismiss", "gone"
"""The last words of rank 0, and a worker's answer."""


class Dismissed(BaseException):
    """Unwinds a worker when rank 0 ends."""


def naps(longest: float = LONGEST_NAP) -> Iterator[None]:
    """Sleep between iterations for a tenth of the wait so far: quick in short waits, cheap in long."""
    start = time.monotonic()
    while True:
        yield
        time.sleep(min(longest, max(SHORTEST_NAP, (time.monotonic() - start) / 10)))


class Link:
    """This rank's end of a communicator. Without one, it is rank 0 of 1 and never hears anything."""

    def __init__(self, comm: "Intracomm | None" = None) -> None:
        self.comm = comm
        self.size = comm.size if comm else 1
        self.rank = comm.rank if comm else MASTER
        self._sending: list[Request] = []

    @property
    def workers(self) -> range:
        return range(1, self.size)

    def send(self, rank: int, message: object) -> None:
        assert self.comm is not None
        self._sending.append(self.comm.isend(message, rank))

    def flush(self) -> None:
        """Wait until everything has left. A long message moves only while its sender attends to it."""
        for _ in naps(longest=1e-3):
            if not self._still_sending():
                return

    def _still_sending(self) -> bool:
        self._sending = [request for request in self._sending if not request.Test()]
        return bool(self._sending)

    def poll(self) -> tuple[int, Any] | None:
        """The sender and content of a message that has arrived."""
        if self.comm is None:
            return None
        from mpi4py.MPI import Status

        self._still_sending()
        status = Status()
        # A probe that drives the progress engine may report what it fetched only at the next call.
        message = self.comm.improbe(status=status) or self.comm.improbe(status=status)
        return (status.source, message.recv()) if message else None

    def receive(self) -> tuple[int, Any]:
        return next(received for _ in naps() if (received := self.poll()))

    def next_order(self) -> Any:
        """On a worker: what rank 0 says next, unless it has ended."""
        _, message = self.receive()
        if message == DISMISS:
            raise Dismissed
        return message
