"""An open spin chain as a repeated unit cell, in model units.

H = Σ J (Sx Sx + Sy Sy + delta Sz Sz) + Σ D (Sz)². The field is not part of a chain.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple


@dataclass(frozen=True)
class Coupling:
    """An exchange between spin `first` of a cell and spin `second`, `offset` cells to the right."""

    first: int
    second: int
    offset: int
    J: float
    delta: float = 1.0


@dataclass(frozen=True)
class UnitCell:
    two_spins: tuple[int, ...]
    """Twice the spin of each site."""
    couplings: tuple[Coupling, ...]
    anisotropy: tuple[float, ...]
    positions: tuple[tuple[float, float, float], ...]
    """Fractional coordinates. The chain runs along the second axis."""


class Bond(NamedTuple):
    """An exchange between two spins of the whole chain, with left < right."""

    left: int
    right: int
    J: float
    delta: float


@dataclass(frozen=True)
class Chain:
    cell: UnitCell
    cells: int

    def __len__(self) -> int:
        return self.cells * len(self.cell.two_spins)

    @property
    def two_spins(self) -> tuple[int, ...]:
        return self.cell.two_spins * self.cells

    @property
    def anisotropy(self) -> tuple[float, ...]:
        return self.cell.anisotropy * self.cells

    @property
    def bonds(self) -> list[Bond]:
        """Every non-zero exchange that has both ends on the chain."""
        size = len(self.cell.two_spins)
        bonds = []
        for cell in range(self.cells):
            for term in self.cell.couplings:
                if term.J != 0 and 0 <= cell + term.offset < self.cells:
                    ends = cell * size + term.first, (cell + term.offset) * size + term.second
                    bonds.append(Bond(min(ends), max(ends), term.J, term.delta))
        return bonds

    @cached_property
    def mirror_symmetric(self) -> bool:
        """Whether H is the same with the spins numbered from the other end."""
        last, bonds = len(self) - 1, self.bonds
        mirrored = [Bond(last - right, last - left, J, delta) for left, right, J, delta in bonds]
        spins = list(zip(self.two_spins, self.anisotropy, strict=True))
        return spins == spins[::-1] and sorted(bonds) == sorted(mirrored)

    @property
    def isotropic(self) -> bool:
        """Whether H commutes with every rotation of the spins."""
        exchange = all(term.delta == 1 or term.J == 0 for term in self.cell.couplings)
        return exchange and not any(self.cell.anisotropy)
