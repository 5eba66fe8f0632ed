"""Reads a data file, as its [[data]] table describes it, into measured points.

`files.py` gives the lines of the file, and `spreadsheet.py` finds the table in them. `naming.py`,
`quantum_design.py` and `columns.py` choose its columns. This module converts them to the units of the
figures, and warns of whatever it had to assume.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from symetts_hpc.errors import InputError
from symetts_hpc.job.keys.data import Channel, Data
from symetts_hpc.job.toml_text import shorten
from symetts_hpc.measured import counts, instrument, quantum_design, triple_axis, units
from symetts_hpc.measured.binning import binned
from symetts_hpc.measured.columns import Unclear, advice, choose, listed
from symetts_hpc.measured.files import QUANTUM_DESIGN, contents, read_bytes
from symetts_hpc.measured.headings import CURVE_OF, CURVES, Heading, line_with_offset
from symetts_hpc.measured.instrument_file import Contents
from symetts_hpc.measured.momenta import momenta
from symetts_hpc.measured.naming import partly_named
from symetts_hpc.measured.points import Context, Measured, Monitor
from symetts_hpc.measured.spreadsheet import Sheet, read_sheet
from symetts_hpc.measured.stated_units import other_unit
from symetts_hpc.models.units import FIELD_UNITS

EMPTY = 1e19
"""A number of this magnitude or more is an empty bin, which programs mark by −1e20 or −1e30."""
STRONGEST_FIELD = 1500.0
"""A field above this, in T, is refused, since it is probably in oersted."""
_KELVINS = {"c/t": 1, "chi*t": -1}
"""The power of T by which each of these columns must be multiplied."""
_MOMENTUM_UNITS = {
    ("k",): ("pi", "π"),
    ("h", "k", "l"): ("r.l.u.",),
    ("q",): ("1/Å", "1/A", "Å-1", "A-1", "1/Angstrom", "Angstrom-1"),
}
_COUNTED = "cnts", "counts", "detector"
MANY_ZEROS, FEW_COUNTS = 0.05, 20
"""A file is advised to use Poisson's statistics if this share of it is 0 ± 0, or if it has so few counts.
Weights from √N lower a fit by about one count."""
_SAY_POISSON = 'If they are counts, write statistics = "poisson" under [[data]].'


class _Reader:
    """Converts the chosen columns of one table, and appends its warnings to `notes`."""

    def __init__(self, sheet: Sheet, entry: Data, context: Context, notes: list[str]) -> None:
        self.sheet, self.entry, self.context, self.notes = sheet, entry, context, notes
        self.measured, self.places = choose(sheet, context)
        self.headings = {name: sheet.headings[place] for name, place in self.places.items()}
        self.quantity = CURVE_OF.get(self.measured, self.measured)
        self.arbitrary, self.monitor = False, Monitor()

    def _unit_factor(self, name: str, unit: str) -> float:
        if name in CURVE_OF and units.is_arbitrary(unit):
            self.arbitrary = True
            return 1.0
        if name in CURVE_OF and units.is_bare(unit) and self.entry.spins_per_formula != 1:
            raise ValueError(
                "a bare number is per spin; give its unit in `columns`, or remove spins_per_formula"
            )
        if name in ("intensity", "monitor", "channel") or units.is_bare(unit):
            return 1.0
        if name in "hklq" or name.startswith("axis"):
            if units.plain(unit) not in map(units.plain, known := _MOMENTUM_UNITS[self.context.momenta]):
                raise ValueError(f"for this job, give the column in {known[0]}")
            return 1.0
        if not self.context.has_units:
            if name in ("specific_heat", "entropy") and units.plain(unit) in ("r", "kb", "nkb"):
                return 1.0
            raise ValueError("the job's couplings carry no units; give the column in model units")
        if name == "1/chi":
            return 1 / units.curve_factor("susceptibility", units.inverse(unit), self.entry)
        if name in CURVE_OF:
            return units.curve_factor(CURVE_OF[name], unit, self.entry, _KELVINS.get(name, 0))
        return units.axis_factor(name, unit, self.context.g)

    def _factor(self, name: str, heading: Heading) -> float:
        """The factor that converts the quantity `name` from the unit of `heading` to that of the figures."""
        unit, column = heading.unit, shorten(heading.text)
        try:
            return self._unit_factor(name, unit)
        except units.UnknownAmount as error:
            if self.entry.scale == "free":
                self.notes.append(f"without the masses, {unit} is not converted.")
                self.arbitrary = True
                return 1.0
            usual = units.FIGURE_UNITS[self.quantity].replace("³", "3")
            reason = f'{error}, or scale = "free"; or give the column in {usual}'
        except ValueError as error:
            reason = str(error)
        raise ValueError(f"column {column!r}: unit {shorten(unit)!r}: {reason}")

    def _errors(self, raw: dict[str, np.ndarray]) -> np.ndarray:
        """The errors of the measured column in the unit of the figures, or NaN where they are not known."""
        name, own = self.measured, self.headings[self.measured]
        values, factor = raw[name], self._factor(name, own)
        if typed := self.entry.error:
            return factor * typed.size * (np.abs(values) if typed.relative else np.ones(len(values)))
        if (heading := self.headings.get("error")) and heading.unit == "%":
            return factor * np.abs(raw["error"] * values) / 100
        if heading:
            return np.abs(raw["error"]) * self._factor(name, heading._replace(unit=heading.unit or own.unit))
        if own.word in _COUNTED and counts.are_whole(values):
            return np.sqrt(np.maximum(values, 1))
        return np.full(len(values), np.nan)

    def _note_overruled(self, name: str, raw: np.ndarray, typed: np.ndarray) -> None:
        """Warn if the field or temperature under [[data]] is over 5% away from the file's own column."""
        with suppress(ValueError):
            own = raw * self._factor(name, self.headings[name])
            if (np.abs(own - typed) > 0.05 * np.abs(typed) + 1e-3).any():
                self.notes.append(
                    f"{name} under [[data]] holds for all rows, though its column goes from "
                    f"{np.nanmin(own):g} to {np.nanmax(own):g}."
                )

    def _has_counts(self, raw: dict[str, np.ndarray]) -> bool:
        """Whether the rows are to be fitted by a Poisson likelihood."""
        entry, own = self.entry, self.headings[self.measured]
        if entry.statistics and self.measured != "intensity":
            raise ValueError("statistics goes with intensities, and it holds none; remove that key")
        if entry.statistics == "poisson" and entry.error:
            raise ValueError('statistics = "poisson" sets the errors itself; remove the key error')
        if entry.statistics or self.measured != "intensity" or entry.error or "error" in raw:
            return entry.statistics == "poisson"
        if (whole := counts.are_whole(raw["intensity"])) and own.word not in _COUNTED:
            self.notes.append(f"its intensities are whole numbers. {_SAY_POISSON}")
        return whole and own.word in _COUNTED

    def _doubt_counts(self, found: np.ndarray) -> None:
        few = found[(found > 0) & (found < FEW_COUNTS)]
        if len(few) and np.median(np.abs(few - few.round())) > 0.1:
            self.notes.append(
                "its values and errors give no whole counts, so the Poisson likelihood is only rough."
            )

    def _advise_counts(self, values: np.ndarray, errors: np.ndarray) -> None:
        zeros = np.count_nonzero((values == 0) & (errors == 0))
        if zeros > MANY_ZEROS * len(values):
            self.notes.append(
                f"{zeros} of {len(values)} rows are 0 ± 0, and are left out as empty. {_SAY_POISSON}"
            )
        elif (
            counts.are_whole(values)
            and np.nanmedian(values) < FEW_COUNTS
            and np.allclose(errors**2, values, 0.05, 1.01)
        ):
            self.notes.append(f"weights from the square root of so few counts bias a fit. {_SAY_POISSON}")

    def columns(self) -> dict[str, np.ndarray]:
        """The chosen columns in the units of the figures, without the rows that have an empty cell or bin."""
        raw = dict(zip(self.places, self.sheet.numbers(list(self.places.values())), strict=True))
        raw = {key: np.where(np.abs(values) < EMPTY, values, np.nan) for key, values in raw.items()}
        typed = {key: value for key in ("field", "temperature") if (value := getattr(self.entry, key))}
        used = [key for key in raw if key != "error" and key not in typed]
        columns = {key: raw[key] * self._factor(key, self.headings[key]) for key in used}
        for key, value in typed.items():
            columns[key] = np.full(
                len(self.sheet.rows),
                units.in_figure_units(key, key, value, self.context.has_units, self.context.g),
            )
            if key in raw:
                self._note_overruled(key, raw[key], columns[key])
        whole, errors = np.logical_and.reduce(np.isfinite(list(columns.values()))), self._errors(raw)
        if self._has_counts(raw):
            stated = errors if "error" in raw else np.sqrt(np.abs(raw["intensity"]))
            if "error" not in raw and not counts.are_whole(raw["intensity"]):
                raise ValueError(
                    'statistics = "poisson" needs whole counts, or errors from which they follow'
                )
            columns["exposure"] = counts.exposures(raw["intensity"], stated)
            errors = np.sqrt(np.maximum(raw["intensity"] * columns["exposure"], 1)) / columns["exposure"]
            self._doubt_counts(raw["intensity"] * columns["exposure"])
        elif "error" in raw and (raw["error"] > 0).any():  # then 0 ± 0 is an empty bin
            whole &= (raw[self.measured] != 0) | (raw["error"] > 0)
            if self.measured == "intensity" and not self.entry.statistics:
                self._advise_counts(raw["intensity"], raw["error"])
        if "monitor" in raw and (raw["monitor"] > 0).any():
            whole &= raw["monitor"] > 0
        if not whole.any():
            raise ValueError(f"no row has a number in each of {', '.join(columns)}")
        if left_out := np.count_nonzero(~whole):
            self.notes.append(f"{left_out} of {len(whole)} rows have an empty cell or bin, and are left out.")
        columns["error"] = np.where(errors > 0, errors, np.nan)
        columns["block"] = np.array([row.block for row in self.sheet.rows])
        return {key: values[whole] for key, values in columns.items()}

    def spectrum(self, columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Give each row its full momentum, and normalize the intensities to the mean monitor count."""
        names = self.context.momenta
        if self.context.obstacle:
            raise ValueError(f"it holds a spectrum, and {self.context.obstacle}")
        if "energy" not in columns:
            raise Unclear(f"a spectrum needs the columns energy and {' or '.join(names)}")
        if self.headings["energy"].word == "x":
            self.notes.append("X is taken to be the energy; `columns` under [[data]] can say otherwise.")
        found, complete = momenta(columns, list(self.headings.values()), self.entry, self.context, self.notes)
        line = line_with_offset(self.sheet.above)
        if line and len(names) == 3 and not complete and not self.entry.q:
            first = ", ".join(f"{part:g}" for part in found[0])
            self.notes.append(f"it names {line}, and starts at ({first}) here; q under [[data]] sets that.")
        if ((monitor := columns.pop("monitor", np.zeros(1))) > 0).all():
            self.monitor = Monitor(float(monitor.mean()), self.headings["monitor"].unit)
            factor = self.monitor.mean / monitor
            columns |= {key: columns[key] * factor for key in ("intensity", "error")}
            if "exposure" in columns:
                columns["exposure"] = columns["exposure"] / factor
        return columns | dict(zip(names, found.T, strict=True))

    def curve(self, columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Convert C/T, χT and 1/χ to C and χ. M/H becomes M in a field, where it differs from χ = dM/dH."""
        name, factor = self.measured, np.ones(1)
        if not columns.keys() & {"field", "temperature"}:
            raise Unclear(f"{name} needs a column of temperature or field")
        field = columns.get("field", np.full(len(columns[name]), self.context.field))
        if name in _KELVINS:
            if not (columns.get("temperature", np.zeros(1)) > 0).all():
                raise ValueError(f"{name} needs a temperature above 0 in each row")
            factor = columns["temperature"] ** _KELVINS[name]
        elif name == "1/chi":
            if not columns[name].all():
                raise ValueError("1/chi is 0 in a row, so chi would be infinite; remove that row")
            factor = 1 / columns[name] ** 2
        values, errors = columns.pop(name) * factor, columns["error"] * np.abs(factor)
        if self.entry.susceptibility and self.quantity != "susceptibility":
            raise ValueError(
                f"it holds the {self.quantity}, so the key susceptibility means nothing; remove it"
            )
        if not (self.kind == "M/H" and field.any()):
            return columns | {self.quantity: values, "error": errors}
        if zero := np.count_nonzero(field == 0):
            self.notes.append(f"{zero} rows of M/H at zero field are left out.")
        self.quantity = "magnetization"
        factor = units.moment_per_susceptibility(field, self.context.has_units)
        columns |= {"field": field, self.quantity: values * factor, "error": errors * np.abs(factor)}
        return {key: each[field != 0] for key, each in columns.items()}

    @property
    def kind(self) -> str | None:
        """Whether a susceptibility is "M/H" or "dM/dH", if the job or its heading says so."""
        derivative = "dM/dH" if self.headings[self.measured].word.startswith("dm/") else None
        return self.entry.susceptibility or ("M/H" if self.measured == "m/h" else derivative)

    def _missing_units(self) -> Iterator[str]:
        """Warnings for the columns that have no unit, where the unit of the figures may be a wrong guess."""
        for name, heading in self.headings.items():
            if heading.unit or not (unit := units.FIGURE_UNITS.get(CURVE_OF.get(name, name))):
                continue
            note = f"the column {shorten(heading.text)!r} has no unit, and is read in {unit}"
            if name not in CURVE_OF and (other := other_unit(name, self.sheet.above, self.sheet.headings)):
                yield f'{note}, but the file names {other}. `columns` can say "{name} ({other})".'
            elif name in CURVE_OF or heading.word == "h":
                yield f"{note}."

    def assumptions(self, model: str | None) -> Iterator[str]:
        """Warnings for the choice of columns, and for headings that may mean something else.

        `model` is that of the instrument, if it was recognized.
        """
        places, entry, own = self.places, self.entry, self.headings[self.measured]
        if model:
            chosen = ", ".join(
                f"{shorten(each.text)!r} as the {name.replace('_', ' ')}"
                for name, each in self.headings.items()
            )
            yield f"it comes from {model}, and is read with {chosen}."
        elif unused := listed(
            [each for i, each in enumerate(self.sheet.headings) if i not in places.values()]
        ):
            yield f"these columns are not used: {unused}."
        error, comes_first = self.headings.get("error"), 0 < places.get("error", 0) < places[self.measured]
        if error and comes_first and not (error.of or entry.columns or entry.error):
            yield f"{shorten(error.text)!r} stands before {shorten(own.text)!r}, and is taken for its error."
        if not self.context.has_units:
            return
        yield from self._missing_units()
        if CURVE_OF.get(self.measured) == "susceptibility" and units.may_be_gauss(own.unit):
            yield f'the G of {shorten(own.unit)} is read as gram. If it is gauss, say "emu/Oe" in `columns`.'
        if entry.background is not None and (spins := entry.spins_per_formula) != 1:
            yield f"its background is per mole of spins, which is 1/{spins:g} of a mole of formula units."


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
        sheet, widths = instrument.with_ranges(sheet, file.ranges, entry, context)
        reader = _Reader(sheet, entry, context := _suited(context, sheet, entry, file.program), notes)
        columns = reader.columns()
        columns = reader.curve(columns) if reader.quantity in CURVES else reader.spectrum(columns)
    except Unclear as error:
        raise ValueError(f"{error}. {advice(sheet)}") from None
    del columns["block"]
    notes += reader.assumptions(model)
    if reader.arbitrary and entry.scale is None:
        notes.append("its unit is arbitrary, so its scale is free.")
        entry = entry.model_copy(update={"scale": "free"})
    points = Measured(path.name, sheet.title, reader.quantity, columns, context.has_units, entry)
    points = instrument.with_spans(replace(points, monitor=reader.monitor), widths)
    instrument.require_centred(points, context)
    points = instrument.with_channels(instrument.masked(points, context, notes), channels, notes)
    if not points.is_curve and {"q", "q2"} & set(entry.backgrounds):
        points = points.with_columns(size=instrument.size_of_q(points, context))
    points = _selected(points, context, notes)
    fields = np.abs(points.columns.get("field", np.zeros(1)))
    points = replace(
        points,
        arbitrary=reader.arbitrary,
        may_be_ratio=reader.quantity == "susceptibility" and not reader.kind,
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
