"""The Fourier transform S(ω) = (1/2π) ∫ dt exp(iωt) window(t) C(t), over −t_max…t_max with C(−t) = conj C(t).

The integral is a trapezoid sum, so S integrates to Re C(0) between the Nyquist frequencies, and is set to
zero beyond them. Each sample is transformed before the average is taken, because the noise at different times
is correlated.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from symetts_hpc.analysis.prediction import predict
from symetts_hpc.analysis.statistics import estimate, zero_error_if_exact
from symetts_hpc.calculation.averages import Estimate
from symetts_hpc.calculation.point import Point
from symetts_hpc.calculation.transform import WIDTH_TIMES_WINDOW, Transform, widening
from symetts_hpc.models.scales import highest_frequency

REFINEMENT = 8
"""The default grid has this many frequencies per 2π/t_max, so its spacing is π/(4 t_max)."""
UNSTABLE = 0.03
"""Linear prediction is unstable if another way of fitting moves the windowed series by this fraction."""

Factor = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""A function of t and ω that multiplies the integrand."""


class Line(NamedTuple):
    """A spectrum at one momentum."""

    omega: np.ndarray
    spectrum: Estimate


class Series(NamedTuple):
    """C[sample, time], and the Markov chain of each sample.

    After linear prediction, the rows are jackknife replicas, each of which counts as a chain of its own.
    """

    values: np.ndarray
    chain: np.ndarray
    unstable: bool = False
    """Whether the linear prediction is unstable."""


def _indices(t_max: float, intervals: int, reach: float) -> np.ndarray:
    """The frequencies of the default grid, as multiples of its spacing."""
    nyquist = REFINEMENT * intervals // 2
    last = math.ceil(min(nyquist, reach * t_max * REFINEMENT / (2 * np.pi)))
    return np.arange(-last, last + 1)


def frequencies(t_max: float, intervals: int, reach: float = math.inf) -> np.ndarray:
    """A uniform grid out to ±`reach`, or to the Nyquist frequency if that is lower."""
    return _indices(t_max, intervals, reach) * (2 * np.pi / (REFINEMENT * t_max))


def time_weights(envelope: np.ndarray, t_max: float) -> np.ndarray:
    """The weights w(t) of the trapezoid sum S(ω) = Re Σ_t w(t) C(t) exp(iωt), over t ≥ 0."""
    weights = envelope * t_max / (len(envelope) - 1) / np.pi
    weights[[0, -1]] /= 2
    return weights


def spectrum(
    series: np.ndarray, chain: np.ndarray, t_max: float, envelope: np.ndarray, reach: float = math.inf
) -> Estimate:
    """S(ω) and its error on the grid of `frequencies`, from C[sample, time] at equal steps from 0 to t_max.

    `envelope` is the window at those times. Each FFT gives every REFINEMENT-th frequency, which keeps the
    arrays small.
    """
    intervals, weighted = series.shape[1] - 1, series * time_weights(envelope, t_max)
    indices = _indices(t_max, intervals, reach)
    result = np.empty((len(Estimate._fields), len(indices)))
    for offset in range(REFINEMENT):
        terms = weighted * np.exp(2j * np.pi * np.linspace(0, 1, intervals + 1) * offset / REFINEMENT)
        terms[:, 0] += terms[:, -1]
        spectra = np.fft.ifft(terms[:, :-1], axis=1, norm="forward").real
        chosen = indices % REFINEMENT == offset
        result[:, chosen] = estimate(spectra[:, indices[chosen] // REFINEMENT % intervals], chain, t_max)
    return Estimate(*result)


class FourierTransform:
    """The transform for all components and momenta of one point, with the options in `transform`.

    Equal-time correlations have no spectrum, so their lines have no frequencies.
    """

    def __init__(self, point: Point, transform: Transform) -> None:
        dynamics = point.dynamics
        assert dynamics is not None
        self.point, self.dynamics, self.transform = point, dynamics, transform
        if dynamics.equal_time:
            self.times, self.envelope, self.omega, self.reach = dynamics.times, np.ones(1), np.zeros(0), 0.0
            return
        self.times = transform.times(dynamics)
        self.envelope = transform.envelope(dynamics, self.times)
        duration = min(transform.predict or dynamics.t_max, transform.window_of(dynamics))
        tails = 0 if transform.window else dynamics.solver.tails
        # The default grid reaches twice as far as the band, to include the faint many-particle states.
        self.reach = 2 * highest_frequency(point.chain, point.zeeman, duration) + tails
        default = frequencies(self.times[-1], len(self.times) - 1, self.reach)
        self.omega = np.linspace(*transform.omega) if transform.omega else default

    @property
    def _widths(self) -> tuple[tuple[float, float], ...]:
        """The instrument's resolution against the energy, if it varies and no other window is asked for."""
        path = self.dynamics.scattering
        return path.widths if path and not self.transform.window else ()

    def continued(self, series: np.ndarray, chain: np.ndarray) -> Series:
        """Continue C[sample, time] by linear prediction, if the options ask for that."""
        if not self.transform.predict:
            return Series(series, chain)
        if not len(series):
            return Series(np.zeros((0, len(self.times)), complex), chain)
        replicas, change = predict(series, chain, self.envelope)
        return Series(replicas, np.arange(len(replicas)), change > UNSTABLE)

    def line(self, series: Series, factor: Factor | None = None) -> Line:
        """Transform a series that `continued` has returned."""
        if self.dynamics.equal_time:
            found = Estimate(*np.zeros((len(Estimate._fields), 0)))
        elif self.transform.omega or factor or self._widths:
            found = self._by_direct_sum(series, factor)
        else:
            found = spectrum(series.values, series.chain, self.times[-1], self.envelope, self.reach)
        return Line(self.omega, zero_error_if_exact(self.point, found))

    def _by_direct_sum(self, series: Series, factor: Factor | None) -> Estimate:
        """The transform without an FFT, which works for any frequencies."""
        t_max, intervals, pieces = self.times[-1], len(self.times) - 1, []
        t = np.linspace(0, 1, intervals + 1)[:, None] * t_max
        for omega in np.array_split(self.omega, 1 + len(self.omega) // 128):
            resolved = np.abs(omega) * t_max <= np.pi * intervals * (1 + 1e-9)
            kernel = time_weights(self.envelope, t_max)[:, None] * np.exp(1j * t * omega) * resolved
            if factor:
                kernel *= factor(t, omega)
            if self._widths:
                own = WIDTH_TIMES_WINDOW / self.transform.window_of(self.dynamics)
                kernel *= widening(t, np.interp(omega, *np.transpose(self._widths)), own)
            pieces.append(estimate((series.values @ kernel).real, series.chain, t_max))
        return Estimate(*np.hstack(pieces))


def widest_grid(points: Iterable[Point], transform: Transform) -> np.ndarray:
    """The frequencies of the point whose grid reaches furthest, which can serve all the points."""
    strongest_first = sorted(points, key=lambda point: -abs(point.field))
    return max((FourierTransform(each, transform).omega for each in strongest_first), key=np.max)
