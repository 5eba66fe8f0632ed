"""What neutrons see of a chain in its crystal."""

from dataclasses import dataclass

import numpy as np

from symetts_hpc.models.crystal import Vector

Matrix = tuple[Vector, ...]
"""Three rows."""


@dataclass(frozen=True)
class Moments:
    """All that the intensity needs where zz and xx do not give it. Vectors are in the job's spin frame."""

    g_tensors: tuple[Matrix, ...]
    """Of each spin of the cell, over the reference g."""
    reciprocal: Matrix
    """Turns (H, K, L) into Q, in 1/Å."""
    orientations: tuple[Matrix, ...]
    """Each turns the (H, K, L) that one chain of the crystal sees into that of the model's chain."""
    spins_turn: bool
    """Whether the spins' frame differs between those chains. An isotropic chain's follows the field."""
    q_width: float
    """The standard deviation of the resolution in Q, in 1/Å."""
    powder: bool
    """If so, each Q of the path is (|Q|, 0, 0), in 1/Å."""
    vertical: Vector | None = None
    """The direction of the field on a powder of isotropic chains. Their spins follow it in every grain, and Q
    lies across it. With None, a field is fixed to each grain."""


@dataclass(frozen=True)
class Scattering:
    """A path in Q through a crystal. Vectors are in lattice units, or in reciprocal ones."""

    q: tuple[Vector, ...]
    chain: Vector
    """From one cell of the model to the next."""
    positions: tuple[Vector, ...]
    amplitudes: tuple[tuple[float, ...], ...]
    """g F(Q) / 2, as [Q, spin of the cell]."""
    along_z: tuple[float, ...]
    """The squared cosine between each Q and the spins' z axis. `moments` need none."""
    resolution: float
    """The full width at half maximum in energy, or 0."""
    glide: bool
    """Whether to average with a second chain, the mirror image of the first in a plane normal to b."""
    moments: Moments | None = None

    @property
    def wave_vectors(self) -> np.ndarray:
        """The path, and then its mirror image: the second chain sees Q as the first sees (H, −K, L)."""
        path = np.array(self.q)
        return np.vstack([path, path * [1, -1, 1]]) if self.glide else path

    @property
    def powder(self) -> bool:
        return bool(self.moments and self.moments.powder)

    def strongest(self, index: int) -> float:
        """The amplitude that is left out of the correlators at one Q, and restored in the intensity."""
        return max(self.amplitudes[index], key=abs) or 1.0
