"""What the random-phase approximation adds to the correlators of the single chain.

The response of the crystal is χ = χ₀ − χ₀ J(Q) χ, with matrices over the spins of the magnetic cell and their
axes. In time, the product is a causal convolution. So it can be solved up to t_max, before any window is
applied. Its solution is the commutator K(t) = −i χ(t), from which detailed balance gives C(t).
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import fft
from scipy.interpolate import BSpline, make_interp_spline
from scipy.sparse.csgraph import connected_components
from scipy.special import ndtri

from symetts_hpc.analysis.prediction import extend
from symetts_hpc.calculation.point import Dynamics, Point, Row
from symetts_hpc.calculation.polarization import Polarized
from symetts_hpc.calculation.transform import window
from symetts_hpc.methods.interchain.instability import root_of
from symetts_hpc.methods.interchain.sublattices import Cell, Pairs
from symetts_hpc.methods.response.waves import seen
from symetts_hpc.models.axes import frame_around

FINER = 4
"""The convolution is summed on this many times in each stored interval. The figure is a choice."""
GREGORY = 3 / 8, 7 / 6, 23 / 24
"""The first weights of Gregory's rule, which is the trapezoid rule with an error of fourth order."""
DAMPING = 4.0
"""Before its FFT, a series is damped by exp(−DAMPING t/t_max), so that nothing wraps around."""
FURTHEST, STRONGEST = 16, 0.02
"""A commutator is predicted for at most this many times t_max. The regularization is the tolerance, so that
the series' errors are not taken for modes, but at most this."""
AMPLIFIED = 3
"""Two ways of predicting a mode near ω = 0 may differ widely if one fails. Their difference counts as an
error up to this many tolerances, which is enough for a warning. The figure is a choice, and no bound."""
FIRST_NODES, MOST_NODES = 32, 2048
"""An average over Q doubles its number of points within this range, until it has converged."""


def _spline(times: np.ndarray, later: np.ndarray, earlier: np.ndarray) -> BSpline:
    """The curve through values[time, ...] at t ≥ 0, and through those at −t."""
    both = np.concatenate([earlier[:0:-1], later])
    return make_interp_spline(np.r_[-times[:0:-1], times], both, min(7, len(both) - 2))


def added_commutator(times: np.ndarray, bare: np.ndarray, couplings: np.ndarray) -> np.ndarray:
    """K − K₀ as [time, a, b], given K₀ in the same form and the matrix J."""
    fine = np.linspace(0, times[-1], FINER * (len(times) - 1) + 1)
    damping, size = np.exp(-DAMPING * fine / times[-1]), fft.next_fast_len(2 * len(fine))
    weights = 1j * fine[1] * damping * np.r_[GREGORY, np.ones(len(fine) - len(GREGORY))]
    sizes, added = np.abs(bare).max(axis=0), np.zeros_like(bare)
    count, labels = connected_components((sizes > 1e-9 * sizes.max()) | (couplings != 0))
    for label in range(count):  # Symmetry often keeps the axes apart.
        rows, columns = np.ix_(labels == label, labels == label)
        own, J = bare[:, rows, columns], couplings[rows, columns]
        chi = fft.fft(weights[:, None, None] * _spline(times, own, own.conj().swapaxes(1, 2))(fine), size, 0)
        if len(J) == 1:
            whole = chi / (1 + chi * J)
        else:
            whole = np.linalg.solve(np.eye(len(J)) + (chi.reshape(-1, len(J)) @ J).reshape(chi.shape), chi)
        change = fft.ifft(whole - chi, axis=0)[: len(fine) : FINER]
        added[1:, rows, columns] = (change / (1j * fine[1] * damping[::FINER, None, None]))[1:]
    return added


def correlator(
    times: np.ndarray, commutator: np.ndarray, static: float, point: Point, rough: bool = False
) -> np.ndarray:
    """C(t), given its commutator and its isothermal susceptibility.

    The spectrum of C is that of K times 1/(1 − exp(−βω)). The pole 1/βω of that factor gives Kubo's
    relaxation function, which starts at the isothermal susceptibility and so holds any elastic line. The rest
    needs K for a time of about β beyond t_max, which linear prediction supplies. A `rough` prediction is
    shorter and more strongly regularized, and serves to estimate the error.
    """
    count, beta = len(times), point.beta
    extra = math.ceil(count * min(1 + 2 * beta / times[-1], FURTHEST) / (1 + rough))
    longer = np.zeros(count + extra, complex)
    if commutator.any():
        both = np.r_[commutator[:0:-1].conj(), commutator]
        longer = extend(both, len(both) + extra, min(point.tolerance, STRONGEST) * (3 if rough else 1))[
            count - 1 :
        ]
    longer[count:] *= np.cos(np.linspace(0, np.pi / 2, extra)) ** 2
    size = 2 * fft.next_fast_len(4 * len(longer))
    omega = -2 * np.pi * fft.fftfreq(size, times[1])
    with np.errstate(divide="ignore", invalid="ignore"):
        x = beta * omega / 2
        smooth = (1 + np.where(np.abs(x) > 1e-4, 1 / np.tanh(x) - 1 / x, 0.0)) / 2
    found = fft.ifft(smooth * fft.hfft(longer, size))[:count]
    integral = _spline(times, commutator, commutator.conj()).antiderivative()(times)
    return found + (static - 1j * (integral - integral[0])) / beta


class Rpa:
    """The additions to all rows of C at each Q of a point."""

    def __init__(self, cell: Cell, dynamics: Dynamics, chains: Sequence[Pairs], turns: np.ndarray) -> None:
        """`chains` are the correlators of the cell's chains. `turns` rotate the spins into each domain."""
        assert dynamics.scattering is not None
        self._cell, self._chains, self._turns, self._point = cell, chains, turns, cell.crystal.point
        self._dynamics, self._path, self._times = dynamics, dynamics.scattering, dynamics.times
        self.unresolved: set[int] = set()
        """The indices of the Q at which a mode lies too close to ω = 0 for its weight to be found."""
        self.critical: set[int] = set()
        """The indices of the Q at which the crystal is within the tolerance of an instability."""

    def _bare(self, k: float) -> np.ndarray:
        size, spins = self._cell.crystal.network.size, 3 * len(self._cell.fields)
        found, own = np.zeros((len(self._times), spins, spins), complex), spins // len(self._chains)
        for start, pairs in zip(range(0, spins, own), self._chains, strict=True):
            commutator = pairs.at(k, size) - pairs.at(-k, size).conj()
            found[:, start : start + own, start : start + own] = np.moveaxis(commutator, 2, 0)
        return found

    def _static(self, k: float, couplings: np.ndarray, index: int) -> np.ndarray:
        """What the RPA adds to the isothermal susceptibility. It is kept finite at an instability."""
        if math.isinf(self._point.beta):
            return np.zeros_like(couplings)
        root = root_of(self._cell.susceptibility(k))
        values, vectors = np.linalg.eigh(root @ couplings @ root)
        if 1 + values[0] < self._point.tolerance:
            self.critical.add(index)
        vectors = root @ vectors
        return (vectors * (1 / np.maximum(1 + values, self._point.tolerance) - 1)) @ vectors.conj().T

    def _nodes(self, index: int, start: int, stop: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Points of an average over Q. Each is a Q for the phases, and one for the polarization factor."""
        from scipy.stats import qmc

        path, to_hkl = self._path, np.linalg.inv(self._path.reciprocal)
        for height, turn, *normal in qmc.Sobol(5, seed=0).random(stop)[start:]:
            centre = np.array(path.q[index])
            if path.powder:
                radius, angle = 2 * math.sqrt(height * (1 - height)), 2 * np.pi * turn
                centre = (
                    to_hkl @ [radius * math.cos(angle), radius * math.sin(angle), 2 * height - 1] * centre[0]
                )
            across = to_hkl @ frame_around([], np.array(path.vertical))[0] if path.vertical else centre
            yield centre + path.q_width * to_hkl @ ndtri(normal), across

    def _weights(self, row: Row, index: int, q: np.ndarray, facing: np.ndarray, chain: int) -> np.ndarray:
        """The W with which a row is Σ W_ab C_ab over the magnetic cell, averaged over the domains."""
        path = self._path
        if path.powder and isinstance(row, Polarized):
            if path.vertical:
                path = replace(path, normal=path.vertical)
            elif path.polarizations[row.number] != "x":  # Any direction across Q is as likely.
                return self._weights("moments", index, q, facing, chain) / 2
        waves = np.exp(-2j * np.pi * np.array(path.positions) @ q)[:, None]
        waves = waves * seen(path, row, index, path.directions(row, facing, chain))
        waves = np.tile(waves @ self._turns[:, None], (1, 1, self._cell.order.sublattices, 1))
        waves = waves.reshape(-1, self._cell.fields.size)
        return waves.T @ waves.conj() / (len(self._turns) * len(self._cell.fields))

    def _sum(self, index: int, nodes: Sequence[tuple[np.ndarray, np.ndarray]], factor: float) -> np.ndarray:
        """The mean of K − K₀ over these nodes, as [row, time]. A further time holds the static part."""
        rows, path = self._dynamics.rows, self._path
        orientations = np.array(path.orientations[:1] if path.powder else path.orientations)
        total = np.zeros((len(rows), len(self._times) + 1), complex)
        for hkl, facing in nodes:
            for chain, q in enumerate(orientations @ hkl):
                k, couplings = float(q @ path.chain), factor * self._cell.order.matrix(q)
                added = added_commutator(self._times, self._bare(k), couplings)
                added = np.concatenate([added, self._static(k, couplings, index)[None]])
                weights = [self._weights(row, index, q, facing, chain).ravel() for row in rows]
                total += weights @ added.reshape(len(added), -1).T
            if pulse := self._cell.crystal.pulse:
                pulse()
        return total / (len(nodes) * len(orientations))

    def _correlators(self, sums: np.ndarray, own: np.ndarray, rough: bool = False) -> np.ndarray:
        """The additions to C, given the single chain's `own` commutator K₀.

        K and K₀ are predicted one by one. Their difference has each line twice, too close to tell apart.
        """
        of = partial(correlator, self._times, point=self._point, rough=rough)
        pairs = zip(sums, own, strict=True)
        return np.array([of(bare + added[:-1], added[-1].real) - of(bare, 0.0) for added, bare in pairs])

    def at(
        self, index: int, bare: np.ndarray, opposite: np.ndarray, error: float
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """The additions to C[row, time] and to its commutator, and the windowed norm of the first's error.

        `bare` and `opposite` are the single chain's C at Q and −Q, and `error` is their relative error. That
        acts much like an error of J.
        """
        weights, hkl = window(self._times, self._times[-1]), np.array(self._path.q[index])
        nodes = list(self._nodes(index, 0, FIRST_NODES)) if self._dynamics.averages_over_q else [(hkl, hkl)]
        correlators = partial(self._correlators, own=bare - opposite.conj())
        found = correlators(sums := self._sum(index, nodes, 1.0))

        def distance(other: np.ndarray) -> float:
            return float(np.linalg.norm(weights * (other - found)))

        size = self._point.tolerance * float(np.linalg.norm(weights * (bare + found)))
        jointly = [correlator(self._times, each[:-1], each[-1].real, self._point) for each in sums]
        errors = [
            max(distance(correlators(sums, rough=True)), min(distance(np.array(jointly)), AMPLIFIED * size))
        ]
        if errors[0] > AMPLIFIED * size / 2 > 0:
            self.unresolved.add(index)
        errors += [distance(correlators(self._sum(index, nodes, 1 + error))) if error else 0.0]
        count, change, last = len(nodes), math.inf if self._dynamics.averages_over_q else 0.0, math.inf
        while change > size / 3 and count < MOST_NODES:
            sums = (sums + self._sum(index, list(self._nodes(index, count, 2 * count)), 1.0)) / 2
            step = distance(finer := correlators(sums))
            # Two means may agree by chance, so the step before counts too.
            change, last, found, count = max(step, last / 2), step, finer, 2 * count
        return found, sums[:, :-1], math.hypot(*errors, change)
