"""The levels at which a seed is evolved, and the weights with which they make up a sample.

Level 0 has the point's own settings, and each further level is coarser. Let x[l] be a seed's correlator at
level l. If one seed in p[l] is evolved at level l, a sample is

    x[coarsest] + Σ p[l] (x[l] − x[l + 1]),

where the sum is over the levels that its seed reaches. The plain mean of such samples has the same
expectation as x[0]. A sample's *rarity* r says which levels those are: it reaches all with p[l] ≤ 2^r.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy.constants import golden

from symetts_hpc.calculation.evolution import Overrides
from symetts_hpc.calculation.point import Point
from symetts_hpc.calculation.records import LEVELS
from symetts_hpc.methods import defaults, refinement
from symetts_hpc.methods.defaults import COARSENING, END_CELLS, SHORT_CHAIN
from symetts_hpc.methods.targets import WEAK, WEAKEST
from symetts_hpc.models.scales import crossing_time

LIGHT_CONE = 0.7
"""At the coarsest level, a central source evolves only this fraction of the light cone at t_max.

The other spins stand still, which disturbs the state where the two regions meet. So only the coarsest level
does this, because the pilot measures its error.
"""
RAREST = 8
"""The largest rarity. At least one sample in 2^RAREST reaches every level."""
MOST_NOISE = 1.3
"""The corrections may raise the variance of a sample by at most this factor."""


def applies(point: Point) -> bool:
    """Whether the point uses multilevel sampling.

    A cutoff that the job sets is used as written, and so is that of a Chebyshev expansion. A chain with no
    more states than a short chain of spins ½ has such small bonds that a coarse level saves nothing.
    """
    if point.dynamics is None or not point.dynamics.evolution.follows_window:
        return False
    return math.prod(two_s + 1 for two_s in point.chain.two_spins) > 2**SHORT_CHAIN


def rarity(number: int) -> int:
    """The rarity of the sample with this number, counted from 1. One in 2^r has a rarity of r or more.

    Those are the numbers whose product with the golden ratio has a fractional part below 2^−r. They are
    spread evenly, also modulo any integer, and therefore over the Markov chains.
    """
    _, exponent = math.frexp(number * golden % 1)
    return min(RAREST, -exponent)


def ceiling(number: int) -> int:
    """The largest rarity that any level asks of this sample. It is about log₂(number).

    So about one sample between n and 2n reaches all levels, and even a short run has corrections. Their
    scatter puts the remaining bias into its error bars.
    """
    octave = number.bit_length() - 1
    # All ceilings above the rarity give the same weights. Using one of them lets equal seeds share a record.
    return octave if octave <= rarity(number) else RAREST


def at_level(point: Point, level: int) -> Point:
    """The point with the real-time settings of a level.

    On a chain, only the coarsest level takes longer steps. At a low cutoff, long steps make the bonds grow,
    and save nothing. On a plane, fewer steps mean fewer swaps, and so also less truncation.
    """
    dynamics = point.dynamics
    assert dynamics is not None
    own, coarsest = dynamics.evolution, level == LEVELS - 1
    rules = replace(own, cutoff=refinement.limited(own.cutoff * COARSENING**level, own))
    if coarsest or (level and defaults.is_wide(point.chain)):
        looser = Overrides(tolerance=COARSENING * point.tolerance)
        longer = defaults.real_time(point.chain, dynamics.t_max, dynamics.intervals, looser, 1.0)
        cheaper = min(own, longer, key=lambda each: defaults.layers(each, dynamics.measure_every))
        rules = replace(rules, step=cheaper.step, order=cheaper.order)
        if not coarsest:  # This keeps level 1 as close to level 0 as it is with the short step.
            looser_cutoff = rules.cutoff * math.sqrt(rules.step / own.step)
            rules = replace(rules, cutoff=refinement.limited(looser_cutoff, own))
    if level and dynamics.source == "center":
        rules = replace(rules, weakest_kick=WEAK if coarsest else WEAKEST)
        chain = point.chain
        cone = len(chain) * dynamics.t_max / crossing_time(chain)
        runs_along_x = not chain.periodic[0] and (np.diff(chain.places[:, 0]) >= 0).all()
        if coarsest and cone and runs_along_x:
            # The edge of the evolved region acts like an end of the chain, so keep it off the kicked cell.
            margin = (1 + END_CELLS) * len(chain) // chain.length
            rules = replace(rules, reach=LIGHT_CONE * cone + margin)
    return replace(point, dynamics=replace(dynamics, evolution=rules))


class Plan(NamedTuple):
    """How many levels a point uses, and how often."""

    rarities: tuple[int, ...]
    """For each level in use, from level 0 on, the least rarity of a sample that is evolved there."""
    work: tuple[float, ...]
    """The cost of one evolution at each of those levels, in any unit."""

    def weights(self, of_sample: int, ceiling: int = RAREST) -> dict[int, int]:
        """The nonzero weights of the levels in a sample of this rarity, the coarsest level first."""
        rarities = [min(least, ceiling) for least in self.rarities]
        periods = [2**least if of_sample >= least else 0 for least in rarities]
        weights = np.diff([0, *periods]).tolist()
        return {level: weight for level, weight in reversed(list(enumerate(weights))) if weight}

    def work_of(self, of_sample: int, ceiling: int = RAREST) -> float:
        """The cost of a sample of this rarity."""
        return sum(self.work[level] for level in self.weights(of_sample, ceiling))


def best_plan(work: Sequence[float], changes: Sequence[float]) -> Plan:
    """The plan with the least product of variance and work. It must beat level 0 alone by a clear margin.

    work[l] is the cost of level l. changes[l] is the mean square of x[l] − x[l + 1], divided by the variance
    of a sample.
    """
    # Half of the samples have the rarity 0, a quarter the rarity 1, and so on. The last takes the rest.
    shares = [2.0 ** -min(each + 1, RAREST) for each in range(RAREST + 1)]
    best, least = Plan((0,), (work[0],)), refinement.STALLED * work[0]
    for coarsest in range(1, len(work)):
        for rarities in combinations_with_replacement(range(RAREST, 0, -1), coarsest):
            plan = Plan((*rarities, 0), tuple(work[: coarsest + 1]))
            noise = 1 + sum((2**each - 1) * change for each, change in zip(rarities, changes, strict=False))
            cost = noise * sum(share * plan.work_of(each) for each, share in enumerate(shares))
            if noise <= MOST_NOISE and cost < least:
                best, least = plan, cost
    return best
