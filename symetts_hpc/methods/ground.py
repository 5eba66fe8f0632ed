"""The ground level of a point, which the limit T → 0 averages over. Fields share the sectors' states."""

from typing import NamedTuple, Protocol

import numpy as np

from symetts_hpc.errors import RunError
from symetts_hpc.methods import dmrg
from symetts_hpc.methods.sector_search import Energy, Sector, search
from symetts_hpc.methods.settings import Point
from symetts_hpc.methods.symetts import symmetry_of
from symetts_hpc.mps.lattice import lattice_of
from symetts_hpc.mps.state import State, load_states, save_states
from symetts_hpc.mps.trotter import Pulse
from symetts_hpc.tensors.symmetry import SU2


class Shelf(Protocol):
    """Where the sectors of one job are kept. It may forget them."""

    def get(self, sector: Sector, /) -> dict[str, np.ndarray] | None: ...
    def __setitem__(self, sector: Sector, arrays: dict[str, np.ndarray], /) -> None: ...


class Member(NamedTuple):
    weight: float
    state: State
    """Of Sz ≥ 0. In a negative field it stands for its mirror image, and at zero field for both."""
    drift: float = 0.0
    """How far the energy still fell in the last half of sweeps that ran out."""


def _solved(point: Point, sector: Sector, shelf: Shelf, pulse: Pulse) -> dict[str, np.ndarray]:
    if (arrays := shelf.get(sector)) is None:
        problem, states = (point.chain, symmetry_of(point), sector.label), list[State]()
        if sector.precise:
            states, energy, drift = dmrg.lowest_level(*problem, point.cooling, pulse)
        else:
            energy, drift = dmrg.rough_energy(*problem, pulse), 0.0
        arrays = {"energy": np.array(energy), "drift": np.array([drift])}
        shelf[sector] = arrays = arrays | save_states(dict(enumerate(states)))
    return arrays


def sector_energy(point: Point, sector: Sector, shelf: Shelf, pulse: Pulse = None) -> Energy:
    return Energy(*_solved(point, sector, shelf, pulse)["energy"].tolist())


def _drift(point: Point, known: dict[Sector, Energy], shelf: Shelf, pulse: Pulse) -> float:
    """Sweeps that ran out leave a mixture of levels. This is the worst of any sector that may be lowest."""
    energies = {sector: each.value - abs(point.field) * sector.label / 2 for sector, each in known.items()}
    close = [each for each in known if energies[each] - known[each].doubt <= min(energies.values())]
    drifts = [_solved(point, each, shelf, pulse)["drift"][0] for each in close if each.precise]
    return float(max(drifts, default=0.0))


def ground_level(point: Point, shelf: Shelf, pulse: Pulse = None) -> list[Member]:
    symmetry, known = symmetry_of(point), dict[Sector, Energy]()
    while (found := search(point.chain, symmetry is SU2, point.field, known)).missing:
        known |= {sector: sector_energy(point, sector, shelf, pulse) for sector in found.missing}
    drift = _drift(point, known, shelf, pulse)
    members = []
    for label in found.labels:
        states = load_states(
            lattice_of(point.chain), symmetry, _solved(point, Sector(label, True), shelf, pulse)
        )
        if len(states) > dmrg.MOST_DEGENERATE:
            raise RunError(
                f"the ground level has more than {dmrg.MOST_DEGENERATE} states in one sector, too many to "
                "average over one by one. Use a low temperature in place of 0."
            )
        mirrored = label > 0 and point.field == 0 and symmetry is not SU2
        members += [Member(symmetry.dimension(label) + mirrored, state) for state in states.values()]
    total = sum(member.weight for member in members)
    return [Member(weight / total, state, drift) for weight, state, _ in members]
