"""Coarser and finer settings. The step and the cutoff change together, so that both errors change alike.

benchmarks/known_values/systematic.py tests the constants.
"""

import math
from dataclasses import replace

from symetts_hpc.calculation.evolution import Evolution, subdivisions

STEP_FACTORS = {2: 2.0, 4: 1.5}
"""Of a companion, for each order."""
POWERS = {2: 2.0, 4: 3.5}
"""A companion's cutoff and its error grow as the step to this power."""
CUTOFF_FACTOR, ERROR_FACTOR = 4.0, 10.0
"""Of a companion that has no steps. Its truncation is variational, which nearly squares the factor."""
BOND_SHARE = 0.6
LARGEST_CUTOFF = 0.25
FEW_STEPS = 3
"""Of cooling. Up to so many, it matters whether they divide β/2."""
CUTOFF_PER_ERROR, CUTOFF_PER_STEP = 0.8, 0.6
"""A cutoff goes as these powers of the error that it may leave, and of the step. At a short step, new Schmidt
values are cut before they have grown."""


def error_ratio(companion: Evolution, rules: Evolution) -> float:
    """The error that is expected of a companion, over that of the rules which it checks."""
    return (companion.step / rules.step) ** POWERS[rules.order] if rules.has_steps else ERROR_FACTOR


def limited(cutoff: float, rules: Evolution, largest: float = LARGEST_CUTOFF) -> float:
    return min(cutoff, max(rules.cutoff, largest))


def companion_of(rules: Evolution, duration: float | None = None) -> Evolution:
    """Coarser rules, whose step divides the duration if there is one.

    A single step cannot get longer, so its companion is finer instead.
    """
    step = rules.step * STEP_FACTORS[rules.order]
    if duration and rules.has_steps:
        own = subdivisions(duration, rules.step)
        step = duration / (math.floor(own / STEP_FACTORS[rules.order] + 0.4) if own > 1 else 2)
    factor = error_ratio(replace(rules, step=step), rules) if rules.has_steps else CUTOFF_FACTOR
    return replace(rules, step=step, cutoff=limited(rules.cutoff * factor, rules), refines=False)


def with_other_cap(companion: Evolution, rules: Evolution) -> Evolution:
    """For a run that max_bond has cut, with which a companion at the same limit would agree."""
    share = BOND_SHARE if error_ratio(companion, rules) > 1 else 1 / BOND_SHARE
    return replace(companion, max_bond=math.ceil(rules.max_bond * share - 0.5))


def cooling_companion_of(rules: Evolution, duration: float | None) -> Evolution:
    """In cooling, the error of truncation goes as the cutoff over the step."""
    other = companion_of(rules, duration)
    cutoff = other.cutoff * other.step / rules.step if rules.has_steps else other.cutoff
    return replace(other, cutoff=limited(cutoff, rules))


def finer(rules: Evolution, gain: float, duration: float | None = None) -> Evolution:
    """Rules whose error is `gain` times as small, and whose step divides the duration if there is one."""
    cutoff = rules.cutoff / gain**CUTOFF_PER_ERROR
    if not rules.has_steps:
        return replace(rules, cutoff=cutoff)
    step = rules.step / gain ** (1 / rules.order)
    if duration:
        step = duration / subdivisions(duration, step)
    return replace(rules, step=step, cutoff=cutoff * (step / rules.step) ** CUTOFF_PER_STEP)
