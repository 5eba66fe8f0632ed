"""The lowest energy level of one symmetry sector at zero field, by DMRG from several starting states."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from symetts_hpc.calculation.evolution import Evolution
from symetts_hpc.methods.defaults import MAX_BOND
from symetts_hpc.methods.dmrg import classical
from symetts_hpc.methods.dmrg.descent import ROUGH_CUTOFF, Descent, Found, final_cutoff, rough_cutoff
from symetts_hpc.methods.dmrg.sector_search import Energy, tolerance
from symetts_hpc.methods.dmrg.small_sectors import small_sector
from symetts_hpc.models.chain import Chain
from symetts_hpc.models.scales import cell_sizes, energy_scale, has_barriers
from symetts_hpc.mps.algebra import overlap, random_state, superposition
from symetts_hpc.mps.circuits import Propagator
from symetts_hpc.mps.lattice import lattice_of
from symetts_hpc.mps.state import State
from symetts_hpc.mps.statics import energy
from symetts_hpc.mps.trotter import Pulse, cool
from symetts_hpc.tensors.symmetry import U1, Abelian, Symmetry

MOST_DEGENERATE = 64
"""A job is refused if its ground level has more states in one sector. Each needs its own real-time run."""
DRAWS = 8
"""The number of equally good product states that are drawn, in search of one that has not been found yet.
The second Néel state of an Ising chain is then missed once in 2⁸ times, and left to the other starts."""
ATTEMPTS, CROWDED = 4, 1e-3
"""A level is complete once this many searches in a row have ended above it. One is enough if the level has a
single state, and the gap exceeds this share of the bandwidth. The cooling of a start cannot resolve a smaller
gap, and about one search in ten then overlooks a state of uncoupled clusters. Both figures are choices."""


class Level(NamedTuple):
    states: list[State]
    """Orthogonal states that span the lowest level of the sector."""
    energy: Energy
    drift: float
    """The largest `Found.drift` of the DMRG runs that decided the level."""
    gap: float = np.inf
    """The distance to the next level of the sector, if DMRG had to tell the two apart."""


def _overlaps(state: State, others: Sequence[State]) -> np.ndarray:
    overlaps = np.array([overlap(other, state) for other in others], complex)
    return overlaps.real if state.lattice.chain.real else overlaps


def _cooled(state: State, avoid: Sequence[State], pulse: Pulse) -> State:
    """Cool a starting state, which finds its large Schmidt states in less time than one sweep takes.

    The states to avoid are then projected out, unless nothing would be left. Sweeps could not do that, since
    they cannot turn a state within a degenerate level whose free spins lie far apart.
    """
    chain = state.lattice.chain
    # A step with swap gates costs several times as much, so it is longer and truncates more.
    factor = 1 if state.lattice.windows else 2
    rule = state.rule(factor**2 * max(rough_cutoff(chain), 1e-4), MAX_BOND)
    cool(state, Propagator(factor * 1.5 / energy_scale(chain), 40 // factor, 2, 0.0), rule, pulse)
    overlaps = _overlaps(state, avoid)
    if avoid and 1 - np.vdot(overlaps, overlaps).real > ROUGH_CUTOFF**2:
        return superposition([state, *avoid], [1.0, *-overlaps], rough_cutoff(chain))
    return state


def _classical_states_below(chain: Chain, label: int, ceiling: float) -> Iterator[State]:
    if classical.product_energies(chain)[label] < ceiling:
        yield classical.best_product_state(chain, label, np.random.default_rng(0))
    if state := classical.site_product_below(chain, label, ceiling):
        yield state
    # The canted state takes time to build. Without a ferromagnetic bond, it lies far above the ground state.
    if any(min(size) < 0 for size in cell_sizes(chain.cell)):
        canted = classical.canted_state(chain, label, rough_cutoff(chain) / 10)
        if energy(canted, 0.0) < ceiling:
            yield canted


def _converged(descent: Descent, rules: Evolution) -> Found:
    """Finish a descent, and measure the energy of its state after the last truncation."""
    found = descent.descend(final_cutoff(descent.chain, rules.cutoff), rules.max_bond)
    return found._replace(energy=Energy(energy(found.state, 0.0), found.energy.doubt))


@dataclass(frozen=True)
class SectorSolver:
    """Finds the lowest states of the sector with this label."""

    chain: Chain
    symmetry: Symmetry
    label: int
    pulse: Pulse = None

    def rough_energy(self) -> Energy:
        """The lowest energy of the sector, accurate enough to tell whether it may hold the ground level."""
        if sector := small_sector(self.chain, self.symmetry, self.label, self.pulse):
            return Energy(float(np.linalg.eigvalsh(sector.matrix)[0]), 0.0)
        return self._best_start((), MAX_BOND, np.inf)[1].energy

    def lowest_state(self, rules: Evolution) -> Found:
        """One state of the sector's lowest level, always by DMRG."""
        descent, _ = self._best_start((), rules.max_bond, np.inf)
        return _converged(descent, rules)

    def lowest_level(self, rules: Evolution) -> Level:
        """All states of the lowest level. DMRG adds orthogonal states until the next one lies higher."""
        cutoff = final_cutoff(self.chain, rules.cutoff)
        if sector := small_sector(self.chain, self.symmetry, self.label, self.pulse):
            values, vectors = eigh(sector.matrix, subset_by_index=(0, min(MOST_DEGENERATE, sector.size - 1)))
            lowest = Energy(float(values[0]), 0.0)
            degenerate = vectors.T[values <= lowest.value + tolerance(self.chain, lowest.doubt)]
            return Level([sector.state(vector, cutoff, rules.max_bond) for vector in degenerate], lowest, 0.0)
        level, undecided, gaps = [self.lowest_state(rules)], 0.0, list[float]()
        while len(level) <= MOST_DEGENERATE:
            lowest, states = level[0].energy, [found.state for found in level]
            margin = tolerance(self.chain, lowest.doubt)
            ceiling = lowest.value + margin
            descent, found = self._best_start(states, rules.max_bond, ceiling, len(gaps))
            if found.energy.value - found.energy.doubt <= ceiling:
                found = descent.descend(cutoff, rules.max_bond, ceiling)
            if found.energy.value > ceiling:
                if found.energy.value - found.drift <= ceiling:
                    undecided = found.drift  # With more sweeps, this state might have joined the level.
                gaps.append(found.energy.value - lowest.value)
                is_plain = len(level) == 1 and min(gaps) > CROWDED * energy_scale(self.chain)
                if is_plain or len(gaps) == ATTEMPTS:
                    break
                continue
            gaps.clear()
            if found.energy.value < lowest.value - margin:
                # What seemed to be the lowest level was a local minimum.
                lower = _converged(Descent(found.state, (), None, self.pulse), rules)
                if lower.energy.value < lowest.value - margin / 2:
                    level = [lower]
                    continue
            level.append(found)
        drift = max(undecided, *(found.drift for found in level))
        return Level([found.state for found in level], level[0].energy, drift, min(gaps, default=np.inf))

    def _starting_states(self, avoid: Sequence[State], rng: np.random.Generator) -> Iterator[State]:
        """A random state, preceded by others if there are barriers that sweeps may be unable to cross."""
        chain, symmetry, label = self.chain, self.symmetry, self.label
        if has_barriers(chain):
            draws, cutoff = range(DRAWS if avoid else 1), rough_cutoff(chain)
            if symmetry is U1:
                states = [classical.best_product_state(chain, label, rng) for _ in draws]
            elif isinstance(symmetry, Abelian):
                states = [classical.coherent_state(chain, symmetry, label, cutoff, rng) for _ in draws]
            else:
                states = [random_state(lattice_of(chain), symmetry, label, rng, spread=3)]
            yield min(states, key=lambda state: float(np.linalg.norm(_overlaps(state, avoid))))
            if symmetry is U1:
                yield classical.canted_state(chain, label, cutoff)
        yield random_state(lattice_of(chain), symmetry, label, rng)

    def _best_start(
        self, avoid: Sequence[State], max_bond: int, give_up: float, attempt: int = 0
    ) -> tuple[Descent, Found]:
        """The descent that gets lowest at the rough cutoff. With U(1), no classical state lies below it."""
        results, rng = [], np.random.default_rng([abs(self.label), len(avoid), attempt])
        for state in self._starting_states(avoid, rng):
            descent = Descent(_cooled(state, avoid, self.pulse), avoid, rng, self.pulse)
            results.append((descent, descent.rough_result(max_bond, give_up)))
            give_up = min(give_up, descent.value)
        if self.symmetry is U1 and not avoid:
            for state in _classical_states_below(self.chain, self.label, give_up):
                descent = Descent(state, (), None, self.pulse)
                results.append((descent, descent.rough_result(max_bond, np.inf)))
        return min(results, key=lambda result: result[1].energy.value)
