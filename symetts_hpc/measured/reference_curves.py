"""A measured reference for a static quantity, such as a sample holder, at the rows of the sample."""

from dataclasses import replace

import numpy as np

from symetts_hpc.measured.comparison import ALIKE, abscissa, groups
from symetts_hpc.measured.points import Measured, merged

SAME_SETTING = 2e-3
"""Rows of a reference that lie closer together than this fraction are repeats, and are averaged. The figure
is a choice."""
_OTHER = {"temperature": "field", "field": "temperature"}


def along_axis(reference: Measured, axis: str, at: np.ndarray) -> np.ndarray:
    """One curve's values and errors at other places. A positive power law comes out exactly."""
    from scipy.interpolate import PchipInterpolator

    x, inverse, counts = np.unique(
        merged(reference.columns[axis], SAME_SETTING), return_inverse=True, return_counts=True
    )
    y, errors = (
        np.bincount(inverse, each) / counts
        for each in (reference.values, np.nan_to_num(reference.columns["error"]))
    )
    inside = np.clip(at, x[0], x[-1])
    if len(x) == 1:
        values = np.full(len(at), y[0])
    elif x[0] > 0 and y.min() > 0:
        values = np.exp(PchipInterpolator(np.log(x), np.log(y))(np.log(inside)))
    else:
        values = PchipInterpolator(x, y)(inside)
    is_covered = np.abs(at - inside) <= 5 * SAME_SETTING * np.abs(at) + 1e-4
    return np.array([values, np.interp(inside, x, errors / np.sqrt(counts)), is_covered])


def interpolated(reference: Measured, rows: Measured) -> np.ndarray:
    """The reference at each row, its error, whether it covers the row, and whether it matches the row.

    Each row takes the nearest of the reference's curves, and matches if that has its field or temperature. A
    moment that was measured against the temperature is taken to be proportional to the field.
    """
    axis, found = abscissa(reference), np.zeros((4, len(rows)))
    curves = [(shared.get(_OTHER[axis]), reference.only(own)) for shared, own in groups(reference, axis)]
    settings = np.array([setting or 0.0 for setting, _ in curves])
    wanted = rows.columns.get(_OTHER[axis], np.full(len(rows), settings[0]))
    nearest = np.abs(wanted[:, None] - settings).argmin(axis=1)
    for number, (setting, curve) in enumerate(curves):
        own = nearest == number
        found[:3, own] = along_axis(curve, axis, rows.columns[axis][own])
        found[3, own] = setting is None or np.isclose(wanted[own], setting, 2.5 * ALIKE, 1e-3)
        if setting and (reference.quantity, axis) == ("magnetization", "temperature"):
            found[:2, own] *= wanted[own] / setting
    return found


def reference_errors(reference: Measured, rows: Measured) -> np.ndarray:
    """The error that subtracting the reference adds to each row."""
    factor = reference.entry.scale if isinstance(reference.entry.scale, float) else 1.0
    return factor * interpolated(reference, rows)[1]


def require_cover(covered: np.ndarray, reference: Measured, axis: str, notes: list[str]) -> None:
    """Refuse a reference that covers no row, and warn if it misses some."""
    if not covered.any():
        raise ValueError(f"its reference {reference.name} covers the {axis} of none of its rows")
    if not covered.all():
        notes.append(f"{np.count_nonzero(covered == 0)} rows lie outside {reference.name}, and are left out.")


def with_curve(points: Measured, reference: Measured, notes: list[str]) -> Measured:
    """Keep the rows of a static quantity that the reference covers, and add its errors to theirs."""
    if (axis := abscissa(reference)) not in points.columns:
        raise ValueError(f"its reference runs along the {axis}; give the {axis} under [[data]]")
    if points.arbitrary and not reference.arbitrary and reference.entry.scale is None:
        raise ValueError(
            f"it stays in the unit of its file, while its reference {reference.name} is converted; give the "
            "sample's mass and molar_mass, or a scale for the reference"
        )
    _, _, covered, matches = interpolated(reference, points)
    require_cover(covered, reference, axis, notes)
    if not matches.all():
        notes.append(f"{reference.name} was measured at another {_OTHER[axis]}, and is used all the same.")
    points = points.with_columns(error=np.hypot(points.columns["error"], reference_errors(reference, points)))
    return replace(points.only(covered > 0), reference=reference)
