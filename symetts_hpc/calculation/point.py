"""What a calculation needs to know, in model units and with every default resolved."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from symetts_hpc.calculation.evolution import TOLERANCE, Evolution
from symetts_hpc.calculation.method import Effort, Method
from symetts_hpc.calculation.solver import Solver
from symetts_hpc.models.chain import Chain
from symetts_hpc.models.crystal import Vector

Component = Literal["zz", "xx"]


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
    """The squared cosine between each Q and the spins' z axis."""
    resolution: float
    """The full width at half maximum in energy, or 0."""
    glide: bool
    """Whether to average with a second chain, the mirror image of the first in a plane normal to b."""

    @property
    def wave_vectors(self) -> np.ndarray:
        """The path, and then its mirror image: the second chain sees Q as the first sees (H, −K, L)."""
        path = np.array(self.q)
        return np.vstack([path, path * [1, -1, 1]]) if self.glide else path

    def strongest(self, index: int) -> float:
        """The amplitude that is left out of the correlators at one Q, and restored in the intensity."""
        return max(self.amplitudes[index], key=abs) or 1.0


@dataclass(frozen=True)
class Dynamics:
    solver: Solver
    t_max: float
    intervals: int
    """C is stored at intervals + 1 times, from 0 to t_max."""
    evolution: Evolution
    components: tuple[Component, ...]
    momenta: tuple[float, ...]
    """In units of π per cell, already moved to standing waves for the sine transform."""
    transform: Literal["sine", "plane_wave"]
    source: Literal["all", "center", "one_cell"]
    """Runs of format 1 go on with the "center" that they began with: L times one cell, means and all."""
    q_perpendicular: tuple[float, float] = (0.0, 0.0)
    scattering: Scattering | None = None
    """If there is one, `momenta` belong to its `wave_vectors`."""
    elastic: bool = True
    """If not, the results leave out |<S_k>|²."""

    @property
    def path(self) -> tuple[float, ...]:
        """The momenta that results are given at."""
        return self.momenta[: len(self.scattering.q)] if self.scattering else self.momenta

    @property
    def stages(self) -> np.ndarray:
        """Of the solver: the stored times, say."""
        return self.solver.stages(self)

    @property
    def measure_every(self) -> float:
        return self.t_max / self.intervals

    @property
    def between(self) -> float:
        """One more time at which C is measured, to see whether the stored ones miss an oscillation.

        At the golden section of the first interval, no alias has the phase of the true line.
        """
        return 0.382 * self.measure_every

    @property
    def times(self) -> np.ndarray:
        return np.linspace(0, self.t_max, self.intervals + 1)


@dataclass(frozen=True)
class Point:
    """One field and one temperature."""

    chain: Chain
    field: float
    beta: float
    """Infinite for the ground state."""
    method: Method
    symmetry: Literal["u1", "su2"]
    """That the job asks for. A method may use less."""
    cooling: Evolution
    dynamics: Dynamics | None
    tolerance: float = TOLERANCE
    effort: Effort = Effort()  # noqa: RUF009 (it is a tuple)
    """Of the sample at hand. It is no setting, and is not stored."""

    def for_sample(self, sample: int) -> "Point":
        return self.with_effort(self.method.effort(self, sample))

    def with_effort(self, effort: Effort) -> "Point":
        return replace(self, effort=effort)

    @property
    def parts(self) -> list[range]:
        return self.method.parts(self)

    @property
    def record_dtype(self) -> np.dtype:
        return self.method.record_dtype(self)

    @property
    def subtracts_mean(self) -> bool:
        """Whether the results need the thermal mean <Sz_k>. Any other is zero, as is this without a field."""
        dynamics = self.dynamics
        return bool(dynamics and not dynamics.elastic and "zz" in dynamics.components and self.field)
