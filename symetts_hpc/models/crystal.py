"""Directions and lengths in a crystal, and the magnetic form factors of its ions."""

import math
import re
import unicodedata
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from symetts_hpc.errors import BadKey

Vector = tuple[float, float, float]

_CORES = {range(58, 71): 54, range(92, 96): 86}
"""For the atomic numbers of the rare earths and of the actinides, the number of electrons in the core."""

_NICKEL_3 = (0.0012, 34.9998, 0.3468, 11.9874, 0.6667, 4.2518, -0.0148)
"""Brown's coefficients of <j0> for Ni3+. `periodictable` repeats those of Ni4+ in their place."""


class Lattice(NamedTuple):
    """The lattice constants, in ångström and degrees."""

    a: float
    b: float
    c: float
    alpha: float = 90.0
    beta: float = 90.0
    gamma: float = 90.0

    @property
    def metric(self) -> np.ndarray:
        """The scalar products of the three lattice vectors."""
        bc, ac, ab = np.cos(np.radians(self[3:]))
        return np.outer(self[:3], self[:3]) * [[1, ab, ac], [ab, 1, bc], [ac, bc, 1]]

    def momentum(self, q: ArrayLike) -> np.ndarray:
        """Return |Q| in 1/Å for each row (H, K, L)."""
        return 2 * math.pi * np.sqrt(np.sum(np.dot(q, np.linalg.inv(self.metric)) * q, axis=1))

    def reciprocal(self, z_axis: Vector, x_axis: Vector | None = None) -> np.ndarray:
        """Return the matrix that turns (H, K, L) into Q in the spins' frame, in 1/Å.

        The spins' axes are given as directions [u v w] of a right-handed lattice. Without `x_axis`, an
        arbitrary direction perpendicular to z is taken.
        """
        direct = np.linalg.cholesky(self.metric)
        z = z_axis @ direct / np.linalg.norm(z_axis @ direct)
        x = x_axis @ direct if x_axis else np.eye(3)[np.abs(z).argmin()]
        if np.linalg.norm(y := np.cross(z, x)) < 1e-6 * np.linalg.norm(x):
            raise BadKey("neutrons.x_axis", "it is parallel to z_axis; give a perpendicular direction")
        y /= np.linalg.norm(y)
        return 2 * np.pi * np.array([np.cross(y, z), y, z]) @ np.linalg.inv(direct)


@dataclass(frozen=True)
class Ion:
    element: str
    charge: int

    def __str__(self) -> str:
        return f"{self.element}{self.charge}+"


@dataclass(frozen=True)
class FormFactor:
    """A user's own F = <j0> + j2_weight <j2>, with the coefficients in the form of Brown's tables."""

    j0: tuple[float, ...]
    j2: tuple[float, ...]
    j2_weight: float

    def at(self, momentum: np.ndarray) -> np.ndarray:
        square = (momentum / (4 * math.pi)) ** 2

        def expansion(terms: tuple[float, ...]) -> np.ndarray:
            return np.exp(-np.outer(square, terms[1::2])) @ terms[:-1:2] + terms[-1]

        return expansion(self.j0) + self.j2_weight * square * expansion(self.j2 or (0.0,))

    def __str__(self) -> str:
        second = f", j2 = {list(self.j2)}, j2_weight = {self.j2_weight}" if self.j2 else ""
        return f"{{j0 = {list(self.j0)}{second}}}"


def _tabulated(element: str) -> dict[int, Any]:
    """Return P. J. Brown's fits of an element's form factors, by the charge of the ion."""
    import periodictable  # imported here, so that jobs without a crystal start faster

    try:
        return periodictable.elements.symbol(element).magnetic_ff
    except (ValueError, AttributeError):
        return {}


def parse_ion(text: object) -> Ion:
    spelling = unicodedata.normalize("NFKC", text).replace(" ", "") if isinstance(text, str) else ""
    if not (match := re.fullmatch(r"([A-Za-z]{1,2})\^?\+?([0-9])\+?", spelling)):
        raise ValueError('expected an element and its charge, such as "Ni2+"')
    ion = Ion(match[1].capitalize(), int(match[2]))
    if ion.charge not in (known := _tabulated(ion.element)):
        others = ", ".join(str(Ion(ion.element, charge)) for charge in sorted(known))
        own = "give its coefficients as { j0 = [A, a, B, b, C, c, D] }"
        raise ValueError(
            f"no magnetic form factor is tabulated for {ion}; use {others or 'a magnetic ion'}, or {own}"
        )
    return ion


def _f_electrons(ion: Ion) -> int | None:
    """Return the number of f electrons of a rare earth or actinide ion, and None for any other ion."""
    import periodictable

    number = periodictable.elements.symbol(ion.element).number
    return next((number - core - ion.charge for series, core in _CORES.items() if number in series), None)


def _lande(electrons: int) -> float | None:
    """Return the Landé factor g_J that Hund's rules give an f shell, or None if it has J = 0."""
    unpaired = min(electrons, 14 - electrons)
    spin, orbit = unpaired / 2, sum(range(3, 3 - unpaired, -1))
    total = abs(orbit - spin) if electrons < 7 else orbit + spin
    if total == 0:
        return None
    return 1.5 + (spin * (spin + 1) - orbit * (orbit + 1)) / (2 * total * (total + 1))


def lacks_moment(ion: Ion | FormFactor) -> bool:
    """Whether the ion has an f shell with J = 0, and therefore no g_J."""
    electrons = _f_electrons(ion) if isinstance(ion, Ion) else None
    return electrons is not None and _lande(electrons) is None


def form_factor(ion: Ion | FormFactor, momentum: np.ndarray) -> np.ndarray:
    """Return F at each |Q|, given in 1/Å.

    An f ion with a moment has the dipole form <j0> + (2/g_J − 1) <j2>. Any other ion has <j0>.
    """
    from periodictable.magnetic_ff import formfactor_0

    if isinstance(ion, FormFactor):
        return ion.at(momentum)
    if ion == Ion("Ni", 3):
        return formfactor_0(_NICKEL_3, momentum)
    entry, electrons = _tabulated(ion.element)[ion.charge], _f_electrons(ion)
    if electrons is None or (g := _lande(electrons)) is None:
        return entry.j0_Q(momentum)
    if not hasattr(entry, "j2"):
        # Ce3+ and Pr3+ have only a fit to the whole dipole form. That fit is faulty for some other ions.
        return entry.J_Q(momentum)
    return entry.j0_Q(momentum) + (2 / g - 1) * entry.j2_Q(momentum)
