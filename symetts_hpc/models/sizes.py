"""How large a term of the Hamiltonian is, measured on its matrix."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from symetts_hpc.models.operators import Operator, shape_matrix, spin_matrices

DIGITS = 12
"""Rounding the sizes of a shape keeps those of an isotropic one equal."""


class PairSize(NamedTuple):
    """The couplings of the XXZ exchange that is as large as a term on two spins."""

    transverse: float
    """Of Sx Sx + Sy Sy. It sets how fast a spin flip moves."""
    longitudinal: float
    """Of Sz Sz."""

    @property
    def largest(self) -> float:
        return max(abs(self.transverse), abs(self.longitudinal))


@lru_cache(maxsize=1024)
def pair_size(operator: Operator, two_spins: tuple[int, ...]) -> PairSize:
    shape = shape_matrix(operator.products, two_spins)
    (z_left, plus_left), (z_right, plus_right) = map(spin_matrices, two_spins)
    diagonal, ising = shape.diagonal(), np.kron(z_left, z_right).diagonal()
    flips = (shape - np.diag(diagonal)).ravel()
    transverse = flips[np.abs(flips).argmax()] / (plus_left.max() * plus_right.max() / 2)
    longitudinal = np.copysign(np.ptp(diagonal) / np.ptp(ising), diagonal @ ising)
    return PairSize(*(operator.strength * round(float(size), DIGITS) for size in (transverse, longitudinal)))


def levels(operator: Operator, two_s: int) -> np.ndarray:
    """The energy of a term on one spin in each state, from m = s down."""
    return operator.matrix([two_s]).diagonal()


def level_spacing(operator: Operator, two_s: int) -> float:
    """The most that a term on one spin changes when m does by one."""
    return abs(operator.strength) * float(
        np.abs(np.diff(levels(Operator(1.0, operator.products), two_s))).max()
    )
