"""The energy and time scales of a chain, from which default steps, cutoffs and checks are derived.

The size of each term of the Hamiltonian is measured on its matrix, so that this works for any interaction.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from symetts_hpc.models.chain import Chain, UnitCell
from symetts_hpc.models.operators import Operator, shape_matrix, spin_matrices

ORDINARY = 30
"""DMRG's default cutoffs suit a bandwidth of up to this many times the weakest coupling.

They were measured on Heisenberg chains and on azurite, where that ratio is 3 and 20.
"""
DEGENERATE = 2e-7
"""Two energy levels count as degenerate if they differ by less than this times `fine_scale`."""
FINEST = 1e-5
"""The least value of `fineness`. Below it, the squares of the cutoffs would be lost in rounding errors."""
DIGITS = 12
"""Sizes are rounded to this many decimals, so that both sizes of an isotropic term are exactly equal."""


class PairSize(NamedTuple):
    """The couplings of the XXZ exchange that is as large as a given term on two spins."""

    transverse: float
    """The coupling of Sx Sx + Sy Sy, which sets how fast a spin flip moves."""
    longitudinal: float
    """The coupling of Sz Sz."""

    @property
    def largest(self) -> float:
        return max(abs(self.transverse), abs(self.longitudinal))


def _principal_values(shape: np.ndarray, two_spins: tuple[int, ...]) -> np.ndarray:
    """Return the operator Schmidt values of a two-spin term, from the largest down.

    They are normalized so that, for S·J·S′, they are the singular values of the exchange matrix J.
    """
    left, right = (two_s + 1 for two_s in two_spins)
    by_spin = shape.reshape(left, right, left, right).swapaxes(1, 2).reshape(left**2, right**2)
    norms = [np.linalg.norm(spin_matrices(two_s)[0]) for two_s in two_spins]
    return np.linalg.svd(by_spin, compute_uv=False) / (norms[0] * norms[1])


@lru_cache(maxsize=1024)
def pair_size(operator: Operator, two_spins: tuple[int, ...]) -> PairSize:
    shape = shape_matrix(operator.products, two_spins)
    if not operator.conserves_sz:
        middle, largest = abs(operator.strength) * _principal_values(shape, two_spins)[[1, 0]].round(DIGITS)
        return PairSize(float(middle), float(largest))
    (z_left, plus_left), (z_right, plus_right) = map(spin_matrices, two_spins)
    diagonal, ising = shape.diagonal().real, np.kron(z_left, z_right).diagonal()
    flips = (shape - np.diag(diagonal)).ravel()
    flip = flips[np.abs(flips).argmax()]
    transverse = np.copysign(abs(flip), flip.real) / (plus_left.max() * plus_right.max() / 2)
    longitudinal = np.copysign(np.ptp(diagonal) / np.ptp(ising), diagonal @ ising)
    return PairSize(*(operator.strength * round(float(size), DIGITS) for size in (transverse, longitudinal)))


@lru_cache(maxsize=1024)
def level_spacing(operator: Operator, two_s: int) -> float:
    """Return the largest difference of two energy levels of a one-spin term that Sz or S± connects."""
    energies, states = np.linalg.eigh(shape_matrix(operator.products, (two_s,)))
    z, plus = (np.abs(states.conj().T @ each @ states) for each in spin_matrices(two_s))
    return abs(operator.strength) * float(np.abs(energies - energies[:, None])[z + plus > 1e-9].max())


def bond_sizes(chain: Chain) -> Iterator[tuple[int, int, PairSize]]:
    """Yield the left spin, the right spin and the size of each bond of the chain."""
    two_spins = chain.two_spins
    for (left, right), operator in chain.pairs:
        yield left, right, pair_size(operator, (two_spins[left], two_spins[right]))


def cell_sizes(cell: UnitCell) -> list[PairSize]:
    """Return the size of each of the cell's two-spin terms."""
    return [pair_size(term.operator, cell.two_spins_of(term)) for term in cell.two_spin_terms]


def _spacings(cell: UnitCell) -> list[float]:
    """For each spin of the cell, return the energy that its one-spin terms can take up in a transition."""
    spacings = [0.0] * len(cell.two_spins)
    for term in cell.one_spin_terms:
        spacings[term.spins[0]] += level_spacing(term.operator, *cell.two_spins_of(term))
    return spacings


def _depths(chain: Chain) -> np.ndarray:
    """For each spin of the chain, return the sum of the norms of its one-spin terms."""
    depths, two_spins = np.zeros(len(chain)), chain.two_spins
    for (spin,), operator in chain.on_site:
        depths[spin] += np.abs(np.linalg.eigvalsh(operator.matrix([two_spins[spin]]))).max()
    return depths


def _energies_by_spin(cell: UnitCell) -> list[list[float]]:
    """For each spin of the cell, return the energies of its terms, from the largest down."""
    by_spin = [[2 * spacing] for spacing in _spacings(cell)]
    for term, size in zip(cell.two_spin_terms, cell_sizes(cell), strict=True):
        for spin in term.spins:
            by_spin[spin].append(size.largest * max(cell.two_spins_of(term)))
    return [sorted(energies, reverse=True) for energies in by_spin]


@lru_cache(maxsize=8)
def bandwidth(chain: Chain) -> float:
    """Estimate the highest frequency of the strong lines at zero field. It sets the Trotter steps.

    For each spin, the strongest bond counts once, which is right for a dimer. Each further bond counts twice,
    to allow for the spinon continuum. The result is the largest of these sums: 3 J for the spin-½ Heisenberg
    chain.
    """
    return max(energies[0] + 2 * sum(energies[1:]) for energies in _energies_by_spin(chain.cell))


def incoherent_scale(chain: Chain) -> float:
    """Return the geometric mean of the bandwidth and the strongest term.

    It grows as the root of the number of neighbours, as the Trotter error on a cylinder does.
    """
    strongest = max(energies[0] for energies in _energies_by_spin(chain.cell))
    return math.sqrt(energy_scale(chain) * max(strongest, 1e-9))


def energy_scale(chain: Chain) -> float:
    """Return the bandwidth, kept above zero so that one can divide by it."""
    return max(bandwidth(chain), 1e-9)


@lru_cache(maxsize=8)
def largest_transfer(chain: Chain) -> float:
    """Bound the frequencies in the spectrum of any S_k at zero field, at any temperature.

    Only faint tails lie beyond the bound. It follows from ω S_k = [H, S_k], which is a sum of operators on
    two coupled spins. The spectrum therefore reaches the energy that two spins can take up together, even for
    a wave that the strongest bond conserves. An example is the creation of two triplons in a ladder. Turning
    a spin S against neighbours S_a, with couplings K_a, costs at most Σ K_a S_a + max(K_a) S.
    """
    cell, spacings = chain.cell, _spacings(chain.cell)
    spins = [two_s / 2 for two_s in cell.two_spins]
    # For each spin, the summed coupling to each neighbour (spin of the cell, steps along x and y).
    stars: list[dict[tuple[int, ...], float]] = [{} for _ in spins]
    for term, size in zip(cell.two_spin_terms, cell_sizes(cell), strict=True):
        (first, second), (dx, dy) = term.spins, np.subtract(term.offsets[1], term.offsets[0]).tolist()
        for end, other in (first, (second, dx, dy)), (second, (first, -dx, -dy)):
            stars[end][other] = stars[end].get(other, 0.0) + size.largest

    def turning(i: int, partner: tuple[int, ...]) -> float:
        """The cost of turning spin i against all its terms except the bond to `partner`."""
        others = {other: coupling for other, coupling in stars[i].items() if other != partner}
        neighbours = sum(coupling * spins[other[0]] for other, coupling in others.items())
        return neighbours + max(others.values(), default=0) * spins[i] + spacings[i]

    transfers = list(spacings)
    for i, star in enumerate(stars):
        for (j, dx, dy), coupling in star.items():
            transfers.append(
                coupling * (spins[i] + spins[j]) + turning(i, (j, dx, dy)) + turning(j, (i, -dx, -dy))
            )
    return max(transfers)


def highest_frequency(chain: Chain, field: float, t_max: float) -> float:
    """Bound |ω| in the spectrum, including the Zeeman shift and the broadening by the window."""
    return largest_transfer(chain) + abs(field) + 8 / t_max


def half_width(chain: Chain) -> float:
    """Estimate (E_max − E_min) / 2 of the many-body spectrum of H, erring on the high side."""
    spins = [two_s / 2 for two_s in chain.two_spins]
    bonds = sum(
        size.largest * (spins[i] * spins[j] + min(spins[i], spins[j]) / 2) for i, j, size in bond_sizes(chain)
    )
    return float(_depths(chain).sum()) / 2 + bonds


def crossing_time(chain: Chain) -> float:
    """Estimate how long the fastest excitation takes from one end of the chain to the other.

    Between two neighbouring spins, its speed is the sum of the speeds of the couplings that span that gap. A
    coupling's speed is that of the Heisenberg chain: J times the classical 2S, plus the correction that gives
    π/2 for spin ½. Dimerized and frustrated chains are slower than this. If Sz is not conserved, an Ising
    coupling moves excitations too. A ring or a plane counts as the open chain onto which it projects along y.
    """
    if not chain.is_open_chain:
        terms = [replace(term, offsets=tuple((x, 0) for x, _ in term.offsets)) for term in chain.cell.terms]
        return crossing_time(Chain(replace(chain.cell, terms=tuple(terms), axes=None), max(chain.length, 2)))
    spins, speeds = np.array(chain.two_spins) / 2, np.zeros(len(chain) - 1)
    for left, right, size in bond_sizes(chain):
        hopping = abs(size.transverse) if chain.conserves_sz else (abs(size.transverse) + size.largest) / 2
        speeds[left:right] += hopping * (2 * math.sqrt(spins[left] * spins[right]) + math.pi / 2 - 1)
    return float(np.sum(1 / speeds)) if speeds.all() else math.inf


@lru_cache(maxsize=8)
def fineness(chain: Chain) -> float:
    """Return the factor by which a weak term makes a ground state harder to resolve.

    It is ORDINARY × weakest / bandwidth, kept between FINEST and 1, where `weakest` is the smallest exchange,
    anisotropy or one-spin term. Most chains have 1.
    """
    cell, scale = chain.cell, energy_scale(chain)
    pairs = zip(_spacings(cell), cell.two_spins, strict=True)
    energies = [spacing / max(two_s - 1, 1) for spacing, two_s in pairs]
    for transverse, longitudinal in cell_sizes(cell):
        energies += [transverse, abs(longitudinal) - abs(transverse)]
    weakest = min((abs(energy) for energy in energies if energy), default=scale)
    return min(1.0, max(FINEST, ORDINARY * weakest / scale))


def fineness_without_fields(chain: Chain) -> float:
    """Like `fineness`, except that a weak field on the spins does not lower it."""
    terms = tuple(term for term in chain.cell.terms if len(term.spins) > 1 or term.operator.even)
    bare = replace(chain, cell=replace(chain.cell, terms=terms))
    return max(fineness(chain), fine_scale(bare) / energy_scale(chain))


def fine_scale(chain: Chain) -> float:
    """Return the energy against which the error of a ground state's energy is judged."""
    return energy_scale(chain) * fineness(chain)


@lru_cache(maxsize=8)
def wall_cost(chain: Chain) -> float:
    """Bound the energy of a wall between two phases, plus that of one turned spin to adjust the total Sz."""
    spins, across = np.array(chain.two_spins) / 2, np.zeros(len(chain))
    for left, right, size in bond_sizes(chain):
        across[left:right] += 2 * size.largest * spins[left] * spins[right]
    return max(energy_scale(chain), float(across.max() + _depths(chain).max()))


def has_barriers(chain: Chain) -> bool:
    """Whether an easy axis, a local field or a weak bond may trap DMRG's sweeps in a metastable state."""
    cell = chain.cell
    easy_axis = any(abs(size.longitudinal) > abs(size.transverse) for size in cell_sizes(cell))
    for term in cell.one_spin_terms:
        energies = term.operator.matrix(cell.two_spins_of(term)).diagonal().real  # from m = S down
        easy_axis |= energies[0] < energies.max()
    return easy_axis or not (chain.conserves_sz and chain.even) or fineness(chain) < 1
