"""Converts the chosen columns of a table to the units of the figures, and warns of what it must assume."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from symetts_hpc.job.keys.data import Data
from symetts_hpc.job.toml_text import shorten
from symetts_hpc.measured import counts, units
from symetts_hpc.measured.columns import Unclear, choose, listed
from symetts_hpc.measured.headings import CURVE_OF, Heading, line_with_offset
from symetts_hpc.measured.momenta import momenta
from symetts_hpc.measured.points import Context, Monitor
from symetts_hpc.measured.spreadsheet import Sheet
from symetts_hpc.measured.stated_units import other_unit

EMPTY = 1e19
"""A number of this magnitude or more is an empty bin, which programs mark by −1e20 or −1e30."""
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


class Converter:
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
