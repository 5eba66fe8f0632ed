"""Two-site sweeps that improve a state in place: the frame of DMRG and of fitting a sum of states.

The left site of a pair is merged with its bond, so that only one site's gates are ever needed.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from symetts_hpc.mps.mpo import Factor, Mpo, boundary, gate_of
from symetts_hpc.mps.state import State
from symetts_hpc.mps.trotter import Pulse
from symetts_hpc.tensors.blocks import Tensor, no_leg
from symetts_hpc.tensors.dense_blocks import left_isometry
from symetts_hpc.tensors.frames import full_basis
from symetts_hpc.tensors.paths import space_of
from symetts_hpc.tensors.products import contract, mix, project_left, project_right
from symetts_hpc.tensors.symmetry import Symmetry
from symetts_hpc.tensors.truncation import Truncation, split

MOST_FITTING_SWEEPS = 6


def _mixed(symmetry: Symmetry, factor: Factor, theta: Tensor, adjoint: bool = False) -> Tensor:
    rows = symmetry.rows(theta.left.low + len(theta.left.sizes))
    return mix(gate_of(factor, symmetry, rows, theta.data.dtype, adjoint), theta)


def carried(symmetry: Symmetry, left: Tensor, bra: Tensor, factor: Factor, ket: Tensor) -> Tensor:
    """The part of <bra|O|ket> to the left of a site, with that site added."""
    return project_left(bra, _mixed(symmetry, factor, contract(left, ket)), space_of(symmetry, factor.after))


class Sandwich:
    """The parts of <bra|O|ket> to the left and to the right of each bond, as [bra, w, ket].

    The lists of tensors are shared with whoever changes them. The bra starts right-isometric.
    """

    def __init__(self, symmetry: Symmetry, bra: list[Tensor], operator: Mpo, ket: list[Tensor]) -> None:
        self.symmetry, self.bra, self.operator, self.ket = symmetry, bra, operator, ket
        dtype = bra[0].data.dtype
        self.left = {0: boundary(symmetry, operator[0].before, bra[0].left.low, dtype, left=True)}
        self.right = {len(bra): boundary(symmetry, operator[-1].after, bra[-1].right.low, dtype, left=False)}
        for site in range(len(bra) - 1, 1, -1):
            self.extend_right(site)

    def _mix(self, site: int, theta: Tensor, adjoint: bool = False) -> Tensor:
        return _mixed(self.symmetry, self.operator[site], theta, adjoint)

    def through(self, site: int, bra: Tensor, ket: Tensor) -> Tensor:
        """The left part, carried across a site that holds these tensors."""
        return carried(self.symmetry, self.left[site], bra, self.operator[site], ket)

    def extend_left(self, site: int) -> None:
        self.left[site + 1] = self.through(site, self.bra[site], self.ket[site])

    def extend_right(self, site: int) -> None:
        theta = self._mix(site, contract(self.bra[site], self.right[site + 1]), adjoint=True)
        before = space_of(self.symmetry, self.operator[site].before)
        self.right[site] = project_right(theta, self.ket[site], before)

    def applied(self, site: int, left: Tensor, ket: Tensor) -> Tensor:
        """O|ket> as a tensor of the bra on this site."""
        return project_right(self._mix(site, contract(left, ket)), self.right[site + 1], ket.space)

    def image(self, site: int, basis: Tensor) -> np.ndarray:
        """O|ket> on a pair of sites, in the bra's `basis`."""
        return self.applied(site + 1, self.through(site, basis, self.ket[site]), self.ket[site + 1]).data


Update = Callable[[int, Tensor, Tensor], np.ndarray]
"""From a pair's first site, its basis and its tensor θ in that basis, to new values for θ."""


class Sweep(NamedTuple):
    weights: list[np.ndarray]
    norms: list[float]
    """Of the new θ at each pair, in the order of the sweep."""
    discarded: float
    capped: bool


def sweep(
    tensors: list[Tensor], sandwiches: Sequence[Sandwich], update: Update, rule: Truncation, pulse: Pulse
) -> Sweep:
    """To the right and back. The tensors end right-isometric and normalized."""
    none, last = no_leg(), len(tensors) - 2
    weights, norms, discarded, capped = [np.ones(1)] * len(tensors), [], 0.0, False
    for visit, site in enumerate([*range(last), *range(last, -1, -1)]):
        first, second = tensors[site : site + 2]
        basis = full_basis(first, second)
        theta = contract(project_left(basis, first, none), second)
        values = update(site, basis, theta)
        norms.append(float(np.linalg.norm(values)))
        if norms[-1]:
            theta = theta._replace(data=values)
        parts = split(theta, none, second.space, np.ones(theta.left.sizes.sum()), rule)
        discarded, capped = discarded + parts.discarded, capped or parts.capped
        if visit < last:
            isometry, rest = left_isometry(parts.left)
            tensors[site : site + 2] = contract(basis, isometry), contract(rest, parts.right)
        else:
            tensors[site : site + 2] = contract(basis, parts.left), parts.right
            weights[site + 1] = parts.weights
        for sandwich in sandwiches:
            if visit < last:
                sandwich.extend_left(site)
            else:
                sandwich.extend_right(site + 1)
        if pulse:
            pulse()
    return Sweep(weights, norms, discarded, capped)


def fit(guess: State, terms: Sequence[tuple[float, Mpo, State]], rule: Truncation, pulse: Pulse) -> State:
    """The state nearest to Σ factor O|state>. Its log_norm is −inf if that sum is zero."""
    tensors = guess.tensors
    sandwiches = [Sandwich(guess.symmetry, tensors, operator, state.tensors) for _, operator, state in terms]
    factors = [factor * math.exp(state.log_norm) for factor, _, state in terms]

    def update(site: int, basis: Tensor, theta: Tensor) -> np.ndarray:
        return np.sum([f * each.image(site, basis) for f, each in zip(factors, sandwiches, strict=True)], 0)

    for _ in range(MOST_FITTING_SWEEPS):
        weights, norms, discarded, capped = sweep(tensors, sandwiches, update, rule, pulse)
        if norms[-1] - norms[len(norms) // 2] <= (discarded / 4 + 1e-13) * norms[-1]:
            break
    log_norm = math.log(norms[-1]) if norms[-1] else -math.inf
    fitted = State(guess.lattice, guess.symmetry, tensors, weights, log_norm)
    fitted.discarded = discarded / 2 + max(state.discarded for _, _, state in terms)
    fitted.capped = capped or any(state.capped for _, _, state in terms)
    return fitted
