"""Applying the gates of `circuits.py`: `cool` in imaginary time, and `evolve` in real time."""

from bisect import bisect
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from symetts_hpc.mps import threads
from symetts_hpc.mps.circuits import END, START, Circuit, Layer, Propagator, circuit, layer_shares
from symetts_hpc.mps.resuming import resumable
from symetts_hpc.mps.state import SPARE, State, single_precision
from symetts_hpc.mps.terms import DenseTerm
from symetts_hpc.tensors import sweeps
from symetts_hpc.tensors.truncation import Truncation

Pulse = Callable[[], None] | None
"""A callback that long work calls every few hundredths of a second, unless one gate takes longer.

It may raise an exception to abort the work.
"""

LAYERS_PER_RECONDITIONING = 8
"""Gates in imaginary time spoil the canonical form, so it is restored after this many layers. The layers of
a tour hold so few gates that it waits for a whole step of second order."""
SINGLE_PRECISION_COOLING = 1.9e-4
"""From this cutoff on, swap gates cool in single precision. The canonical form is then restored at a third of
the cutoff, which single precision still resolves."""
LARGEST_EXPONENT = 6.0
"""A step is subdivided if its gates would suppress some states by more than exp(−LARGEST_EXPONENT)."""


@lru_cache(maxsize=256)
def _spread(term: DenseTerm) -> float:
    """The difference between the highest and the lowest eigenvalue of a term."""
    return float(np.ptp(np.linalg.eigvalsh(term.matrix)))


@lru_cache(maxsize=32)
def _schedule(layers: tuple[Layer, ...], sites: range | None) -> tuple[np.ndarray, list[int]]:
    """The rows of the layers' routes that lie within `sites`, and the row at which each layer ends."""
    chosen = [layer.rows for layer in layers]
    if sites is not None:
        chosen = [rows[(rows[:, START] >= sites.start) & (rows[:, END] <= sites.stop)] for rows in chosen]
    return np.concatenate(chosen), list(accumulate(map(len, chosen)))


def _batch(multiplets: int) -> int:
    """How many gates take at most a few hundredths of a second, with this many multiplets on a bond."""
    return 1 + 2 * 10**7 // (multiplets + 25) ** 3


class LayerWork(NamedTuple):
    """The gates of one layer that one state is to get, with an array that receives their outcomes."""

    tensors: Any
    weights: Any
    schedule: np.ndarray
    outcomes: np.ndarray
    multiplets: int


def apply_layers(layers: list[LayerWork], gates: Any, rule: Truncation, pulse: Pulse) -> None:
    """Apply one layer to each of several states, using all threads.

    The gates must be tabulated for all labels of those states.
    """

    def apply(piece: tuple[LayerWork, slice]) -> None:
        work, rows = piece
        sweeps.apply_gates(work.tensors, work.weights, gates, work.schedule[rows], rule, work.outcomes[rows])

    pieces = []
    for work in layers:
        size = max(1, _batch(work.multiplets) // (1 if threads.count() == 1 else 4))
        # The gates of a route must follow each other, so a piece begins where a route does.
        routes = np.flatnonzero(np.diff(work.schedule[:, START], prepend=np.inf))
        starts = routes[np.unique(routes // size, return_index=True)[1]].tolist()
        pieces += [(work, slice(*ends)) for ends in pairwise([*starts, len(work.schedule)])]
    threads.each(apply, pieces, pulse)


def _apply(
    state: State, propagator: Propagator, part: slice, rule: Truncation, pulse: Pulse, sites: range | None
) -> None:
    """Apply a part of the propagator's layers. The gates run in batches, with a pulse after each."""

    def circuit_for(rows: int) -> Circuit:
        return circuit(state.lattice, state.symmetry, state.dtype, rows, propagator)

    imaginary, layers = propagator.step.real != 0, circuit_for(state.rows).layers[part]
    schedule, ends = _schedule(layers, sites)
    if imaginary:
        state.log_norm += sum(layer.log_scale for layer in layers)
    outcomes, done = np.zeros((len(schedule), 3)), 0
    margin = state.lattice.growth_of_labels(state.symmetry) if threads.count() > 1 else 0
    while done < len(schedule):
        extent = state.extent()
        gates, batch = (
            circuit_for(state.symmetry.rows(extent.label + margin)).gates,
            _batch(extent.multiplets),
        )
        rest = slice(done, ends[bisect(ends, done)])
        if threads.count() > 1 and 2 * (rest.stop - done) > batch:
            work = LayerWork(*state.packed, schedule[rest], outcomes[rest], extent.multiplets)
            apply_layers([work], gates, rule, pulse)
            done = rest.stop
        else:
            rows = slice(done, done + batch)
            done += sweeps.apply_gates(*state.packed, gates, schedule[rows], rule, outcomes[rows])
        if not np.isfinite(outcomes[:done, sweeps.LOG_NORM]).all():
            break
        if pulse:
            pulse()
    state.account(sweeps.total(outcomes), norm=imaginary)


def evolve(
    state: State, propagator: Propagator, rule: Truncation, pulse: Pulse = None, sites: range | None = None
) -> None:
    """Apply a propagator in real time to a complex state.

    If `sites` is given, only the gates that lie within those sites are applied.
    """
    _apply(state, propagator, slice(None), rule, pulse, sites)


def cool(state: State, propagator: Propagator, rule: Truncation, pulse: Pulse = None) -> None:
    """Apply a propagator in imaginary time. The state ends right-isometric.

    The field is part of the gates. Applied afterwards, it would amplify components that truncation has
    already removed. On a state of definite Sz the field gives only a factor, so the caller can pass 0.
    """
    if rule.cutoff >= SINGLE_PRECISION_COOLING and not state.lattice.windows:
        # Each gate is normalized by itself. If Sz forbids what all of them favour, the long steps of a DMRG
        # start leave a norm like exp(−60), whose square single precision cannot hold.
        with suppress(FloatingPointError):
            _cool(trial := state.copy(), propagator, rule, pulse, single=True)
            state.become(trial)
            return
    _cool(state, propagator, rule, pulse, single=False)


def _cool(state: State, propagator: Propagator, rule: Truncation, pulse: Pulse, single: bool) -> None:
    spread = max(map(_spread, state.lattice.terms))
    pieces = 1 + int(propagator.step.real * spread / LARGEST_EXPONENT)
    propagator = propagator._replace(step=propagator.step / pieces, steps=propagator.steps * pieces)
    layers = len(layer_shares(state.lattice, propagator.order, propagator.steps))
    sweep = len(state.lattice.layers)
    stride = 2 * sweep - 2 if any(map(state.lattice.reorders, range(sweep))) else 0
    stride = max(stride, LAYERS_PER_RECONDITIONING)
    # A single layer that is left over joins the last stretch.
    starts = range(0, max(layers - (stride > LAYERS_PER_RECONDITIONING), 1), stride)
    dtype = state.dtype
    if single:
        state.convert(single_precision(dtype))
    for start in resumable(state, starts, (propagator, rule)):
        if start:
            state.compress(rule.cutoff, rule.max_bond)
        part = slice(start, None if start == starts[-1] else start + stride)
        _apply(state, propagator, part, rule, pulse, None)
        state.orthogonalize(rule.cutoff * (1 / 3 if single else SPARE))
    state.compress(rule.cutoff, rule.max_bond)
    state.convert(dtype)
    state.orthogonalize(SPARE * rule.cutoff)
