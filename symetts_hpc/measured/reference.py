"""A measured reference, such as a sample holder or a nonmagnetic analogue, at the rows of the sample."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from symetts_hpc.measured.comparison import ALIKE, abscissa, groups, momentum_axis
from symetts_hpc.measured.points import Measured, merged

SAME_SETTING = 2e-3
"""Rows of a reference that lie closer together than this fraction are repeats, and are averaged."""
JITTER, STILL = 2e-3, 0.01
"""Energies or momenta within the first are one setting, and a scan that changes one by less than the second
does not vary it. These figures and the next two are choices."""
MOST_LEGS = 4
"""A path runs through its range at most this often. Otherwise its points are taken for a map."""
APART = 1.25
"""Temperatures or fields with a gap of this factor between them belong to different scans."""
_OTHER = {"temperature": "field", "field": "temperature"}


def _along(reference: Measured, axis: str, at: np.ndarray) -> np.ndarray:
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
        found[:3, own] = _along(curve, axis, rows.columns[axis][own])
        found[3, own] = setting is None or np.isclose(wanted[own], setting, 2.5 * ALIKE, 1e-3)
        if setting and (reference.quantity, axis) == ("magnetization", "temperature"):
            found[:2, own] *= wanted[own] / setting
    return found


def reference_errors(reference: Measured, rows: Measured) -> np.ndarray:
    """The error that subtracting the reference adds to each row."""
    factor = reference.entry.scale if isinstance(reference.entry.scale, float) else 1.0
    return factor * interpolated(reference, rows)[1]


def _follows(values: np.ndarray, along: np.ndarray) -> bool:
    """Whether `values` trace a path against `along`, which turns back only a few times."""
    _, inverse, counts = np.unique(merged(along, 0, JITTER), return_inverse=True, return_counts=True)
    means = np.bincount(inverse, values) / counts
    is_single = np.abs(values - means[inverse]).max() <= STILL
    return bool(is_single and np.abs(np.diff(means)).sum() <= MOST_LEGS * np.ptp(values))


def _varied_axes(reference: Measured) -> list[str]:
    """The fewest columns that tell a spectrum's rows apart. A scan along [H,H,0] or an arc needs only H."""
    axes, basis, first = list[str](), np.ones((len(reference), 1)), momentum_axis(reference)
    for name in dict.fromkeys(["energy", first, *reference.momenta]):
        values = reference.columns[name]
        if name not in ("energy", first) and _follows(values, reference.columns[first]):
            continue
        if np.ptp(values - basis @ np.linalg.lstsq(basis, values)[0]) > STILL:
            axes, basis = [*axes, name], np.column_stack([basis, values])
    return axes


def _on_spectrum(reference: Measured, rows: Measured) -> np.ndarray:
    """A measured background at each row, its error, and whether it covers the row.

    A map is interpolated linearly. A scan holds at every value of what it does not vary.
    """
    from scipy.interpolate import LinearNDInterpolator
    from scipy.spatial import QhullError

    if len(axes := _varied_axes(reference) or ["energy"]) == 1:
        return _along(reference, axes[0], rows.columns[axes[0]])
    both = [merged(np.r_[reference.columns[name], rows.columns[name]], 0, JITTER) for name in axes]
    own, wanted = np.split(np.transpose(both), [len(reference)])
    table = np.transpose([reference.values, np.nan_to_num(reference.columns["error"])])
    try:
        found = LinearNDInterpolator(own, table, rescale=True)(wanted + 1e-9 * (own.mean(axis=0) - wanted)).T
    except QhullError:
        raise ValueError(
            f"its reference {reference.name} is neither a scan along one axis nor a map"
        ) from None
    return np.vstack([np.nan_to_num(found), np.isfinite(found[0])])


def _settings(reference: Measured, name: str) -> np.ndarray:
    """The setting of each row. Readings that drift are one setting, unless the same scan was made at each."""
    values = merged(reference.columns[name], 0 if name == "channel" else 2.5 * ALIKE, 1e-3)
    places = [merged(reference.columns[each], 0, JITTER) for each in ("energy", *reference.momenta)]
    distinct, inverse = np.unique(values, return_inverse=True)
    pairs, spots = (np.unique(each, axis=1).shape[1] for each in ([*places, values], places))
    if name == "channel" or pairs == spots * len(distinct):
        return values
    gaps = np.diff(distinct) > (APART - 1) * np.minimum(np.abs(distinct[1:]), np.abs(distinct[:-1])) + STILL
    groups = np.r_[0, np.cumsum(gaps)][inverse]
    return (np.bincount(groups, values) / np.bincount(groups))[groups]


def _paired(reference: Measured, rows: Measured, name: str) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield which rows of the reference serve which of the sample, by the channel, field or temperature."""
    theirs, own = reference.columns.get(name), rows.columns.get(name)
    if name == "channel" and theirs is not None and own is not None:
        if reference.channels and rows.channels:  # The two files may list their channels in another order.
            numbers = {channel: number for number, channel in reference.channels.items()}
            own = np.array([numbers.get(rows.channels[int(each)], 0) for each in own])
        yield from ((theirs == each, own == each) for each in np.intersect1d(theirs, own))
        return
    if theirs is not None and len(settings := np.unique(theirs := _settings(reference, name))) > 1:
        if own is None:
            raise ValueError(
                f"its reference {reference.name} has several values of the {name}, and it has none"
            )
        nearest = settings[np.abs(own[:, None] - settings).argmin(axis=1)]
        yield from ((theirs == each, nearest == each) for each in np.unique(nearest))
        return
    yield np.ones(len(reference), bool), np.ones(len(rows), bool)


def _matched(reference: Measured, rows: Measured, names: Sequence[str]) -> np.ndarray:
    """`_on_spectrum`, where each row takes the part of the reference that has its values of these columns."""
    if not names:
        return _on_spectrum(reference, rows)
    found = np.zeros((3, len(rows)))
    for theirs, own in _paired(reference, rows, names[0]):
        found[:, own] = _matched(reference.only(theirs), rows.only(own), names[1:])
    return found


def _ratio_of_monitors(points: Measured, reference: Measured) -> float:
    """The factor that brings a reference to the sample's monitor count."""
    own, theirs = points.monitor, reference.monitor
    if bool(own.mean) == bool(theirs.mean) and own.unit.lower() == theirs.unit.lower():
        return own.mean / theirs.mean if own.mean else 1.0
    if reference.entry.scale is None:
        units = [each.unit or ("a monitor" if each.mean else "nothing") for each in (own, theirs)]
        raise ValueError(
            f"it is normalized to {units[0]}, and its reference {reference.name} to {units[1]}; give the "
            'reference a scale, which may be "free"'
        )
    return 1.0


def _with_background(points: Measured, reference: Measured, notes: list[str]) -> Measured:
    """Give a spectrum the column "reference"."""
    if reference.momenta != points.momenta:
        raise ValueError(f"it and its reference {reference.name} must both be a crystal's or both a powder's")
    values, errors, covered = _matched(reference, points, ("channel", "temperature", "field"))
    factor = _ratio_of_monitors(points, reference)
    errors = errors * factor * (reference.entry.scale if isinstance(reference.entry.scale, float) else 1.0)
    _require_cover(covered, reference, "energy and momentum", notes)
    if points.has_counts and np.sum(errors**2) > 0.2 * np.sum(points.columns["error"] ** 2):
        notes.append(
            f"the Poisson likelihood ignores the noise of {reference.name}, so the fit's errors are too "
            "small. "
            'With enough counts, statistics = "gaussian" includes it.'
        )
    points = points.with_columns(reference=factor * values, error=np.hypot(points.columns["error"], errors))
    return replace(points.only(covered > 0), reference=reference)


def _require_cover(covered: np.ndarray, reference: Measured, axis: str, notes: list[str]) -> None:
    if not covered.any():
        raise ValueError(f"its reference {reference.name} covers the {axis} of none of its rows")
    if not covered.all():
        notes.append(f"{np.count_nonzero(covered == 0)} rows lie outside {reference.name}, and are left out.")


def with_reference(points: Measured, reference: Measured, notes: list[str]) -> Measured:
    """Keep the rows that the reference covers, and add its errors to theirs."""
    if points.quantity == "energy" or reference.quantity != points.quantity:
        raise ValueError(
            f"it holds the {points.quantity}, and its reference the {reference.quantity}; both must "
            "hold the same static quantity, or intensities"
        )
    if not points.is_curve:
        return _with_background(points, reference, notes)
    if (axis := abscissa(reference)) not in points.columns:
        raise ValueError(f"its reference runs along the {axis}; give the {axis} under [[data]]")
    if points.arbitrary and not reference.arbitrary and reference.entry.scale is None:
        raise ValueError(
            f"it stays in the unit of its file, while its reference {reference.name} is converted; give the "
            "sample's mass and molar_mass, or a scale for the reference"
        )
    _, _, covered, matches = interpolated(reference, points)
    _require_cover(covered, reference, axis, notes)
    if not matches.all():
        notes.append(f"{reference.name} was measured at another {_OTHER[axis]}, and is used all the same.")
    points = points.with_columns(error=np.hypot(points.columns["error"], reference_errors(reference, points)))
    return replace(points.only(covered > 0), reference=reference)
