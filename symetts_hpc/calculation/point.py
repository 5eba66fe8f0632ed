"""A point, which is one field and one temperature, with all the settings that its calculation needs.

Everything is in model units, and every default is resolved.
"""

import hashlib
from dataclasses import dataclass, replace
from typing import Final, Literal, NamedTuple

import numpy as np

from symetts_hpc.calculation.evolution import TOLERANCE, Evolution
from symetts_hpc.calculation.method import Method
from symetts_hpc.calculation.polarization import FLIPS, Polarized
from symetts_hpc.calculation.scattering import Matrix, Scattering
from symetts_hpc.calculation.solver import Solver
from symetts_hpc.models.axes import SymmetryName
from symetts_hpc.models.chain import Chain
from symetts_hpc.models.magnet import NEGLIGIBLE
from symetts_hpc.models.operators import linear
from symetts_hpc.models.scales import energy_scale

Component = Literal["zz", "xx", "yy"]
Wave = Literal["sine", "plane_wave"]
Row = Component | Literal["moments"] | Polarized
"""A correlator that a sample stores: that of a spin component, of the moments, or of a polarized channel."""
MOMENTS: Final = "moments"
"""The correlator of the magnetic moments perpendicular to Q, which gives the neutron intensity."""
AXES: dict[Row, int] = {"xx": 0, "yy": 1, "zz": 2}


@dataclass(frozen=True)
class Dynamics:
    """Which correlators C(k,t) to compute, and how."""

    solver: Solver
    t_max: float
    intervals: int
    """C is stored at intervals + 1 times, from 0 to t_max."""
    evolution: Evolution
    components: tuple[Component, ...]
    momenta: tuple[float, ...]
    """The momenta k in units of π per cell. With the sine transform, they are those of standing waves."""
    transform: Wave
    source: Literal["all", "center", "one_cell"]
    """Which spins are kicked: all of them, with the wave of each momentum, or only central ones.

    "one_cell" is what "center" meant in format 1, and only such runs use it. It takes L times the correlator
    of a single cell, without subtracting the mean spins.
    """
    q_perpendicular: tuple[float, float] = (0.0, 0.0)
    scattering: Scattering | None = None
    """The crystal and the path in Q, if any. `momenta` then holds the component of Q along the chain."""
    elastic: bool = True
    """Whether the results include the elastic part |<S_k>|²."""
    frame: Matrix = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
    """The rows of this matrix are the axes of the chain's operators, in the job's frame."""

    across: tuple[float, ...] = ()
    """On a plane, the second component of each momentum, in units of π per cell along y."""
    interpolated: tuple[int, ...] = ()
    """The indices of the momenta that a periodic axis does not allow (see `models/geometry.py`)."""

    def k(self, index: int) -> float | tuple[float, float]:
        """One momentum as users give it: a number on a chain, and a pair on a plane."""
        return (self.momenta[index], self.across[index]) if self.across else self.momenta[index]

    def k_text(self, index: int, digits: int = 4) -> str:
        text = ", ".join(f"{each:.{digits}g}" for each in np.ravel(self.k(index)))
        return f"({text})" if self.across else text

    @property
    def equal_time(self) -> bool:
        """Whether only C(k, t = 0) is computed, so that there is no spectrum."""
        return self.intervals == 0

    @property
    def rows(self) -> tuple[Row, ...]:
        """The correlators that a sample stores, in the order of the first index of its array."""
        count = len(self.scattering.polarizations) if self.scattering else 0
        return *self.unpolarized, *(Polarized(number, flip) for number in range(count) for flip in FLIPS)

    @property
    def unpolarized(self) -> tuple[Row, ...]:
        """The first `rows`. The verdict tests only these, since a polarized channel may well be empty."""
        return (*self.components, MOMENTS) if self.scattering else self.components

    @property
    def averages_over_q(self) -> bool:
        return bool(self.scattering and (self.scattering.powder or self.scattering.q_width))

    @property
    def has_waves(self) -> bool:
        """Whether each result is the correlator of a few waves. If not, it is a general sum over pairs."""
        return not (self.averages_over_q or self.interpolated)

    @property
    def kicks_each_momentum(self) -> bool:
        """Whether each momentum has evolving states of its own. If not, one run serves all momenta."""
        return self.source == "all" and self.has_waves and not self.equal_time

    @property
    def mean_views(self) -> list[int]:
        """For each wave whose mean <S_k> a sample may store, the index of the row that it belongs to.

        A row has one wave for each chain of the crystal. That of the moments has three, one for each
        direction.
        """
        chains = len(self.scattering.orientations) if self.scattering else 1
        return [
            row for row, name in enumerate(self.rows) for _ in range(chains * (3 if name == MOMENTS else 1))
        ]

    @property
    def stages(self) -> np.ndarray:
        """The stages at which the truncation is recorded: the stored times, or the Chebyshev orders."""
        return self.solver.stages(self.times)

    @property
    def measure_every(self) -> float:
        return self.t_max / max(self.intervals, 1)

    @property
    def between(self) -> float:
        """An extra time at which C is measured, to detect an oscillation that the stored times miss.

        It divides the first interval in the golden ratio, so that no alias has the phase of the true line
        there.
        """
        return 0.382 * self.measure_every

    @property
    def times(self) -> np.ndarray:
        return np.linspace(0, self.t_max, self.intervals + 1)


class Effort(NamedTuple):
    """How much work is spent on a sample. Its record depends only on the point, the seed and this."""

    checked: bool = False
    """Whether the sample is also computed with other steps and cutoffs, to estimate its systematic error.

    In multilevel sampling, this happens only if the sample reaches the point's own settings.
    """
    rarity: int | None = None
    """With multilevel sampling, one sample in 2^rarity is evolved at least as finely as this one."""
    ceiling: int = 0
    """With multilevel sampling, a sample whose rarity is at least this is evolved at every level."""

    @property
    def rank(self) -> int:
        """A number that rises with the cost, so that the scheduler can start costly samples first."""
        if self.rarity is None:
            return 64 if self.checked else 0
        return 63 if self.rarity >= self.ceiling else self.rarity


@dataclass(frozen=True)
class Point:
    """One field and one temperature. The Hamiltonian is that of `chain`, minus `zeeman` × Σ Sz."""

    chain: Chain
    field: float
    beta: float
    """The inverse temperature, which is infinite for the ground state."""
    method: Method
    symmetry: SymmetryName
    """The symmetry that the job asks for. A method may use a smaller one."""
    cooling: Evolution
    dynamics: Dynamics | None
    tolerance: float = TOLERANCE
    effort: Effort = Effort()  # noqa: RUF009 (it is a tuple)
    """The effort for the sample at hand. It is not a setting of the job, and is not stored."""
    field_factor: float = 1.0
    """The ratio of `zeeman` to `field`."""

    @property
    def zeeman(self) -> float:
        """The part of the field that couples to the total Sz. It is zero unless the chain conserves Sz."""
        return self.field * self.field_factor

    @property
    def polarized(self) -> bool:
        """Whether H breaks time reversal. If not, the thermal mean of every spin is zero."""
        return bool(self.zeeman) or not self.chain.even

    @property
    def even_without_field(self) -> bool:
        """Whether only the applied field breaks time reversal. M is then an odd function of the field."""
        cell, negligible = self.chain.cell, NEGLIGIBLE * energy_scale(self.chain)
        fields = self.field * self.chain.moments - [0, 0, self.zeeman]
        for spin, (two_s, field) in enumerate(zip(cell.two_spins, fields, strict=True)):
            odd = [term.operator for term in cell.one_spin_terms if term.spins == (spin,)]
            odd = [each for each in (*odd, linear(field)) if not each.even]
            if np.max(np.abs(sum(each.matrix([two_s]) for each in odd))) > negligible:
                return False
        return all(term.operator.even for term in cell.two_spin_terms)

    @property
    def even_in_k(self) -> bool:
        """Whether a symmetry of H makes every component the same at k and at −k."""
        assert self.dynamics is not None
        apart = self.chain.conserves_sz or np.count_nonzero(np.round(self.dynamics.frame[1], 9)) == 1
        return not self.polarized or (self.chain.real and bool(apart))

    def may_be_negative(self, index: int) -> bool:
        """Whether the exact spectrum at a momentum can be negative, because it is an interpolation.

        An average over Q on a periodic lattice includes such momenta.
        """
        assert self.dynamics is not None
        averaged = self.dynamics.averages_over_q and any(self.chain.periodic)
        return averaged or index in self.dynamics.interpolated

    def fingerprint(self, *more: float) -> int:
        """Return a hash of the chain, the symmetry and these numbers, for use in the key of shared work."""
        text = repr((self.chain.cell.terms, self.chain.cell.moments, self.chain.nudge, self.symmetry, more))
        return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=7).digest())

    @property
    def name(self) -> int:
        """A `fingerprint` that also tells the field and the temperature."""
        return self.fingerprint(self.field, self.beta)

    @property
    def by_columns(self) -> "Point":
        """The point on `Chain.by_columns`, which lets an infinite cylinder be solved as an infinite chain."""
        return self if self.chain.by_columns is self.chain else replace(self, chain=self.chain.by_columns)

    def with_effort(self, effort: Effort) -> "Point":
        return replace(self, effort=effort)

    @property
    def subtracts_mean(self) -> bool:
        """Whether a sample must store the means <S_k>, so that the results can subtract the elastic part."""
        inelastic = self.dynamics is not None and not self.dynamics.elastic
        return inelastic and self.polarized and not self.method.in_real_space
