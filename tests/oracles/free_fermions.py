"""The open XX chain at zero field, as free fermions with Sz = n − 1/2."""

from typing import NamedTuple

import numpy as np


def _modes(spins):
    hopping = np.diag(np.full(spins - 1, 0.5), 1)
    return np.linalg.eigh(hopping + hopping.T)


def _wick(occupation, wave, times):
    """<S_k(t) S_k> of a Gaussian state with occupation[a, b] = <c†_a c_b> in the basis of the modes."""
    energies, modes = _modes(len(wave))
    operator = modes.T @ (wave[:, None] * modes)
    mean = np.sum(operator * occupation) - wave.sum() / 2
    values = []
    for t in times:
        phases = np.exp(1j * energies * t)
        moved = phases[:, None] * operator * phases.conj()
        connected = np.trace(moved @ (np.eye(len(wave)) - occupation) @ operator @ occupation)
        values.append((np.sum(moved * occupation) - wave.sum() / 2) * mean + connected)
    return np.array(values)


def thermal_correlator(beta, wave, times):
    """Czz(t) of the thermal state, for real coefficients."""
    energies, _ = _modes(len(wave))
    return _wick(np.diag(1 / (1 + np.exp(beta * energies))), wave, times)


def sample_correlator(up, beta, wave, times):
    """Czz(t) of exp(−βH/2) on the Sz product state whose spins `up` point up, which stays a determinant."""
    return gaussian_state(len(wave), 0.0, beta, up).correlator(wave, times)


class Gaussian(NamedTuple):
    occupation: np.ndarray
    energy: float
    magnetization: float
    log_weight: float
    """Of <σ|exp(−βH)|σ> at zero field."""
    levels: np.ndarray
    """The energies of the modes, in the field."""

    def correlator(self, wave, times):
        return _wick(self.occupation, wave, times)


def gaussian_state(spins, field, beta, up=None):
    """The thermal state, or the typical state of the Sz product state whose spins `up` point up."""
    (energies, modes), log_weight = _modes(spins), 0.0
    if up is None:
        occupation = np.diag((1 - np.tanh(beta * (energies - field) / 2)) / 2)
    else:
        orbitals, steps = modes[up].T, 1 + int(beta)
        for _ in range(steps):
            orbitals, triangle = np.linalg.qr(np.exp(-beta / 2 / steps * energies)[:, None] * orbitals)
            log_weight += 2 * np.log(np.abs(triangle.diagonal())).sum()
        occupation = orbitals @ orbitals.T
    sz = np.trace(occupation) - spins / 2
    return Gaussian(
        occupation, energies @ occupation.diagonal() - field * sz, sz, log_weight, energies - field
    )


def thermal_spectrum(beta, wave, omega, *, t_max=None, broadening=None):
    """Szz(ω) of the thermal state, with the Gaussian window of `t_max` or with Lorentzian lines."""
    energies, modes = _modes(len(wave))
    filling = 1 / (1 + np.exp(beta * energies))
    strengths = (np.outer(filling, 1 - filling) * (modes.T @ (wave[:, None] * modes)) ** 2).ravel()
    transfers = (energies - energies[:, None]).ravel()
    if broadening:
        return broadening / np.pi / ((omega[:, None] - transfers) ** 2 + broadening**2) @ strengths
    t = np.linspace(-t_max, t_max, 801)
    windowed = np.exp(-4 * (t / t_max) ** 2) * (np.exp(-1j * np.outer(t, transfers)) @ strengths)
    return np.trapezoid(np.exp(1j * np.outer(omega, t)) * windowed, t).real / (2 * np.pi)


def plane_wave_correlators(spins, field, beta, momenta, times, elastic=True):
    """Czz[momentum, time] in a field. β may be infinite."""
    energies, modes = _modes(spins)
    filling = (1 - np.tanh(beta * (energies - field) / 2)) / 2
    phases = np.exp(1j * np.outer(energies, times))
    particles = np.einsum("ia,ja,at->ijt", modes, modes, filling[:, None] * phases)
    holes = np.einsum("ia,ja,at->ijt", modes, modes, (1 - filling)[:, None] * phases.conj())
    means = (modes**2 @ filling - 0.5) * elastic
    waves = np.exp(-1j * np.pi * np.outer(momenta, np.arange(spins))) / np.sqrt(spins)
    return np.einsum(
        "ki,kj,ijt->kt", waves, waves.conj(), particles * holes + np.outer(means, means)[..., None]
    )
