"""Computes intensities and peak positions from the time series of an evaluation."""

from collections.abc import Callable

import numpy as np

from symetts_hpc.measured.points import Measured

FAINTEST_PEAK = 0.04
"""A maximum counts as a peak if it reaches this fraction of the strongest one at its momentum. The ripples of
the window and the errors of a coarse evaluation stay below that."""
OVERSAMPLING = 16
"""Peaks are sought on a grid of energies that is this many times finer than π/t_max."""
RIPPLE, HARMLESS, LONGEST = 0.005, 0.15, 1.6
"""A series that ends at the window's time leaves ripples of this fraction of a sharp peak. Ripples of this
many error bars do not bias a background. A series is lengthened by at most this factor."""


def overrun(points: Measured) -> float:
    """The factor by which a series must outlast its window, for raw counts with strong peaks.

    The ripples are proportional to exp(−4 (t/T)²) at the end of the series.
    """
    if not points.has_counts:
        return 1.0
    counts = points.values * points.columns["exposure"]
    excess = RIPPLE * counts.max() / np.sqrt(max(np.quantile(counts, 0.25), 1)) / HARMLESS
    return round(min(float(np.sqrt(1 + np.log(max(excess, 1)) / 4)), LONGEST), 2)


def intensities(
    series: np.ndarray,
    times: np.ndarray,
    index: np.ndarray,
    energies: np.ndarray,
    factor: Callable[[np.ndarray], np.ndarray] = lambda rows: np.ones(1),
) -> np.ndarray:
    """S(E) = Re Σ_t series[index, t] exp(i E t) for each row, or 0 beyond the Nyquist frequency.

    `index` and `energies` hold the index of each row's momentum, and its energy. `factor` gives a further
    window [row, time] for some rows.
    """
    found = np.zeros(len(energies))
    for rows in np.array_split(np.arange(len(energies)), 1 + len(energies) * len(times) // 2**20):
        phases = np.exp(1j * np.outer(energies[rows], times)) * factor(rows)
        found[rows] = np.einsum("rt,rt->r", series[index[rows]], phases).real
    return found * (np.abs(energies) * times[1] <= np.pi)


def _maxima(series: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The energies of the peaks of one spectrum, each from a parabola through three points of the grid."""
    size = 2 * OVERSAMPLING * len(times)
    energies = np.fft.fftshift(np.fft.fftfreq(size, times[1])) * 2 * np.pi
    line = np.fft.fftshift(np.fft.ifft(series, size)).real
    inner = line[1:-1]
    tops = 1 + np.flatnonzero((inner > line[:-2]) & (inner >= line[2:]))
    if not len(tops):
        return np.zeros(1)
    tops = tops[line[tops] >= min(FAINTEST_PEAK * line[tops].max(), line[tops].max())]
    below, top, above = line[tops - 1], line[tops], line[tops + 1]
    return energies[tops] + (energies[1] - energies[0]) * (above - below) / (2 * (2 * top - above - below))


def peaks(series: np.ndarray, times: np.ndarray, index: np.ndarray, energies: np.ndarray) -> np.ndarray:
    """For each row, the energy of the peak that is nearest to its own. The arguments are as above."""
    found = np.zeros(len(energies))
    for momentum in np.unique(index):
        rows, maxima = index == momentum, _maxima(series[momentum], times)
        found[rows] = maxima[np.abs(np.subtract.outer(energies[rows], maxima)).argmin(axis=1)]
    return found
