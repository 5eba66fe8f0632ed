"""Two-site DMRG from one starting state, to the nearest minimum of the energy."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from symetts_hpc.methods.dmrg.sector_search import Energy
from symetts_hpc.models.chain import Chain
from symetts_hpc.models.scales import energy_scale, fineness
from symetts_hpc.mps.mpo import hamiltonian, unit_operator
from symetts_hpc.mps.state import State
from symetts_hpc.mps.trotter import Pulse
from symetts_hpc.mps.variational import Draft, Sandwich, sweep
from symetts_hpc.tensors.lanczos import minimize
from symetts_hpc.tensors.sweeps import pack

ROUGH_CUTOFF = 1e-3
NOISE = 0.01
"""Added in the first sweep, so that a local conservation law cannot hold the state where it started."""
MOST_SWEEPS = 200
MOST_STEPS = 96
"""Of one Lanczos run."""


class Found(NamedTuple):
    state: State
    energy: Energy
    drift: float = 0.0
    """If the sweeps ran out before the energy settled, how far it fell in the second half of them."""


def rough_cutoff(chain: Chain) -> float:
    """A weak bond J′ first shows in Schmidt values of J′/J, which must be kept if they are to grow."""
    return ROUGH_CUTOFF * fineness(chain)


def final_cutoff(chain: Chain, cutoff: float) -> float:
    """The cutoff whose error in the energy is as small beside the weak couplings as this one's usually is."""
    share = fineness(chain)
    return min(max(cutoff * math.sqrt(share), min(cutoff, 3e-9)), max(cutoff, ROUGH_CUTOFF) * share)


def _next_cutoff(current: float, final: float) -> float:
    """A tenth, unless that is too close to the final one to be worth a sweep."""
    return final if current < 35 * final or current < 1e-9 else current / 10


class Descent:
    """Lowers <H> plus a penalty on the overlap with the states to avoid."""

    def __init__(
        self, start: State, avoid: Sequence[State], rng: np.random.Generator | None, pulse: Pulse
    ) -> None:
        """Without random numbers there is no noise, and the energy cannot rise above that of the start."""
        self.start, self.rng, self.pulse = start, rng, pulse
        lattice = start.lattice
        self.scale, self.rough = energy_scale(lattice.chain), rough_cutoff(lattice.chain)
        # Lanczos needs the root of the ratio of the largest energy to the smallest.
        self.steps = 8 / math.sqrt(fineness(lattice.chain))
        self.value, self.residual = np.inf, 0.0
        self.draft, unit = Draft(start), unit_operator(lattice)
        self.sandwiches = [Sandwich(self.draft, hamiltonian(lattice))]
        self.sandwiches += [Sandwich(self.draft, unit, other) for other in avoid]
        self._kets = pack(each.ket for each in self.sandwiches)
        self._parts = pack(each.parts for each in self.sandwiches)
        self._gates: dict[int, Any] = {}

    def _update(self, site: int, theta: np.ndarray) -> float:
        if self.draft.rows not in self._gates:
            self._gates[self.draft.rows] = pack(each.gates for each in self.sandwiches)
        if self.rng:
            theta += self.rng.normal(0, NOISE / np.sqrt(len(theta)), len(theta))
        # A small problem costs next to nothing to solve in full.
        steps = min(MOST_STEPS, int(self.steps) * (3 if len(theta) < 200 else 1))
        gates = self._gates[self.draft.rows]
        return minimize(
            self.draft.pair, gates, self._kets, self._parts, site, self.scale, self.residual, steps
        )

    def descend(self, cutoff: float, max_bond: int, give_up: float = np.inf) -> Found:
        """Sweep while the cutoff falls to this one, until the energy settles or must stay above `give_up`."""
        current, values, drift = max(cutoff, self.rough), [self.value], 0.0
        for done in range(1, MOST_SWEEPS + 1):
            self.residual = self.scale * max(current, 1e-10) / 2
            rule = self.start.rule(current, max_bond)
            weights, turn, self.value, discarded, capped = sweep(
                self.draft, self.sandwiches, self._update, rule, self.pulse
            )
            gain, self.rng = values[-1] - self.value, None
            values.append(self.value)
            floor = self.scale * (discarded + len(weights) * current**2 / 10) + 1e-14 * abs(self.value)
            doubt = 10 * abs(gain) + 30 * floor
            if current == cutoff and gain <= floor:
                break
            if self.value - doubt - self._unseen() > give_up and gain <= (values[-3:][0] - self.value) / 3:
                break
            # The way out takes what a lower cutoff has to give, so the way back shows what is left.
            if gain <= 30 * floor or (current < self.rough and turn - self.value <= 10 * floor):
                current = _next_cutoff(current, cutoff)
            if done >= 12 and done % 4 == 0:
                self.steps *= 1.5  # slow sweeps are the sign of a small gap
        else:
            drift = abs(values[(len(values) + 1) // 2] - self.value) + abs(gain)
        state = self.draft.state(weights)
        state.discarded, state.capped = discarded, capped
        return Found(state, Energy(self.value, doubt + 10 * drift), drift)

    def _unseen(self) -> float:
        """An energy that sweeps may overlook, since Lanczos ignores a coupling below its residual."""
        return self.residual * len(self.start.lattice.sites) / 20

    def rough_result(self, max_bond: int, give_up: float) -> Found:
        found = self.descend(self.rough, max_bond, give_up)
        return found._replace(energy=Energy(found.energy.value, found.energy.doubt + self._unseen()))
