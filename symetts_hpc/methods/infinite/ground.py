"""The search for the ground state of an infinite chain.

Unless a product state is proven to be exact, a uniform state is relaxed in imaginary time at finer and finer
refinement levels. The limit of cooling (`cold_limit.py`) then checks that state. Wherever the limit refutes
the state or is more accurate, it gives the static quantities instead. docs/infinite.md lists the cases.
"""

import math
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from symetts_hpc.calculation.limits import fits_ancillas
from symetts_hpc.calculation.point import Point
from symetts_hpc.calculation.work import Pulse, Shelf
from symetts_hpc.methods.infinite import cold_limit
from symetts_hpc.methods.infinite.cold_limit import GAPLESS_RATIO, SMOOTH_ERROR, Limit
from symetts_hpc.methods.infinite.mean_field import Blocks, has_small_blocks
from symetts_hpc.methods.infinite.relaxing import Relaxer
from symetts_hpc.methods.infinite.stretches import name_of
from symetts_hpc.methods.infinite.targets import MINOR, targets_per_spin
from symetts_hpc.methods.refinement import MOST_ROUNDS, Trial, at_level, refined
from symetts_hpc.methods.targets import STATIC_SLACK
from symetts_hpc.models.grouping import needs_swaps
from symetts_hpc.mps.state import prefixed, under
from symetts_hpc.mps.uniform.order import LONGEST_PERIOD, is_pure, one_of
from symetts_hpc.mps.uniform.period import period_of
from symetts_hpc.mps.uniform.ring import Ring
from symetts_hpc.tensors.symmetry import U1

OTHER_PHASE = 0.05
"""Two states count as different phases if their magnetizations per spin differ by more than this."""


class GroundState(NamedTuple):
    """The ground state in the field |h|, with its energy and magnetization per spin."""

    ring: Ring
    earlier: Ring
    """The same state at the previous refinement level."""
    energy: float
    magnetization: float
    energy_error: float
    magnetization_error: float
    capped: bool
    excess_energy: float = 0.0
    magnetization_misfit: float = 0.0
    """How far the ring's own values are from `energy` and `magnetization`, if those come from cooling.

    The excess is NaN if cooling could not check the state.
    """
    pure: bool = True
    """False if the ring is a sum of ordered states that fit no period. Its overlaps are then unreliable."""
    mixture_beta: float = 0.0
    """If the ground states have an entropy per spin, a β at which only they are populated. Otherwise 0."""


class _Search:
    def __init__(self, point: Point, pulse: Pulse) -> None:
        self.point, self.pulse, self.relaxer = point, pulse, Relaxer(point, pulse)
        self.field = abs(point.zeeman)
        self.targets = targets_per_spin(point) * [self.relaxer.fineness, 1]
        self.for_spectra = MINOR * point.tolerance if point.dynamics else np.inf
        """For spectra, the state's error in M must be below this. So must √w, where w is the weight per spin
        that truncation has removed. The error of the correlations is about five times either."""
        self.longest = LONGEST_PERIOD * len(period_of(point.chain).sites)

    def _is_smooth(self, ring: Ring) -> bool:
        """Whether H conserves Sz, and Sz is on no plateau. Relaxing then hardly changes Sz."""
        return self.point.polarized and self.point.chain.conserves_sz and ring.symmetry is not U1

    @cached_property
    def _rough_limit(self) -> Limit:
        return cold_limit.rough_limit(self.point, self.pulse)

    @property
    def _can_cool(self) -> bool:
        """Whether cooling gets cold enough to check a state. With swaps, that may be too costly."""
        if not needs_swaps(self.point.chain, ancillas=True):
            return True
        return fits_ancillas(self.point.chain) and self._rough_limit.is_cold

    def _is_left_to_cooling(self, magnetization: float, error: float) -> bool:
        """Whether to stop refining the state's M, and to take M from the limit of cooling instead.

        This happens near a critical point, where a state's M hardly improves with the refinement level.
        """
        if not self._can_cool:
            return False
        misfit = abs(magnetization - self._rough_limit.means[1])
        return bool(STATIC_SLACK * (error + self._rough_limit.errors[1]) < misfit < self.for_spectra)

    def refined(self, ring: Ring, limit: Limit | None = None) -> GroundState:
        """Refine a state until its errors meet their targets, or until its energy is close to the limit's."""
        point, rings, missing = self.point, [], []
        settles = point.polarized and not limit and not self._is_smooth(ring)
        targets = np.array([self.targets[0], self.targets[1] if settles else np.inf])
        sz = float(limit.means[1]) if limit and point.chain.conserves_moment else None

        @cache
        def trial(level: int) -> Trial:
            settled = targets * [0.25, 0.5] * (1 if level else 4)
            now = self.relaxer.relax(ring, self.field, at_level(self.relaxer.rules, level), settled, sz)
            rings.append(ring.copy())
            missing.append(now.missing)
            unseen = now.losses + now.drifts
            if unseen[1] > targets[1] and self._is_left_to_cooling(now.means[1], unseen[1]):
                targets[1] = np.inf
            close = limit is not None and now.energy - limit.means[0] <= self.targets[0] + limit.errors[0]
            final = not point.cooling.refines or ring.capped or close or level > MOST_ROUNDS
            return Trial(now.means, targets, unseen, final)

        def is_too_coarse(level: int) -> bool:
            own = trial(level)
            # The error of the correlations is their whole distance from the previous level, so that level
            # must be accurate enough too.
            coarse = (own.unseen > targets).any() or missing[level - 1] ** 0.5 > self.for_spectra
            return bool(coarse and not own.final)

        # Two coarse levels often keep the same Schmidt states, and `refined` would then stop for lack of
        # progress. So the levels that are known to be too coarse are skipped.
        trial(skipped := 0)
        while is_too_coarse(skipped + 1):
            skipped += 1
        level, errors = refined(lambda level: trial(skipped + level), GAPLESS_RATIO)
        # A weak order appears only at a fine level, where the state becomes a sum of shifted ordered states.
        chosen = one_of(ring) if point.dynamics else None
        if chosen is not None and len(ring) < len(chosen) <= self.longest:
            return self.refined(chosen, limit)
        energy, magnetization = trial(skipped + level).values.tolist()
        if (last := skipped + level) > 1:
            # Without a gap, the last level may have relaxed too briefly to gain what the one before promised.
            before = abs(trial(last - 2).values[0] - trial(last - 1).values[0])
            errors[0] = max(errors[0], min(before / GAPLESS_RATIO, self.targets[0]))
        if self._is_smooth(ring):
            errors[1] = max(errors[1], SMOOTH_ERROR)
        return GroundState(ring, rings[-2], energy, magnetization, errors[0], errors[1], ring.capped)

    def _is_near_an_edge(self, state: GroundState, limit: Limit) -> bool:
        """Whether cooling has not reached the state's M, but is heading for it."""
        is_unsettled = self.point.polarized and limit.errors[1] > 4 * self.targets[1]
        return bool(is_unsettled and limit.heads_for(state.magnetization))

    def _checked(self, state: GroundState, limit: Limit) -> GroundState | None:
        """Check a state against the limit of cooling, and return None if the limit refutes it.

        The error of the state's M is raised to what the limit can confirm.
        """
        excess, allowed = state.energy - limit.energies[-1], 3 * state.energy_error + self.targets[0]
        if excess > allowed:
            return None
        magnetization, error = limit.means[1], limit.errors[1]
        if self.point.polarized and limit.is_blind_to(state.magnetization, self.point.field):
            return state
        if self._is_near_an_edge(state, limit):
            doubt = limit.doubt_about(state.magnetization)
            return state._replace(magnetization_error=max(state.magnetization_error, doubt))
        if not limit.frozen and excess > -allowed:  # Entropy is left at the ground state's energy.
            return state._replace(
                magnetization=magnetization, magnetization_error=limit.settled_error, mixture_beta=limit.beta
            )
        if not self.point.polarized:
            return state
        misfit = abs(state.magnetization - magnetization)
        # A small gap can look like T² for a while, and the extrapolation then overshoots.
        if misfit > 3 * error + abs(magnetization - limit.magnetizations[-1]) + self.targets[1]:
            return None
        return state._replace(magnetization_error=max(state.magnetization_error, misfit))

    def run(self) -> GroundState:
        """Find the ground state, and decide whether the state or cooling gives the static quantities."""
        point, pulse = self.point, self.pulse
        blocks = Blocks(point.chain, self.field) if has_small_blocks(point.chain) else None
        if blocks and (exact := blocks.exact_state()):
            ring, error = exact
            energy, magnetization = self.relaxer.measured(ring, self.field).tolist()
            return GroundState(ring, ring, energy, magnetization, blocks.rounding, error, False)
        ring = self.relaxer.start(blocks.lowest_product(pulse) if blocks else None)
        if not self._can_cool:
            return self.refined(ring)._replace(excess_energy=math.nan)
        state = None if self._is_smooth(ring) else self.refined(ring)
        checked = state and self._checked(state, self._rough_limit)
        allowed = max(self.targets[1], state.magnetization_error if state else 0.0)
        if checked and (
            checked.magnetization_error <= allowed or self._is_near_an_edge(checked, self._rough_limit)
        ):
            return checked
        limit = cold_limit.refined_limit(point, pulse)
        if needs_swaps(point.chain, ancillas=True) and not limit.is_cold:
            return (state or self.refined(ring))._replace(excess_energy=math.nan)
        energy, magnetization = self.relaxer.measured(ring, self.field)
        rivals = point.polarized and abs(magnetization - limit.means[1]) > OTHER_PHASE
        if rivals and energy < limit.free_energy - 3 * limit.errors[0]:  # Cooling has lost this phase.
            return state or self.refined(ring)
        if state or not limit.frozen:
            checked = self._checked(state := state or self.refined(ring), limit)
            if checked and checked.magnetization_error <= max(self.targets[1], limit.errors[1]):
                return checked
        if rivals and energy < limit.energies[-1] + limit.errors[0]:  # The energies cannot decide.
            limit = limit._replace(errors=np.maximum(limit.errors, [0, abs(magnetization - limit.means[1])]))
        return self._from_limit(limit, ring, state)

    def _from_limit(self, limit: Limit, ring: Ring, state: GroundState | None) -> GroundState:
        """The result with the static quantities of the limit. A state is refined only for spectra."""
        point, (energy, magnetization), errors = self.point, limit.means.tolist(), limit.errors.tolist()
        if state and not self._is_smooth(ring) and self._checked(state, limit):
            # With a gap, the extrapolated energy can fall below the true one. A state's energy cannot.
            errors[0] = max(state.energy_error, min(abs(state.energy - energy), errors[0]))
            energy = state.energy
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


def ground_state(point: Point, shelf: Shelf, pulse: Pulse) -> GroundState:
    """The ground state in the field |h|. It is taken from the shelf, or else found and put there."""
    key = (name_of(point),)
    if (arrays := shelf.get(key)) is None:
        state = _Search(point, pulse).run()
        ring, earlier, *numbers = state._replace(pure=point.dynamics is None or is_pure(state.ring))
        rings = prefixed(ring.to_arrays(), "ring_") | prefixed(earlier.to_arrays(), "earlier_")
        shelf[key] = arrays = rings | {"numbers": np.array(numbers)}
    period = period_of(point.chain)
    ring, earlier = (Ring.from_arrays(period, under(arrays, each)) for each in ("ring_", "earlier_"))
    return GroundState(ring, earlier, *arrays["numbers"].tolist())
