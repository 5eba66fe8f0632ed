"""The small energies of a chain, which its ground state must resolve beside the bandwidth."""

from functools import lru_cache

import numpy as np

from symetts_hpc.methods.defaults import energy_scale
from symetts_hpc.models.chain import Chain

ORDINARY = 30
"""DMRG's cutoffs suit a bandwidth of up to this many times the weakest coupling. They were measured on
Heisenberg chains and azurite, where that ratio is 3 and 20."""
DEGENERATE = 2e-7
"""Of the fine scale. Levels that are closer count as one."""
FINEST = 1e-5
"""Of the bandwidth. Below it, the squares of the cutoffs would drown in rounding errors."""


@lru_cache(maxsize=8)
def fineness(chain: Chain) -> float:
    """1 for an ordinary chain. It falls in proportion to the weakest exchange or anisotropy."""
    cell, scale = chain.cell, energy_scale(chain)
    terms = [d for d, two_s in zip(cell.anisotropy, cell.two_spins, strict=True) if two_s > 1]
    for term in cell.couplings:
        terms += [term.J, term.J * (abs(term.delta) - 1)]
    weakest = min((abs(term) for term in terms if term), default=scale)
    return min(1.0, max(FINEST, ORDINARY * weakest / scale))


def fine_scale(chain: Chain) -> float:
    """What takes the bandwidth's place as the measure of an error in the energy."""
    return energy_scale(chain) * fineness(chain)


@lru_cache(maxsize=8)
def wall_cost(chain: Chain) -> float:
    """The most that it costs to join two phases, and to turn one spin so that their Sz comes out right."""
    spins, across = np.array(chain.two_spins) / 2, np.zeros(len(chain))
    for left, right, J, delta in chain.bonds:
        across[left:right] += 2 * abs(J) * max(1, abs(delta)) * spins[left] * spins[right]
    turning = np.abs(chain.anisotropy) * spins**2
    return max(energy_scale(chain), float(across.max() + turning.max()))


def has_barriers(chain: Chain) -> bool:
    """Whether an easy axis or a weak bond may keep sweeps from turning a part of the chain."""
    cell = chain.cell
    easy_axis = any(abs(term.delta) > 1 for term in cell.couplings) or min(cell.anisotropy) < 0
    return easy_axis or fineness(chain) < 1
