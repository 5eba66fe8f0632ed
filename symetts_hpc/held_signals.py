"""Putting off Python's signal handlers until a moment at which they may raise.

Python runs a handler wherever the main thread happens to be. A kernel calls back into Python to build its
result, and crashes if that raises. LLVM's callbacks and h5py's finalizers swallow the exception, and an
import that it cuts short can leave a library unusable.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from types import FrameType

_pending: dict[int, Callable[[], object]] = {}


@dataclass(frozen=True)
class _Holder:
    handler: Callable[[int, FrameType | None], object]

    def __call__(self, number: int, frame: FrameType | None) -> None:
        _pending[number] = partial(self.handler, number, frame)

    def release(self, number: int) -> None:
        if isinstance(signal.getsignal(number), _Holder):  # or else the handler has named a successor
            signal.signal(number, self.handler)


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def deliver_signals() -> None:
    """Run the handlers of the signals that have come, and raise what they raise."""
    if _pending and _in_main_thread():
        try:
            _pending.pop(next(iter(_pending)))()
        finally:
            deliver_signals()


@contextmanager
def held_signals() -> Iterator[None]:
    """Handlers run only in `deliver_signals`, and at the end. Other threads never run any."""
    with ExitStack() as stack:
        stack.callback(deliver_signals)
        for number in signal.valid_signals() if _in_main_thread() else ():
            handler = signal.getsignal(number)
            if callable(handler) and not isinstance(handler, _Holder):
                holder = _Holder(handler)
                stack.callback(holder.release, number)
                signal.signal(number, holder)
        yield
