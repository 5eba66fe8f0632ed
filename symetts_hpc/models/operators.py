"""Operators on one or two spins, as sums of products of S+, Sz and S−.

The rest of the code learns about an interaction only from its matrix, so a new one is a new list of products.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

Words = tuple[str, ...]
"""One for each spin, of the letters "+", "z" and "-". ("+z", "-") is S+ Sz on one, and S− on the other."""


def spin_matrices(two_s: int) -> tuple[np.ndarray, np.ndarray]:
    """Sz and S+ of one spin, with its states from m = s down."""
    m = np.arange(two_s, -two_s - 1, -2) / 2
    return np.diag(m), np.diag(np.sqrt(two_s * (two_s + 2) / 4 - m[1:] * (m[1:] + 1)), 1)


def word_matrix(word: str, z: np.ndarray, plus: np.ndarray) -> np.ndarray:
    letters = {"z": z, "+": plus, "-": plus.T}
    return reduce(np.matmul, [letters[letter] for letter in word] or [np.eye(len(z))])


def adjoint(words: Words) -> Words:
    return tuple(word[::-1].translate(str.maketrans("+-", "-+")) for word in words)


class Product(NamedTuple):
    """Unless it is its own adjoint, a product stands for itself plus its adjoint."""

    weight: float
    words: Words


@dataclass(frozen=True, order=True)
class Operator:
    """strength × Σ products. It is real and Hermitian."""

    strength: float
    products: tuple[Product, ...]

    def scaled(self, factor: float) -> "Operator":
        return replace(self, strength=self.strength * factor)

    def swapped(self) -> "Operator":
        """The same operator, with its spins named in the opposite order."""
        products = [
            Product(weight, min(words[::-1], adjoint(words[::-1]))) for weight, words in self.products
        ]
        return replace(self, products=tuple(products))

    def built_from(self, matrix_of: Callable[[Words], np.ndarray]) -> np.ndarray:
        """Its matrix in whatever basis `matrix_of` gives the products in."""
        matrices = []
        for weight, words in self.products:
            matrix = matrix_of(words)
            matrices.append(weight * (matrix if words == adjoint(words) else matrix + matrix.T))
        return self.strength * reduce(np.add, matrices)

    def matrix(self, two_spins: Sequence[int]) -> np.ndarray:
        """In the product basis of these spins."""
        return self.strength * shape_matrix(self.products, tuple(two_spins))

    @property
    def conserves_sz(self) -> bool:
        letters = ["".join(words) for weight, words in self.products if weight * self.strength]
        return all(each.count("+") == each.count("-") for each in letters)

    def isotropic(self, two_spins: Sequence[int]) -> bool:
        """Whether it commutes with every rotation of these spins."""
        matrix, raising = self.matrix(two_spins), np.zeros((1, 1))
        for two_s in two_spins:
            own = np.kron(np.eye(len(raising)), spin_matrices(two_s)[1])
            raising = np.kron(raising, np.eye(two_s + 1)) + own
        return bool(np.abs(matrix @ raising - raising @ matrix).max() <= 1e-13 * np.abs(matrix).max())


@lru_cache(maxsize=256)
def shape_matrix(products: tuple[Product, ...], two_spins: tuple[int, ...]) -> np.ndarray:
    """Of an operator of strength 1."""

    def matrix_of(words: Words) -> np.ndarray:
        pairs = zip(words, two_spins, strict=True)
        return reduce(np.kron, [word_matrix(word, *spin_matrices(two_s)) for word, two_s in pairs])

    return Operator(1.0, products).built_from(matrix_of)
