"""Time doubling, after Barthel, "Precise evaluation of thermal response functions by optimized density matrix
renormalization group schemes".

The background φ is stationary, so with ψ_j(t) = exp(−iHt) S_j φ the correlator is

    C_ij(t + t′) = <ψ_i(−t′)|ψ_j(t)> / <φ(−t′)|φ(t)>.

H and φ are real, so ψ(−t) is the conjugate of ψ(t), and ψ_i is a shifted copy of a kick near the origin. The
denominator cancels the background's phase and drift.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from symetts_hpc.mps.uniform import matrices
from symetts_hpc.mps.uniform.expectations import swap_gate
from symetts_hpc.mps.uniform.kicked import Kicked
from symetts_hpc.mps.uniform.ring import Ring
from symetts_hpc.tensors import sweeps
from symetts_hpc.tensors.blocks import Tensor, no_leg
from symetts_hpc.tensors.products import contract, inner_product, project_left, project_right
from symetts_hpc.tensors.strips import Strip, carry_left, carry_right, strip_overlap


def _conjugate(tensor: Tensor) -> Tensor:
    return tensor._replace(data=tensor.data.conj())


class Moment:
    """The background and the kicked states at one time. Later gates do not change it."""

    def __init__(self, ring: Ring, kicks: dict[int, Kicked]) -> None:
        self.ring, self.kicks = ring.astype(ring.dtype), {key: each.copy() for key, each in kicks.items()}

    @cached_property
    def bras(self) -> dict[int, Strip]:
        ring, strips = sweeps.pack(map(_conjugate, self.ring.tensors)), {}
        for key, each in self.kicks.items():
            window = sweeps.pack(map(_conjugate, each.tensors))
            strips[key] = Strip(window, ring, each.start, _conjugate(each.edge), self.ring.charge)
        return strips


class _Beyond(NamedTuple):
    """What two backgrounds give to the left and to the right of each bond of a period."""

    lefts: list[Tensor]
    rights: list[Tensor]
    value: complex
    """Of each whole period."""


def _beyond(bra: Ring, ket: Ring, shift: int) -> _Beyond:
    above, none = [_conjugate(bra.at(site - shift)) for site in range(len(ket))], no_leg()
    bras, kets = sweeps.pack(above), sweeps.pack(ket.tensors)
    start = matrices.zeros(above[0].left, ket.tensors[0].left, ket.dtype)
    start.data[:] = np.random.default_rng(0).normal(size=len(start.data))
    tolerance = max(30 * float(np.finfo(ket.dtype).eps), 1e-9)
    value, left = matrices.fixed_point(
        lambda each: ket.moved(carry_right(each, bras, kets), -1), start, tolerance
    )
    _, right = matrices.fixed_point(lambda each: carry_left(ket.moved(each, 1), bras, kets), start, tolerance)
    lefts, rights = [left], [ket.moved(right, 1)]
    for site in range(len(ket) - 1):
        lefts.append(project_left(above[site], contract(lefts[-1], ket.tensors[site]), none))
        rights.append(project_right(contract(above[-1 - site], rights[-1]), ket.tensors[-1 - site], none))
    return _Beyond(lefts, [right, *rights[:0:-1]], value)


class Doubling:
    """The overlaps between the states of two moments. Threads may share it."""

    def __init__(self, earlier: Moment, later: Moment, stride: int, cutoff: float) -> None:
        """The states are shifted by multiples of `stride` sites."""
        self._earlier, self._later, ring = earlier, later, later.ring
        self._bras, self._kets = earlier.bras, dict[int, Strip]()
        self._log_norms, self._ends = dict[int, float](), dict[int, int]()
        self._beyond = {shift: _beyond(earlier.ring, ring, shift) for shift in range(0, len(ring), stride)}
        rows, packed = ring.symmetry.rows(earlier.ring.highest_label()), sweeps.pack(ring.tensors)
        for key, kicked in later.kicks.items():
            # Whichever of two windows starts first can then be the ket.
            kicked = kicked.copy()
            while kicked.start > earlier.kicks[key].start:
                kicked.prepend(ring, cutoff)
            self._kets[key] = Strip(
                sweeps.pack(kicked.tensors), packed, kicked.start, kicked.edge, ring.charge
            )
            self._log_norms[key], self._ends[key] = kicked.log_norm, kicked.end
            swaps = [
                swap_gate(ring.symmetry, kicked.leg, site.leg, rows, ring.dtype) for site in ring.period.sites
            ]
            self._swaps = sweeps.pack(swaps)

    def correlator(self, moved: int, fixed: int, shift: int) -> complex:
        """Of two kicks, of which one is moved `shift` sites to the right. It is symmetric in them."""
        if self._kets[moved].start + shift < self._kets[fixed].start:
            moved, fixed, shift = fixed, moved, -shift
        ring, bra, ket = self._later.ring, self._earlier.kicks[moved], self._kets[fixed]
        beyond, end = self._beyond[shift % len(ring)], max(bra.end + shift, self._ends[fixed])
        (first_period, first), (last_period, last) = divmod(ket.start, len(ring)), divmod(end, len(ring))
        left, right = (
            ring.moved(beyond.lefts[first], first_period),
            ring.moved(beyond.rights[last], last_period),
        )
        overlap = strip_overlap(self._bras[moved], ket, shift, end, self._swaps, left, right)
        background = beyond.value ** (last_period - first_period) * inner_product(
            beyond.rights[last], beyond.lefts[last]
        )
        return overlap / background * math.exp(bra.log_norm + self._log_norms[fixed])
