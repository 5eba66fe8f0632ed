"""Real-time evolution by the time-dependent variational principle (TDVP), with bond expansion.

A step enlarges the bonds (`expansion.py`), sweeps once from left to right, and truncates on the way back. The
sweep evolves each site forwards and each bond backwards, as in Haegeman, Lubich, Oseledets, Vandereycken and
Verstraete, "Unifying time evolution and optimization with matrix product states". It is exact if the enlarged
bonds hold the state all through the step. Its error therefore falls with the cutoff, and a second sweep
in the opposite direction would gain nothing.
"""

from collections.abc import Callable
from functools import partial
from itertools import accumulate

import numpy as np
from scipy.linalg import eigh_tridiagonal

from symetts_hpc.mps import threads
from symetts_hpc.mps.expansion import SPARE_STATES, expand
from symetts_hpc.mps.lattice import Lattice
from symetts_hpc.mps.mpo import hamiltonian
from symetts_hpc.mps.state import State
from symetts_hpc.mps.trotter import Pulse
from symetts_hpc.mps.variational import Draft, Sandwich
from symetts_hpc.tensors import sweeps
from symetts_hpc.tensors.blocks import Bond, Gate, Tensor
from symetts_hpc.tensors.pairs import left_isometry
from symetts_hpc.tensors.products import contract, mix, project_right
from symetts_hpc.tensors.truncation import Truncation

EXPANSION, FILLED = 0.25, 0.95
"""A step first enlarges the bonds by this share. If a bond then keeps this part of its new states, it may
have needed more, and the step is repeated with twice the share."""
KRYLOV_ERROR = 2.4
"""The errors of one sweep's exponentials add up to at most this many cutoffs. Unlike those of truncation,
they all shift a correlator the same way. On 16 Shastry–Sutherland spins, this value is as accurate as the
gates, and a value of 8 is two to three times worse than they are."""
SINGLE_PRECISION_CUTOFF = 2e-5
"""From this cutoff on, a step is computed in single precision. The figure is a choice."""


def _applied(left: Tensor, gate: Gate | None, right: Tensor, pulse: Pulse, theta: Tensor) -> np.ndarray:
    """The effective H of a site, or without a gate that of a bond. Each left label is a task for a thread."""

    def rows(i: int) -> np.ndarray:
        own = Bond(left.left.low + i, left.left.sizes[i : i + 1])
        half = contract(left._replace(left=own, offsets=left.offsets[i : i + 1]), theta)
        return project_right(mix(gate, half) if gate else half, right, theta.space).data

    return np.concatenate(threads.each(rows, np.flatnonzero(left.left.sizes).tolist(), pulse))


def _amplitudes(diagonal: list[float], beside: list[float], time: float) -> np.ndarray:
    energies, vectors = eigh_tridiagonal(np.array(diagonal), np.array(beside))
    return vectors @ (np.exp(-1j * time * energies) * vectors[0])


def _evolved(apply: Callable[[Tensor], np.ndarray], theta: Tensor, time: float, error: float) -> Tensor:
    """exp(−i time H) θ, normalized, by the Lanczos method.

    It stops at a vector whose amplitude is below `error`. That vector is kept, with the energy of the one
    before it. Otherwise a state that is nearly stationary would not move at all.
    """
    basis, diagonal, beside = [theta.data / np.linalg.norm(theta.data)], list[float](), list[float]()
    while True:
        rest = apply(theta._replace(data=basis[-1]))
        if beside:
            rest -= beside[-1] * basis[-2]
        diagonal.append(float(np.vdot(basis[-1], rest).real))
        rest -= diagonal[-1] * basis[-1]
        beside.append(float(np.linalg.norm(rest)))
        basis.append(rest * (1 / max(beside[-1], error**2)))
        amplitudes = _amplitudes([*diagonal, diagonal[-1]], beside, time)
        if not abs(amplitudes[-1]) > error:
            break
    total = np.zeros_like(theta.data)
    for amplitude, vector in zip(amplitudes.tolist(), basis, strict=True):
        total += amplitude * vector
    return theta._replace(data=total / np.linalg.norm(total))


def _step(start: State, time: float, rule: Truncation, share: float, pulse: Pulse) -> State:
    operator, draft = hamiltonian(start.lattice), Draft(start)
    sandwich = Sandwich(draft, operator, with_environments=False)
    expand(draft, sandwich, share, pulse)
    tensors, parts, last, discarded = draft.tensors, sandwich.parts, len(operator) - 1, 0.0
    error = max(KRYLOV_ERROR * rule.cutoff / len(operator), float(np.finfo(start.dtype).eps))
    for site in range(last + 1):
        right = parts[site + 1]
        apply = partial(_applied, parts[site], sandwich.gates[site], right, pulse)
        tensors[site] = _evolved(apply, tensors[site], time, error)
        if site < last:
            tensors[site], bond, lost = left_isometry(
                tensors[site], tensors[site + 1], start.rule(rule.cutoff)
            )
            sandwich.extend(site, True)
            bond = _evolved(partial(_applied, parts[site + 1], None, right, pulse), bond, -time, error)
            tensors[site + 1], discarded = contract(bond, tensors[site + 1]), discarded + lost
            parts[site] = parts[0]  # frees its memory
    state = draft.state([np.ones(tensors[site].left.sizes.sum()) for site in range(last + 1)], start.log_norm)
    state.discarded, state.capped = start.discarded + discarded, start.capped
    state.account(sweeps.recondition(*state.packed, rule, True), norm=False)
    return state


def _may_need_more(before: State, after: State, share: float) -> bool:
    return any(
        new.left.sizes.sum() > (1 + FILLED * share) * old.left.sizes.sum() + SPARE_STATES
        for old, new in zip(before.tensors, after.tensors, strict=True)
    )


def is_entangled_throughout(state: State, multiplets: int) -> bool:
    """Whether every bond has this many multiplets, or is so near an end that it has few to choose from.

    Where the state is nearly a product, one expansion cannot hold all that a long step brings.
    """
    sizes = [len(site.leg) for site in state.lattice.sites]
    lefts = list(accumulate(sizes[:-1], lambda a, b: a * b, initial=1))
    rights = list(accumulate(sizes[::-1], lambda a, b: a * b))[::-1]
    return all(
        len(weights) ** 2 >= min(multiplets**2, left / 4, right / 4)
        for weights, left, right in zip(state.weights, lefts, rights, strict=True)
    )


def environments_per_state(lattice: Lattice) -> float:
    """The size of all environments, over that of the state.

    A bond keeps one matrix for each operator that crosses it, and a site one for each of its own states.
    """
    operator = hamiltonian(lattice)
    return sum(len(each.before) for each in operator) / sum(len(each.leg) for each in operator)


def evolve(state: State, step: float, steps: int, rule: Truncation, pulse: Pulse = None) -> None:
    """Apply exp(−i steps × step × H) to a complex state without ancillas."""
    dtype = state.dtype
    if rule.cutoff >= SINGLE_PRECISION_CUTOFF:
        state.convert(np.complex64)
    state.orthogonalize(rule.cutoff / 3)  # Gates leave the weakest states far from orthonormal.
    for _ in range(steps):
        share = EXPANSION
        while _may_need_more(state, found := _step(state, step, rule, share, pulse), share) and share < 1:
            share *= 2
        state.become(found)
    state.convert(dtype)
