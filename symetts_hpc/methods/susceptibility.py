"""The susceptibility dM/dh where H does not conserve M, so that it is not β times a variance.

M is found again at two neighbouring fields. A sample's probability P changes with the field too, so that
χ = <dM/dh> + Cov(d ln P/dh, M), over the samples.
"""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from symetts_hpc.calculation.point import Point
from symetts_hpc.models.axes import abelian_symmetry
from symetts_hpc.models.scales import energy_scale

if TYPE_CHECKING:
    from symetts_hpc.methods.finite_chain import Member

STEP = 0.04
"""At most, of the temperature and of a coupling. The relative error is about a third of its square."""


def is_needed(point: Point) -> bool:
    return not point.chain.conserves_moment and 0 < point.beta < math.inf


def field_step(point: Point, correlated_moment: float = 0.0) -> float:
    """A power of four, so that many temperatures share their neighbours.

    The correlated moment m is that of a block of spins that turn together. M(h) bends where β h m nears 1,
    so the step is at most STEP / (β m).
    """
    energy = min(1 / point.beta, max(energy_scale(point.chain) / 3, 0.1 / point.beta))
    inverse = max(max(1.0, abs(point.chain.moments).max()) / energy, point.beta * correlated_moment)
    return 4.0 ** math.floor(math.log(STEP / inverse, 4))


def neighbours(point: Point, correlated_moment: float = 0.0) -> list[Point]:
    """Above and below its field, in its frame, and with as much of its symmetry as is left."""
    found, size = [], field_step(point, correlated_moment)
    for step in size, -size:
        chain, factor = point.chain.nudged(step * point.chain.moments), point.field_factor
        if not chain.conserves_sz:
            chain, factor = point.chain.nudged(step * point.chain.moments + [0, 0, point.zeeman]), 0.0
        symmetry = abelian_symmetry(chain, point.symmetry)
        found.append(replace(point, chain=chain, field_factor=factor, symmetry=symmetry, dynamics=None))
    return found


def record_fields(point: Point, member: "Member") -> dict[str, float]:
    """What takes the place of a sample's variance of M, and by how much (d ln P/dh) / β exceeds M."""
    from symetts_hpc.mps.statics import magnetization

    if not is_needed(point) or member.cooled_at is None:
        return {}
    above, below = map(member.cooled_at, neighbours(point))
    width = 2 * field_step(point) * point.beta
    values = {"magnetization_variance": (magnetization(above) - magnetization(below)) / width}
    if point.method.has_error_bars:
        values["magnetization_shift"] = 2 * (above.log_norm - below.log_norm) / width - member.magnetization
    return values
