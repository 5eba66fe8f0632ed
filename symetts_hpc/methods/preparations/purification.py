"""Purification: the thermal density matrix as one pure state of the spins and their ancillas."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from symetts_hpc.calculation import limits
from symetts_hpc.calculation.evolution import Evolution, Overrides
from symetts_hpc.calculation.method import Pulse, Shelf
from symetts_hpc.calculation.point import Point
from symetts_hpc.errors import BadKey
from symetts_hpc.methods import defaults
from symetts_hpc.methods.finite_chain import Member, Preparation
from symetts_hpc.models.chain import Chain
from symetts_hpc.models.scales import bandwidth

if TYPE_CHECKING:
    from symetts_hpc.mps.lattice import Ancillas

COLD = 30
"""β times the bandwidth, above which evolving the ancillas backwards no longer slows the entanglement."""
TROTTER_SHARE = 1 / 16
"""Of a sample's error in cooling. No error bar hides it here, and the state is cooled only once."""


@dataclass(frozen=True)
class Purification(Preparation):
    backward_ancillas: bool = False

    name = "purification"
    cutoff_share = 0.6  # its weight is spread over many more small Schmidt values

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any], chain: Chain, beta: float) -> Self:
        chosen = keys["backward_ancillas"]
        return cls(beta * bandwidth(chain) <= COLD if chosen is None else bool(chosen))

    def keys(self) -> dict[str, Any]:
        return {"backward_ancillas": self.backward_ancillas}

    def cooling(self, chain: Chain, beta: float, overrides: Overrides) -> Evolution:
        return defaults.cooling(chain, beta, overrides, TROTTER_SHARE)

    def check(self, point: Point) -> None:
        for holder, states, limit in limits.dense_sizes(point.chain):
            if states**2 > limit:
                raise BadKey(
                    "ensemble.method",
                    f"with its ancillas, {holder} of this model would hold {states**2} spin states, and the "
                    f'limit is {limit}; use "symetts"',
                )

    @property
    def ancillas(self) -> "Ancillas":
        return "backward" if self.backward_ancillas else "idle"

    def members(self, point: Point, seed: np.ndarray | None, shelf: Shelf, pulse: Pulse) -> list[Member]:
        """exp(−βH/2) on a singlet of each spin with its ancilla, which has every symmetry that H has."""
        from symetts_hpc.methods.cooling import cooled
        from symetts_hpc.mps.lattice import lattice_of
        from symetts_hpc.mps.sites import singlets
        from symetts_hpc.mps.state import product_state

        lattice, symmetry = lattice_of(point.chain, "idle"), self.symmetry(point)
        amplitudes = [singlets(site) @ symmetry.coefficients(0, site.leg, 0, 0) for site in lattice.sites]
        infinitely_hot = product_state(lattice, symmetry, [0] * len(amplitudes), amplitudes)
        return [Member(1.0, cooled(point, infinitely_hot, point.field, pulse))]

    def caption(self, samples: int) -> str:
        return "purification"


METHOD = Purification
