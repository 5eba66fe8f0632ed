"""The groups of spin operators that symmetry allows to be correlated, on finite and infinite chains.

Every command loads this module, so it imports the compiled engine only inside functions.
"""

import math
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from symetts_hpc.models.chain import Chain
from symetts_hpc.tensors.symmetry import NONE, SU2, U1, Z2, Symmetry

if TYPE_CHECKING:
    from symetts_hpc.mps.operators import SpinOperator
    from symetts_hpc.mps.state import State

_SHARES = {"+": (1, -1j, 0), "-": (1, 1j, 0), "x": (1, 0, 0), "y": (0, -1j, 0), "z": (0, 0, 1)}
"""The coefficients of the operators S+/2, S−/2, Sx, iSy and Sz in the vector (Sx, Sy, Sz). For example,
Sy = −i S+/2 + i S−/2. All five operators are real matrices."""


class Channel(NamedTuple):
    """A group of spin operators that symmetry allows to be correlated with each other.

    A kick is a sum of these operators, and each of them is measured on the kicked state.
    """

    operators: str
    """One letter of `_SHARES` for each operator, or "v" for the whole vector, whose correlator is S·S/3."""
    symmetry: Symmetry = NONE
    """The symmetry of the states on which the operators act."""
    weight: float = 0.0
    """In an isotropic ensemble, the weight of this channel's correlator in each of Cxx, Cyy and Czz. It is 0
    in any other ensemble."""

    @property
    def vectors(self) -> np.ndarray:
        """The coefficients of the operators in (Sx, Sy, Sz), as [operator, 3]. Sz stands in for "v"."""
        return np.array([_SHARES[letter] for letter in self.operators.replace("v", "z")])

    @property
    def basis(self) -> np.ndarray:
        """The spin in terms of the operators, as [copy, operator, 3]. `waves.py` explains the copies."""
        if self.weight:
            return math.sqrt(self.weight) * np.eye(3)[:, None]
        return self.vectors[None]

    @property
    def cartesian(self) -> np.ndarray:
        """What the correlator <A† B> of two operators adds to <S^a S^b>, as [A, B, a, b]."""
        return np.einsum("nra,nlb->rlab", self.basis.conj(), self.basis)

    @property
    def changes(self) -> tuple[int, ...]:
        """The change Δm of Sz by each operator. A field h that the gates omit gives a phase exp(i h Δm t)."""
        return tuple(letter.count("+") - letter.count("-") for letter in self.operators)

    @property
    def has_means(self) -> bool:
        """Whether the symmetry allows the operators to have nonzero expectation values."""
        return self.symmetry is NONE or self.operators == "z"

    @property
    @cache  # noqa: B019 (there are only a few channels)
    def probes(self) -> tuple["SpinOperator", ...]:
        """The operators in the form that acts on a state. They all have the same auxiliary leg."""
        from symetts_hpc.mps.operators import VECTOR, single

        if self.operators == "v":
            return (VECTOR,)
        probes = []
        for vector, change in zip(self.vectors, self.changes, strict=True):
            x, y, z = vector.conj() / np.vdot(vector, vector)  # the operator is x Sx + y Sy + z Sz
            two_m = -2 * change if self.symmetry is U1 else 2 if self.symmetry is Z2 and not z else 0
            probes.append(single(two_m, *np.real([(x - 1j * y) / 2, z, (x + 1j * y) / 2]).tolist()))
        return tuple(probes)

    def answers(self, bra: "State", ket: "State", means: np.ndarray | None = None) -> np.ndarray:
        """The matrix elements <bra| O_i† − means_i |ket> on a finite chain, as [spin i, operator O].

        The means multiply the measured overlap <bra|ket>, and not its exact value. The truncation error of
        the overlap then cancels, where it would otherwise add up over all spins.
        """
        from symetts_hpc.mps.operators import UNIT, overlaps

        if means is None:
            return overlaps(bra, self.probes, ket)
        measured = overlaps(bra, (*self.probes, UNIT), ket)
        return measured[:, :-1] - means * measured[:, -1:]


def channels(symmetry: Symmetry, chain: Chain) -> list[Channel]:
    """The channels of a finite chain. The first holds all the operators that can have a thermal mean."""
    if symmetry is SU2:
        return [Channel("v", SU2, 1.0)]
    groups = ["z", "+", "-"] if symmetry is U1 else ["z", "+-"] if chain.axial else ["+z-"]
    return [Channel(operators, symmetry) for operators in groups]
