"""Powders and mean fields of isolated clusters, from the free energy alone.

The cluster is the unit cell, and is diagonalized for all directions at once. The derivatives of F give the
other quantities, so no formula for the change of the mean field is shared with the package.
"""

from functools import reduce

import numpy as np
from scipy.special import logsumexp

from tests.random_jobs.hamiltonian import spin_matrices

POLAR_ANGLES = 20


def sphere(count=POLAR_ANGLES):
    """Directions over the whole sphere, and their weights. No symmetry is used."""
    (z, weights), phi = np.polynomial.legendre.leggauss(count), (np.arange(2 * count) + 0.3) * np.pi / count
    across = np.sqrt(1 - z**2)[:, None]
    directions = np.stack([across * np.cos(phi), across * np.sin(phi), z[:, None] + 0 * phi], axis=-1)
    return directions.reshape(-1, 3), np.repeat(weights / (4 * count), 2 * count)


class Bulk:
    """`chain` is a `Hamiltonian` whose bonds all lie inside the cell. A crystal has its direction."""

    def __init__(self, chain, zJ=0.0, powder=False, count=POLAR_ANGLES):
        units = [np.eye(round(2 * each) + 1) for each in chain.spins]
        S = np.array(
            [
                [reduce(np.kron, [*units[:j], each, *units[j + 1 :]]) for each in spin_matrices(spin)]
                for j, spin in enumerate(chain.spins)
            ]
        )
        self.bare = np.einsum("jab,jamn,jbnl->ml", chain.single_ion, S, S) - np.tensordot(
            chain.local_fields, S, 2
        )
        for bond in chain.bonds:
            assert (bond.offset, bond.across) == (0, 0)
            product = np.einsum("amn,anl->ml", S[bond.first], S[bond.second])
            self.bare += np.einsum("ab,amn,bnl->ml", bond.exchange, S[bond.first], S[bond.second])
            self.bare += bond.biquadratic * product @ product
        directions, self.weights = sphere(count) if powder else ([chain.direction], np.ones(1))
        directions = np.multiply(directions, np.linalg.norm(chain.direction) if powder else 1)
        self.moment = np.einsum("da,jab,jbmn->dmn", directions, chain.g_tensors, S, optimize=True)
        self.total, self.zJ, self.size, self.along = (
            S.sum(axis=0),
            zJ,
            chain.size,
            directions / np.linalg.norm(chain.direction),
        )
        self.spins = S
        self.longest = float(np.mean(chain.spins))

    def _thermal(self, h, beta, m):
        """F per spin and the mean spin, for the trial mean spins m[direction]."""
        levels, vectors = np.linalg.eigh(
            self.bare - h * self.moment + self.zJ * np.tensordot(m, self.total, 1)
        )
        log_z = logsumexp(-beta * levels, axis=1)
        density = vectors * np.exp(-beta * levels - log_z[:, None])[:, None] @ vectors.conj().swapaxes(1, 2)
        spin = np.einsum("dmn,anm->da", density, self.total).real / self.size
        return -log_z / beta / self.size - self.zJ * np.sum(m**2, axis=1) / 2, spin

    def _settled(self, h, beta, m):
        """Damped iteration, which only a stable solution attracts."""
        damping = 1 / (1 + max(self.zJ, 0) * beta * self.size * self.longest**2)
        for _ in range(5000):
            free, spin = self._thermal(h, beta, m)
            if not self.zJ or np.abs(spin - m).max() < 1e-9:
                return free, spin
            m = m + damping * (spin - m)
        raise AssertionError("the mean field does not settle")

    def solved(self, h, beta):
        """F and the mean spin of each direction, from the better of two starts."""
        starts = (0, np.copysign(self.longest, h))[: 1 + (self.zJ < 0)]
        free, spins = zip(*(self._settled(h, beta, each * self.along) for each in starts), strict=True)
        return np.min(free, axis=0), np.array(spins)[np.argmin(free, axis=0), range(len(self.along))]

    def statics(self, h, beta):
        """Per spin, by differences of fourth order."""
        (_, spin), T = self.solved(h, beta), 1 / beta

        def derivatives(free_at, step):
            values = np.array([self.weights @ free_at(n * step) for n in range(-2, 3)])
            return (
                values[2],
                -values @ [1, -8, 0, 8, -1] / (12 * step),
                -values @ [-1, 16, -30, 16, -1] / (12 * step**2),
            )

        chi = 0
        # Near an instability, M(h) bends at a field that is as much smaller as χT is large.
        for _ in range(2):
            step = 0.004 * T / max(1, chi * T)
            free, moment, chi = derivatives(lambda x: self._settled(h + x, beta, spin)[0], step)
            if chi * T <= 1:
                break
        _, entropy, slope = derivatives(lambda x: self._settled(h, 1 / (T + x), spin)[0], 0.004 * T)
        found = {"energy": free + T * entropy, "magnetization": moment, "susceptibility": chi}
        return found | {"specific_heat": T * slope, "entropy": entropy}
