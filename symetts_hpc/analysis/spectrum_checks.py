"""The checks of a spectrum that hold for any method, chiefly that it is positive and obeys detailed balance.

Those two use the Gaussian window of the run itself, so that a user's choice of `--window` cannot hide a
fault. Each tested quantity is linear in C(t), and so gets an error bar from the samples.
"""

import math
from collections.abc import Iterator

import numpy as np

from symetts_hpc.analysis.results import series_of
from symetts_hpc.analysis.spectrum import time_weights
from symetts_hpc.analysis.statistics import estimate
from symetts_hpc.calculation.findings import Finding
from symetts_hpc.calculation.point import Point, Row
from symetts_hpc.calculation.transform import window

ALLOWED = 0.02
"""The allowed violation, as a fraction of the peak. The window's ripple is 0.5%, and truncation up to 1%."""
PER_TOLERANCE = 2
"""The allowed violation is this many times the job's tolerance, if that is more than ALLOWED."""
WEAKEST = 0.1
"""The peak at any momentum counts as at least this fraction of the highest peak of all momenta."""
TRUNCATION, ROUNDING = 1e-2, 1e-6
"""A spectrum that is nearly zero still has errors, so two terms are added to its peak. Truncation adds this
fraction of the subtracted elastic line. Rounding may violate a check by as much as a line of this weight."""
FALSE_ALARMS = 1e-4
"""The probability that noise alone fails a check."""
FEWEST_EQUAL = 10
"""A zero error bar is believed only if there are at least this many samples."""
SUSPECTS = 16
"""At each momentum, only this many of the largest violations get an error bar."""

Violation = tuple[float, str]
"""The size of a violation beyond its noise, divided by the allowed size, and the words that describe it."""


def allowed_share(point: Point) -> float:
    """The fraction of a spectrum by which it may be off at the point's tolerance."""
    return max(ALLOWED, PER_TOLERANCE * point.tolerance)


def can_judge(point: Point, samples: int) -> bool:
    """Whether there are enough samples for a check. An error bar needs two."""
    return samples >= (2 if point.method.has_error_bars else 1)


def mean_and_noise(
    point: Point, values: np.ndarray, chain: np.ndarray, tests: int
) -> tuple[np.ndarray, np.ndarray]:
    """The mean of values[sample, ...], and the most that noise can have moved it in any of so many tests."""
    if not point.method.has_error_bars:
        return values[0], np.zeros(values.shape[1:])
    from scipy.special import stdtrit  # slow to import

    mean, error, _ = estimate(values, chain)
    # This is a quantile of Student's t distribution, with half the samples counted as independent.
    error_bars = -float(stdtrit(max(1, len(chain) // 2), FALSE_ALARMS / tests))
    # A few samples may all be one state, which need not obey what the thermal average obeys.
    unknown = (error == 0) & (len(values) < FEWEST_EQUAL)
    return mean, np.where(unknown, np.inf, error_bars * error)


class _Spectra:
    """The spectra of one component at all momenta. The grid's spacing is half the σ of a Gaussian line."""

    def __init__(self, point: Point, records: np.ndarray, chain: np.ndarray, component: Row) -> None:
        dynamics = point.dynamics
        assert dynamics is not None
        self.point, self.chain, self.times = point, chain, dynamics.times
        self.names = [f"{component} at k = {dynamics.k_text(i)}" for i in range(len(dynamics.momenta))]
        self.series = [series_of(point, records, component, index) for index in range(len(self.names))]
        self.means = np.array([series.mean(axis=0) for series in self.series])
        end = min(dynamics.t_max, dynamics.solver.longest_window(records))
        self.weights = time_weights(window(self.times, end), dynamics.t_max)
        self.width, self.nyquist = math.sqrt(8) / end, math.pi / dynamics.measure_every
        self.omega = np.linspace(-self.nyquist, self.nyquist, 1 + math.ceil(4 * self.nyquist / self.width))
        whole = records["correlator"][:, dynamics.rows.index(component), :, 0].real.mean(axis=0)
        elastic = np.abs(whole - self.means[:, 0].real)
        floors = (TRUNCATION * elastic + ROUNDING / ALLOWED) * self.weights.sum()
        peaks = np.abs(self.at(self.omega)).max(axis=1)
        # With a central source, every momentum has the absolute error of the whole map.
        self.peaks = np.maximum(peaks, peaks.max() * (WEAKEST if dynamics.source == "all" else 1)) + floors

    def kernel(self, omega: np.ndarray) -> np.ndarray:
        """The matrix K[time, frequency] for which S = Re (C @ K)."""
        return self.weights[:, None] * np.exp(1j * np.outer(self.times, omega))

    def at(self, omega: np.ndarray) -> np.ndarray:
        """The mean S[momentum, frequency] at these frequencies."""
        pieces = np.array_split(omega, 1 + len(omega) // 256)
        return np.hstack([(self.means @ self.kernel(piece)).real for piece in pieces])

    def worst(self, *terms: tuple[np.ndarray, np.ndarray], needs_positive: bool = False) -> Violation:
        """The worst violation of the inequality Σ_terms factors × S(frequencies) ≤ 0.

        Each term is a pair (factors, frequencies). The description quotes the frequency of the first term.
        An inequality that `needs_positive` spectra is not asked of the interpolated ones.
        """
        excess, found = np.sum([factors * self.at(omega) for factors, omega in terms], axis=0), [(0.0, "")]
        by_momentum = zip(self.names, self.series, excess, self.peaks, strict=True)
        for index, (name, series, values, peak) in enumerate(by_momentum):
            if needs_positive and self.point.may_be_negative(index):
                continue
            suspects = np.argsort(-values)[:SUSPECTS]
            kernel = np.sum([factors[suspects] * self.kernel(omega[suspects]) for factors, omega in terms], 0)
            mean, noise = mean_and_noise(self.point, (series @ kernel).real, self.chain, excess.size)
            certain = mean - noise
            place = suspects[certain.argmax()]
            strain = max(0.0, certain.max()) / (allowed_share(self.point) * peak)
            where = f"{name}, ω = {terms[0][1][place]:.3g} (model units)"
            found.append((strain, f"by {values[place] / peak:.0%} of its peak, in {where}"))
        return max(found)

    def negative(self) -> Violation:
        return self.worst((-np.ones(len(self.omega)), self.omega), needs_positive=True)

    def unbalanced(self) -> Violation:
        """The worst violation of detailed balance.

        For Gaussian lines, S(−ω) = exp(−βω) S(ω) becomes S(−δ − y) = exp(−βy) S(−δ + y), with δ = βσ²/2.
        If βσ is so large that this tests nothing, the rule with a smaller β still bounds S at ω < 0 from
        above, once the tails of the lines at ω ≥ 0 are added.
        """
        beta = min(self.point.beta, 3 / self.width)
        shift = beta * self.width**2 / 2
        y = np.arange(0, max(self.nyquist - shift, self.width), self.width / 2)
        ones, factors = np.ones(len(y)), np.exp(-beta * y)
        if beta < self.point.beta:
            tail = np.exp(-(((shift + y) / self.width) ** 2) / 2)
            return self.worst((ones, -shift - y), (-factors, y - shift), (-tail, 0 * y), needs_positive=True)
        return max(self.worst((sign * ones, -shift - y), (-sign * factors, y - shift)) for sign in (1, -1))


def spectrum_findings(point: Point, records: np.ndarray, chain: np.ndarray) -> Iterator[Finding]:
    dynamics = point.dynamics
    if dynamics is None or not can_judge(point, len(records)):
        return
    spectra = [_Spectra(point, records, chain, component) for component in dynamics.unpolarized]
    advice = "Compare with a run at a lower accuracy.tolerance, or real_time.cutoff, step and measure_every"
    size = "cells" if point.chain.is_plane else "sites"
    advice += "." if dynamics.source == "all" else f', or with more {size}, or with source = "all".'

    strain, description = max(each.negative() for each in spectra)
    sound = "no spectrum is negative beyond its errors and the window's ripple."
    if any(map(point.may_be_negative, range(len(dynamics.momenta)))):
        sound += " Interpolated spectra may be negative, and are not tested for that."
    text = f"the spectrum is negative, {description}. {advice}"
    yield Finding("Spectra", strain, text if strain > 1 else sound)

    if point.even_in_k:  # otherwise detailed balance relates k to −k
        strain, description = max(each.unbalanced() for each in spectra[: len(dynamics.components)])
        text = f"the spectrum breaks detailed balance, {description}. {advice}"
        yield Finding("Spectra", strain, text if strain > 1 else "the spectra obey detailed balance.")


def powder_findings(point: Point) -> Iterator[Finding]:
    """The warnings about a powder in a field. They need no results, so `check` can print them too."""
    path = point.dynamics.scattering if point.dynamics else None
    if not (point.field and path and path.powder) or path.vertical:
        return
    if path.spins_turn:
        text = (
            "the powder average keeps the field along one direction of the crystal in every grain, but the "
            "grains of a real powder feel it in all directions. This model is anisotropic, so the positions "
            "and the weights of its lines are not those of a real powder. Use field = 0, or a single "
            "crystal with structure_factor.q."
        )
    else:
        text = (
            "an earlier release began this run, and let the field turn with each grain of the powder. That "
            "gives the lines wrong weights in the intensity. Run the job into a new directory."
        )
    yield Finding("Spectra", math.inf, text)
