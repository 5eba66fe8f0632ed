"""The settings at which a channel is evolved again and again, and the errors that their differences tell.

Two errors add up. Trotter's goes as the step to its order. Truncation's goes about as cutoff / step, because
a short step cuts new Schmidt values before they have grown. The first level has the point's own settings, and
is checked by a cheap companion with more of both errors. Further levels lower the cutoff. They shorten the
step only once another companion has shown that they must, since that needs a still lower cutoff.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from symetts_hpc.calculation.evolution import Evolution, subdivisions
from symetts_hpc.calculation.point import Dynamics, Point
from symetts_hpc.methods.refinement import lower_cap
from symetts_hpc.models.scales import energy_scale

FINEST_LEVEL = 5
NEWBORN = 0.8
"""The cutoff must go as this power of the step to keep its error."""
COMPANION_GAIN = 3.0
"""A companion's cutoff over that of its level, at equal steps."""
ERROR_PER_COMPANION = 0.4
"""A level's error over its distance from its companion, as free fermions show it."""
COMPANION_SKIPS = {2: 4, 4: 3}
"""For each order, a companion measures C at one of so many times. Its step is half this times as long."""
STUCK = 0.1
"""An error that is left after a second level has some other cause than the cutoff."""
CHEAP_BOND = 100
"""Below so many multiplets another level costs little, and is made unless half the tolerance is met."""


class Level(NamedTuple):
    number: int
    """From 1, and 0 for a companion."""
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
        max_bond = own.max_bond if self.number else lower_cap(own.max_bond)
        return replace(own, step=self.span(dynamics) / self.steps, cutoff=self.cutoff, max_bond=max_bond)


class Errors(NamedTuple):
    """Of a level, relative and in the L2 norm. Only a later companion tells its two parts apart."""

    total: float = math.inf
    truncation: float = math.inf
    trotter: float = math.inf
    trotter_is_told: bool = False


def first_level(dynamics: Dynamics) -> Level:
    return Level(1, subdivisions(dynamics.measure_every, dynamics.evolution.step), dynamics.evolution.cutoff)


def _companion(dynamics: Dynamics, level: Level) -> Level:
    skip = COMPANION_SKIPS[dynamics.evolution.order]
    if dynamics.intervals >= 2 * skip:
        return Level(0, level.steps, level.cutoff * COMPANION_GAIN * (skip / 2) ** NEWBORN, skip)
    steps = level.steps // 2 or 2  # one step cannot get longer, so a shorter one shows its error
    return Level(0, steps, level.cutoff * COMPANION_GAIN * (level.steps / steps) ** NEWBORN)


def _error_per_change(gain: float) -> float:
    return 1 / (gain**0.9 - 1)


def errors_of(dynamics: Dynamics, level: Level, other: Level, change: float, known: Errors) -> Errors:
    """From a level's distance to its companion, or to the level before it, whose errors are `known`."""
    longer = other.rules(dynamics).step / level.rules(dynamics).step
    trotter_gain = longer**dynamics.evolution.order
    if other.number:
        truncation = change * _error_per_change(other.cutoff / level.cutoff / longer**NEWBORN)
        trotter = known.trotter / trotter_gain
        return Errors(math.hypot(truncation, trotter), truncation, trotter, known.trotter_is_told)
    trotter = change / abs(trotter_gain - 1)
    if level.number > 1:
        return Errors(math.hypot(known.truncation, trotter), known.truncation, trotter, True)
    truncation = change * ERROR_PER_COMPANION
    return Errors(max(truncation, trotter), truncation, trotter)


def least_error(point: Point, level: Level, discarded: float) -> float:
    """What two levels cannot see, since both cut the faint front of the light cone at each layer."""
    assert point.dynamics is not None
    step = min(1.0, level.rules(point.dynamics).step * energy_scale(point.chain))
    return min(2.5 * level.cutoff / step, math.sqrt(discarded))


def following(
    dynamics: Dynamics, level: Level, errors: Errors, tolerance: float, bond: int, hopeless: bool
) -> Level | None:
    """What to evolve next, if anything. `bond` is the level's largest number of multiplets."""
    enough = tolerance / 2 if bond < CHEAP_BOND else tolerance
    stuck = hopeless or (level.number > 1 and errors.truncation > STUCK)
    last = stuck or not dynamics.evolution.refines or level.number == FINEST_LEVEL
    if errors.total <= enough:
        return None
    untold = level.number > 1 and not errors.trotter_is_told and errors.trotter > enough / 2
    if math.isinf(errors.total) or (untold and (last or errors.truncation < enough)):
        return _companion(dynamics, level)
    if last:
        return None
    shorter = max(1.0, errors.trotter / (0.7 * enough)) if errors.trotter_is_told else 1.0
    steps = math.ceil(level.steps * min(shorter ** (1 / dynamics.evolution.order), 2))
    gain = min(max((errors.truncation / (0.6 * enough)) ** 1.1, 2), 8)
    return Level(level.number + 1, steps, level.cutoff / gain / (steps / level.steps) ** NEWBORN)
