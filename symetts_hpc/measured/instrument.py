"""How a spectrum was measured: the ranges of its bins, its polarized channels, and its masks."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from symetts_hpc.job.keys.data import Channel, Data, Extent
from symetts_hpc.job.keys.instrument import Resolution
from symetts_hpc.job.toml_text import shorten
from symetts_hpc.measured import units
from symetts_hpc.measured.headings import Heading, heading_of
from symetts_hpc.measured.instrument_file import Ranges
from symetts_hpc.measured.momenta import coordinates
from symetts_hpc.measured.points import Context, Measured, Span
from symetts_hpc.measured.spreadsheet import Sheet
from symetts_hpc.models.units import Quantity

OFF_CENTRE = 0.1
"""A row may lie this fraction of its range from the range's centre, since files round their coordinates.
The figure is a choice."""


def _numbers(key: str, heading: Heading, typed: Extent, context: Context) -> list[float]:
    """The width or the ends that the job gives for an axis, in the unit of the figures."""
    values = typed if isinstance(typed, tuple) else (typed,)
    if heading.name in units.FIGURE_UNITS:
        return [
            units.in_figure_units(heading.name, key, each, context.has_units, context.g) for each in values
        ]
    if any(each.unit for each in values):
        raise ValueError(f"{key}: give {heading.text} as bare numbers, in the unit of its column")
    return [each.value for each in values]


def _axis(key: str, text: str, *others: str) -> Heading:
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
        heading = _axis("integrate", text)
        found[heading.name] = heading, _numbers("integrate", heading, typed, context)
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
        if len(ends := _numbers("integrate", heading, typed, context)) < 2:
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
            if len(off := readings[0, ~_is_centred(readings, ends)]):
                raise ValueError(
                    f"integrate: the range of {heading.text.upper() if is_momentum else heading.text} is "
                    f"centred on {np.mean(ends):g}, and {source} it at {off[0]:g}. Make the two agree, or "
                    "give one number, the width of a bin around each row"
                )


def size_of_q(points: Measured, context: Context) -> np.ndarray:
    """|Q| of each row in 1/Å. A job without a crystal has |k| in its place."""
    momenta = np.transpose([points.columns[name] for name in points.momenta])
    if len(points.momenta) == 1:
        return np.abs(momenta[:, 0])
    q = momenta @ context.reciprocal.T if context.reciprocal is not None else None
    if q is None:
        raise ValueError("|Q| is not known; give the lattice under [neutrons]")
    return np.linalg.norm(q, axis=1)


def masked(points: Measured, context: Context, notes: list[str]) -> Measured:
    """Leave out the rows within all the ranges of any one mask, and drop the columns such as [H,H,0]."""
    hidden = np.zeros(len(points), bool)
    for number, mask in enumerate(points.entry.mask, start=1):
        inside = np.ones(len(points), bool)
        for text, typed in mask.items():
            heading = _axis("mask", text, "field", "temperature")
            low, high = sorted(_numbers("mask", heading, typed, context))
            if heading.name == "q" and points.momenta:
                values = size_of_q(points, context)
            elif (values := points.columns.get(heading.name)) is None:  # type: ignore[assignment]
                raise ValueError(f"mask: it has no column of {heading.text}; use {', '.join(points.axes)}")
            margin = 1e-9 * max(abs(low), abs(high))
            inside &= (low - margin <= values) & (values <= high + margin)
        if not inside.any():
            notes.append(f"mask {number} covers no row.")
        hidden |= inside
    if hidden.all():
        raise ValueError("the masks cover all its rows")
    kept = {name: values for name, values in points.columns.items() if not name.startswith("axis")}
    points = replace(points, columns=kept)
    return points.only(~hidden) if hidden.any() else points


def with_channels(points: Measured, stated: Sequence[Channel | None], notes: list[str]) -> Measured:
    """Attach what each polarized channel has measured, as [[data]] or else the file's header says."""
    typed = points.entry.polarization
    if typed and points.is_curve:
        raise ValueError("polarization goes with a spectrum, and it holds none; remove that key")
    if "channel" not in points.columns:
        if not typed:
            return points
        points = points.with_columns(channel=np.ones(len(points)))
    numbers = np.unique(points.columns["channel"])
    if numbers[0] < 1 or (numbers % 1).any() or numbers[-1] > 100:
        raise ValueError("its channels must be numbered 1, 2, 3 and so on")
    if typed:
        if len(typed) not in (len(numbers), numbers[-1]):
            raise ValueError(
                f'it has {len(numbers)} channels; list as many under polarization, with "" to skip one'
            )
        listed = numbers.astype(int).tolist() if len(typed) == len(numbers) else range(1, len(typed) + 1)
        channels = {number: each for number, each in zip(listed, typed, strict=True) if each}
        if not (rows := np.isin(points.columns["channel"], list(channels))).any():
            raise ValueError("polarization skips all its channels")
        return replace(points.only(rows), channels=channels)
    channels = {number: each for number, each in enumerate(stated, start=1) if each}
    if channels.keys() >= set(numbers.tolist()):
        notes.append(f"by its header, its channels are {', '.join(map(str, channels.values()))}. Check that.")
        return replace(points, channels=channels)
    return points


def widths_at(energies: np.ndarray, resolution: Resolution | None, has_units: bool) -> np.ndarray | None:
    """The resolution at each energy, in the unit of the figures, if it is given as pairs."""
    if resolution is None or isinstance(resolution, Quantity):
        return None
    pairs = [
        [units.in_figure_units("energy", "resolution", x, has_units, None) for x in own] for own in resolution
    ]
    return np.interp(energies, *np.transpose(sorted(pairs)))


def ignored_by_a_report(points: Measured) -> Iterator[str]:
    """Warnings for what only a fit takes into account."""
    if points.spans or points.energy_width:
        yield f"{points.name}: a run is drawn at the centres of its bins. Only a fit integrates over them."
    if "channel" in points.columns and not points.channels:
        yield f"{points.name}: its channels are not described, so they are drawn beside the whole intensity."
