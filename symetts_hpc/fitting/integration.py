"""The momenta and the weights with which a spectrum is averaged over the ranges of its bins.

Each range gets a Gauss–Legendre rule. A line of width σ that moves by Δω across a range needs about Δω/σ
points. The form factor, the polarization factor and the phases within the cell need a few more.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from symetts_hpc.calculation import limits
from symetts_hpc.calculation.point import Point
from symetts_hpc.calculation.transform import Transform
from symetts_hpc.errors import InputError
from symetts_hpc.measured.points import Measured, Span
from symetts_hpc.models.scales import crossing_time

NARROW = 0.2
"""A range across which no line moves by this many σ, and no phase by this angle, is taken at its centre. That
is off by at most 0.2%."""


class Rule(NamedTuple):
    offsets: np.ndarray
    """The distance of each point from a row's own momentum, as [point, column]."""
    weights: np.ndarray


def _change(points: Measured, span: Span, point: Point) -> float:
    """The most that a line moves across a range, in units of σ, plus the most that a smooth factor turns."""
    chain, dynamics, step = point.chain, point.dynamics, span.width * np.array(span.direction)
    assert dynamics is not None
    reach = Transform().window_of(dynamics) / math.sqrt(8)
    cells = (chain.length - 1) / crossing_time(chain) * reach + 1
    if (path := dynamics.scattering) is None:
        return math.pi * abs(step[0]) * cells
    to_direct, network = 2 * np.pi * np.linalg.inv(path.reciprocal), getattr(point.method, "network", None)
    vectors = [cells * each for each in path.steps]
    if network:
        vectors += list(network.strength * max(chain.cell.two_spins) * reach * network.steps[1:])
    momenta = np.transpose([points.columns[name] for name in points.momenta])
    if path.powder:
        length, nearest = abs(step[0]), math.inf
        moving = length * np.linalg.norm(vectors @ to_direct, axis=1).max()
    else:
        length = np.linalg.norm(path.reciprocal @ step)
        nearest = np.linalg.norm(momenta @ np.transpose(path.reciprocal), axis=1).min()
        moving = 2 * np.pi * np.abs(np.array(path.orientations) @ step @ np.transpose(vectors)).max()
    within = np.linalg.norm(np.ptp(path.positions @ to_direct, axis=0))
    return float(moving + length * (1 + within + 2 / max(nearest, length / 2)))


def rule_of(points: Measured, point: Point | None, factor: int = 1) -> Rule:
    """The rule for a file. `point` is that of its spectrum, and is needed only if the file has ranges."""
    rules = []
    for span in points.spans:
        assert point is not None
        change = _change(points, span, point)
        count = (1 if change < NARROW else math.ceil(1.5 + 0.8 * change)) * points.entry.nodes * factor
        places, weights = np.polynomial.legendre.leggauss(min(count, limits.MOMENTA))
        rules.append(list(zip(np.outer(places * span.width / 2, span.direction), weights / 2, strict=True)))
    if (total := math.prod(map(len, rules))) > limits.MOMENTA:
        raise InputError(
            f"{points.name}: the ranges of a bin need {total} momenta, and the limit is {limits.MOMENTA}. "
            "Under [[data]], set a width of integrate to 0, or give a wider resolution."
        )
    nodes = list(product(*rules))
    offsets = [sum((offset for offset, _ in each), np.zeros(len(points.momenta))) for each in nodes]
    return Rule(np.array(offsets), np.array([math.prod(weight for _, weight in each) for each in nodes]))
