"""How kernels are compiled, and where their machine code is kept."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
import scipy
from numba.core import event

from symetts_hpc.tensors.cache import Variants

Function = TypeVar("Function", bound=Callable[..., Any])

_SOURCES = (
    "cache",
    "compiler",
    "lapack",
    "blocks",
    "products",
    "subspace",
    "truncation",
    "sweeps",
    "frames",
    "strips",
)

_BLAS = scipy.show_config(mode="dicts")["Build Dependencies"]["blas"]
BLAS_INTEGER = np.int64 if _BLAS.get("cython blas ilp64") else np.int32
"""What SciPy's BLAS and LAPACK take. From SciPy 1.18 on, whoever builds it may choose 64 bits."""


def _cache_roots() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield Path(__file__).parent / "__pycache__"
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "symetts"


def _cache_directory() -> Path:
    """The first writable place, under a name that changes with any kernel, and with what compiles it.

    numba notices an edit to a function's own file only, and would keep its callers in other files stale.
    """
    digest = hashlib.sha256(repr((sys.version, numba.__version__, np.__version__, BLAS_INTEGER)).encode())
    for name in _SOURCES:
        digest.update(Path(__file__).with_name(f"{name}.py").read_bytes())
    for root in _cache_roots():
        directory = root / f"kernels-{digest.hexdigest()[:12]}"
        try:
            directory.mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(directory, os.W_OK):
            return directory
    # A cache is code, so it never gets a name in /tmp that another user could have prepared.
    return Path(tempfile.mkdtemp(prefix="symetts-kernels-"))


CACHE_DIRECTORY = _cache_directory()


def _compile(function: Function, **options: Any) -> Function:
    outside = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(CACHE_DIRECTORY)
    try:
        dispatcher = numba.njit(
            function,
            cache=True,
            error_model="numpy",
            fastmath={"contract", "reassoc", "nsz"},
            no_cfunc_wrapper=True,
            **options,
        )
    finally:
        numba.config.CACHE_DIR = outside
    name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
    dispatcher._cache._cache_file = Variants(CACHE_DIRECTORY, name)
    return dispatcher


def kernel(function: Function) -> Function:
    """Compile a function that Python may call. Other threads go on, such as a writer's heartbeat."""
    return _compile(function, nogil=True)


def leaf(function: Function) -> Function:
    """Compile a function that allocates nothing, and so needs no reference counting."""
    return _compile(function, _nrt=False)


class _BeforePass(event.Listener):
    def __init__(self, call: Callable[[], None]) -> None:
        self._call = call

    def on_start(self, _event: Any) -> None:
        self._call()

    def on_end(self, _event: Any) -> None:
        pass


def between_passes(call: Callable[[], None]) -> AbstractContextManager[object]:
    """Have the compiler `call` before each of its passes, where an exception unwinds it cleanly."""
    return event.install_listener("numba:run_pass", _BeforePass(call))
