"""Two-site DMRG from one starting state down to the nearest minimum of the energy.

The sweeps begin at a rough cutoff. Whenever the energy has nearly settled, the cutoff falls tenfold, until it
has reached its final value.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from symetts_hpc.methods.defaults import is_wide
from symetts_hpc.methods.dmrg.sector_search import Energy
from symetts_hpc.models.chain import Chain
from symetts_hpc.models.grouping import needs_swaps
from symetts_hpc.models.scales import FINEST, energy_scale, fineness
from symetts_hpc.mps.circuits import Propagator
from symetts_hpc.mps.mpo import hamiltonian, unit_operator
from symetts_hpc.mps.state import State, single_precision
from symetts_hpc.mps.trotter import Pulse, cool
from symetts_hpc.mps.variational import Draft, Sandwich, sweep
from symetts_hpc.tensors.lanczos import minimize
from symetts_hpc.tensors.sweeps import pack

ROUGH_CUTOFF = 1e-3
"""The first cutoff on a chain without weak bonds. It suits Heisenberg chains and azurite."""
MOST_SWEEPS = 200
"""After this many sweeps DMRG stops, and the verdict says whether the energy was still falling."""
MOST_STEPS = 96
"""The largest number of Lanczos steps on a pair of sites. Each step keeps one more vector in memory."""
PATIENCE = 100
"""Long couplings get a final cutoff that is this many times looser. Lanczos and the sweeps still converge as
far as they do on a chain, or else they would stop in a mixture of nearby levels."""
HASTY = 3e-5
"""If a sweep discards this weight, truncation blurs such levels anyway, and no patience is left."""
ROUNDING_MARGIN = 3
"""Single precision needs a residual and a discarded weight of this many times its rounding error, which is
taken to be one machine epsilon for each spin. The factor is a choice."""


class Found(NamedTuple):
    """The state at which a descent has stopped."""

    state: State
    energy: Energy
    drift: float = 0.0
    """If the sweeps ran out before the energy had settled, how far it fell in the second half of them."""


def rough_cutoff(chain: Chain) -> float:
    """A weak bond J′ first shows in Schmidt values of order J′/J, which must be kept if they are to grow."""
    return ROUGH_CUTOFF * fineness(chain)


def final_cutoff(chain: Chain, cutoff: float) -> float:
    """The job's cutoff, lowered so that the energy's error is small compared with the weak couplings too.

    That error goes as the square of the cutoff, so the cutoff falls as the root of `fineness`. This rule
    stops at 3e-9, where rounding takes over. A loose cutoff falls in proportion, as the rough one does.
    """
    share = fineness(chain)
    return min(max(cutoff * math.sqrt(share), min(cutoff, 3e-9)), max(cutoff, ROUGH_CUTOFF) * share)


def _next_cutoff(current: float, final: float) -> float:
    """A tenth of the current cutoff, unless that is too small, or too near the final one, to need a sweep."""
    return final if current < max(35 * final, ROUGH_CUTOFF * FINEST) else current / 10


def _has_settled(energies: list[float], resolution: float) -> bool:
    """Whether the last two sweeps gained little, and the gains fall fast enough to have a small sum."""
    before, last = -np.diff(energies[-3:]) if len(energies) > 2 else (np.inf, np.inf)
    return bool(before <= resolution and last <= max(before / 2, resolution / PATIENCE))


class Descent:
    """Minimizes <H> + W Σ |<x|ψ>|², where W is the bandwidth and the x are the states to `avoid`.

    With `rng`, the first sweep adds noise to each pair of sites, so that a local conservation law cannot hold
    the state where it started. Without it, the energy cannot rise above that of the start.
    """

    def __init__(
        self, start: State, avoid: Sequence[State], rng: np.random.Generator | None, pulse: Pulse
    ) -> None:
        self.chain, self.rng, self.pulse = start.lattice.chain, rng, pulse
        self.scale, self.rough = energy_scale(self.chain), rough_cutoff(self.chain)
        self.value, self.residual, self.slowness = np.inf, 0.0, 1.0
        self._avoid, self._loss = avoid, 0.0
        """The states to avoid, and the weight that the last sweep discarded, over its squared cutoff."""
        self._begin_at(start)
        # On a plane, the discarded weight is large and gives the energy's error well, to about 1.2 times the
        # `resolution` below. A chain's doubt would keep too many sectors in the search.
        self._caution = 0.2 if is_wide(self.chain) else 1.0
        self._is_loose = needs_swaps(self.chain)
        # The number of steps that Lanczos needs grows as the root of the largest energy over the smallest.
        self._steps = 8 / math.sqrt(fineness(self.chain))

    def _begin_at(self, start: State) -> None:
        self.draft, unit = Draft(start), unit_operator(start.lattice)
        self.sandwiches = [Sandwich(self.draft, hamiltonian(start.lattice))]
        self.sandwiches += [Sandwich(self.draft, unit, other) for other in self._avoid]
        self._kets = pack(each.ket for each in self.sandwiches)
        self._parts = pack(each.parts for each in self.sandwiches)
        self._gates: dict[int, Any] = {}

    def _enlarge_bonds(self, weights: list[np.ndarray], cutoff: float, max_bond: int) -> None:
        """Cool the state a little with swap gates, so that it gets the Schmidt states of a lower cutoff.

        An update of two sites can add only states that differ on those sites. So it never finds the weak
        correlations of two coupled spins that lie far apart, unless other couplings join the spins between.
        """
        state = self.draft.state(weights)
        rule = state.rule(cutoff / min(2, self._patience(cutoff)), max_bond)
        cool(state, Propagator(4 / self.scale, 1, 2, 0.0), rule, self.pulse)
        state.log_norm = 0.0
        self._begin_at(state)

    def _patience(self, cutoff: float) -> float:
        """The `PATIENCE` that is left at this cutoff. It is 1 on a large plane."""
        return float(np.clip((HASTY / (self._loss * cutoff**2 + 1e-30)) ** 2, 1, PATIENCE))

    def _update(self, site: int, theta: np.ndarray) -> float:
        """Replace the tensor θ of two sites by the lowest eigenvector, and return its energy."""
        if self.draft.rows not in self._gates:
            self._gates[self.draft.rows] = pack(each.gates for each in self.sandwiches)
        if self.rng:
            # The norm of the noise is the geometric mean of the cutoff, which it must survive, and of 1.
            theta += self.rng.normal(0, np.sqrt(ROUGH_CUTOFF / len(theta)), len(theta))
        # A small problem costs next to nothing to solve in full.
        steps = min(MOST_STEPS, int(self._steps * self.slowness) * (3 if len(theta) < 200 else 1))
        gates = self._gates[self.draft.rows]
        return minimize(
            self.draft.pair,
            gates,
            self._kets,
            self._parts,
            site,
            self.scale,
            self.residual,
            steps,
            self._like,
        )

    def _number_type(self, cutoff: float) -> np.dtype:
        """Single precision applies H twice as fast. A plane gets it if truncation hides its rounding."""
        dtype, rounding = self.draft.start.dtype, len(self.chain) * float(np.finfo(np.float32).eps)
        hidden = ROUNDING_MARGIN * rounding < min(self.residual / self.scale, self._loss * cutoff**2)
        return single_precision(dtype) if hidden and is_wide(self.chain) else dtype

    def descend(self, cutoff: float, max_bond: int, give_up: float = np.inf) -> Found:
        """Sweep until the energy has settled at this cutoff, or is sure to stay above `give_up`."""
        current, values, drift = max(cutoff, self.rough), [self.value], 0.0
        for done in range(1, MOST_SWEEPS + 1):
            is_last = self._is_loose and current == cutoff < self.rough
            patience = self._patience(current) if is_last else 1.0
            self.residual = self.scale * max(current / patience, 1e-10) / 2
            rule = self.draft.start.rule(current, max_bond)
            self._like = np.empty(0, self._number_type(current))
            weights, halfway, self.value, discarded, capped = sweep(
                self.draft, self.sandwiches, self._update, rule, self.pulse
            )
            gain, self.rng, self._loss = values[-1] - self.value, None, max(discarded, 0.0) / current**2
            values.append(self.value)
            # A sweep cannot resolve a gain below the errors of truncation, of Lanczos and of rounding.
            resolution = self.scale * (discarded + len(weights) * current**2 / 10) + 1e-14 * abs(self.value)
            small_gain = 30 * resolution
            doubt = (1.0 if is_last else self._caution) * (10 * abs(gain) + small_gain)
            if (
                current == cutoff
                and gain <= resolution
                and (patience == 1 or _has_settled(values, resolution))
            ):
                break
            # On a large plane, a sweep is too costly to be spent only on confirming the one before it.
            if is_last and patience == 1 and abs(halfway - self.value) <= resolution / 3:
                doubt = small_gain
                break
            slowing_down = gain <= (values[-3:][0] - self.value) / 3
            if slowing_down and self.value - doubt - self._unseen() > give_up:
                break
            # A lower cutoff pays off in the first half of a sweep, so the second half shows what is left.
            if gain <= small_gain or (current < self.rough and halfway - self.value <= small_gain / 2):
                current, before = _next_cutoff(current, cutoff), current
                if self._is_loose and current < before:
                    self._enlarge_bonds(weights, current, max_bond)
            # Slow convergence is the sign of a small gap, for which Lanczos needs more steps.
            self.slowness = max(self.slowness, (done / 10) ** 2)
        else:
            drift = abs(values[(len(values) + 1) // 2] - self.value) + abs(gain)
        state = self.draft.state(weights)
        state.discarded, state.capped = discarded, capped
        return Found(state, Energy(self.value, doubt + 10 * drift), drift)

    def _unseen(self) -> float:
        """The energy that the sweeps may overlook, because Lanczos ignores couplings below its residual."""
        return self.residual * len(self.draft.start.lattice.sites) / 20

    def rough_result(self, max_bond: int, give_up: float) -> Found:
        """Converge at the rough cutoff only. A later call of `descend` goes on from there."""
        found = self.descend(self.rough, max_bond, give_up)
        return found._replace(energy=Energy(found.energy.value, found.energy.doubt + self._unseen()))
