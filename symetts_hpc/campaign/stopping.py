"""When to stop with work left: on a signal, or ahead of a deadline."""

import math
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

EXIT_STATUS = 75
SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
SIGNAL_GRACE = 15.0
"""Seconds that a task gets after a signal to reach a state that it can save."""
LONGEST_MARGIN = 120.0
SHORTEST_MARGIN = 1.0
SMALL_RUN_BYTES = 2**28
"""Summed over the passes that claim or read its files. On a local disk, they take a fraction of a second."""

STARTED = time.monotonic()
_received: list[str] = []
_impatient = False


class Interrupted(BaseException):
    """Unwinds a task that will not be finished now. No `except Exception` on its way may take it."""


def _note(number: int, _frame: FrameType | None) -> None:
    _received.append(signal.Signals(number).name)
    if number == signal.SIGINT:
        signal.signal(number, signal.SIG_DFL)  # A second Ctrl-C ends the process, which is safe too.
    if _impatient:
        raise Interrupted


def listen() -> None:
    for number in SIGNALS:
        signal.signal(number, _note)


def received_signal() -> str | None:
    return _received[0] if _received else None


@contextmanager
def interruptible() -> Iterator[None]:
    """Let a signal raise Interrupted in code that has nothing to save."""
    global _impatient
    _impatient = True
    try:
        yield
    finally:
        _impatient = False


class Stop:
    """A stop has two moments. At the first, tasks save their state when they next can, and end.
    At the second, they end at once.
    """

    def __init__(self, seconds_left: float = math.inf, reason: str = "") -> None:
        self._end = self._save_at = self._abort_at = math.inf
        self.reason = reason
        self._handled_bytes = 0
        self.end_within(seconds_left, reason)

    def end_within(self, seconds: float, reason: str) -> None:
        """Plan to be out in time, unless an earlier stop is planned."""
        margin = min(max(seconds / 10, SHORTEST_MARGIN), LONGEST_MARGIN, max(seconds, 0) / 2)
        end = time.monotonic() + seconds
        self._end = min(self._end, end)
        self._abort_at = min(self._abort_at, end - margin / 2)
        if end - margin < self._save_at:
            self._save_at, self.reason = end - margin, reason

    def request(self, reason: str, grace: float) -> None:
        now = time.monotonic()
        if now < self._save_at:
            self._save_at, self.reason = now, reason
        self._abort_at = min(self._abort_at, now + grace)

    @property
    def requested(self) -> bool:
        if name := received_signal():
            self.request(name, SIGNAL_GRACE)
        return time.monotonic() >= self._save_at

    def after_bytes(self, count: int) -> None:
        """Raise Interrupted if a stop is due while a run's files are claimed or read, before its first task.

        A small run is always opened, so that it can say how far it has come.
        """
        self._handled_bytes += count
        if self._handled_bytes > SMALL_RUN_BYTES and self.requested:
            raise Interrupted

    @property
    def seconds_left(self) -> float:
        return self._end - time.monotonic()

    @property
    def grace(self) -> float:
        """The seconds until tasks are cut off."""
        return self._abort_at - time.monotonic()

    @property
    def overdue(self) -> bool:
        return self.requested and self.grace <= 0
