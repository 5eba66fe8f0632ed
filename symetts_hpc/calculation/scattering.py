"""The geometry of a neutron scattering experiment on a crystal of chains."""

import math
from dataclasses import dataclass

import numpy as np

from symetts_hpc.calculation.polarization import Polarization, Polarized, blume_maleev, seen_direction
from symetts_hpc.models.crystal import Vector

Matrix = tuple[Vector, ...]
"""A 3 × 3 matrix, as three rows."""


@dataclass(frozen=True)
class Scattering:
    """A path in Q through a crystal, with all that the intensity along it depends on."""

    q: tuple[Vector, ...]
    """The points (H, K, L) of the path, in reciprocal lattice units."""
    chain: Vector
    """The step from one cell of the model to the next. Like `positions`, it is in lattice units."""
    positions: tuple[Vector, ...]
    amplitudes: tuple[tuple[float, ...], ...]
    """The scattering amplitudes g F(Q) / 2, as [Q, spin of the cell]."""
    resolution: float
    """The full width at half maximum in energy, or 0 if the job gives none."""
    g_tensors: tuple[Matrix, ...]
    """The g tensor of each spin of the cell, in the job's spin frame and divided by the reference g."""
    reciprocal: Matrix
    """The matrix that turns (H, K, L) into Q in the job's spin frame, in 1/Å."""
    orientations: tuple[Matrix, ...]
    """For each chain of the crystal, the matrix that maps (H, K, L) to that of the model's chain."""
    spins_turn: bool
    """Whether the spins' frame turns with each of those chains. An isotropic chain's follows the field."""
    q_width: float
    """The standard deviation of the resolution in Q, in 1/Å."""
    powder: bool
    """Whether to average over the directions of Q. Each entry of `q` is then (|Q|, 0, 0), in 1/Å."""
    vertical: Vector | None
    """The direction of the field, for a powder of isotropic chains.

    The spins follow that direction in every grain, and Q is perpendicular to it. If this is None, any field
    is fixed to the axes of each grain.
    """
    second_step: Vector | None = None
    """On a plane, the step to the next cell along y. `chain` is then the step along x."""
    widths: tuple[tuple[float, float], ...] = ()
    """Pairs of an energy and the resolution there, if that varies. `resolution` is then the narrowest."""
    polarizations: tuple[Polarization, ...] = ()
    normal: Vector | None = None
    """The vertical direction of a crystal, in the job's spin frame, if a polarization needs it."""
    spin_turns: tuple[Matrix, ...] = ()
    """For each chain of the crystal, the matrix that maps a polarization to that on the model's chain."""

    @property
    def steps(self) -> np.ndarray:
        """The steps between cells along x and y, as two rows. On a chain, the second is zero."""
        return np.array([self.chain, self.second_step or (0.0, 0.0, 0.0)])

    def strongest(self, index: int) -> float:
        """Return the largest amplitude at one Q.

        The correlators are stored with amplitudes relative to it, and the intensity multiplies them by its
        square.
        """
        return max(self.amplitudes[index], key=abs) or 1.0

    def across(self, hkl: np.ndarray | Vector) -> np.ndarray:
        """Return three vectors e, as rows, with Σ e_a e_b = δ_ab − Q_a Q_b / Q².

        At Q = 0, the right side is replaced by its average over all directions, 2/3 δ_ab.
        """
        q = np.dot(self.reciprocal, hkl)
        return np.eye(3) - np.outer(q, q) / (q @ q) if q @ q > 0 else math.sqrt(2 / 3) * np.eye(3)

    def directions(self, row: object, hkl: np.ndarray, chain: int) -> np.ndarray:
        """Return the vectors e, as rows, whose correlators of e·M add up to a row of neutron intensities.

        `chain` is the index of one of the `orientations`, and `hkl` is the Q in the crystal.
        """
        across = self.across(np.dot(self.orientations[chain], hkl) if self.spins_turn else hkl)
        if not isinstance(row, Polarized):
            return across
        if isinstance(typed := self.polarizations[row.number], str):
            axis = blume_maleev(typed, np.dot(self.reciprocal, hkl), np.array(self.normal or (0, 0, 1)))
        else:
            axis = typed @ np.linalg.inv(self.reciprocal)
        axis = self.spin_turns[chain] @ axis
        return seen_direction(axis / np.linalg.norm(axis), row.flip)[None] @ across
