"""The Poisson likelihood of raw counts.

A row with the intensity y and the *exposure* e holds n = e y counts, and the model expects μ = e ×
prediction. The fit minimizes the deviance D = 2 Σ [μ − n + n ln(n/μ)], which becomes χ² when the counts are
many.
"""

from functools import cache

import numpy as np
from scipy.special import gammaln, xlogy

FAINT = 1e-3
"""An expectation is kept above zero smoothly, within this fraction of the mean count. The ripples of a line
would otherwise make it negative. The figure is a choice."""


def are_whole(values: np.ndarray) -> bool:
    return bool(np.all(np.isnan(values) | ((values >= 0) & (values % 1 == 0))))


def exposures(values: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The exposures of normalized counts, whose errors are √n / e. A row of 0 takes its neighbours'."""
    if np.nanmin(values) < 0:
        raise ValueError('it has negative values, which cannot be counts; remove statistics = "poisson"')
    known = np.flatnonzero((values > 0) & (errors > 0))
    # The errors of raw counts are given as √n, √(n + 1) or 1 + √n. A small whole factor can look like those.
    factors = errors[known] ** 2 / values[known]
    is_scaled = np.allclose(factors, factors[:1], 0.02) and np.all(
        (factors > 1.2) & (factors < 1.05 * values[known])
    )
    near_roots = np.all(np.abs(errors[known] - np.sqrt(values[known]) - 0.3) < 0.8)
    if are_whole(values) and near_roots and not is_scaled:
        return np.ones(len(values))
    if not len(known):
        raise ValueError('statistics = "poisson" needs whole counts, or errors from which they follow')
    return np.interp(np.arange(len(values)), known, values[known] / errors[known] ** 2)


def _deviances(counts: np.ndarray, means: np.ndarray) -> np.ndarray:
    return np.maximum(2 * (means - counts + xlogy(counts, counts / means)), 0)


@cache
def _moments() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A grid of ln μ, and the mean and the variance of one row's deviance on it."""
    means, counts = np.geomspace(1e-8, 300, 400)[:, None], np.arange(500)
    chances, deviances = np.exp(xlogy(counts, means) - means - gammaln(counts + 1)), _deviances(counts, means)
    first, second = (np.sum(chances * deviances**power, axis=1) for power in (1, 2))
    return np.log(means[:, 0]), first, second - first**2


class Likelihood:
    """A prediction beside the counts, in the rows that have an exposure."""

    def __init__(self, values: np.ndarray, exposure: np.ndarray, prediction: np.ndarray) -> None:
        self.counts, raw = exposure * values, exposure * prediction
        root = np.hypot(raw, 2 * (faint := FAINT * max(self.counts.mean(), FAINT)))
        self.means = np.where(raw > 0, (root + raw) / 2, 2 * faint**2 / (root + np.abs(raw)))
        self._rise, self._used = exposure * self.means / root, exposure > 0
        self._deviances = _deviances(self.counts, self.means) * self._used
        self.deviance = float(self._deviances.sum())

    def pearson(self) -> tuple[np.ndarray, np.ndarray]:
        """The residuals (μ − n)/√μ, and the weights that give Fisher's information."""
        return self._used * (self.means - self.counts) / np.sqrt(self.means), self._rise / np.sqrt(self.means)

    def roots(self) -> tuple[np.ndarray, np.ndarray]:
        """The residuals whose squares add up to the deviance, and their slopes against the prediction."""
        (pearson, weights), roots = self.pearson(), np.sqrt(self._deviances)
        return np.sign(pearson) * roots, weights * np.where(
            roots > 1e-4, np.abs(pearson) / (roots + 1e-300), 1
        )

    @property
    def chi_squared(self) -> float:
        """The χ² that is as many standard deviations from its expectation as the deviance is from its own.

        With few counts, the deviance does not follow the distribution of χ². Its mean and variance are
        therefore summed over the rows, as in Kaastra, "On the use of C-stat in testing models for X-ray
        spectra".
        """
        grid, *moments = _moments()
        mean, variance = (np.interp(np.log(self.means[self._used]), grid, each).sum() for each in moments)
        rows = np.count_nonzero(self._used)
        return max(0.0, float(rows + (self.deviance - mean) * np.sqrt(2 * rows / (variance or 1))))
