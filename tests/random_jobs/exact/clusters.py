"""Chains that fall apart into small clusters, with any terms. Each cluster is diagonalized in full."""

from collections import Counter
from functools import reduce

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import xlogy

DEGENERATE = 1e-9


class _Cluster:
    def __init__(self, chain, members, links, beta):
        units = [np.eye(len(chain.on_site(j))) for j in members]

        def placed(j, matrix):
            return reduce(
                np.kron, [matrix if i == j else unit for i, unit in zip(members, units, strict=True)]
            )

        S = {j: np.array([placed(j, each) for each in chain.operators(j)]) for j in members}
        H = sum(placed(j, chain.on_site(j)) for j in members)
        for i, j, bond in links:
            if i in members:
                pairs = S[i][:, None] @ S[j]
                dot = np.trace(pairs)
                H = H + np.tensordot(bond.exchange, pairs, 2) + bond.biquadratic * dot @ dot
        self.energies, vectors = np.linalg.eigh(H)
        self.members, self.beta = members, beta
        self.spins = vectors.conj().T @ np.array(list(S.values())) @ vectors
        self.moment = np.tensordot(chain.moments[members % chain.size], self.spins, 2)
        above = self.energies - self.energies[0]
        weights = above < DEGENERATE if np.isinf(beta) else np.exp(-beta * above)
        self.populations = weights / weights.sum()
        self.means = np.einsum("jamm,m->ja", self.spins, self.populations).real

    def statics(self):
        p, beta = self.populations, self.beta
        energy, magnetization = p @ self.energies, p @ self.moment.diagonal().real
        found = {"energy": energy, "magnetization": magnetization, "entropy": -xlogy(p, p).sum()}
        if np.isfinite(beta):
            # Kubo's (p_m − p_n) / (E_n − E_m), in a form that holds for equal energies too.
            x = np.maximum(beta * np.abs(self.energies - self.energies[:, None]), 1e-300)
            kernel = beta * np.maximum.outer(p, p) * -np.expm1(-x) / x
            found["susceptibility"] = np.sum(kernel * np.abs(self.moment) ** 2) - beta * magnetization**2
            found["specific_heat"] = beta**2 * p @ (self.energies - energy) ** 2
        return found

    def pairs(self, times):
        phases = np.exp(1j * np.multiply.outer(times, self.energies[:, None] - self.energies))
        strengths = np.einsum("m,iamn,jbnm->mniajb", self.populations, self.spins, self.spins)
        return np.tensordot(phases, strengths, 2) - np.multiply.outer(self.means, self.means)


class Clusters:
    """Of an infinite chain, it keeps the clusters that begin in the middle one of five cells."""

    def __init__(self, chain, beta):
        self.chain, cells = chain, chain.cells or 5
        self.count, links = cells * chain.size, chain.links(cells)
        joined = np.zeros((self.count, self.count))
        for i, j, _ in links:
            joined[i, j] = 1
        number, labels = connected_components(joined, directed=False)
        groups = [np.flatnonzero(labels == label) for label in range(number)]
        kept = [members for members in groups if chain.cells or members[0] // chain.size == 2]
        assert sum(map(len, kept)) == (self.count if chain.cells else chain.size), "the chain is connected"
        self.clusters = [_Cluster(chain, members, links, beta) for members in kept]

    def statics(self):
        total = Counter()
        for cluster in self.clusters:
            total.update(cluster.statics())
        return {name: value / (1 if self.chain.cells else self.chain.size) for name, value in total.items()}

    def means(self):
        means = np.zeros((self.count, 3))
        for cluster in self.clusters:
            means[cluster.members] = cluster.means
        return means

    def pairs(self, times, transverse=True):
        pairs = np.zeros((len(times), self.count, 3, self.count, 3), complex)
        for cluster in self.clusters:
            places = np.ix_(range(len(times)), cluster.members, range(3), cluster.members, range(3))
            pairs[places] = cluster.pairs(times)
        return pairs

    def bloch(self, k, times):
        wave = np.kron(np.exp(-1j * np.pi * k * np.arange(5))[:, None], np.eye(self.chain.size))
        return np.einsum("im,tiajb,jn->tmanb", wave, self.pairs(times), wave.conj(), optimize=True)
