"""The ground state of an infinite chain, by imaginary time from a product state.

A uniform state of definite Sz has a whole number of spin flips in each period. That fits a plateau, but not a
magnetization that varies smoothly with the field. So a rough state without symmetry is found first, and U(1)
is used only if its magnetization fits. The limit of cooling checks the state, and gives the static quantities
wherever the state fails that check or has no symmetry: the Sz of such a state drifts by about 1e-3.
"""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from symetts_hpc.calculation.method import Pulse, Shelf
from symetts_hpc.calculation.point import Point
from symetts_hpc.methods.infinite.cold_limit import Limit, refined_limit, rough_limit
from symetts_hpc.methods.infinite.levels import lower_cap
from symetts_hpc.methods.infinite.thermodynamics import field_bits, static_targets
from symetts_hpc.models.scales import energy_scale, fine_scale, fineness
from symetts_hpc.mps.operators import SZ
from symetts_hpc.mps.state import under
from symetts_hpc.mps.trotter import SPARE, Propagator
from symetts_hpc.mps.uniform import expectations
from symetts_hpc.mps.uniform.order import LONGEST_PERIOD, is_pure
from symetts_hpc.mps.uniform.period import Period, period_of, repeated
from symetts_hpc.mps.uniform.ring import Ring
from symetts_hpc.tensors.dense_blocks import link
from symetts_hpc.tensors.paths import space_of
from symetts_hpc.tensors.symmetry import NONE, U1, Symmetry

STARTS = 3
ROUGH_CUTOFF = 3e-3
FINEST_LEVEL = 5
STEP_FACTOR, CUTOFF_FACTOR = 1.2, 3.0
ERROR_PER_CHANGE = 0.5
STRICTER = 0.5
"""On the energy's target: a ground state's far correlations converge more slowly than its energy."""
BLOCK = 20
"""Steps between two looks for messages, which share one circuit."""
BLOCKS_PER_LOOK = 2
MOST_BLOCKS = 256
"""In one stretch of relaxing."""
PLATEAU = 1e-4
"""The distance of Sz per spin from a whole number of flips in the period, below which it counts as that."""


class Relaxed(NamedTuple):
    """Per spin."""

    energy: float
    magnetization: float
    energy_drift: float = 0.0
    magnetization_drift: float = 0.0
    """In the last half of the imaginary time."""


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


def _product(period: Period, symmetry: Symmetry, spins: list[np.ndarray], changes: list[int]) -> Ring:
    """Of these vectors, one for each spin. `changes` are those of the label at each spin."""
    tensors, label = [], 0
    for site, start in zip(period.sites, period.spins, strict=False):
        own = slice(start - period.spins[0], start - period.spins[0] + len(site.two_spins))
        vector, following = site.basis.T @ reduce(np.kron, spins[own]), label + sum(changes[own])
        paths = vector @ symmetry.coefficients(label, site.leg, following, following)
        tensors.append(link(label, space_of(symmetry, site.leg), following, paths / np.linalg.norm(paths)))
        label = following
    return Ring(period, symmetry, tensors, [np.ones(1)] * len(tensors), charge=label)


def _two_spins(period: Period) -> list[int]:
    return [two_s for site in period.sites for two_s in site.two_spins]


def _nearest_product(rough: Ring, charge: int) -> Ring:
    """The product of Sz eigenstates with this 2 Sz in each period that is closest to a state's means."""
    two_spins, means = np.array(_two_spins(rough.period)), np.array(expectations.spin_means(rough, SZ))
    lowered = np.zeros(len(two_spins), int)
    for _ in range((two_spins.sum() - charge) // 2):
        excess = np.where(lowered < two_spins, two_spins / 2 - lowered - means, -np.inf)
        lowered[excess.argmax()] += 1
    vectors = [np.eye(two_s + 1)[n] for two_s, n in zip(two_spins, lowered, strict=True)]
    return _product(rough.period, U1, vectors, (two_spins - 2 * lowered).tolist())


class _Search:
    def __init__(self, point: Point, pulse: Pulse) -> None:
        self.point, self.pulse = point, pulse
        energy_target, magnetization_target = static_targets(point)
        self.targets = np.array([energy_target * fineness(point.chain), magnetization_target])

    def _measured(self, ring: Ring, field: float) -> np.ndarray:
        magnetization = expectations.magnetization(ring)
        return np.array([expectations.exchange_energy(ring) - field * magnetization, magnetization])

    def relax(
        self,
        ring: Ring,
        field: float,
        step: float,
        cutoff: float,
        targets: np.ndarray,
        sz: float | None = None,
        max_bond: int | None = None,
    ) -> Relaxed:
        """In stretches that double in length, until one changes the means by less than the targets.

        Without a symmetry the state may never settle. It then ends as the lowest that was met. Its Sz moves
        very slowly, and is steered to `sz` by the field, if that is known.
        """
        rules, ring.capped = self.point.cooling, False
        propagator = Propagator(step, BLOCK, rules.order, field if ring.symmetry is NONE else 0.0)
        blocks = min(math.ceil(30 / fine_scale(self.point.chain) / (BLOCK * step)), MOST_BLOCKS)
        means, lowest = np.full(2, np.inf), ring
        while True:
            earlier = means
            for left in reversed(range(blocks)):
                ring.discarded = 0.0
                ring.cool(propagator, ring.rule(cutoff, max_bond or rules.max_bond), self.pulse)
                ring.discarded /= BLOCK
                if left % BLOCKS_PER_LOOK == 0:
                    ring.canonical(SPARE * cutoff)
                    if (now := self._measured(ring, field))[0] < means[0] or ring.symmetry is U1:
                        means, lowest = now, ring.astype(float)
                    if sz is not None:
                        push = (sz - now[1]) / (2 * expectations.magnetization_variance(ring) + 1e-4)
                        duration = BLOCKS_PER_LOOK * BLOCK * step
                        propagator = propagator._replace(field=field + float(np.clip(push, -1, 1)) / duration)
            drifts = np.abs(means - earlier)
            if (drifts <= targets).all() or (blocks >= MOST_BLOCKS and np.isfinite(drifts).all()):
                ring.tensors, ring.weights = lowest.tensors, lowest.weights
                return Relaxed(*means.tolist(), *drifts.tolist())
            blocks = min(2 * blocks, MOST_BLOCKS) if np.isfinite(drifts).all() else blocks

    def _rough(self, field: float, cutoff: float, targets: np.ndarray) -> Ring:
        """The lowest of some random starts, with the shortest period that can hold its order."""
        rng, best = np.random.default_rng(0), []
        for times in range(1, LONGEST_PERIOD + 1):
            period, found = repeated(period_of(self.point.chain), times), []
            for _ in range(STARTS):
                spins = [rng.normal(size=two_s + 1) for two_s in _two_spins(period)]
                ring = _product(period, NONE, spins, [0] * len(spins))
                found.append((self.relax(ring, field, self.point.cooling.step, cutoff, targets).energy, ring))
            found.sort(key=lambda pair: pair[0])
            best.append(found[0])
            lowest = min(energy for energy, _ in best)
            for energy, ring in found:
                if energy <= lowest + 2 * targets[0] and is_pure(ring):
                    return ring
        return best[0][1]

    def start(self) -> Ring:
        """A roughly relaxed state, with the symmetry that suits it."""
        chain, field = self.point.chain, abs(self.point.field)
        scale, cutoff = energy_scale(chain), ROUGH_CUTOFF * fineness(chain)
        step, loose = self.point.cooling.step, np.array([1e-4 * fine_scale(chain), 1e-2])
        # A faint field turns a ferromagnet or a ferrimagnet to z.
        probe = field or (0.01 * fine_scale(chain) if chain.isotropic else 0.0)
        rough = self._rough(probe, cutoff, loose)
        relaxed = self.relax(rough, probe, step, cutoff, np.array([1e-5 * fine_scale(chain), PLATEAU / 2]))
        spins_in_period, saturated = rough.period.spin_count, sum(_two_spins(rough.period))
        charge = saturated - 2 * round(saturated / 2 - relaxed.magnetization * spins_in_period)
        misfit = abs(charge / 2 / spins_in_period - relaxed.magnetization)
        if misfit > (PLATEAU if field else 0.02):
            return rough
        symmetric = _nearest_product(rough, charge)
        close_enough = (
            self.relax(symmetric, probe, step, cutoff, loose / 10).energy <= relaxed.energy + 3e-4 * scale
        )
        return symmetric if close_enough else rough

    def refined(self, ring: Ring, limit: Limit | None = None) -> GroundState:
        """Until two levels agree, or until the energy is close to that of the limit."""
        rules, field = self.point.cooling, abs(self.point.field)
        targets = np.array([self.targets[0] * STRICTER, np.inf if limit else self.targets[1]])
        earlier, before, sz = ring, Relaxed(math.inf, math.inf), limit and float(limit.means[1])
        for level in range(FINEST_LEVEL + 1):
            earlier = ring.astype(float)
            step = rules.step / STEP_FACTOR ** (level - 1)
            cutoff = rules.cutoff / CUTOFF_FACTOR ** (level - 1)
            looseness, cap = (0.5, rules.max_bond) if level else (2.0, lower_cap(rules.max_bond))
            now = self.relax(ring, field, step, cutoff, looseness * targets, sz, cap)
            errors = ERROR_PER_CHANGE * np.abs(np.subtract(now[:2], before[:2])) + now[2:]
            close = limit is not None and now.energy - limit.means[0] <= self.targets[0] + limit.errors[0]
            if level and (not rules.refines or ring.capped or close or (errors <= targets).all()):
                break
            before = now
        return GroundState(ring, earlier, now.energy, now.magnetization, errors[0], errors[1], ring.capped)

    def _checked(self, state: GroundState, limit: Limit) -> GroundState | None:
        """With an error of Sz that is no smaller than the limit can confirm. None if the limit refutes it."""
        excess, misfit = state.energy - limit.last_energy, abs(state.magnetization - limit.means[1])
        if excess > 3 * state.energy_error + self.targets[0]:
            return None
        if not limit.frozen and -excess < 3 * state.energy_error + self.targets[0]:
            return state._replace(magnetization=limit.means[1], degenerate_beta=limit.beta)
        if not self.point.field:
            return state
        if misfit > 3 * limit.errors[1] + self.targets[1]:
            return None
        return state._replace(magnetization_error=max(state.magnetization_error, misfit))

    def run(self) -> GroundState:
        point, ring = self.point, self.start()
        state = self.refined(ring) if ring.symmetry is U1 or not point.field else None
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
            magnetization_misfit=abs(state.magnetization - magnetization) if point.field else 0.0,
        )


def key_of(point: Point) -> tuple[int]:
    return (field_bits(point),)


def ground_state(point: Point, shelf: Shelf, pulse: Pulse) -> GroundState:
    """In the field |h|, from the shelf if it is there."""
    if (arrays := shelf.get(key_of(point))) is None:
        state = _Search(point, pulse).run()
        ring, earlier, *numbers = state._replace(pure=point.dynamics is None or is_pure(state.ring))
        form = [ring.symmetry is U1, len(ring) // len(period_of(point.chain).sites)]
        arrays = {"numbers": np.array(numbers), "form": np.array(form, int)}
        for prefix, each in ("ring_", ring), ("earlier_", earlier):
            arrays |= {prefix + name: array for name, array in each.to_arrays().items()}
        shelf[key_of(point)] = arrays
    symmetric, times = arrays["form"].tolist()
    period, symmetry = repeated(period_of(point.chain), times), U1 if symmetric else NONE
    ring, earlier = (
        Ring.from_arrays(period, symmetry, under(arrays, each)) for each in ("ring_", "earlier_")
    )
    return GroundState(ring, earlier, *arrays["numbers"].tolist())
