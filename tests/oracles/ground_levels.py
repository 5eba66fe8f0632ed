"""Seeded random models with very unequal couplings, and their ground levels by exact diagonalization."""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import eigh

from symetts_hpc.models.chain import Chain
from symetts_hpc.models.grouping import grouping
from symetts_hpc.mps import statics
from tests.oracles.cells import cell, xxz_bonds
from tests.oracles.exact import hamiltonian
from tests.oracles.states import make_point


class Case(NamedTuple):
    chain: Chain
    field: float
    symmetry: str


def _random_chain(rng, most_states):
    def strength():
        exponent = rng.choice([0, 0, -3, rng.uniform(-3, 0), rng.uniform(-1, 0)])
        return float(rng.choice([-1, 1]) * 10**exponent)

    def delta():
        return 1.0 if isotropic else float(rng.choice([1, 100, rng.uniform(-2, 2), 10 ** rng.uniform(0, 2)]))

    size, isotropic = int(rng.choice([1, 2, 2, 3, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12])), rng.random() < 0.35
    two_spins = tuple(rng.choice([1, 1, 1, 1, 1, 2, 2, 3, 4, 5], size).tolist())
    cells = int(math.log(most_states, math.prod(two_s + 1 for two_s in two_spins)) + 1e-9)
    ends = [(i, (i + 1) % size, (i + 1) // size) for i in range(size)]
    for _ in range(rng.choice([0, 0, 1, 2])):
        first = int(rng.integers(size))
        offset, second = divmod(first + int(rng.integers(2, 4)), size)
        ends.append((first, second, offset))
    anisotropy = [0.0 if isotropic or two_s == 1 or rng.random() < 0.5 else strength() for two_s in two_spins]
    return Chain(cell(two_spins, [(*each, strength(), delta()) for each in ends], tuple(anisotropy)), cells)


def random_case(seed, most_states):
    """Couplings of either sign up to 1,000 times apart, delta up to 100, and fields on the scale of any."""
    rng = np.random.default_rng(seed)
    while True:
        chain = _random_chain(rng, most_states)
        states = math.prod(two_s + 1 for two_s in chain.two_spins)
        if len(chain) > 2 and 6 * states > most_states and grouping(chain).window_states <= 150:
            break
    _, _, J, delta = xxz_bonds(chain)[rng.integers(len(chain.bonds))]
    weakest = min(abs(bond.operator.strength) for bond in chain.bonds)
    field = rng.choice([0, weakest, weakest, J, J * delta]) * rng.uniform(-2, 2)
    if chain.isotropic and rng.random() < 0.4:
        return Case(chain, 0.0, "su2")
    return Case(chain, float(field), "u1")


def sector_energies(chain):
    """The lowest energy at zero field of each 2 Sz ≥ 0."""
    sizes = [two_s + 1 for two_s in chain.two_spins]
    z, plus = [], []
    for j, size in enumerate(sizes):
        s, m = (size - 1) / 2, (size - 1) / 2 - np.arange(size)
        before, after = sparse.identity(math.prod(sizes[:j])), sparse.identity(math.prod(sizes[j + 1 :]))
        for operators, local in (z, np.diag(m)), (plus, np.diag(np.sqrt((s - m[1:]) * (s + m[1:] + 1)), 1)):
            operators.append(sparse.csr_array(reduce(sparse.kron, [before, sparse.csr_array(local), after])))
    h = hamiltonian(chain, z, plus)
    labels, energies = np.rint(2 * sum(z).diagonal()).astype(int), {}
    for label in np.unique(labels[labels >= 0]).tolist():
        block = h[labels == label][:, labels == label].toarray()
        energies[label] = float(eigh(block, eigvals_only=True, subset_by_index=(0, 0))[0])
    return energies


def free_fermion_level(chain, field):
    """The energy and Sz of spins ½ with XX couplings between neighbours."""
    hopping = np.zeros((len(chain), len(chain)))
    for left, right, J, _ in xxz_bonds(chain):
        hopping[right, left] = J / 2
    modes = np.linalg.eigvalsh(hopping) - field
    return modes[modes < 0].sum() + field * len(chain) / 2, np.count_nonzero(modes < 0) - len(chain) / 2


def mismatch(case, energies):
    """How the engine's ground level differs from that of these sector energies, or "" if it does not.

    Energies must be right to 1e-4 of the weakest exchange. A sector that is closer to the lowest than that
    may be taken for it.
    """
    chain, field, symmetry = case
    point = make_point(chain, math.inf, field, symmetry=symmetry)
    members = point.method.members(point, None, {}, None)
    margin = 1e-4 * min(abs(bond.operator.strength) for bond in chain.bonds)
    exact = {label: energy - abs(field) * label / 2 for label, energy in energies.items()}
    lowest, labels = min(exact.values()), {member.state.sector for member in members}
    error = sum(each.weight * statics.energy(each.state, abs(field)) for each in members) - lowest
    if abs(error) > margin:
        return f"the energy is off by {error:.1e}, where {margin:.1e} is allowed"
    allowed = {label for label, energy in exact.items() if energy <= lowest + margin}
    if not labels <= allowed:
        return f"2 Sz or 2 S is {sorted(labels)} in place of {sorted(allowed)}"
    return ""
