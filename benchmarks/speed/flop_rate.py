"""The floating-point operations per second of whole calculations, beside those of a large zgemm.

Every matrix product is counted by a wrapper, which is put in before the kernels are loaded.
"""

from benchmarks.common import azurite_job, points_of, seeds_of, timed  # isort: skip

import ctypes
from collections.abc import Callable

import llvmlite.binding
import numba
import numpy as np
from numba import types
from scipy.linalg.blas import zgemm

from benchmarks.speed.quench import TARGETS, state_at_cap, ten_steps
from symetts_hpc.methods.samples import compute_sample
from symetts_hpc.tensors.machine import compiler

FLOPS = np.zeros(1, np.int64)
_wrappers = []


@numba.extending.intrinsic
def _pointer(typing_context, address):
    def generate(context, builder, signature, values):
        return builder.inttoptr(values[0], context.get_value_type(types.voidptr))

    return types.voidptr(address), generate


@numba.njit
def _integer(address):
    return np.int64(numba.carray(_pointer(address), 1, np.int32)[0])


def _wrap(symbol: str, name: str, flops_per_product: int) -> None:
    # None has more than 13 integers and one float, and surplus ones are harmless in the C calling convention.
    prototype = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_size_t] * 13, ctypes.c_double)
    routine = prototype(llvmlite.binding.address_of_symbol(symbol))
    address = FLOPS.ctypes.data

    @numba.cfunc(types.intc(*[types.uintp] * 13, types.float64))
    def wrapper(a, b, c, d, e, f, g, h, i, j, k, m, n, factor):
        status = routine(a, b, c, d, e, f, g, h, i, j, k, m, n, factor)
        # The sizes follow two letters in BLAS, and two pointers of numba's own in a routine.
        if name == "gemm":
            products = _integer(c) * _integer(d) * _integer(e)
        else:
            products = np.int64(c) * np.int64(d) * (np.int64(e) if name == "matrices._panel" else 1)
        numba.carray(_pointer(address), 1, np.int64)[0] += flops_per_product * products
        return status

    _wrappers.append(wrapper)
    llvmlite.binding.add_symbol(symbol, wrapper.address)


def count_products() -> None:
    for letter, flops in ("d", 2), ("c", 8), ("z", 8):
        _wrap(f"symetts_{letter}gemm", "gemm", flops)
    link, wrapped = compiler._link, set()

    def link_and_wrap(name: str, arguments: tuple) -> tuple:
        symbol, signature = link(name, arguments)
        if name in ("matrices._panel", "matrices.combine_rows") and symbol not in wrapped:
            wrapped.add(symbol)
            _wrap(symbol, name, 8 if "complex" in str(arguments) else 2)
        return symbol, signature

    compiler._link = link_and_wrap


def report(case: str, work: Callable[[], object], peak: float) -> None:
    FLOPS[:] = 0
    seconds, _ = timed(work)
    rate = 1e-9 * FLOPS[0] / seconds
    print(f"{case}: {seconds:.3f} s, {rate:.1f} GFLOP/s, {rate / peak:.0%} of zgemm", flush=True)


def main() -> None:
    count_products()
    square = np.asfortranarray(np.random.default_rng(0).normal(size=(1000, 2000)).view(complex))
    peak = 8 / min(timed(zgemm, 1.0, square, square)[0] for _ in range(3))
    print(f"zgemm of 1000 × 1000: {peak:.1f} GFLOP/s")
    ten_steps(state_at_cap(4), 4)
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
