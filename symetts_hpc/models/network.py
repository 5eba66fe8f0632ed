"""The couplings between the chains of a crystal, and the two sublattices of an order.

With S_a(Q) = Σ_R exp(−2πi Q·R) S_a(R) / √N, where R runs over the cells of all chains, the couplings add
½ Σ_Q S_a(Q)† J_ab(Q) S_b(Q) to H. Every Q is in reciprocal lattice units.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from symetts_hpc.models.crystal import Vector
from symetts_hpc.models.magnet import Magnet

FINEST, ROUNDED = 12, 0.01
"""A translation may be a multiple of 1/FINEST of the others, up to ROUNDED. So 0.333 counts as a third."""


class Bond(NamedTuple):
    """J S·S′, from spin `first` of one cell to spin `second` of the cell that lies `translation` away."""

    first: int
    second: int
    translation: Vector
    J: float


@dataclass(frozen=True)
class Network:
    bonds: tuple[Bond, ...]
    chain: Vector
    """The step from one cell of a chain to the next."""
    size: int
    """The number of spins in a cell."""

    def keys(self) -> dict[str, Any]:
        return {"bonds": [list(each) for each in self.bonds], "chain": self.chain, "size": self.size}

    @classmethod
    def from_keys(cls, keys: dict[str, Any]) -> "Network":
        bonds = tuple(Bond(first, second, tuple(step), J) for first, second, step, J in keys["bonds"])
        return cls(bonds, tuple(keys["chain"]), keys["size"])

    @cached_property
    def steps(self) -> np.ndarray:
        """The step along the chain, and then the translation of each bond."""
        return np.array([self.chain, *(each.translation for each in self.bonds)])

    @cached_property
    def basis(self) -> np.ndarray:
        """The chain's step, and those translations that span the others with the smallest cell."""
        rank = np.linalg.matrix_rank(self.steps, ROUNDED)
        options = [np.array([self.chain, *each]) for each in combinations(self.steps[1:], rank - 1)]
        spanning = [each for each in options if np.linalg.matrix_rank(each, ROUNDED) == rank]
        return min(spanning, key=lambda each: round(np.linalg.det(each @ each.T), 6))

    @cached_property
    def periods(self) -> tuple[int, ...]:
        """J(Q) repeats when Q·basis changes by so much along each axis. An entry is 0 if it never does."""
        parts = self.steps @ np.linalg.pinv(self.basis)
        multiples = np.multiply.outer(np.arange(1, FINEST + 1), parts)
        whole = np.abs(multiples - multiples.round()).max(axis=1) < ROUNDED
        return tuple(np.where(whole.any(axis=0), whole.argmax(axis=0) + 1, 0).tolist())

    @property
    def strength(self) -> float:
        """The largest sum of |J| over the bonds of one spin."""
        ends = [spin for each in self.bonds for spin in each[:2]]
        return float(np.bincount(ends, np.repeat([abs(each.J) for each in self.bonds], 2)).max())

    def matrix(self, q: np.ndarray) -> np.ndarray:
        """J(Q) as [..., spin, spin], given q[..., HKL]."""
        half = np.zeros((*q.shape[:-1], self.size, self.size), complex)
        for first, second, translation, J in self.bonds:
            half[..., first, second] += J * np.exp(2j * np.pi * q @ translation)
        return half + half.conj().swapaxes(-1, -2)

    def has_two_sublattices(self, q: np.ndarray) -> bool:
        """Whether the wave Q has the phase 1 or −1 in every cell."""
        halves = 2 * self.steps @ q
        return bool(np.abs(halves - halves.round()).max() < 2 * ROUNDED)


@dataclass(frozen=True)
class Order:
    """The magnetic cell of an order with the wave vector `q`. It holds one or two cells of the model.

    Each of the two sublattices is either every second cell of each chain, or else every second chain.
    """

    network: Network
    q: Vector = (0.0, 0.0, 0.0)

    @cached_property
    def _is_odd(self) -> np.ndarray:
        return np.round(2 * self.network.steps @ self.q) % 2 == 1

    @property
    def sublattices(self) -> int:
        return 1 + bool(self._is_odd.any())

    @property
    def cells(self) -> int:
        """The number of cells after which a chain repeats."""
        return 1 + bool(self._is_odd[0])

    def matrix(self, q: np.ndarray) -> np.ndarray:
        """J(Q) between the spins of the magnetic cell, as [..., spin and axis, spin and axis]."""
        found = self.network.matrix(q)
        if self.sublattices == 2:
            shifted = self.network.matrix(q + self.q)
            within, between = (found + shifted) / 2, (found - shifted) / 2
            found = np.block([[within, between], [between, within]])
        size = 3 * found.shape[-1]
        return np.einsum("...ab,xy->...axby", found, np.eye(3)).reshape(*q.shape[:-1], size, size)


def with_cells(magnet: Magnet, count: int) -> Magnet:
    """The same chain, with so many of its cells taken as one."""
    size = len(magnet.two_spins)

    def moved(spin: int, cell: int) -> tuple[int, tuple[int, int]]:
        return cell % count * size + spin, (cell // count, 0)

    couplings, plaquettes = [], []
    for cell in range(count):
        for each in magnet.couplings:
            second, offset = moved(each.second, cell + each.offset[0])
            couplings.append(each._replace(first=cell * size + each.first, second=second, offset=offset))
        for own in magnet.plaquettes:
            corners = [moved(spin, cell + x) for spin, (x, _) in zip(own.spins, own.offsets, strict=True)]
            spins, offsets = zip(*corners, strict=True)
            plaquettes.append(own._replace(spins=spins, offsets=offsets))
    return replace(
        magnet,
        two_spins=magnet.two_spins * count,
        positions=tuple((a, (b + cell) / count, c) for cell in range(count) for a, b, c in magnet.positions),
        couplings=tuple(couplings),
        plaquettes=tuple(plaquettes),
        quadratic=np.tile(magnet.quadratic, (count, 1, 1)),
        local_fields=np.tile(magnet.local_fields, (count, 1)),
        g_tensors=np.tile(magnet.g_tensors, (count, 1, 1)),
    )
