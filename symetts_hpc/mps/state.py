"""The matrix product state (MPS) of a finite chain, and its conversion to arrays for storage."""

import copy
import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numba.typed import List
from numpy.typing import DTypeLike

from symetts_hpc.mps.lattice import Lattice
from symetts_hpc.tensors import sweeps
from symetts_hpc.tensors.blocks import Bond, Tensor, layout, no_leg
from symetts_hpc.tensors.dense_blocks import link
from symetts_hpc.tensors.paths import space_of, to_dense
from symetts_hpc.tensors.symmetry import NONE, Leg, Symmetry
from symetts_hpc.tensors.truncation import Truncation

SPARE = 0.03
"""While the weights of the bonds are inexact, truncation uses only this fraction of the cutoff."""


def single_precision(dtype: np.dtype) -> np.dtype:
    return np.dtype(np.float32 if dtype.kind == "f" else np.complex64)


class Extent(NamedTuple):
    """The largest bond dimension in multiplets (D*) and in states (D), and the highest label on any bond."""

    multiplets: int
    states: int
    label: int


class State:
    """exp(log_norm) times a normalized MPS of right-isometric tensors.

    The last bond holds one multiplet, whose label is the state's `sector`. The first bond also holds one
    multiplet. Its label is 0, or that of a spin operator that has acted on the state (see `operators.py`). If
    H is complex, the state is complex too.

    `packed` holds the tensors and the weights as numba's typed lists, which the kernels update in place.
    """

    def __init__(
        self,
        lattice: Lattice,
        symmetry: Symmetry,
        tensors: Sequence[Tensor],
        weights: Sequence[np.ndarray],
        log_norm: float = 0.0,
    ) -> None:
        self.lattice, self.symmetry, self.sector = lattice, symmetry, int(tensors[-1].right.low)
        self._hold(tensors, sweeps.pack(weights))
        self.log_norm = log_norm
        self.discarded = 0.0
        """The discarded weight, summed over all truncations so far."""
        self.capped = False
        """Whether `max_bond` has ever removed states that the cutoff would have kept."""

    def _hold(self, tensors: Sequence[Tensor], weights: List) -> None:
        if not self.lattice.chain.real:
            tensors = complex_tensors(tensors)
        self.dtype, self.packed = tensors[0].data.dtype, (sweeps.pack(tensors), weights)

    @property
    def tensors(self) -> list[Tensor]:
        return sweeps.unpack(self.packed[0], len(self.lattice.sites))

    @property
    def weights(self) -> list[np.ndarray]:
        """The weights of the bond to the left of each site, one for each multiplet.

        The Schmidt value of each state of a multiplet is weight / sqrt(number of states in the multiplet).
        """
        return sweeps.unpack(self.packed[1], len(self.lattice.sites))

    def extent(self) -> Extent:
        return Extent(*sweeps.extent(self.packed[0], self.symmetry.slope))

    @property
    def rows(self) -> int:
        """The number of left labels for which a gate must be tabulated to act on this state."""
        return self.symmetry.rows(self.extent().label if self.symmetry.slope else 0)

    def rule(self, cutoff: float, max_bond: int = 2**30) -> Truncation:
        """The truncation with these settings, in the form that the kernels need for this symmetry."""
        return Truncation(float(cutoff), int(max_bond), self.symmetry.slope)

    def account(self, outcome: sweeps.Outcome, *, norm: bool) -> None:
        """Add the outcome of a pass over the chain to the state's totals.

        Pass `norm=False` if only truncation can have changed the norm, as in real time. log_norm is then
        kept.
        """
        if not math.isfinite(outcome.log_norm):
            raise FloatingPointError("truncation left nothing of a state: lower `cutoff` or raise `max_bond`")
        if norm:
            self.log_norm += outcome.log_norm
        self.discarded += outcome.discarded
        self.capped |= outcome.capped

    def orthogonalize(self, cutoff: float) -> None:
        """Make the tensors right-isometric again after non-unitary gates."""
        self.account(sweeps.recondition(*self.packed, self.rule(cutoff), True), norm=True)

    def compress(self, cutoff: float, max_bond: int) -> None:
        """Update the weights of an orthogonalized state, and truncate its bonds."""
        self.account(sweeps.recondition(*self.packed, self.rule(cutoff, max_bond), False), norm=False)

    def truncate(self, cutoff: float, max_bond: int) -> None:
        """Compress the state, and make its tensors right-isometric again, as a measurement needs them."""
        self.compress(cutoff, max_bond)
        self.orthogonalize(SPARE * cutoff)

    def copy(self) -> "State":
        """A copy that shares the tensors' data, which is safe because no pass overwrites those."""
        twin = copy.copy(self)
        twin.packed = sweeps.copied(self.packed[0]), sweeps.copied(self.packed[1])
        return twin

    def become(self, other: "State") -> None:
        """Take over the tensors and the totals of another state on the same lattice."""
        vars(self).update(vars(other))

    def convert(self, dtype: DTypeLike) -> None:
        """Change the element type. A real type drops the imaginary part, so the state must then be real."""
        if self.dtype != dtype:
            part = np.asarray if np.issubdtype(dtype, np.complexfloating) else np.real
            tensors = [tensor._replace(data=part(tensor.data).astype(dtype)) for tensor in self.tensors]
            self._hold(tensors, self.packed[1])

    def astype(self, dtype: DTypeLike) -> "State":
        """A converted copy, with `discarded` and `capped` reset."""
        twin = self.copy()
        twin.discarded, twin.capped = 0.0, False
        twin.convert(dtype)
        return twin

    def dense(self) -> list[np.ndarray]:
        """The tensors as dense arrays [left state, s, right state]."""
        pairs = zip(self.tensors, self.lattice.sites, strict=True)
        return [to_dense(self.symmetry, tensor, site.leg) for tensor, site in pairs]

    def to_arrays(self) -> dict[str, np.ndarray]:
        totals = np.array([self.log_norm, self.discarded, self.capped])
        return tensors_to_arrays(self.tensors, self.weights) | {"totals": totals}

    @classmethod
    def from_arrays(cls, lattice: Lattice, symmetry: Symmetry, arrays: Mapping[str, np.ndarray]) -> "State":
        tensors, weights = tensors_from_arrays(symmetry, [site.leg for site in lattice.sites], arrays)
        log_norm, discarded, capped = arrays["totals"].tolist()
        state = cls(lattice, symmetry, tensors, weights, log_norm)
        state.discarded, state.capped = discarded, bool(capped)
        return state


def complex_tensors(tensors: Sequence[Tensor]) -> list[Tensor]:
    return [each if np.iscomplexobj(each.data) else each._replace(data=each.data + 0j) for each in tensors]


def block_tensor(left: Bond, right: Bond, space: np.ndarray, data: np.ndarray) -> Tensor:
    """The tensor between these bonds whose blocks lie one after the other in `data`."""
    return Tensor(left, right, space, layout(left, right, space)[0], data)


@lru_cache(maxsize=32)
def unit_link(label: int, dtype: np.dtype) -> Tensor:
    """The unit matrix on a bond that holds one multiplet, such as the first or the last bond of a state."""
    return link(label, no_leg(), label, np.ones(1, dtype))


def without_labels(dense: np.ndarray, leg: Leg) -> Tensor:
    """A tensor without symmetry, from a dense array [left state, s, right state]."""
    left, right = (Bond(0, np.array([size], np.int64)) for size in dense.shape[::2])
    data = dense.swapaxes(0, 1).flatten()
    return Tensor(left, right, space_of(NONE, leg), np.zeros((1, 1), np.int64), data)


def tensors_to_arrays(tensors: Sequence[Tensor], weights: Sequence[np.ndarray]) -> dict[str, np.ndarray]:
    """Consecutive tensors and the weights of their left bonds, as four arrays for storage."""
    bonds = [tensors[0].left] + [tensor.right for tensor in tensors]
    return {
        "labels": np.array([(bond.low, len(bond.sizes)) for bond in bonds]),
        "sizes": np.concatenate([bond.sizes for bond in bonds]),
        "data": np.concatenate([tensor.data for tensor in tensors]),
        "weights": np.concatenate(weights),
    }


def tensors_from_arrays(
    symmetry: Symmetry, legs: Sequence[Leg], arrays: Mapping[str, np.ndarray]
) -> tuple[list[Tensor], list[np.ndarray]]:
    """The inverse of `tensors_to_arrays`, given the physical leg of each tensor."""
    lows, lengths = arrays["labels"].T
    bonds = [Bond(*bond) for bond in zip(lows.tolist(), _pieces(arrays["sizes"], lengths), strict=True)]
    frames = list(zip(bonds[:-1], bonds[1:], [space_of(symmetry, leg) for leg in legs], strict=True))
    offsets, totals = zip(*(layout(*frame) for frame in frames), strict=True)
    blocks = zip(frames, offsets, _pieces(arrays["data"], totals), strict=True)
    tensors = [Tensor(*frame, starts, data) for frame, starts, data in blocks]
    return tensors, _pieces(arrays["weights"], [bond.sizes.sum() for bond in bonds[:-1]])


def under(arrays: Mapping[str, np.ndarray], prefix: str) -> dict[str, np.ndarray]:
    """The arrays whose names start with the prefix, with the prefix removed from their names."""
    return {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}


def prefixed(arrays: Mapping[str, np.ndarray], prefix: str) -> dict[str, np.ndarray]:
    """The arrays with a prefix added to their names. `under` is the inverse."""
    return {prefix + name: array for name, array in arrays.items()}


def _pieces(array: np.ndarray, lengths: Sequence[int] | np.ndarray) -> list[np.ndarray]:
    return [piece.copy() for piece in np.split(array, np.cumsum(lengths)[:-1])]


def save_states(states: Mapping[int, State]) -> dict[str, np.ndarray]:
    arrays = {"states": np.array(list(states), np.int64)}
    for key, state in states.items():
        arrays |= prefixed(state.to_arrays(), f"state{key}_")
    return arrays


def load_states(lattice: Lattice, symmetry: Symmetry, arrays: Mapping[str, np.ndarray]) -> dict[int, State]:
    keys = arrays["states"].tolist()
    return {key: State.from_arrays(lattice, symmetry, under(arrays, f"state{key}_")) for key in keys}


def product_state(
    lattice: Lattice, symmetry: Symmetry, labels: Sequence[int], amplitudes: Sequence[np.ndarray]
) -> State:
    """The state with one multiplet on each bond.

    labels[j] is the label of the bond to the right of site j, and amplitudes[j] has one entry for each fusion
    path through that site.
    """
    sites = zip(lattice.sites, pairwise([0, *labels]), amplitudes, strict=True)
    tensors = [link(left, space_of(symmetry, site.leg), right, paths) for site, (left, right), paths in sites]
    return State(lattice, symmetry, tensors, [np.ones(1)] * len(tensors))
