"""Sharing work between the threads of one process. The kernels let go of Python's lock while they run."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_pool: ThreadPoolExecutor | None = None
_count = 1


def use(count: int) -> None:
    global _pool, _count
    if count != _count:
        if _pool:
            _pool.shutdown()
        _pool, _count = ThreadPoolExecutor(count) if count > 1 else None, count


def count() -> int:
    return _count


def each(
    work: Callable[[Item], Result], items: Iterable[Item], pulse: Callable[[], None] | None = None
) -> list[Result]:
    """The results in the order of the items, whichever thread had them. `work` must not call this.

    The calling thread calls `pulse` after each. If that raises, the items that have not begun are dropped.
    """
    items, results = list(items), []
    for result in _pool.map(work, items) if _pool and len(items) > 1 else map(work, items):
        results.append(result)
        if pulse:
            pulse()
    return results
