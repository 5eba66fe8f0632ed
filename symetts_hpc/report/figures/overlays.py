"""The results of a run, interpolated to the points at which data were measured."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from symetts_hpc.analysis.verdict import Summary
from symetts_hpc.job import Job
from symetts_hpc.job.laboratory import conditions, units
from symetts_hpc.measured import terms
from symetts_hpc.measured.comparison import ALIKE, Comparison, abscissa, denser, groups
from symetts_hpc.measured.points import Measured
from symetts_hpc.report.figures.spectra import Spectra

AGREEMENT = 0.01
"""An interpolated value is trusted if two interpolations agree to this fraction of the curve's maximum."""


def _with_terms(points: Measured, model: np.ndarray, line: Measured) -> tuple[Comparison, float]:
    """Fit the file's free terms, such as a scale or a background, and return the comparison and the scale.

    `model` is NaN at rows that the run does not cover, and those rows take no part in the fit.
    """
    own = terms.FileFit(points, np.nan_to_num(model), terms.weights_of(points) * np.isfinite(model))
    comparison = Comparison(points, own.prediction + 0 * model, own.line(line, line.values))
    return comparison, float(own.coefficients[0])


def _interpolated(axis: str, x: np.ndarray, y: np.ndarray, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Interpolate y(x). Also return where a spline and a monotone interpolation agree, and are trusted."""
    from scipy.interpolate import CubicSpline, PchipInterpolator

    if axis == "temperature":  # arcsinh is like a logarithm, but allows T = 0
        x, at = (np.arcsinh(each / x[x > 0][0]) for each in (x, at))
    smooth, tame = (kind(x, y, extrapolate=False)(at) for kind in (CubicSpline, PchipInterpolator))
    sure = np.abs(smooth - tame) <= AGREEMENT * np.abs(y).max()
    if len(x) < 4:  # With so few points the two are nearly the same, and their agreement shows nothing.
        sure &= np.abs(at[:, None] - x).min(axis=1) <= AGREEMENT * np.ptp(x)
    return np.where(sure, smooth, tame), sure


def along_curves(job: Job, summaries: list[Summary], measured: Sequence[Measured]) -> Iterator[Comparison]:
    """Compare the run with each file of a static quantity that it covers, at least in part."""
    computed = conditions(job)
    for points in filter(lambda each: each.is_curve, measured):
        axis, model, lines = abscissa(points), np.full(len(points), np.nan), []
        other = "field" if axis == "temperature" else "temperature"
        means = np.array([each.measured(points.quantity)[0] for each in summaries])
        means = means * units(job)[points.quantity].factor
        if other not in points.columns:
            points = points.with_columns(**{other: np.full(len(points), min(computed[other], key=abs))})
        for shared, rows in groups(points, axis):
            nearest = min(computed[other], key=lambda value: abs(value - shared[other]))
            chosen = (computed[other] == nearest) & np.isfinite(means) & np.isfinite(computed[axis])
            x, places = np.unique(computed[axis][chosen], return_index=True)
            if len(x) > 1 and np.isclose(nearest, shared[other], ALIKE, 1e-4):
                y = means[chosen][places]
                values, sure = _interpolated(axis, x, y, points.columns[axis][rows])
                model[rows] = np.where(sure, values, np.nan)
                dense = np.interp(np.linspace(0, len(x) - 1, 4 * len(x) - 3), np.arange(len(x)), x)
                values, _ = _interpolated(axis, x, y, dense)
                lines.append(np.array([dense, np.full(len(dense), shared[other]), values, np.nan * dense]))
        if np.isfinite(model).any():
            line = dict(zip((axis, other, points.quantity, "error"), np.hstack(lines), strict=True))
            yield _with_terms(points, model, points.with_columns(**line))[0]


def along_cuts(
    spectra: Spectra, points: Measured, channels: Mapping[int, Spectra]
) -> tuple[Comparison, float]:
    """Compare intensities with the nearest computed momenta. Also return the scale of the calculation.

    The rows of the polarized `channels` are compared with those.
    """
    from scipy.interpolate import CubicSpline  # straight lines would lower each peak, and raise the factor

    def computed(rows: Measured) -> np.ndarray:
        index, found = spectra.path.nearest(rows)[0], np.zeros(len(rows))
        places = np.transpose([index, rows.columns.get("channel", 0 * index)]).astype(int)
        for each, channel in np.unique(places, axis=0).tolist():
            own = (places == (each, channel)).all(axis=1)
            energies = np.clip(rows.columns["energy"][own], *spectra.omega[[0, -1]])
            found[own] = CubicSpline(spectra.omega, channels.get(channel, spectra).mean[each])(energies)
        return found

    line = denser(points, "energy", 100) if abscissa(points) == "energy" and len(points) < 2000 else points
    return _with_terms(points, computed(points), line.with_columns(intensity=computed(line)))
