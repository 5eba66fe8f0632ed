"""The ranges of energy and momentum over which the bins of a spectrum are integrated."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from symetts_hpc.job.keys.data import Data, Extent
from symetts_hpc.job.toml_text import shorten
from symetts_hpc.measured import units
from symetts_hpc.measured.headings import Heading, heading_of
from symetts_hpc.measured.instrument_file import Ranges
from symetts_hpc.measured.momenta import coordinates
from symetts_hpc.measured.points import Context, Measured, Span
from symetts_hpc.measured.spreadsheet import Sheet

OFF_CENTRE = 0.1
"""A row may lie this fraction of its range from the range's centre, since files round their coordinates.
The figure is a choice."""


def extent_of(key: str, heading: Heading, typed: Extent, context: Context) -> list[float]:
    """The width or the ends that the job gives for an axis, in the unit of the figures."""
    values = typed if isinstance(typed, tuple) else (typed,)
    if heading.name in units.FIGURE_UNITS:
        return [
            units.in_figure_units(heading.name, key, each, context.has_units, context.g) for each in values
        ]
    if any(each.unit for each in values):
        raise ValueError(f"{key}: give {heading.text} as bare numbers, in the unit of its column")
    return [each.value for each in values]


def axis_named(key: str, text: str, *others: str) -> Heading:
    """The axis of a spectrum, or one of the `others`, that the job names under `key`."""
    heading = heading_of(text)
    if not heading.direction and heading.name not in ("energy", "h", "k", "l", "q", *others):
        known = ", ".join(["energy", *others, "H", "K", "L", "Q", 'an axis such as "[H,H,0]"'])
        raise ValueError(f"{key}: {shorten(text)!r} is not known; use one of {known}")
    return heading


def _direction(heading: Heading, names: Sequence[str]) -> np.ndarray:
    return np.array(heading.direction or [name == heading.name for name in names], float)


def _readings(q: np.ndarray, heading: Heading, axes: Iterable[Heading], context: Context) -> np.ndarray:
    """Each q's coordinate on an axis, as [way, row]: by itself, and in a basis with the other `axes`."""
    own = _direction(heading, "hkl")
    others = [
        other for each in axes if each.name != heading.name and (other := _direction(each, "hkl")).any()
    ]
    return np.array([coordinates(q, np.array(basis), context)[:, 0] for basis in ([own], [own, *others])])


def _is_centred(readings: np.ndarray, ends: Sequence[float]) -> np.ndarray:
    margin = OFF_CENTRE * abs(ends[1] - ends[0]) + 1e-9
    return (np.abs(readings - np.mean(ends)) <= margin).any(axis=0)


def with_ranges(
    sheet: Sheet, stated: Ranges, entry: Data, context: Context
) -> tuple[Sheet, dict[Heading, float]]:
    """The width of each integrated axis. A range that the table has no column for adds one, at its centre.

    The ranges that the file has `stated` hold unless [[data]] gives another for the same axis.
    """
    found: dict[str, tuple[Heading, list[float]]] = {}
    for text, extent in stated.items():
        heading = heading_of(text)
        factor = units.axis_factor("energy", heading.unit, None) if heading.name == "energy" else 1.0
        found[heading.name] = heading, (factor * np.atleast_1d(extent)).tolist()
    for text, typed in (entry.integrate or {}).items():
        heading = axis_named("integrate", text)
        found[heading.name] = heading, extent_of("integrate", heading, typed, context)
    widths = {}
    for name, (heading, numbers) in found.items():
        widths[heading] = abs(numbers[-1] - (numbers[0] if numbers[1:] else 0))
        is_given = any(each.name == name for each in sheet.headings)
        if heading.direction:  # Several columns together may give it.
            axes = np.array([_direction(each, "hkl") for each in (*sheet.headings, heading)])
            is_given |= np.linalg.matrix_rank(axes) == np.linalg.matrix_rank(axes[:-1])
        if numbers[1:] and entry.q and _direction(heading, "hkl").any():
            others = [each for each, _ in found.values()]
            along = _readings(np.reshape(entry.q, (-1, 3)), heading, others, context)
            is_given |= bool(_is_centred(along, numbers).all())
        if numbers[1:] and not is_given:
            unit = "meV" if name == "energy" and context.has_units else ""
            rows = [row._replace(cells=[*row.cells, repr(float(np.mean(numbers)))]) for row in sheet.rows]
            sheet = sheet._replace(headings=[*sheet.headings, heading._replace(unit=unit)], rows=rows)
    return sheet, widths


def with_spans(points: Measured, widths: Mapping[Heading, float]) -> Measured:
    """Attach the widths of the bins to the points."""
    if widths and points.quantity != "intensity":
        raise ValueError("integrate goes with intensities, and it holds none; remove that key")
    spans, names = [], points.momenta
    for heading, width in widths.items():
        if heading.name == "energy":
            points = replace(points, energy_width=width)
        elif heading.name not in names and not (heading.direction and len(names) == 3):
            raise ValueError(
                f"integrate: its momentum has no {heading.text.upper()}; use {', '.join(names).upper()}"
            )
        elif width:
            spans.append(Span(tuple(_direction(heading, names).tolist()), width))
    return replace(points, spans=tuple(spans))


def require_centred(points: Measured, context: Context) -> None:
    """Refuse the ends of a range under [[data]] if the file's columns, or the key q, put the rows elsewhere.

    A q may leave the axis at 0, for the range to fill in.
    """
    ranges = {heading_of(text): typed for text, typed in (points.entry.integrate or {}).items()}
    for heading, typed in ranges.items():
        if len(ends := extent_of("integrate", heading, typed, context)) < 2:
            continue
        claims, is_momentum = {}, len(points.momenta) == 3 and heading.name != "energy"
        if heading.name in points.columns:
            claims["its columns put"] = points.columns[heading.name][None]
        elif sum(ends):  # A range around 0 may also count from the rows.
            rows = np.transpose([points.columns[name] for name in "hkl"])
            claims["its columns put"] = _readings(rows, heading, ranges, context)
        if points.entry.q and is_momentum:
            along = _readings(np.reshape(points.entry.q, (-1, 3)), heading, ranges, context)
            claims["q puts"] = along[:, np.abs(along).min(axis=0) > 1e-3]
        for source, readings in claims.items():
            if context.is_reference and readings.min(initial=np.inf) < np.mean(ends) < readings.max():
                continue
            if len(off := readings[0, ~_is_centred(readings, ends)]):
                raise ValueError(
                    f"integrate: the range of {heading.text.upper() if is_momentum else heading.text} is "
                    f"centred on {np.mean(ends):g}, and {source} it at {off[0]:g}. Make the two agree, or "
                    "give one number, the width of a bin around each row"
                )
