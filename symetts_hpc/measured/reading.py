"""Reads a data file, as its [[data]] table describes it, into measured points.

`files.py` gives the lines of the file, and `spreadsheet.py` finds the table in them. `naming.py`,
`quantum_design.py` and `columns.py` choose its columns, and `conversion.py` converts them to the units of the
figures. This module calls them in turn, and selects the rows.
"""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from symetts_hpc.errors import InputError
from symetts_hpc.job.keys.data import Channel, Data
from symetts_hpc.measured import instrument, quantum_design, ranges, triple_axis, units
from symetts_hpc.measured.binning import binned
from symetts_hpc.measured.columns import Unclear, advice
from symetts_hpc.measured.conversion import Converter
from symetts_hpc.measured.files import QUANTUM_DESIGN, contents, read_bytes
from symetts_hpc.measured.headings import CURVES
from symetts_hpc.measured.instrument_file import Contents
from symetts_hpc.measured.naming import partly_named
from symetts_hpc.measured.points import Context, Measured
from symetts_hpc.measured.spreadsheet import Sheet, read_sheet
from symetts_hpc.models.units import FIELD_UNITS

STRONGEST_FIELD = 1500.0
"""A field above this, in T, is refused, since it is probably in oersted."""


def _selected(points: Measured, context: Context, notes: list[str]) -> Measured:
    """The rows that the keys `range` and `every` keep. The unit of `range` decides which column it limits."""
    if ends := points.entry.range:
        counts = {key: len(np.unique(points.columns.get(key, 0))) for key in ("temperature", "field")}
        name = max(counts, key=counts.__getitem__) if points.is_curve else "energy"
        if (unit := ends[0].unit or ends[1].unit) in FIELD_UNITS:
            name = "field"
        elif unit and (points.is_curve or (unit.endswith("K") and counts["temperature"] > 1)):
            name = "temperature"
        low, high = sorted(
            units.in_figure_units(name, "range", end, context.has_units, context.g) for end in ends
        )
        values = points.columns.get(name, np.full(len(points), np.nan))
        if not (inside := (low - 1e-9 * abs(low) <= values) & (values <= high + 1e-9 * abs(high))).any():
            raise ValueError(f"no row has its {name} within `range`")
        points = points.only(inside)
    channels = points.columns.get("channel", np.zeros(len(points)))
    kept = [np.flatnonzero(channels == each)[:: points.entry.every] for each in np.unique(channels)]
    points = points.only(np.sort(np.concatenate(kept)))
    if points.entry.bins and not points.is_curve:
        raise ValueError("bins goes with a static quantity, and it holds a spectrum; remove that key")
    return binned(points, points.entry.bins, notes) if points.entry.bins else points


class _Chosen(NamedTuple):
    sheet: Sheet
    instrument: str | None = None
    channels: tuple[Channel | None, ...] = ()


def _chosen(sheet: Sheet, file: Contents, entry: Data, context: Context, notes: list[str]) -> _Chosen:
    """Apply the job's `columns`, and what is known about the program that wrote the file."""
    if isinstance(entry.columns, tuple):
        return _Chosen(sheet)
    named = partly_named(sheet.headings, entry.columns, notes) if entry.columns else sheet.headings
    if file.program in triple_axis.FORMATS:
        needs_q = len(context.momenta) == 3 and not entry.q
        sheet, channels = triple_axis.plain_sheet(sheet, named, file, needs_q, notes)
        return _Chosen(sheet, f"a triple-axis spectrometer, in {file.program}", channels)
    named, model = quantum_design.chosen(sheet, named, notes)
    return _Chosen(sheet._replace(headings=named), model and f"Quantum Design's {model}")


def _suited(context: Context, sheet: Sheet, entry: Data, program: str) -> Context:
    """The context for one file. If the job lists no momenta, a file that has only |Q| is a powder's."""
    names = {
        "hkl" if each.direction or each.name in ("h", "k", "l") else each.name for each in sheet.headings
    }
    is_powder = ("q" in names or entry.powder) and "hkl" not in names and not entry.q
    if is_powder and len(context.momenta) == 3:
        if len(context.path) and not any(map(names.__contains__, CURVES)) and (program or entry.powder):
            raise ValueError("it holds a powder's |Q|, and the job has a path q; give the job powder = [...]")
        if not len(context.path):
            context = context._replace(momenta=("q",), path=np.zeros((0, 1)))
    return context._replace(is_polarized=program in triple_axis.FORMATS or bool(entry.polarization))


def _read(path: Path, entry: Data, context: Context, usual_masses: dict[str, float | None]) -> Measured:
    notes: list[str] = []
    file = contents(read_bytes(path), entry.sheet, notes)
    listed_columns = entry.columns if isinstance(entry.columns, tuple) else None
    sheet = read_sheet(file.lines, listed_columns, notes, file.program == QUANTUM_DESIGN)
    masses = {**usual_masses, **file.masses}
    entry = entry.model_copy(update={key: value for key, value in masses.items() if not getattr(entry, key)})
    try:
        sheet, model, channels = _chosen(sheet, file, entry, context, notes)
        sheet, widths = ranges.with_ranges(sheet, file.ranges, entry, context)
        converter = Converter(sheet, entry, context := _suited(context, sheet, entry, file.program), notes)
        columns = converter.columns()
        columns = converter.curve(columns) if converter.quantity in CURVES else converter.spectrum(columns)
    except Unclear as error:
        raise ValueError(f"{error}. {advice(sheet)}") from None
    del columns["block"]
    notes += converter.assumptions(model)
    if converter.arbitrary and entry.scale is None:
        notes.append("its unit is arbitrary, so its scale is free.")
        entry = entry.model_copy(update={"scale": "free"})
    points = Measured(path.name, sheet.title, converter.quantity, columns, context.has_units, entry)
    points = ranges.with_spans(replace(points, monitor=converter.monitor), widths)
    ranges.require_centred(points, context)
    points = instrument.with_channels(instrument.masked(points, context, notes), channels, notes)
    # Columns such as [H,H,0] have served the masks, and H, K and L say the same.
    points = replace(points, columns={k: x for k, x in points.columns.items() if not k.startswith("axis")})
    if not points.is_curve and {"q", "q2"} & set(entry.backgrounds):
        points = points.with_columns(size=instrument.size_of_q(points, context))
    points = _selected(points, context, notes)
    fields = np.abs(points.columns.get("field", np.zeros(1)))
    points = replace(
        points,
        arbitrary=converter.arbitrary,
        may_be_ratio=converter.quantity == "susceptibility" and not converter.kind,
        several_fields=bool(np.ptp(fields) > 0.05 * fields.max() + 1e-3),
    )
    if np.min(points.columns.get("temperature", 0)) < 0:
        raise ValueError("a temperature is negative; give it in K")
    if context.has_units and (strongest := np.abs(points.columns.get("field", 0)).max()) > STRONGEST_FIELD:
        raise ValueError(f'the field reaches {strongest:g} T; if that is in oersted, name it "field (Oe)"')
    if 0 < (unknown := np.count_nonzero(np.isnan(points.columns["error"]))) < len(points):
        notes.append(f"{unknown} of {len(points)} rows have no error, and so get no weight.")
    return points.with_notes(notes)


def read_measured(
    path: Path,
    context: Context,
    entry: Data | None = None,
    usual_masses: dict[str, float | None] | None = None,
) -> Measured:
    """The points in a file. `entry` is its [[data]] table, if it has one. A bad file raises InputError.

    The `usual_masses` serve if neither that table nor the file's header has any.
    """
    try:
        return _read(path, entry or Data.model_validate({"file": path.name}), context, usual_masses or {})
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
