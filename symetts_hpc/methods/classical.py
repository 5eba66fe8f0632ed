"""The best product states of a chain: upper bounds on its energy, and places for DMRG to start."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from symetts_hpc.methods.product_states import classical_state
from symetts_hpc.methods.scales import fine_scale
from symetts_hpc.models.chain import Chain
from symetts_hpc.mps.algebra import projected_product
from symetts_hpc.mps.lattice import lattice_of
from symetts_hpc.mps.state import State
from symetts_hpc.tensors.symmetry import U1


class Ising:
    """The minima of Σ K m_i m_j + Σ own_j(m_j) at each Σ m, exactly, by dynamic programming.

    Spin j has m = s − n, where n counts how often it was lowered. Spins are added from the left. The table
    holds the lowest energy so far as [Σ n, n of each spin that is still coupled to one further right].
    """

    def __init__(self, own: Sequence[np.ndarray], couplings: Sequence[tuple[int, int, float]]) -> None:
        moments = [(len(energies) - 1) / 2 - np.arange(len(energies)) for energies in own]
        partners: list[list[tuple[int, float]]] = [[] for _ in own]
        last_partner = list(range(len(own)))
        for left, right, strength in couplings:
            partners[right].append((left, strength))
            last_partner[left] = max(last_partner[left], right)
        table, waiting = np.zeros(1), list[int]()
        # For each step: the spins that left the table, with those that stayed and the best n given theirs.
        self._choices: list[list[tuple[int, list[int], np.ndarray]]] = []
        for spin, energies in enumerate(own):
            felt = np.zeros(table.shape[1:])
            for left, strength in partners[spin]:
                felt += strength * moments[left].reshape([-1 if each == left else 1 for each in waiting])
            grown = np.full((len(table) + len(energies) - 1, *felt.shape, len(energies)), np.inf)
            for n, m in enumerate(moments[spin]):
                grown[n : n + len(table), ..., n] = table + felt * m + energies[n]
            table, waiting = grown, [*waiting, spin]
            self._choices.append([])
            for done in [each for each in waiting if last_partner[each] <= spin]:
                axis, waiting = 1 + waiting.index(done), [each for each in waiting if each != done]
                self._choices[-1].append((done, waiting, table.argmin(axis).astype(np.uint8)))
                table = table.min(axis)
        self.energies = table
        """By Σ n."""

    def lowered(self, total: int) -> np.ndarray:
        """The n of each spin in the best state with this Σ n."""
        lowered = np.zeros(len(self._choices), int)
        for spin in reversed(range(len(lowered))):
            for done, others, best in reversed(self._choices[spin]):
                lowered[done] = best[(total, *lowered[others])]
            total -= lowered[spin]
        return lowered


def _along_z(chain: Chain, fields: np.ndarray) -> Ising:
    moments = [two_s / 2 - np.arange(two_s + 1) for two_s in chain.two_spins]
    own = [d * m**2 - h * m for d, h, m in zip(chain.anisotropy, fields, moments, strict=True)]
    return Ising(own, [(left, right, J * delta) for left, right, J, delta in chain.bonds])


@lru_cache(maxsize=8)
def product_energies(chain: Chain) -> dict[int, float]:
    """For each label 2 Sz ≥ 0, the lowest energy at zero field of a product of Sz eigenstates."""
    total, energies = sum(chain.two_spins), _along_z(chain, np.zeros(len(chain))).energies
    return {total - 2 * n: float(energies[n]) for n in range(total // 2 + 1)}


def best_product_state(chain: Chain, label: int, rng: np.random.Generator) -> State:
    """The state of `product_energies`. Faint random fields choose among equals."""
    ising = _along_z(chain, 1e-9 * fine_scale(chain) * rng.normal(size=len(chain)))
    rows = np.zeros((len(chain), 3))
    rows[:, 2] = ising.lowered((sum(chain.two_spins) - label) // 2)
    return classical_state(lattice_of(chain), U1, rows)


@lru_cache(maxsize=8)
def _sides(chain: Chain) -> np.ndarray:
    """±1 for each spin, in the best state with all spins along ±x."""
    two_s = chain.two_spins
    couplings = [(left, right, J * two_s[left] * two_s[right]) for left, right, J, _ in chain.bonds]
    ising = Ising([np.zeros(2)] * len(chain), couplings)
    return 1 - 2 * ising.lowered(int(ising.energies.argmin()))


def canted_state(chain: Chain, label: int, cutoff: float) -> State:
    """The sector's part of the best state along ±x, once all spins have been canted to give its Sz.

    It holds every product of Sz eigenstates, and without frustration each has its sign in the ground state.
    """
    up = (1 + label / sum(chain.two_spins)) / 2
    spins = []
    for two_s, side in zip(chain.two_spins, _sides(chain), strict=True):
        binomial = [math.comb(two_s, n) * up ** (two_s - n) * (1 - up) ** n for n in range(two_s + 1)]
        spins.append(side ** np.arange(two_s + 1) * np.sqrt(binomial))
    return projected_product(lattice_of(chain), spins, label, cutoff)
