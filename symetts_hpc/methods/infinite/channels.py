"""Which kicks an infinite chain needs, and where a record keeps their tables."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from symetts_hpc.calculation.point import Point
from symetts_hpc.methods.response.waves import needs

_SHARES = {"+": (1, -1j, 0), "-": (1, 1j, 0), "x": (1, 0, 0), "y": (0, -1j, 0), "z": (0, 0, 1)}
"""Of the operators S+/2, S−/2, Sx, iSy and Sz in the spin's components. All five are real matrices."""


class Channel(NamedTuple):
    """Operators that symmetry lets be correlated. Each has a kicked state for each spin of the cell."""

    operators: str
    """A letter for each. "v" is the whole vector, whose correlator is S·S/3."""
    rows: slice
    """Of the tables: by the order of the two spins, the operator on the right one, and that on the left."""
    weight: float = 0.0
    """If the ensemble is isotropic: of its correlator in that of any component."""

    @property
    def vectors(self) -> np.ndarray:
        """[operator, 3]: the share of each operator in the components of the spin. Sz stands for "v"."""
        return np.array([_SHARES[letter] for letter in self.operators.replace("v", "z")])

    @property
    def basis(self) -> np.ndarray:
        """As `waves` takes it."""
        if self.weight:
            return math.sqrt(self.weight) * np.eye(3)[:, None]
        return self.vectors[None]


def orders(point: Point) -> int:
    """If H is real, the correlator of two spins does not depend on which of them is kicked."""
    return 1 if point.chain.real else 2


def _needed(point: Point) -> Iterator[tuple[str, float]]:
    chain, dynamics = point.chain, point.dynamics
    if dynamics is None:
        return
    if point.zeeman == 0 and chain.isotropic:
        if math.isfinite(point.beta):
            yield "v" if point.symmetry == "su2" else "z", 1.0
        else:  # a ground state may have chosen an axis
            yield from {"z": 1 / 3, "+": 2 / 3, "-": 2 / 3}.items()
        return
    letters = dict.fromkeys(
        letter
        for row in dynamics.rows
        for letter in ("z+-" if chain.conserves_sz else "xyz")
        if needs(dynamics, row, np.array([[_SHARES[letter]]]))
    )
    for group in letters if chain.conserves_sz else ("xy", "z") if chain.axial else ("xyz",):
        if operators := "".join(letter for letter in group if letter in letters):
            yield operators, 0.0


def channels(point: Point) -> list[Channel]:
    found, start = [], 0
    for operators, weight in _needed(point):
        end = start + orders(point) * len(operators) ** 2
        found.append(Channel(operators, slice(start, end), weight))
        start = end
    return found


def _strength(channel: Channel) -> float:
    """Of its correlator in a state that no rotation changes."""
    return 0.5 if channel.operators in ("+", "-") else 1.0


def possible_twins(point: Point, part: int) -> list[tuple[int, float]]:
    """The earlier channels that this one is a multiple of, unless the state breaks a symmetry."""
    chain = point.chain
    if point.polarized or not (chain.real and chain.conserves_sz):
        return []
    *earlier, own = channels(point)[: part + 1]
    return [
        (index, _strength(own) / _strength(other))
        for index, other in enumerate(earlier)
        if chain.isotropic or "z" not in (other.operators, own.operators)
    ]
