"""Trotter and truncation settings, as a user asks for them and as they are used."""

import math
from dataclasses import dataclass

TOLERANCE = 0.01


@dataclass(frozen=True)
class Overrides:
    """The keys of [imaginary_time] or [real_time]. None asks for the default."""

    step: float | None = None
    order: int | None = None
    cutoff: float | None = None
    max_bond: int | None = None
    t_max: float | None = None
    measure_every: float | None = None
    tolerance: float = TOLERANCE
    """That of [accuracy], which the defaults aim for."""

    @property
    def leaves_accuracy(self) -> bool:
        """Whether both the step and the cutoff are left to the tolerance."""
        return self.step is None and self.cutoff is None


@dataclass(frozen=True)
class Evolution:
    """`step` divides the interval that it is used on, except that cooling may include one shorter step.

    It is 0 where only the truncation is used.
    """

    step: float
    order: int
    cutoff: float
    max_bond: int
    follows_window: bool = False
    """Whether the cutoff at time t is cutoff / sqrt(window(t))."""
    refines: bool = False
    """Whether the method goes on from this step and cutoff to finer ones, until it meets the tolerance."""
    weakest_kick: float = 0.0
    """A kick below this share of the strongest is left out."""
    reach: float = math.inf
    """Spins further from the centre are not evolved. These two are for coarse levels, and are not stored."""

    @property
    def has_steps(self) -> bool:
        return self.step > 0


def subdivisions(interval: float, longest: float) -> int:
    """The fewest equal pieces of `interval` that are no longer than `longest`."""
    return max(1, math.ceil(interval / longest * (1 - 1e-9)))


def whole_steps(interval: float, step: float) -> tuple[int, float]:
    """How many fit into the interval, and what they leave of it, rounding aside."""
    if interval == 0:
        return 0, 0.0
    steps = math.floor(interval / step * (1 + 1e-9))
    left = interval - steps * step
    return steps, left if left > 1e-9 * interval else 0.0
