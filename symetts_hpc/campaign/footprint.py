"""Estimating the memory of a rank from coarse samples, which take a small part of the time of a real one."""

import math
import tracemalloc
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
import psutil

from symetts_hpc.calculation import work
from symetts_hpc.calculation.point import Point
from symetts_hpc.campaign.stopping import Interrupted
from symetts_hpc.methods.refinement import limited
from symetts_hpc.methods.response.evolving import tdvp_bytes
from symetts_hpc.mps.lattice import lattice_of

LOOSER = 8, 4, 2, 1
"""The factors on the cutoffs of the trials, in turn. Coarser states are too small to show the trend."""
MOST_GROWTH = 4
"""Halving the cutoff at most doubles the bond dimension, and the memory goes as its square."""
OVERHEAD = 1.3
"""The memory that a process holds, over the sum of its arrays. The allocator cannot reuse every gap."""


def _loosened(point: Point, factor: float) -> Point:
    cooling, dynamics = point.cooling, point.dynamics
    if dynamics:
        own = dynamics.evolution
        dynamics = replace(dynamics, evolution=replace(own, cutoff=limited(factor * own.cutoff, own)))
    cooling = replace(cooling, cutoff=limited(factor * cooling.cutoff, cooling))
    return replace(point, cooling=cooling, dynamics=dynamics)


def _peak(point: Point, pulse: Callable[[], None], for_tdvp: float = 0.0) -> float:
    """The most bytes that two Markov steps and the first part of a checked sample hold at once.

    numba allocates through Python, so tracemalloc counts the tensors too. A coarse trial does not take TDVP,
    so `for_tdvp` bytes are added for each number in its largest state.
    """
    tracemalloc.start()
    try:
        chain, rng, point = work.markov_chain(point), np.random.default_rng(0), work.for_sample(point, 0)
        step = chain.step(point, chain.step(point, None, 0, rng, pulse).state, 1, rng, pulse)
        run = work.start_part(work.Assignment(point, step.seed, 0, pulse))
        largest = 0
        while not run.done:
            run.advance()
            largest = max(largest, *(np.size(each) for each in run.snapshot().values()))
        return tracemalloc.get_traced_memory()[1] + for_tdvp * largest
    finally:
        tracemalloc.stop()


def rank_bytes(point: Point, pulse: Callable[[], None]) -> int | None:
    """The peak memory of a rank that samples this point, or None if `pulse` stops the trials too soon.

    The memory grows as a power of the cutoff. That power is taken from the last trials that have finished.
    """
    idle, peaks = psutil.Process().memory_info().rss, list[float]()
    for_tdvp = tdvp_bytes(lattice_of(point.chain), point.dynamics) if point.dynamics else 0.0
    with suppress(Interrupted):
        _peak(_loosened(point, 8 * LOOSER[0]), pulse)  # This one also builds all that is cached.
        for factor in LOOSER:
            peaks.append(_peak(_loosened(point, factor), pulse, for_tdvp if factor > 1 else 0.0))
    if len(peaks) < 2:
        return None
    growth = float(np.clip(peaks[-1] / peaks[-2], 1, MOST_GROWTH))
    return round(idle + OVERHEAD * peaks[-1] * growth ** math.log2(LOOSER[len(peaks) - 1]))
