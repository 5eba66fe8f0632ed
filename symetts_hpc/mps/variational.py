"""Two-site variational sweeps, which serve both DMRG and the fitting of one MPS to a sum of states.

The left site of each pair is merged into its left bond. The pair then has a single physical leg, so the gates
of single sites are enough. The compiled steps are in `tensors/pairs.py`.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from symetts_hpc.mps.mpo import Mpo, boundary, gate_of
from symetts_hpc.mps.state import State
from symetts_hpc.mps.trotter import Pulse
from symetts_hpc.tensors import pairs, sweeps
from symetts_hpc.tensors.symmetry import Symmetry
from symetts_hpc.tensors.truncation import Truncation

MOST_FITTING_SWEEPS = 6


@lru_cache(maxsize=16)
def _gates(operator: Mpo, symmetry: Symmetry, rows: int, dtype: np.dtype) -> Any:
    """The gate of an MPO for each site, followed by the adjoint for each site, as a typed list."""
    return sweeps.pack(
        gate_of(factor, symmetry, rows, dtype, adjoint) for adjoint in (False, True) for factor in operator
    )


class Draft:
    """The state that the sweeps improve: its tensors, and the pair of sites that is being updated."""

    def __init__(self, start: State) -> None:
        """Begin with a copy of `start`, which must be right-isometric."""
        tensors, self.start = start.tensors, start
        self.tensors, self.pair = sweeps.pack(tensors), sweeps.pack(tensors[:2])
        self.ends = tensors[0].left.low, start.sector
        self._reach = max(start.symmetry.span(site.leg) for site in start.lattice.sites)
        self.rows = 0
        """The number of left labels for which gates must be tabulated, to cover all merged bonds so far."""
        self.allow(start.extent().label)

    def allow(self, label: int) -> None:
        """Raise `rows`, so that it covers a bond with this label after a site is merged into it."""
        self.rows = max(self.rows, self.start.symmetry.rows(label + self._reach))

    def state(self, weights: list[np.ndarray], log_norm: float = 0.0) -> State:
        tensors = sweeps.unpack(self.tensors, len(weights))
        return State(self.start.lattice, self.start.symmetry, tensors, weights, log_norm)


class Sandwich:
    """The environments of <draft|O|ket>, one for each bond. If no ket is given, the draft is the ket too."""

    def __init__(
        self, draft: Draft, operator: Mpo, ket: State | None = None, with_environments: bool = True
    ) -> None:
        self._draft, self._operator, self.ket = draft, operator, ket.packed[0] if ket else draft.tensors
        self._rows, self._gates = 0, None
        symmetry, dtype, (first, last) = draft.start.symmetry, draft.start.dtype, draft.ends
        # The entries for the inner bonds are placeholders, of which `extend` reads only the space.
        legs = {factor.before for factor in operator}
        lefts = {leg: boundary(symmetry, leg, first, dtype, left=True) for leg in legs}
        end = boundary(symmetry, operator[-1].after, last, dtype, left=False)
        self.parts = sweeps.pack([*(lefts[factor.before] for factor in operator), end])
        for site in range(len(operator) - 1 if with_environments else 0, 1, -1):
            self.extend(site, False)

    @property
    def gates(self) -> Any:
        if self._rows != self._draft.rows:
            start, self._rows = self._draft.start, self._draft.rows
            self._gates = _gates(self._operator, start.symmetry, self._rows, start.dtype)
        return self._gates

    def extend(self, site: int, rightwards: bool) -> None:
        """Update the environment beyond a site, after the draft's tensor on that site has changed."""
        pairs.extend(self._draft.tensors, self.gates, self.ket, self.parts, site, rightwards)

    def image(self, site: int) -> np.ndarray:
        """O|ket>, projected onto the draft's current pair of sites, which starts at `site`."""
        return pairs.image(self._draft.pair, self.gates, self.ket, self.parts, site)


Update = Callable[[int, np.ndarray], float]
"""Takes the first site of a pair and the data of its tensor θ, and overwrites those data with better ones.

It returns a score, such as the energy or the norm.
"""


class Sweep(NamedTuple):
    weights: list[np.ndarray]
    turn: float
    """The score of the update at the right end of the chain, where the sweep turns back."""
    end: float
    """The score of the last update, at the left end."""
    discarded: float
    capped: bool


def sweep(
    draft: Draft, sandwiches: Sequence[Sandwich], update: Update, rule: Truncation, pulse: Pulse
) -> Sweep:
    """Update each pair of sites, left to right and back. The draft ends right-isometric and normalized."""
    last = len(draft.start.lattice.sites) - 2
    weights, scores, discarded, capped = [np.ones(1)] * (last + 2), [], 0.0, False
    for visit, site in enumerate([*range(last), *range(last, -1, -1)]):
        rightwards = visit < last
        scores.append(update(site, pairs.open_pair(draft.tensors, site, draft.pair)))
        kept, lost, cut, label = pairs.close_pair(draft.tensors, site, draft.pair, rule, rightwards)
        weights[site + 1] = kept
        discarded, capped = discarded + lost, capped or cut
        draft.allow(label)
        for sandwich in sandwiches:
            sandwich.extend(site if rightwards else site + 1, rightwards)
        if pulse:
            pulse()
    return Sweep(weights, scores[last], scores[-1], discarded, capped)


def fit(guess: State, terms: Sequence[tuple[float, Mpo, State]], rule: Truncation, pulse: Pulse) -> State:
    """The MPS that is closest to Σ factor O|state>, summed over the `terms` (factor, O, state).

    The sweeps start from `guess`. If the sum is zero, the log_norm of the result is −inf.
    """
    draft = Draft(guess)
    sandwiches = [Sandwich(draft, operator, state) for _, operator, state in terms]
    factors = [factor * math.exp(state.log_norm) for factor, _, state in terms]

    def update(site: int, theta: np.ndarray) -> float:
        values = np.sum([f * each.image(site) for f, each in zip(factors, sandwiches, strict=True)], 0)
        if norm := float(np.linalg.norm(values)):
            theta[:] = values
        return norm

    for _ in range(MOST_FITTING_SWEEPS):
        weights, turn, norm, discarded, capped = sweep(draft, sandwiches, update, rule, pulse)
        if norm - turn <= (discarded / 4 + 1e-13) * norm:
            break
    fitted = draft.state(weights, math.log(norm) if norm else -math.inf)
    fitted.discarded = discarded / 2 + max(state.discarded for _, _, state in terms)
    fitted.capped = capped or any(state.capped for _, _, state in terms)
    return fitted
