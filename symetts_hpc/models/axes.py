"""Finding the rotations of all spins that leave H unchanged, and a frame in which the engine can use them.

The engine can use only rotations about z, so z is put along the axis of the symmetry. The engine is also
faster if H is real. H is real if it is unchanged by time reversal together with a rotation by π about y, so y
is put along such an axis if there is one.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np

from symetts_hpc.models.chain import Chain
from symetts_hpc.models.crystal import Vector
from symetts_hpc.models.magnet import NEGLIGIBLE, Anisotropy, Magnet, cleaned, traceless

SymmetryName = Literal["su2", "u1", "z2", "none"]
SYMMETRIES: tuple[SymmetryName, ...] = "su2", "u1", "z2", "none"
"""The symmetries from the largest to the smallest. Each contains those that follow it."""


def abelian_symmetry(chain: Chain, at_most: SymmetryName = "u1") -> SymmetryName:
    """Return the largest symmetry that a chain has about its own z axis, but no more than `at_most`."""
    own: SymmetryName = "u1" if chain.conserves_sz else "z2" if chain.axial else "none"
    return max(own, at_most, key=SYMMETRIES.index)


Defect = Callable[[Anisotropy, np.ndarray], np.ndarray]
"""A function that gives the part of a term which an operation about an axis changes. Zero means symmetry."""


def _across(vector: np.ndarray, axis: np.ndarray) -> np.ndarray:
    """Return the part of a vector that is perpendicular to a unit vector."""
    return vector - axis * (axis @ vector)


def _under_half_turn(term: Anisotropy, axis: np.ndarray) -> np.ndarray:
    return _across(term.tensor @ axis if term.tensor.ndim == 2 else term.tensor, axis)


def _under_any_turn(term: Anisotropy, axis: np.ndarray) -> np.ndarray:
    if term.tensor.ndim == 1:
        return _across(term.tensor, axis)
    return term.tensor - 1.5 * (axis @ term.tensor @ axis) * traceless(np.outer(axis, axis))


def _under_conjugation(term: Anisotropy, axis: np.ndarray) -> np.ndarray:
    """The defect under time reversal together with a rotation by π about the axis."""
    return term.tensor @ axis if term.odd else _under_half_turn(term, axis)


_DEFECTS: dict[SymmetryName, Defect] = {
    "su2": lambda term, _: term.tensor,
    "u1": _under_any_turn,
    "z2": _under_half_turn,
    "none": lambda term, _: np.zeros(1),
}


def _independent(tensors: list[np.ndarray]) -> list[np.ndarray]:
    """Return a basis of the space that these tensors span."""
    if not tensors:
        return []
    _, sizes, rows = np.linalg.svd(np.reshape(tensors, (len(tensors), -1)), full_matrices=False)
    return [row.reshape(tensors[0].shape) for row in rows[sizes > NEGLIGIBLE / 10]]


def _unit(vectors: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Normalize the vectors, with the largest entry of each positive. Drop those that are nearly zero."""
    long = [each for each in vectors if np.linalg.norm(each) > 1e-6]
    return [each / np.linalg.norm(each) * np.sign(each[np.abs(each).round(9).argmax()]) for each in long]


def _candidates(terms: Sequence[Anisotropy], preferred: Sequence[np.ndarray]) -> list[np.ndarray]:
    """List the directions that could be an axis of symmetry, starting with the `preferred` ones.

    An axis lies along one of the terms' vectors or principal axes, or is perpendicular to two of them.
    """
    vectors, matrices = (_independent([t.tensor for t in terms if t.tensor.ndim == n]) for n in (1, 2))
    own = [*preferred, *vectors, *(axis for matrix in matrices for axis in np.linalg.eigh(matrix)[1].T)]
    return _unit([*own, *(np.cross(*pair) for pair in combinations(own, 2))])


def _first_axis(terms: Sequence[Anisotropy], defect: Defect, axes: Sequence[np.ndarray]) -> np.ndarray | None:
    def holds(axis: np.ndarray) -> bool:
        return all(np.abs(defect(term, axis)).max() <= NEGLIGIBLE / 10 for term in terms)

    return next(filter(holds, axes), None)


def axis_of(terms: Sequence[Anisotropy], symmetry: SymmetryName, *preferred: np.ndarray) -> np.ndarray | None:
    """Return an axis about which all terms have the symmetry, or None if there is none."""
    return _first_axis(terms, _DEFECTS[symmetry], _candidates(terms, [*preferred, *np.eye(3)[[2, 0, 1]]]))


def breaker(terms: Sequence[Anisotropy], symmetry: SymmetryName) -> str:
    """Name the first term that, together with those before it, breaks a symmetry which H lacks."""
    return next(term.name for n, term in enumerate(terms, 1) if axis_of(terms[:n], symmetry) is None)


def axial_about_z(terms: Sequence[Anisotropy]) -> bool:
    return _first_axis(terms, _under_any_turn, [np.eye(3)[2]]) is not None


def has_half_turn(terms: Sequence[Anisotropy], axis: np.ndarray) -> bool:
    return _first_axis(terms, _under_half_turn, [axis]) is not None


def frame_around(terms: Sequence[Anisotropy], z: np.ndarray) -> np.ndarray:
    """Return the rows x, y and z of a frame, where x is an axis of a half turn if there is one across z."""
    axes = _unit([_across(axis, z) for axis in _candidates(terms, [*np.eye(3), z])])
    x = next((axis for axis in axes if has_half_turn(terms, axis)), axes[0])
    return np.array([x, np.cross(z, x), z])


def directions_of_mean_spin(magnet: Magnet) -> tuple[np.ndarray, int]:
    """Return three perpendicular directions, and how many of the first ones the mean spin can have.

    The symmetry of H in any field along `magnet.direction` forbids the others.
    """
    terms = [*magnet.anisotropies(0), *(Anisotropy("", moment, odd=True) for moment in magnet.moments)]
    if (axis := axis_of(terms, "z2", magnet.moments.mean(axis=0))) is not None:
        return frame_around([], axis)[::-1], 1
    normal = _first_axis(terms, _under_conjugation, _candidates(terms, [*np.eye(3)]))
    return (np.eye(3), 3) if normal is None else (frame_around([], normal), 2)


def largest_symmetry(magnet: Magnet, h: float) -> tuple[SymmetryName, np.ndarray]:
    """Return the largest symmetry of H in the field h, and a matrix whose rows are the engine's x, y and z.

    If several axes would do, that of the field is taken, so that the susceptibility can use the symmetry too.
    """
    terms, mean = magnet.anisotropies(h), magnet.moments.mean(axis=0)
    found = ((name, axis_of(terms, name, mean)) for name in SYMMETRIES)
    symmetry, z = next((name, axis) for name, axis in found if axis is not None)
    with_field = [*terms, *(Anisotropy("", moment, odd=True) for moment in magnet.moments)]
    axes = _candidates(with_field, [*np.eye(3)[[1, 0, 2]], z])
    if symmetry != "none":
        axes = _unit([_across(axis, z) for axis in axes] + [np.cross(axis, z) for axis in axes])
    real = (_first_axis(each, _under_conjugation, axes) for each in (with_field, terms))
    y = next((axis for axis in real if axis is not None), axes[0])
    if symmetry == "none":
        z = _unit([_across(axis, y) for axis in (mean, *np.eye(3)[[2, 0]])])[0]
    y = _unit([_across(y, z)])[0]
    return symmetry, np.array([np.cross(y, z), y, z]) + 0.0


class InField(NamedTuple):
    """The attributes of `Point` and `Dynamics` that follow from the Hamiltonian at one field."""

    field: float
    chain: Chain
    symmetry: SymmetryName
    field_factor: float
    frame: tuple[Vector, ...]


@lru_cache(maxsize=4096)
def in_field(magnet: Magnet, shape: Chain, h: float, at_most: SymmetryName, upright: bool = False) -> InField:
    """Return the magnet in the field h, on the lattice of `shape` and in the frame of its symmetry.

    With U(1), the part of the field that couples to the total Sz is kept out of the chain, as `Point.zeeman`.
    The z axis is chosen along that field, so that only sectors with Sz ≥ 0 need to be searched. An XXZ model
    does not change when z is reversed, so it keeps the job's z unless it must be `upright`. Its chirality
    does change, and polarized neutrons see that.
    """
    largest, frame = largest_symmetry(magnet, h)
    symmetry = max(largest, at_most, key=SYMMETRIES.index)
    conserved = symmetry == "u1" or (symmetry == "su2" and not h)  # local fields may have cancelled h
    factor = float(cleaned(magnet.moments @ frame[2], 1.0).mean()) if conserved else 0.0
    if h * factor < 0 and (upright or not magnet.is_xxz):
        frame, factor = frame * [[-1], [1], [-1]], -factor
    chain = replace(shape, cell=magnet.cell(frame, h, h * factor))
    return InField(h, chain, symmetry, factor, tuple(map(tuple, (frame + 0.0).tolist())))
