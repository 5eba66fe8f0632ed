"""The ground level of a point, put together from sectors that are solved once for all fields."""

from collections.abc import Mapping

import numpy as np

from symetts_hpc.calculation.point import Point
from symetts_hpc.calculation.work import Arrays, Key, Pulse, Shelf
from symetts_hpc.errors import RunError
from symetts_hpc.methods.dmrg import levels
from symetts_hpc.methods.dmrg.levels import Level, SectorSolver
from symetts_hpc.methods.dmrg.sector_search import Energy, Sector, Space, search
from symetts_hpc.methods.members import Member
from symetts_hpc.mps.lattice import lattice_of
from symetts_hpc.mps.state import State, load_states, save_states
from symetts_hpc.tensors.symmetry import NAMED


def space_of(point: Point) -> Space:
    """The sectors to search. Those of negative Sz are left out if time reversal can stand in for them.

    It keeps the correlators of a real H, but not the neutron intensity if the spins' g tensors differ, and
    not the channels of polarized neutrons.
    """
    path, chain = point.dynamics and point.dynamics.scattering, point.chain
    told_apart = not chain.real or bool(path and (path.polarizations or len(set(path.g_tensors)) > 1))
    return Space(chain, NAMED[point.symmetry], not chain.even or (told_apart and not point.zeeman))


def mirror_images(point: Point, label: int) -> tuple[int, ...]:
    """The signs of Sz that a computed state stands for. Reversing all spins changes only its Zeeman term."""
    if point.zeeman:
        return (1,) if point.zeeman > 0 else (-1,)
    return (1,) if point.symmetry != "u1" or label == 0 or space_of(point).signed else (1, -1)


def missing_sectors(point: Point, known: Mapping[Key, np.ndarray]) -> list[Key]:
    """The keys of the sectors to solve next, given the energies of those that all points have solved."""
    name = point.fingerprint()
    own = [key for key in known if key[2:] == (name,)]
    energies = {Sector(key[0], bool(key[1])): Energy(*known[key].tolist()) for key in own}
    return [(*sector, name) for sector in search(space_of(point), point.zeeman, energies).missing]


def solved(point: Point, label: int, precise: bool, shelf: Shelf, pulse: Pulse) -> Arrays:
    """The energy, drift, gap and states of a sector, from the shelf or newly computed and put there."""
    key = label, precise, point.fingerprint()
    if (arrays := shelf.get(key)) is None:
        solver = SectorSolver(point.chain, NAMED[point.symmetry], label, pulse)
        level = solver.lowest_level(point.cooling) if precise else Level([], solver.rough_energy(), 0.0)
        numbers = {"energy": np.array(level.energy), "drift": np.array([level.drift, level.gap])}
        shelf[key] = arrays = numbers | save_states(dict(enumerate(level.states)))
    return arrays


def ground_level(point: Point, shelf: Shelf, pulse: Pulse) -> list[Member]:
    """The computed states of the ground level, each weighted by the number of states that it stands for."""
    space, known, drifts = space_of(point), dict[Sector, Energy](), {}
    while (found := search(space, point.zeeman, known)).missing:
        for sector in found.missing:
            arrays = solved(point, *sector, shelf, pulse)
            known[sector], drifts[sector] = Energy(*arrays["energy"].tolist()), float(arrays["drift"][0])
    states, counts, gaps = list[State](), [], [np.inf]
    for label in found.labels:
        arrays = solved(point, label, True, shelf, pulse)
        level = load_states(lattice_of(point.chain), space.symmetry, arrays)
        if len(level) > levels.MOST_DEGENERATE:
            raise RunError(
                f"the ground level has more than {levels.MOST_DEGENERATE} states in one sector, too many "
                "to average over one by one. Use a low temperature in place of 0."
            )
        states += level.values()
        gaps += arrays["drift"][1:].tolist()  # Earlier releases stored no gap.
        counts += [space.symmetry.dimension(label) * len(mirror_images(point, label))] * len(level)
    # Sweeps that ran out leave a mixture of levels. That matters in every sector that may be the lowest.
    in_field = {sector: each.value - abs(point.zeeman) * sector.label / 2 for sector, each in known.items()}
    close = [sector for sector in known if in_field[sector] - known[sector].doubt <= min(in_field.values())]
    notes = {"energy_drift": max(drifts[sector] for sector in close)}
    weighted = zip(np.divide(counts, sum(counts)).tolist(), states, strict=True)
    return [Member(weight, state, notes, gap=min(gaps)) for weight, state in weighted]
