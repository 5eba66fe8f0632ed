"""Where the kernels spend their time: each BLAS and LAPACK routine's share and rate, beside zgemm's.

Every routine is wrapped in a clock before the kernels are loaded. That adds about 50 ns to a call.
"""

from benchmarks.common import azurite_job, points_of, seeds_of, timed  # isort: skip

import ctypes
import time
from collections.abc import Callable

import llvmlite.binding
import numba
import numpy as np
from numba import types
from scipy.linalg.blas import zgemm

from benchmarks.speed.quench import TARGETS, state_at_cap, ten_steps
from symetts_hpc.methods.samples import compute_sample

ROUTINES = "gemm", "herk", "trsm", "potrf", "pstrf"
TOTALS = np.zeros((len(ROUTINES) + 1, 2), np.int64)
"""Nanoseconds and real floating-point operations of each routine. The last row is the clock's."""

_clock = ctypes.CDLL(None).clock_gettime
_clock.argtypes, _clock.restype = (ctypes.c_int, ctypes.c_size_t), ctypes.c_int
_wrappers = []


@numba.extending.intrinsic
def _pointer(typing_context, address):
    def generate(context, builder, signature, values):
        return builder.inttoptr(values[0], context.get_value_type(types.voidptr))

    return types.voidptr(address), generate


@numba.njit
def _integer(address):
    return np.int64(numba.carray(_pointer(address), 1, np.int32)[0])


def _wrap(symbol: str, index: int, flops_per_product: int) -> None:
    # No routine has more than 13 arguments, and surplus ones are harmless in the C calling convention.
    routine = ctypes.CFUNCTYPE(None, *[ctypes.c_size_t] * 13)(llvmlite.binding.address_of_symbol(symbol))
    address, shape, name, clock = TOTALS.ctypes.data, TOTALS.shape, ROUTINES[index], time.CLOCK_MONOTONIC

    @numba.cfunc(types.void(*[types.uintp] * 13))
    def wrapper(a, b, c, d, e, f, g, h, i, j, k, m, n):
        totals = numba.carray(_pointer(address), shape, np.int64)
        now = totals[-1]
        _clock(clock, now.ctypes.data)
        totals[index, 0] -= now[0] * 10**9 + now[1]
        routine(a, b, c, d, e, f, g, h, i, j, k, m, n)
        _clock(clock, now.ctypes.data)
        totals[index, 0] += now[0] * 10**9 + now[1]
        if name == "gemm":
            products = _integer(c) * _integer(d) * _integer(e)
        elif name == "herk":
            products = _integer(c) ** 2 * _integer(d) // 2
        elif name == "trsm":
            products = _integer(e) * _integer(f) ** 2 // 2
        else:
            products = (_integer(b) ** 3 - ((_integer(b) - _integer(f)) ** 3 if name == "pstrf" else 0)) // 6
        totals[index, 1] += flops_per_product * products

    _wrappers.append(wrapper)
    llvmlite.binding.add_symbol(symbol, wrapper.address)


def report(case: str, work: Callable[[], object], peak: float) -> None:
    TOTALS[:] = 0
    seconds, _ = timed(work)
    spent, flops = TOTALS[:-1, 0] * 1e-9, TOTALS[:-1, 1] * 1e-9
    rate = flops.sum() / seconds
    print(
        f"{case}: {seconds:.3f} s, {spent.sum() / seconds:.0%} in BLAS and LAPACK, "
        f"{rate:.1f} GFLOP/s overall, {rate / peak:.0%} of zgemm"
    )
    used = [(name, t, f) for name, t, f in zip(ROUTINES, spent, flops, strict=True) if t]
    print("   ", ", ".join(f"{name} {t / seconds:.0%} at {f / t:.0f}" for name, t, f in used), flush=True)


def main() -> None:
    for index, name in enumerate(ROUTINES):
        _wrap(f"symetts_d{name.replace('herk', 'syrk')}", index, 2)
        _wrap(f"symetts_c{name}", index, 8)
        _wrap(f"symetts_z{name}", index, 8)
    square = np.asfortranarray(np.random.default_rng(0).normal(size=(1000, 2000)).view(complex))
    peak = 8 / min(timed(zgemm, 1.0, square, square)[0] for _ in range(3))
    print(f"zgemm of 1000 × 1000: {peak:.1f} GFLOP/s")
    for cap in TARGETS:
        start = state_at_cap(cap)
        report(f"quench, cap {cap}", lambda start=start, cap=cap: ten_steps(start, cap), peak)
    for temperature in "4.125 K", "8.25 K":
        (point,) = points_of(azurite_job(temperature=temperature))
        (seed,) = seeds_of(point, 1)
        compute_sample(points_of(azurite_job(sites=6))[0], seed[:6])
        report(f"azurite, {temperature}", lambda point=point, seed=seed: compute_sample(point, seed), peak)


if __name__ == "__main__":
    main()
