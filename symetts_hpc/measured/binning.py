"""Averages the rows of a long sweep in bins along its field or its temperature."""

import numpy as np

from symetts_hpc.measured.comparison import abscissa, groups
from symetts_hpc.measured.points import Measured
from symetts_hpc.measured.reference_curves import reference_errors

SHIFT = 0.002
"""Without errors, a bin is too wide if its mean is off by this fraction of the curve's largest value. It
is a chosen figure, a fifth of the default tolerance."""


def _shifts(x: np.ndarray, y: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """How far the mean of each bin of one curve lies from the curve, which is y″ × the variance of x / 2."""
    if len(x) < 3:
        return np.zeros(len(x))
    halved_curvature = np.diff(np.diff(y) / np.diff(x)) / (x[2:] - x[:-2])
    return np.abs(np.pad(halved_curvature, 1, "edge")) * variances


def binned(points: Measured, count: int, notes: list[str]) -> Measured:
    """Cut each curve into `count` bins, and give each bin that holds any rows their weighted mean.

    The bins are even in the field, or in the logarithm of the temperature. Averaging does not reduce the part
    of an error that comes from a reference, since neighbouring rows share it.
    """
    axis, bins = abscissa(points), np.zeros(len(points), int)
    for number, (_, rows) in enumerate(groups(points, axis)):
        along = points.columns[axis][rows]
        along = np.log(along) if axis == "temperature" and along[0] > 0 else along
        own = (along - along[0]) / (np.ptp(along) or 1) * count
        bins[rows] = number * count + np.minimum(own.astype(int), count - 1)
    shared = reference_errors(points.reference, points) if points.reference else np.zeros(len(points))
    variances = np.maximum(points.columns["error"] ** 2 - shared**2, 1e-12 * shared**2)
    weights = np.nan_to_num(1 / variances) if points.has_errors else np.ones(len(points))
    totals = np.bincount(bins, weights)
    filled = np.flatnonzero(totals > 0)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(bins, weights * values)[filled] / totals[filled]

    means = {name: mean(each) for name, each in points.columns.items()}
    x, y = means[axis], means[points.quantity]
    means["error"] = np.hypot(totals[filled] ** -0.5, mean(shared)) if points.has_errors else np.nan * y
    spread = mean(points.columns[axis] ** 2) - x**2
    curves = [filled // count == number for number in np.unique(filled // count)]
    shifts = np.concatenate([_shifts(x[own], y[own], spread[own]) for own in curves])
    if wide := np.count_nonzero(shifts > (means["error"] if points.has_errors else SHIFT * np.abs(y).max())):
        notes.append(
            f"the curve bends so much within {wide} of its bins that their means are shifted, which can bias "
            f"a fit. Set `bins` under [[data]] to more than {count}."
        )
    return points.with_columns(**means)
