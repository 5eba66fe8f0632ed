"""Isolated cells with couplings between them: the mean field on two sublattices, and the RPA.

An antiferromagnetic coupling joins the two sublattices, and a ferromagnetic one stays within one. That is
the true order unless the couplings are frustrated. The RPA is that of the paramagnet.
"""

import numpy as np
from scipy.optimize import root
from scipy.special import logsumexp

from tests.random_jobs.exact.bulk import Bulk

STARTS, DAMPED_STEPS = 6, 300


class Crystal(Bulk):
    def __init__(self, chain, couplings, beta):
        super().__init__(chain)
        self.couplings, self.beta, self.field = couplings, beta, chain.field
        same, other = (self._transformed(np.zeros(3), sign).real for sign in (-1, 1))
        self.Z = np.block([[same, other], [other, same]])

    def _transformed(self, hkl, sign=None):
        """J(Q), from all couplings or from those of one sign."""
        half = np.zeros((self.size, self.size), complex)
        for each in self.couplings:
            if sign in (None, np.sign(each["J"])):
                half[each["from"], each["to"]] += each["J"] * np.exp(2j * np.pi * (hkl @ each["translation"]))
        return half + half.conj().T

    def _levels(self, h, m):
        fields = (self.Z @ m).reshape(2, self.size, 3)
        return np.linalg.eigh(self.bare - h * self.moment + np.tensordot(fields, self.spins, 2))

    def _thermal(self, h, beta, m):
        levels, vectors = self._levels(h, m)
        log_z = logsumexp(-beta * levels, axis=1)
        density = vectors * np.exp(-beta * levels - log_z[:, None])[:, None] @ vectors.conj().swapaxes(1, 2)
        spins = np.einsum("smn,janm->sja", density, self.spins).real.reshape(-1, 3)
        return np.array([-log_z.sum() / beta - np.sum(m * (self.Z @ m)) / 2]) / len(m), spins

    def _settled(self, h, beta, m):
        def misfit(flat):
            return self._thermal(h, beta, flat.reshape(-1, 3))[1].ravel() - flat

        # The solver's differences are relative to its variables, which therefore must not be near 0.
        found = root(lambda x: misfit(x - 2), m.ravel() + 2, method="lm", tol=1e-14).x - 2
        assert np.abs(misfit(found)).max() < 1e-7, "the mean field does not settle"
        return self._thermal(h, beta, found.reshape(-1, 3))

    def solved(self, h, beta):
        """The best of several random starts, each of which damped steps bring near a stable solution."""
        damping, found = 1 / (1 + beta * np.abs(self.Z).sum(axis=1).max() * self.longest**2), []
        for m in np.random.default_rng(0).uniform(-0.3, 0.3, (STARTS, 2 * self.size, 3)):
            for _ in range(round(DAMPED_STEPS / damping)):
                m = m + damping * (self._thermal(h, beta, m)[1] - m)
            found.append(self._settled(h, beta, m))
        return min(found, key=lambda each: each[0][0])

    def bloch(self, hkl, times):
        """C[t, spin, axis, spin, axis] at one Q, from the eigenmodes of the equations of motion."""
        beta, m = self.beta, self.solved(self.field, self.beta)[1]
        (levels, _), (vectors, _) = self._levels(self.field, m)
        p, unit = np.exp(-beta * levels - logsumexp(-beta * levels)), np.eye(len(levels))
        spins = vectors.conj().T @ self.spins @ vectors - m[: self.size, :, None, None] * unit
        gaps = (levels - levels[:, None]).ravel()
        level = np.abs(gaps) < 1e-9
        kubo = np.where(level, beta * p.repeat(len(p)), (p[:, None] - p).ravel() / np.where(level, 1, gaps))
        A = spins.reshape(3 * self.size, -1) * np.sqrt(np.abs(kubo))
        couplings = np.kron(self._transformed(np.array(hkl)), np.eye(3))
        stiffness = np.linalg.cholesky(np.eye(len(gaps)) + A.conj().T @ couplings @ A)
        omega, modes = np.linalg.eigh(stiffness.conj().T @ (gaps[:, None] * stiffness))
        u = (A @ np.linalg.inv(stiffness).conj().T @ modes).reshape(self.size, 3, -1)
        thermal = np.where(np.abs(omega) > 1e-9, omega / -np.expm1(-beta * omega + 1e-300), 1 / beta)
        return np.einsum("tn,ian,jbn->tiajb", thermal * np.exp(-1j * np.outer(times, omega)), u, u.conj())
