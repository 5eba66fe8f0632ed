"""Spins ½ with any exchange of x and y between neighbours, in fields along z, as free fermions.

Spin j has two Majorana fermions, γ_2j and γ_2j+1: its σx and σy, times the σz of all spins to its left. Then
H = γ·h·γ / 4, and <γ_m(t) γ_n> = [exp(−iht) (1 + tanh(βh/2))]_mn.
"""

from itertools import product

import numba
import numpy as np

ZERO_MODE = 1e-9
MOST_FOR_STRINGS = 16**5 * 40
"""Of spins⁵ × times. The Pfaffians of the x and y components then take about a second."""
_SZ = np.array([[0, -1j], [1j, 0]])


@numba.njit(cache=True)
def _pfaffian(matrix):
    """Of an antisymmetric matrix, which it overwrites. This is elimination with pivoting."""
    result, size = 1.0 + 0j, len(matrix)
    for k in range(0, size, 2):
        pivot = k + 1
        for n in range(k + 2, size):
            if abs(matrix[k, n]) > abs(matrix[k, pivot]):
                pivot = n
        if pivot != k + 1:
            for n in range(k, size):
                matrix[k + 1, n], matrix[pivot, n] = matrix[pivot, n], matrix[k + 1, n]
            for n in range(k, size):
                matrix[n, k + 1], matrix[n, pivot] = matrix[n, pivot], matrix[n, k + 1]
            result = -result
        if abs(matrix[k, k + 1]) < 1e-100:
            return 0j
        result *= matrix[k, k + 1]
        row, partner = matrix[k], matrix[k + 1]
        for m in range(k + 2, size):
            first, second = partner[m] / row[k + 1], row[m] / row[k + 1]
            for n in range(k + 2, size):
                matrix[m, n] += first * row[n] - second * partner[n]
    return result


def _mean_over_zone(function, accuracy):
    """Of function(q)[q, ...], by Simpson's rule. It halves intervals until it has a Fermi edge."""
    width, total = 2 * np.pi / 256, 0
    starts = 0.1 + width * np.arange(256)
    while len(starts):
        values = function(np.add.outer(np.linspace(0, width, 5), starts).ravel())
        values = values.reshape(5, len(starts), *values.shape[1:]) * width / (2 * np.pi)
        fine, coarse = (np.tensordot(each, values, 1) / 12 for each in ([1, 4, 2, 4, 1], [2, 0, 8, 0, 2]))
        done = np.abs(fine - coarse).reshape(len(starts), -1).max(axis=1) < accuracy / 256
        total, width = total + (fine + (fine - coarse) / 15)[done].sum(axis=0), width / 2
        starts = np.concatenate([starts[~done], starts[~done] + width])
    return total


class Fermions:
    def __init__(self, chain, beta):
        self.chain, self.beta = chain, beta
        for bond in chain.bonds:
            assert bond.second + bond.offset * chain.size - bond.first == 1
            assert np.abs([bond.exchange[2], bond.exchange[:, 2]]).max() + abs(bond.biquadratic) < 1e-10
        assert set(chain.spins) == {0.5}
        assert np.abs([chain.fields[:, :2], chain.moments[:, :2]]).max() < 1e-10

    def _along_z(self, values):
        """The matrix of Σ values[j] Sz_j."""
        return np.kron(np.diag(np.tile(values[:, 2], self.chain.cells or 1)), _SZ)

    def _modes(self, q):
        """The energies and modes at each momentum q. A finite chain ignores q."""
        chain = self.chain
        h = np.tile(-self._along_z(chain.fields), (len(q), 1, 1))
        in_cell = [(bond.first, bond.second, bond) for bond in chain.bonds]
        for i, j, bond in chain.links(chain.cells) if chain.cells else in_cell:
            phases = np.exp(1j * q * (0 if chain.cells else bond.offset))
            block = np.multiply.outer(phases, 0.5j * np.array([bond.exchange[1, :2], -bond.exchange[0, :2]]))
            h[:, 2 * i : 2 * i + 2, 2 * j : 2 * j + 2] += block
            h[:, 2 * j : 2 * j + 2, 2 * i : 2 * i + 2] += block.conj().swapaxes(1, 2)
        return np.linalg.eigh(h)

    def _tanh(self, energies):
        if np.isinf(self.beta):
            return np.sign(energies) * (np.abs(energies) > (ZERO_MODE if self.chain.cells else 1e-14))
        return np.tanh(self.beta * energies / 2)

    def _statics(self, q):
        (energies, modes), beta = self._modes(q), self.beta
        tanh, moment = (
            self._tanh(energies),
            modes.conj().swapaxes(1, 2) @ self._along_z(self.chain.moments) @ modes,
        )
        terms = [-energies * tanh / 4, -np.einsum("qmm->qm", moment).real * tanh / 4]
        if np.isinf(beta):
            return np.sum([*terms, (tanh == 0) * np.log(2) / 2], axis=2).T
        x, gaps = beta * energies / 2, energies[:, :, None] - energies[:, None]
        apart = beta * np.abs(gaps) > 1e-5
        slopes = (tanh[:, :, None] - tanh[:, None]) / np.where(apart, gaps, 1)
        slopes = np.where(apart, slopes, beta / 2 * (1 - tanh[:, :, None] * tanh[:, None]))
        terms += [(np.logaddexp(x, -x) - x * tanh) / 2, np.sum(slopes * np.abs(moment) ** 2, axis=2) / 4]
        return np.sum([*terms, x**2 * (1 - tanh**2) / 2], axis=2).T

    def statics(self):
        if self.chain.cells:
            (values,) = self._statics(np.zeros(1))
        else:
            values = _mean_over_zone(self._statics, 1e-10) / self.chain.size
        names = "energy", "magnetization", "entropy", "susceptibility", "specific_heat"
        return dict(zip(names, values, strict=False))

    def _propagator(self, q, times):
        """[q, t, m, n]"""
        energies, modes = self._modes(q)
        weights = np.exp(-1j * times[:, None] * energies[:, None]) * (1 + self._tanh(energies))[:, None]
        return (modes[:, None] * weights[:, :, None]) @ modes.conj().swapaxes(1, 2)[:, None]

    def means(self):
        equal = self._propagator(np.zeros(1), np.zeros(1))[0, 0]
        return np.outer((-0.5j * equal[::2, 1::2].diagonal()).real, [0, 0, 1])

    @staticmethod
    def _with_zz(first, second):
        """By Wick's theorem, from two propagators. Parity makes the pairs of z with x or y vanish."""
        zz = first[..., ::2, ::2] * second[..., 1::2, 1::2] + first[..., 1::2, 1::2] * second[..., ::2, ::2]
        zz -= first[..., ::2, 1::2] * second[..., 1::2, ::2] + first[..., 1::2, ::2] * second[..., ::2, 1::2]
        return np.einsum("...ij,ab->...iajb", zz / 8, np.diag([0, 0, 1]))

    def pairs(self, times, transverse=True):
        (later,) = self._propagator(np.zeros(1), np.concatenate([[0], times]))
        pairs, count = self._with_zz(later[1:], later[1:]), later.shape[1] // 2
        pairs[:, :, :2, :, :2] = np.nan
        if not transverse or count**5 * len(times) > MOST_FOR_STRINGS:
            return pairs
        equal = later[0] - np.eye(2 * count)
        contractions = [np.block([[equal, each], [-each.T, equal]]) for each in later[1:]]
        for i, a, j, b in product(range(count), range(2), repeat=2):
            string = np.r_[: 2 * i, 2 * i + a, 2 * count : 2 * count + 2 * j, 2 * (count + j) + b]
            values = [_pfaffian(each.take(string, 0).take(string, 1)) for each in contractions]
            pairs[:, i, a, j, b] = (-1j) ** (i + j) / 4 * np.array(values)
        return pairs

    def bloch(self, k, times):
        def integrand(q):
            return self._with_zz(self._propagator(q, times), self._propagator(np.pi * k - q, times))

        found = _mean_over_zone(integrand, 1e-7)
        found[:, :, :2, :, :2] = np.nan
        return found
