"""The plan of an infinite chain's cooling: its levels of accuracy, and its stretches of β.

At level 1 the nodes lie at 0, 1, … 16, 18, … 32, 36, … times a unit, which is the step times a power of two.
The stretches end at 8, 12, 16, 24, 32, … units. No job chooses them, so a point does not depend on
the others.
"""

import math
from typing import NamedTuple

from symetts_hpc.calculation.evolution import Evolution, Overrides
from symetts_hpc.calculation.point import Point
from symetts_hpc.methods import refinement
from symetts_hpc.models.scales import energy_scale


class Stretch(NamedTuple):
    """The key of a piece of shared work."""

    name: int
    level: int
    number: int


def name_of(point: Point) -> int:
    """Of its Hamiltonian, for a key."""
    return point.fingerprint(abs(point.zeeman))


def hot_scale(point: Point) -> float:
    """The energy below which cooling begins to change the state."""
    return energy_scale(point.chain) / 2 + abs(point.zeeman)


def default_cooling(point: Point, order: int | None = None) -> Evolution:
    """What a warm point would have if the job set no step and no cutoff."""
    overrides = Overrides(order=order, max_bond=point.cooling.max_bond, tolerance=point.tolerance)
    return point.method.cooling(point.chain, 1.0, overrides)


def is_coarse(point: Point) -> bool:
    """Still coarser settings could not show the error of such ones, so the defaults are their level 0.

    A field above the bandwidth shortens the hot steps, and the default cutoff falls with them.
    """
    if (own := point.cooling).refines:
        return False
    usual = default_cooling(point, own.order)
    shorter = max(1.0, abs(point.zeeman) / energy_scale(point.chain))
    return own.step > usual.step or own.cutoff > usual.cutoff / shorter


def at_level(point: Point, level: int) -> Evolution:
    """A point's own settings are those of level 1."""
    if level == 0 and is_coarse(point):
        return default_cooling(point)
    return refinement.at_level(point.cooling, level)


class Grid(NamedTuple):
    """The stretches of one level."""

    unit: float
    density: int
    """The intervals from one β to its double."""

    @classmethod
    def of(cls, point: Point, level: int) -> "Grid":
        """Whole steps fill the cold intervals, since a change of step would put a kink into E(β).

        A hot interval is shorter than the step, so it is the density that makes a finer level finer there.
        """
        density = max(6, 2 * round(4 * refinement.LEVEL_RATIO ** ((level - 1) / 4)))
        step = 2 * at_level(point, level).step
        return cls(step * 2.0 ** round(math.log2(1 / (density * hot_scale(point) * step))), density)

    def end(self, number: int) -> float:
        """The β of a stretch's last node."""
        return self.unit * self.density * 2 ** (number // 2) * (1 + number % 2 / 2) if number >= 0 else 0.0

    def interval(self, number: int) -> float:
        return self.unit * 2 ** (max(number - 1, 0) // 2)

    def holding(self, beta: float, spare: int = 0) -> int:
        """The first stretch that reaches β, and so many intervals beyond."""
        number = 0
        while self.end(number) - spare * self.interval(number) < beta:
            number += 1
        return number
