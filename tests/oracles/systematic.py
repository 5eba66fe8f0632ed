"""The true systematic errors of a finite chain's records, by full diagonalization or from free fermions.

A sampled mean is compared with the exact mean over the same seeds, so there is no noise. Each seed counts by
its exact probability over the one that the approximate cooling gives it.
"""

import math
from typing import NamedTuple

import numpy as np

from symetts_hpc.calculation.averages import Systematic
from symetts_hpc.methods.response.waves import wave
from symetts_hpc.mps.lattice import lattice_of
from symetts_hpc.mps.product_states import classical_state, symmetric_state
from symetts_hpc.tensors.symmetry import NONE
from tests.oracles import free_fermions
from tests.oracles.exact import Exact
from tests.oracles.states import state_of, vectors

MOST_STATES = 4096


class Values(NamedTuple):
    energy: float
    magnetization: float
    correlators: np.ndarray
    """[component, momentum, time]"""
    log_weight: float = 0.0


def _each_series(point, series):
    """`series` takes a component, a wave and the times."""
    if (dynamics := point.dynamics) is None:
        return np.zeros(0)
    waves = [wave(point.chain, dynamics, index) for index in range(len(dynamics.momenta))]
    return np.array([[series(name, f, dynamics.times) for f in waves] for name in dynamics.components])


def _diagonalized(point, exact, seed):
    beta = point.beta
    if seed is None:
        series = _each_series(point, lambda *each: exact.correlator(beta, *each))
        return Values(exact.energy(beta), exact.magnetization(beta), series)
    lattice, symmetry = lattice_of(point.chain), point.method.symmetry(point)
    start = (
        classical_state(lattice, NONE, seed) if symmetry is NONE else symmetric_state(lattice, symmetry, seed)
    )
    members = vectors(start)[0].T
    # The engine leaves the field out of the cooling of a state that has a definite Sz.
    definite = symmetry is not NONE or not seed[:, 0].any()
    zeeman = beta * point.field * np.vdot(members[0], exact.total_z @ members[0]).real if definite else 0.0
    cooled = [exact.evolved(member, beta / 2) for member in members]
    norm = np.linalg.norm(cooled[0])
    cooled = [phi / norm for phi in cooled]
    return Values(
        np.mean([np.vdot(phi, exact.hamiltonian @ phi).real for phi in cooled]),
        np.mean([np.vdot(phi, exact.total_z @ phi).real for phi in cooled]),
        np.mean([_each_series(point, lambda *each, phi=phi: exact.series(phi, *each)) for phi in cooled], 0),
        2 * math.log(norm / np.linalg.norm(members[0])) - zeeman,
    )


def _fermionic(point, seed):
    """Of the XX chain with J = 1, for `zz` and standing waves."""
    up = None if seed is None else np.diff(seed[:, 0], prepend=0) > 0
    gaussian = free_fermions.gaussian_state(len(point.chain), point.field, point.beta, up)
    series = _each_series(point, lambda _, f, times: gaussian.correlator(f.real, times))
    return Values(gaussian.energy, gaussian.magnetization, series, gaussian.log_weight)


def exact_means(point, seeds):
    if math.prod(two_s + 1 for two_s in point.chain.two_spins) > MOST_STATES:
        samples = [_fermionic(point, seed) for seed in seeds]
    else:
        exact = Exact(point.chain, point.field)
        samples = [_diagonalized(point, exact, seed) for seed in seeds]
    if seeds[0] is None:
        return samples[0]
    ours = np.array([2 * state_of(point, seed).log_norm for seed in seeds])
    weights = np.exp([sample.log_weight for sample in samples] - ours)
    return Values(*(np.average(column, axis=0, weights=weights) for column in zip(*samples, strict=True)))


def true_errors(point, seeds, records):
    exact, relative = exact_means(point, seeds), math.nan
    if dynamics := point.dynamics:
        weights = dynamics.solver.envelope(dynamics.times, dynamics.t_max) ** 2
        weights[[0, -1]] /= 2
        missed = records["correlator"].mean(axis=0) - exact.correlators
        relative = math.sqrt(
            np.sum(weights * abs(missed) ** 2) / np.sum(weights * abs(exact.correlators) ** 2)
        )
    return Systematic(
        abs(records["energy"].mean() - exact.energy),
        abs(records["magnetization"].mean() - exact.magnetization),
        relative,
    )
