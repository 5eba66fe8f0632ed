"""The settings at which a channel is evolved again and again, and the error that two of them tell.

Two errors add up. Trotter's goes as the step to its order. Truncation's goes about as cutoff / step, because
a short step cuts new Schmidt values before they have grown. Level 1 has the point's own settings. Level 0 is
a cheap companion with more of both errors. Further levels lower the cutoff, and the step only if they must.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from symetts_hpc.calculation.evolution import Evolution, subdivisions
from symetts_hpc.calculation.point import Dynamics

FINEST_LEVEL = 5
NEWBORN = 0.8
"""The cutoff must go as this power of the step to keep its error."""
COMPANION_GAIN = 3.0
"""The companion's cutoff over that of level 1, at equal steps."""
COMPANION_SKIPS = {2: 4, 4: 3}
"""For each order, the companion measures C at one of so many times. Its step is half this times as long."""
CHEAP_BOND = 64
"""Below so many multiplets another level costs little, and is made unless half the tolerance is met."""


class Level(NamedTuple):
    number: int
    steps: int
    """From one measurement to the next."""
    cutoff: float
    skip: int = 1
    """C is measured at every so many of the stored times."""

    def span(self, dynamics: Dynamics) -> float:
        """The time that the states evolve between two measurements."""
        return dynamics.measure_every * max(1, self.skip / 2)

    def rules(self, dynamics: Dynamics) -> Evolution:
        own = dynamics.evolution
        max_bond = own.max_bond if self.number else math.ceil(0.6 * own.max_bond)
        return replace(own, step=self.span(dynamics) / self.steps, cutoff=self.cutoff, max_bond=max_bond)


class Errors(NamedTuple):
    """Of a level, relative and in the L2 norm."""

    total: float
    trotter: float
    """A bound on that part."""


def own_level(dynamics: Dynamics) -> Level:
    return Level(1, subdivisions(dynamics.measure_every, dynamics.evolution.step), dynamics.evolution.cutoff)


def companion(dynamics: Dynamics) -> Level:
    own, skip = own_level(dynamics), COMPANION_SKIPS[dynamics.evolution.order]
    if dynamics.intervals >= 2 * skip:
        return Level(0, own.steps, own.cutoff * COMPANION_GAIN * (skip / 2) ** NEWBORN, skip)
    steps = own.steps // 2 or 2  # one step cannot get longer, so a shorter one shows its error
    return Level(0, steps, own.cutoff * COMPANION_GAIN * (own.steps / steps) ** NEWBORN)


def _error_per_change(gain: float) -> float:
    return 1 / (gain**0.9 - 1)


def errors_of(dynamics: Dynamics, level: Level, before: Level, change: float, trotter: float) -> Errors:
    """From the level's distance to the one before it, and that one's bound on its Trotter error."""
    longer, order = before.rules(dynamics).step / level.rules(dynamics).step, dynamics.evolution.order
    if level.number == 1:
        trotter = change / abs(longer**order - 1)
        return Errors(max(trotter, change * _error_per_change(COMPANION_GAIN)), trotter)
    trotter /= longer**order
    gain = before.cutoff / level.cutoff / longer**NEWBORN
    return Errors(math.hypot(trotter, change * _error_per_change(gain)), trotter)


def following(dynamics: Dynamics, level: Level, errors: Errors, tolerance: float, bond: int) -> Level | None:
    """None if this level, whose largest bond had so many multiplets, is the last."""
    enough = tolerance / 2 if bond < CHEAP_BOND else tolerance
    if not dynamics.evolution.refines or errors.total <= enough or level.number == FINEST_LEVEL:
        return None
    shorter = max(1.0, errors.trotter / (tolerance / 2)) ** (1 / dynamics.evolution.order)
    steps = math.ceil(level.steps * min(shorter, 2))
    gain = min(max(2 * errors.total / tolerance, 2.5), 4)
    return Level(level.number + 1, steps, level.cutoff / gain / (steps / level.steps) ** NEWBORN)
