"""Pairs measured points with a model's values, and sorts their rows into the curves or cuts of a plot."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from symetts_hpc.measured.points import Measured, merged

ALIKE = 0.02
"""Rows whose fields or temperatures differ by less than this fraction lie on one curve."""
MAP_SIDE = 5
"""Intensities count as a map only if they have at least this many momenta and energies."""


class Comparison(NamedTuple):
    points: Measured
    model: np.ndarray
    """The model's value at each measured row, or NaN where it was not computed."""
    line: Measured
    """The model on a grid that is dense enough to be drawn as a line."""


def thinned(values: np.ndarray, most: int) -> np.ndarray:
    """At most `most` of the values, evenly spaced from the first to the last."""
    return values[np.linspace(0, len(values) - 1, min(most, len(values))).round().astype(int)]


def _settled(points: Measured, name: str) -> np.ndarray:
    """A column whose values are made equal where they differ only by an instrument's jitter."""
    relative = ALIKE if name in ("field", "temperature") else 0.0
    absolute = {"field": 1e-4 if points.has_units else 0.0, "temperature": 0.0, "energy": 0.0}.get(name, 1e-3)
    return merged(points.columns[name], relative, absolute)


def _count(points: Measured, name: str) -> int:
    return len(np.unique(_settled(points, name))) if name in points.columns else 0


def momentum_axis(points: Measured) -> str:
    """The column of the momentum that takes the most distinct values."""
    return max(points.momenta, key=lambda name: (_count(points, name), np.ptp(points.columns[name])))


def abscissa(points: Measured) -> str:
    """The column to plot the data against, which is the one with the most distinct values."""
    names = ["temperature", "field"]
    if not points.is_curve:
        names = [momentum_axis(points), *names[::-1]]
    if points.quantity == "intensity":
        names = ["energy", names[0]]
    return max(names, key=lambda name: _count(points, name))


def is_map(points: Measured) -> bool:
    """Whether the points are intensities that fill at least a fifth of a grid of momenta and energies."""
    if points.quantity != "intensity":
        return False
    sides = _count(points, momentum_axis(points)), _count(points, "energy")
    return min(sides) >= MAP_SIDE and len(points) > 0.2 * sides[0] * sides[1]


def groups(points: Measured, *axes: str) -> Iterator[tuple[dict[str, float], np.ndarray]]:
    """Split the rows into groups that differ only along `axes`, such as one curve M(T) for each field.

    Yields the values that a group shares, by column, and its row indices, sorted along the first axis.
    """
    skipped = {*axes, points.quantity, "error"}
    if skipped & set(points.momenta):  # a scan along [H,H,0] moves two columns
        along = points.columns[momentum_axis(points)]
        for name in points.momenta:
            pairs = np.transpose([along, points.columns[name]]).round(3)
            if _count(points, name) > 1 and len(np.unique(pairs, axis=0)) == len(np.unique(pairs[:, 0])):
                skipped.add(name)
    names = [name for name in points.axes if name not in skipped]
    table = np.reshape([_settled(points, name) for name in names], (len(names), len(points))).T
    shared, inverse, counts = np.unique(table, axis=0, return_inverse=True, return_counts=True)
    order = np.lexsort([points.columns[axes[0]], inverse.ravel()])
    for values, end, count in zip(shared.tolist(), np.cumsum(counts), counts, strict=True):
        yield dict(zip(names, values, strict=True)), order[end - count : end]


def denser(points: Measured, axis: str, count: int) -> Measured:
    """Insert rows between the measured ones along `axis`, so that each group has at least `count`."""
    pieces = []
    for shared, rows in groups(points, axis):
        own = points.only(rows[np.unique(points.columns[axis][rows], return_index=True)[1]]).columns
        steps = len(own[axis]) - 1
        places = np.linspace(0, steps, steps * math.ceil((count - 1) / max(steps, 1)) + 1)
        piece = {name: np.interp(places, np.arange(steps + 1), values) for name, values in own.items()}
        for name, value in shared.items():
            piece[name][:] = value if points.is_curve else own[name][0]
        pieces.append(piece)
    columns = {name: np.concatenate([each[name] for each in pieces]) for name in points.columns}
    return points.with_columns(**columns)
