"""A measured background for a spectrum, such as an empty can, at the rows of the sample."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from symetts_hpc.measured.comparison import ALIKE, momentum_axis
from symetts_hpc.measured.points import Measured, merged
from symetts_hpc.measured.reference_curves import along_axis, require_cover

JITTER, STILL = 2e-3, 0.01
"""Energies or momenta within the first are one setting, and a scan that changes one by less than the second
does not vary it. These figures and the next two are choices."""
MOST_LEGS = 4
"""A path runs through its range at most this often. Otherwise its points are taken for a map."""
APART = 1.25
"""Temperatures or fields with a gap of this factor between them belong to different scans."""
NODES, COVERED = 32, 0.7
"""A reference is averaged over a bin at two points for each of its steps, but at most so many along a range.
It must cover this share of them. Both figures are choices."""
FINER, ALONG = 1.5, 0.99
"""A reference resolves a range if its steps are this many times finer than the range and the sample's steps,
and if the cosine between the range and what it varies exceeds the second figure. Both are choices."""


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
        return along_axis(reference, axes[0], rows.columns[axes[0]])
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


def _finer_ranges(reference: Measured, points: Measured) -> Iterator[tuple[np.ndarray, float]]:
    """Yield each range of the sample's bins that the reference resolves, and its number of rows across that.

    A range is the vector from one end to the other, in the energy and the momenta. A reference with the same
    steps as the sample is taken to have the same bins.
    """
    theirs, own = (
        np.transpose([each.columns[name] for name in ("energy", *points.momenta)])
        for each in (reference, points)
    )
    _, sizes, axes = np.linalg.svd(theirs - theirs.mean(axis=0), full_matrices=False)
    varied = axes[sizes > STILL * np.sqrt(len(theirs))]
    ranges = [np.r_[0, span.width * np.array(span.direction)] for span in points.spans]
    for across in [*ranges, points.energy_width * np.eye(own.shape[1])[0]]:
        if (width := np.linalg.norm(across)) and np.linalg.norm(varied @ across) > ALONG * width:
            places, centres = (np.unique(merged(each @ across / width, 0, JITTER)) for each in (theirs, own))
            step = np.median(np.diff(places))
            if width > FINER * step and (len(centres) == 1 or np.median(np.diff(centres)) > FINER * step):
                yield across, min(width / step, NODES)


def _over_bins(reference: Measured, points: Measured) -> np.ndarray:
    """`_matched`, as the mean over each bin if the reference is finer than the sample."""
    names, offsets, rows = ("energy", *points.momenta), np.zeros((1, 1 + len(points.momenta))), 1.0
    for across, count in _finer_ranges(reference, points):
        number = min(2 * round(count), NODES)
        along = np.outer((np.arange(number) + 0.5) / number - 0.5, across)
        offsets, rows = (offsets[:, None] + along).reshape(-1, len(names)), rows * count
    shifted = {
        name: np.add.outer(x, points.columns[name]).ravel() for name, x in zip(names, offsets.T, strict=True)
    }
    nodes = points.only(np.tile(np.arange(len(points)), len(offsets))).with_columns(**shifted)
    found = _matched(reference, nodes, ("channel", "temperature", "field")).reshape(3, len(offsets), -1)
    share = found[2].mean(axis=0)
    values, errors = (found[:2] * found[2]).mean(axis=1) / np.where(share, share, 1)
    return np.array([values, errors / np.sqrt(rows), share >= COVERED])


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


def with_background(points: Measured, reference: Measured, notes: list[str]) -> Measured:
    """Give a spectrum the column "reference"."""
    if reference.momenta != points.momenta:
        raise ValueError(f"it and its reference {reference.name} must both be a crystal's or both a powder's")
    values, errors, covered = _over_bins(reference, points)
    factor = _ratio_of_monitors(points, reference)
    errors = errors * factor * (reference.entry.scale if isinstance(reference.entry.scale, float) else 1.0)
    require_cover(covered, reference, "energy and momentum", notes)
    if points.has_counts and np.sum(errors**2) > 0.2 * np.sum(points.columns["error"] ** 2):
        notes.append(
            f"the Poisson likelihood ignores the noise of {reference.name}, so the fit's errors are too "
            "small. "
            'With enough counts, statistics = "gaussian" includes it.'
        )
    points = points.with_columns(reference=factor * values, error=np.hypot(points.columns["error"], errors))
    return replace(points.only(covered > 0), reference=reference)
