"""An infinite chain's static quantities at every temperature, from one pass of cooling.

The pass is cut into stretches of β, each as long as all before it. The quantities are measured at nodes that
no job chooses, and are smooth enough in between for one polynomial in each stretch. The pass is repeated at
ever finer levels, until two agree.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from symetts_hpc.calculation.evolution import Evolution, Overrides
from symetts_hpc.calculation.method import Key
from symetts_hpc.calculation.point import Point
from symetts_hpc.methods import susceptibility
from symetts_hpc.methods.refinement import lower_cap
from symetts_hpc.models.scales import energy_scale

INTERVALS = 8
"""Between the nodes of a stretch."""
FINEST_LEVEL = 4
STEP_FACTORS, CUTOFF_FACTOR = {2: 2.0, 4: math.sqrt(2)}, 3.0
"""From one level to the next. Each makes the error about four times as small."""
ERROR_PER_CHANGE = 0.5
FAINT_VARIANCE = 1e-6
"""Below this, truncation and rounding make a variance's logarithm rough."""

_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(np.linspace(-1, 1, INTERVALS + 1), INTERVALS))
_TO_INTEGRAL = chebyshev.chebint(np.eye(INTERVALS + 1), lbnd=-1)


class Node(NamedTuple):
    """Per spin, in the field |h|. The magnetization is that of `expectations`, and the variance Sz's."""

    energy: float
    magnetization: float
    energy_variance: float
    magnetization_variance: float
    log_partition: float
    """ln Z at the start of the stretch."""
    discarded: float
    capped: float
    largest_variance: float
    """Of Sz, at this or any higher temperature."""


class Stretch(NamedTuple):
    """The key of a piece of shared work."""

    name: int
    level: int
    number: int


def name_of(point: Point) -> int:
    """Of its Hamiltonian, for a key."""
    return point.fingerprint(abs(point.zeeman))


def neighbours(point: Point) -> list[Point]:
    """Those that its susceptibility needs. Without a field, time reversal gives the second."""
    return susceptibility.neighbours(point)[: 1 + point.polarized] if susceptibility.is_needed(point) else []


def static_targets(point: Point) -> tuple[float, float]:
    """The errors per spin in the energy and in Sz that go with the point's tolerance."""
    return 1e-3 * point.tolerance * energy_scale(point.chain) / 3, 2e-3 * point.tolerance


def default_cooling(point: Point, order: int | None = None) -> Evolution:
    """What a warm point would have if the job set no step and no cutoff."""
    overrides = Overrides(order=order, max_bond=point.cooling.max_bond, tolerance=point.tolerance)
    return point.method.cooling(point.chain, 1.0, overrides)


def _is_coarse(point: Point) -> bool:
    """Still coarser settings could not show the error of such ones, so the defaults are their level 0."""
    own, usual = point.cooling, default_cooling(point, point.cooling.order)
    return not own.refines and (own.step > usual.step or own.cutoff > usual.cutoff)


def at_level(point: Point, level: int) -> Evolution:
    """A point's own settings are those of level 1."""
    rules = point.cooling
    if level == 0 and _is_coarse(point):
        rules = default_cooling(point)
    else:
        step = rules.step / STEP_FACTORS[rules.order] ** (level - 1)
        rules = replace(rules, step=step, cutoff=rules.cutoff / CUTOFF_FACTOR ** (level - 1))
    return rules if level > 0 else replace(rules, max_bond=lower_cap(rules.max_bond))


def bounds(point: Point, number: int) -> tuple[float, float]:
    """Of β in a stretch."""
    first = 2 / (energy_scale(point.chain) + 2 * abs(point.zeeman))
    return (first * 2 ** (number - 1) if number else 0.0), first * 2**number


def stretch_of(point: Point, level: int) -> Stretch:
    number = 0
    while bounds(point, number)[1] < point.beta:
        number += 1
    return Stretch(name_of(point), level, number)


def interpolated(point: Point, number: int, nodes: np.ndarray, beta: float) -> Node:
    """From the rows of a stretch's nodes. Its `log_partition` is that at β, from d ln Z / dβ = −E."""
    start, end = bounds(point, number)
    # A gap makes the variances exponential in β.
    steep = nodes[:, 2:4].max(axis=0) > 10 * nodes[:, 2:4].min(axis=0)
    smooth = np.where(steep, np.log(np.abs(nodes[:, 2:4]) + FAINT_VARIANCE), nodes[:, 2:4])
    place = 2 * (beta - start) / (end - start) - 1
    coefficients = _TO_COEFFICIENTS @ np.hstack([nodes[:, :2], smooth])
    polynomials = np.cos(np.arange(INTERVALS + 2) * math.acos(min(max(place, -1), 1)))
    integral = polynomials @ _TO_INTEGRAL @ coefficients[:, 0] * (end - start) / 2
    following = Node(*nodes[math.ceil((place + 1) / 2 * INTERVALS - 1e-9)])
    values = polynomials[:-1] @ coefficients
    values[2:][steep] = np.exp(values[2:][steep]) - FAINT_VARIANCE
    energy, magnetization, of_energy, of_sz = values.tolist()
    return following._replace(
        energy=energy,
        magnetization=magnetization,
        energy_variance=max(of_energy, 0.0),
        magnetization_variance=max(of_sz, 0.0),
        log_partition=following.log_partition - integral,
    )


class Refined(NamedTuple):
    node: Node
    level: int
    energy_error: float
    magnetization_error: float


def refined(point: Point, nodes_of: Callable[[Stretch], np.ndarray]) -> Refined:
    """At the first level that agrees with the one before it."""

    def at(level: int) -> Node:
        stretch = stretch_of(point, level)
        return interpolated(point, stretch.number, nodes_of(stretch), point.beta)

    if point.effort.rough:
        return Refined(at(1), 1, math.nan, math.nan)
    earlier, targets = at(0), static_targets(point)
    for level in range(1, FINEST_LEVEL + 1):
        node = at(level)
        # Two levels may cross at this very β, or their cutoffs may keep the same states.
        apart = np.abs(nodes_of(stretch_of(point, level)) - nodes_of(stretch_of(point, level - 1)))[:, :2]
        change = np.maximum(np.abs(np.subtract(node[:2], earlier[:2])), apart.mean(axis=0) / 2)
        cutoff = max(min(at_level(point, each).cutoff for each in (0, level)), 1e-8)
        floor = cutoff * np.array([0.03 * energy_scale(point.chain), 0.1])
        errors = np.maximum((1 if _is_coarse(point) else ERROR_PER_CHANGE) * change, floor).tolist()
        if not point.cooling.refines or node.capped or np.less_equal(errors, targets).all():
            break
        earlier = node
    return Refined(node, level, *errors)


def missing_stretches(point: Point, known: Mapping[Key, np.ndarray]) -> list[Key]:
    """The next stretch of each level that the point still needs."""

    def first_missing(level: int, of: Point = point) -> list[Key]:
        last = stretch_of(of, level)
        keys: list[Key] = [last._replace(number=number) for number in range(last.number + 1)]
        return [key for key in keys if key not in known][:1]

    if missing := first_missing(0) + first_missing(1):
        return missing
    try:
        level = refined(point, known.__getitem__).level
    except KeyError as error:
        return first_missing(error.args[0].level)
    return [key for each in neighbours(point) for key in first_missing(level, each)]
