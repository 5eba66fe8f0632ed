"""The ground state of an infinite chain, at ever finer levels.

The limit of cooling checks the state, and gives the static quantities wherever the state fails that check or
has no symmetry: the Sz of such a state drifts by about 1e-3.
"""

import math
from typing import NamedTuple

import numpy as np

from symetts_hpc.calculation.limits import fits_ancillas
from symetts_hpc.calculation.method import Pulse, Shelf
from symetts_hpc.calculation.point import Point
from symetts_hpc.methods.infinite.cold_limit import Limit, refined_limit, rough_limit
from symetts_hpc.methods.infinite.relaxing import Relaxed, Relaxer
from symetts_hpc.methods.infinite.thermodynamics import name_of, static_targets
from symetts_hpc.methods.refinement import lower_cap
from symetts_hpc.models.scales import fineness
from symetts_hpc.mps.state import under
from symetts_hpc.mps.uniform.order import LONGEST_PERIOD, is_pure, one_of
from symetts_hpc.mps.uniform.period import period_of, repeated
from symetts_hpc.mps.uniform.ring import Ring
from symetts_hpc.tensors.symmetry import NONE, U1, Z2

FINEST_LEVEL = 5
STEP_FACTOR, CUTOFF_FACTOR = 1.2, 3.0
ERROR_PER_CHANGE = 0.5
STRICTER = 0.5
"""On the energy's target: a ground state's far correlations converge more slowly than its energy."""
_SYMMETRIES = NONE, U1, Z2


class GroundState(NamedTuple):
    ring: Ring
    earlier: Ring
    """That of the level before."""
    energy: float
    magnetization: float
    energy_error: float
    magnetization_error: float
    capped: bool
    excess_energy: float = 0.0
    magnetization_misfit: float = 0.0
    """Of the ring, against the two values above."""
    pure: bool = True
    """If not, the ring is a sum of states whose order fits no period, and its overlaps mean little."""
    degenerate_beta: float = 0.0
    """If the ground states are so many that they have an entropy: a β at which they alone are left."""


class _Search:
    def __init__(self, point: Point, pulse: Pulse) -> None:
        self.point, self.pulse, self.relaxer = point, pulse, Relaxer(point, pulse)
        energy_target, magnetization_target = static_targets(point)
        self.targets = np.array([energy_target * fineness(point.chain), magnetization_target])
        self.longest = LONGEST_PERIOD * len(period_of(point.chain).sites)

    def refined(self, ring: Ring, limit: Limit | None = None) -> GroundState:
        """Until two levels agree, or until the energy is close to that of the limit."""
        rules, field = self.point.cooling, abs(self.point.zeeman)
        targets = np.array([self.targets[0] * STRICTER, np.inf if limit else self.targets[1]])
        earlier, before = ring, Relaxed(math.inf, math.inf)
        sz = float(limit.means[1]) if limit and self.point.chain.conserves_moment else None
        for level in range(FINEST_LEVEL + 1):
            earlier = ring.copy()
            step = rules.step / STEP_FACTOR ** (level - 1)
            cutoff = rules.cutoff / CUTOFF_FACTOR ** (level - 1)
            looseness, cap = (0.5, rules.max_bond) if level else (2.0, lower_cap(rules.max_bond))
            now = self.relaxer.relax(ring, field, step, cutoff, looseness * targets, sz, cap)
            errors = ERROR_PER_CHANGE * np.abs(np.subtract(now[:2], before[:2])) + now[2:]
            close = limit is not None and now.energy - limit.means[0] <= self.targets[0] + limit.errors[0]
            if level and (not rules.refines or ring.capped or close or (errors <= targets).all()):
                break
            before = now
        # A weak order shows only at a fine level, as a sum of its shifts.
        chosen = one_of(ring) if self.point.dynamics else None
        if chosen is not None and len(ring) < len(chosen) <= self.longest:
            return self.refined(chosen, limit)
        return GroundState(ring, earlier, now.energy, now.magnetization, errors[0], errors[1], ring.capped)

    def _checked(self, state: GroundState, limit: Limit) -> GroundState | None:
        """With an error of Sz that is no smaller than the limit can confirm. None if the limit refutes it."""
        excess, misfit = state.energy - limit.last[0], abs(state.magnetization - limit.means[1])
        if excess > 3 * state.energy_error + self.targets[0]:
            return None
        if not limit.frozen and -excess < 3 * state.energy_error + self.targets[0]:
            return state._replace(magnetization=limit.means[1], degenerate_beta=limit.beta)
        if not self.point.polarized:
            return state
        # A small gap can look like T² for a while, and the extrapolation then overshoots.
        if misfit > 3 * limit.errors[1] + abs(limit.means[1] - limit.last[1]) + self.targets[1]:
            return None
        return state._replace(magnetization_error=max(state.magnetization_error, misfit))

    def run(self) -> GroundState:
        point, ring = self.point, self.relaxer.start()
        drifts = point.polarized and point.chain.conserves_sz
        if not fits_ancillas(point.chain):
            return self.refined(ring)
        state = self.refined(ring) if ring.symmetry is U1 or not drifts else None
        if state and (checked := self._checked(state, rough_limit(point, self.pulse))):
            return checked
        limit = refined_limit(point, self.pulse)
        if not limit.frozen and (checked := self._checked(state := state or self.refined(ring), limit)):
            return checked
        (energy, magnetization), errors = limit.means.tolist(), limit.errors.tolist()
        statics = GroundState(ring, ring, energy, magnetization, errors[0], errors[1], limit.capped)
        if point.dynamics is None:
            return statics
        state = state or self.refined(ring, limit)
        return statics._replace(
            ring=state.ring,
            earlier=state.earlier,
            capped=limit.capped or state.capped,
            excess_energy=state.energy - energy,
            magnetization_misfit=abs(state.magnetization - magnetization) if point.polarized else 0.0,
        )


def _key_of(point: Point) -> tuple[int]:
    return (name_of(point),)


def ground_state(point: Point, shelf: Shelf, pulse: Pulse) -> GroundState:
    """In the field |h|, from the shelf if it is there."""
    if (arrays := shelf.get(_key_of(point))) is None:
        state = _Search(point, pulse).run()
        ring, earlier, *numbers = state._replace(pure=point.dynamics is None or is_pure(state.ring))
        form = [_SYMMETRIES.index(ring.symmetry), len(ring) // len(period_of(point.chain).sites)]
        arrays = {"numbers": np.array(numbers), "form": np.array(form, int)}
        for prefix, each in ("ring_", ring), ("earlier_", earlier):
            arrays |= {prefix + name: array for name, array in each.to_arrays().items()}
        shelf[_key_of(point)] = arrays
    number, times = arrays["form"].tolist()
    period, symmetry = repeated(period_of(point.chain), times), _SYMMETRIES[number]
    ring, earlier = (
        Ring.from_arrays(period, symmetry, under(arrays, each)) for each in ("ring_", "earlier_")
    )
    return GroundState(ring, earlier, *arrays["numbers"].tolist())
