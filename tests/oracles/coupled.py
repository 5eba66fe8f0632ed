"""Coupled chains whose mean field and RPA can be solved by hand."""

import numpy as np
from scipy.optimize import brentq

CRYSTAL = {"lattice": [6, 7, 5], "chain": [0, 0, 1], "ions": "Cu2+", "z_axis": [0, 1, 0]}


def links(*bonds):
    """From tuples (from, to, translation, J)."""
    return {"couplings": [dict(zip(("from", "to", "translation", "J"), each, strict=True)) for each in bonds]}


def square(J, spins=1):
    """Each spin is coupled to its copies along a and b."""
    return links(*((n, n, step, J) for n in range(spins) for step in ([1, 0, 0], [0, 1, 0])))


def dimer_mode(J, coupling, H, beta):
    """The frequency of the triplon, and the population of the singlet less that of one triplet state."""
    R = 1.0 if np.isinf(beta) else -np.expm1(-beta * J) / (1 + 3 * np.exp(-beta * J))
    return np.sqrt(J**2 + 2 * J * coupling * R * np.cos(2 * np.pi * H)), R


def ising(beta, J, field):
    """The free energy and the mean spin of the chain −J Σ Sz Sz − field Σ Sz, from its transfer matrix."""
    s = np.array([0.5, -0.5])
    values, vectors = np.linalg.eigh(np.exp(beta * (J * np.outer(s, s) + field * np.add.outer(s, s) / 2)))
    return -np.log(values[-1]) / beta, s @ vectors[:, -1] ** 2


def ising_ordering(J, strength):
    """`strength` is the lowest value of J(Q), without its sign."""
    return 1 / brentq(lambda beta: strength * beta / 4 * np.exp(beta * abs(J) / 2) - 1, 1e-3, 200)


def ordered_ising(beta, J, strength):
    """The free energy and the ordered spin, at zero field."""
    m = brentq(lambda m: ising(beta, abs(J), strength * m)[1] - m, 1e-6, 0.6)
    return ising(beta, abs(J), strength * m)[0] + strength * m**2 / 2, m


def schulz(strength):
    """T_N of Heisenberg chains, from Schulz, "Dynamics of coupled quantum spin chains"."""
    return brentq(lambda T: strength * 0.32 * np.sqrt(np.log(5.8 / T)) / T - 1, 1e-4, 2)
