"""Correlations in imaginary time, from two purified states of the same chain.

Let ψ(x) be exp(−xH) applied to the singlets of spins and ancillas. On those singlets, a spin acts as minus
its ancilla S̃. So the correlator at the inverse temperature β is

    <A(τ) B> = −<ψ(β − τ)| A B̃ |ψ(τ)> / <ψ(β − τ)|ψ(τ)>.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count, product

import numpy as np

from symetts_hpc.mps.operators import SZ, SpinOperator
from symetts_hpc.mps.sites import purified
from symetts_hpc.mps.trotter import Pulse
from symetts_hpc.mps.uniform import matrices
from symetts_hpc.mps.uniform.expectations import DECAYED, spin_gates
from symetts_hpc.mps.uniform.ring import FIXED_POINT, Ring
from symetts_hpc.tensors.blocks import Gate, Tensor
from symetts_hpc.tensors.paths import space_of
from symetts_hpc.tensors.products import contract, inner_product, mix, project_left
from symetts_hpc.tensors.symmetry import SU2


class Sandwich:
    """The overlap of a bra ψ(β − τ) with a ket ψ(τ)."""

    def __init__(self, bra: Ring, ket: Ring, pulse: Pulse) -> None:
        self._bra, self._ket, self._pulse = bra, ket, pulse
        start = matrices.random(bra.tensors[0].left, ket.tensors[0].left, ket.dtype)
        self._lefts, rights, value = ket.environments(bra.tensors, start, start, FIXED_POINT, True, pulse)
        self._per_period, self._rows = value.real, max(bra.rows, ket.rows)
        self._ends = list(map(contract, bra.tensors, [*rights[1:], rights[0]]))
        """Each tensor of the bra, together with all that lies to its right."""
        self._plain = list(map(contract, self._lefts, ket.tensors))
        self._norms = list(map(inner_product, self._ends, self._plain))

    def _gates(self, operator: SpinOperator, site: int, spin: int, of_ancilla: bool) -> tuple[Gate, Gate]:
        ket, own = self._ket, purified(self._ket.period.sites[site].two_spins)[of_ancilla]
        return spin_gates(ket.symmetry, operator, own, range(spin, spin + 1), self._rows, ket.dtype)

    def _opened(self, operator: SpinOperator, site: int, spin: int) -> Tensor:
        """The ket's tensor with its left environment, after B̃ less its mean has acted on it."""
        plain = self._plain[site]
        if operator.leg == SZ.leg and self._ket.symmetry is not SU2:
            image = mix(self._gates(operator, site, spin, True)[0], plain)
            mean = inner_product(self._ends[site], image) / self._norms[site]
            operator = replace(operator, constant=-(mean.real if self._ket.period.real else mean))
        return mix(self._gates(operator, site, spin, True)[0], plain)

    def correlations(self, operators: Sequence[SpinOperator], sources: int, length: int) -> np.ndarray:
        """The connected <A†_(j + d)(τ) B_j>, in the layout of `expectations.correlations`."""
        bra, ket, leg, sites = self._bra, self._ket, operators[0].leg, self._ket.period.sites
        places = [(index, spin) for index, site in enumerate(sites) for spin in range(len(site.two_spins))]
        gates = {place: [self._gates(each, *place, False) for each in operators] for place in places}
        swaps = [(bra if bra.rows > ket.rows else ket).swap(leg, site.leg) for site in sites]
        table = np.zeros((len(operators), len(operators), sources, length), complex)
        for source, second in product(range(sources), range(len(operators))):
            first, spin = places[source]
            theta = self._opened(operators[second], first, spin)
            values = [
                [inner_product(mix(gate, self._ends[first]), theta) / self._norms[first] for gate, _ in pairs]
                for pairs in (gates[first, each] for each in range(spin, len(sites[first].two_spins)))
            ]
            between = project_left(bra.tensors[first], theta, space_of(ket.symmetry, leg))
            for site in (each % len(sites) for each in count(first + 1)):
                if site == 0:
                    tail = np.abs(values[-ket.period.spin_count :]).max()
                    if len(values) >= length or (len(values) > len(places) and tail <= self._faint(values)):
                        break
                    between = between._replace(data=between.data / self._per_period)
                    if self._pulse:
                        self._pulse()
                theta = contract(between, ket.tensors[site])
                for own in range(len(sites[site].two_spins)):
                    closed = (mix(closing, theta) for _, closing in gates[site, own])
                    values.append([inner_product(self._ends[site], t) / self._norms[site] for t in closed])
                between = project_left(bra.tensors[site], mix(swaps[site], theta), between.space)
            table[:, second, source, : len(values)] = -np.transpose(values[:length])
        return table

    @staticmethod
    def _faint(values: list[list[complex]]) -> float:
        return float(10 * DECAYED * np.abs(values[0]).max() + 1e-12)
