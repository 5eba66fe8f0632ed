"""Knows the files of triple-axis spectrometers: the ILL's format, ORNL's SPICE and NIST's ICE.

Their layouts were checked against real files, and against the programs Takin, TAVI and NICOS.
"""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import constants

from symetts_hpc.job.keys.data import Channel
from symetts_hpc.measured.cells import NUMBER
from symetts_hpc.measured.headings import NAMED, Heading, heading_of
from symetts_hpc.measured.instrument_file import Contents
from symetts_hpc.measured.lines import COMMENT
from symetts_hpc.measured.spin_flips import of_countfile, of_polan
from symetts_hpc.measured.spreadsheet import Row, Sheet
from symetts_hpc.models.units import converted, parse_unit

ENERGY_PER_K2 = 1e23 * constants.hbar**2 / (2 * constants.m_n * constants.e)
"""A neutron's energy over its squared wave number, in meV Å²."""
GRAPHITE, HEUSLER = 3.354, 3.437
"""The spacings of two common analysers, in Å. The second is from memory."""
STEADY = 0.02
"""A reading that varies by less than this fraction is taken at its mean. The figure is a choice."""


class Format(NamedTuple):
    end: str
    """The pattern of the last line of the header."""
    words: Mapping[str, str]
    """For each column that is used, the headings that may hold it, with the best first."""


_USUAL = {"H": "h qh", "K": "k qk", "L": "l ql", "Q": "q qm", "energy": "e en", "time": "time ti"}
FORMATS = {
    "the ILL's format": Format(
        r"data_:",
        _USUAL
        | {"counts": "cnts", "monitor": "m1 m2", "temperature": "tt trt", "field": "mag", "channel": "pal"},
    ),
    "SPICE": Format(
        r"#\s*col_headers\s*=",
        _USUAL
        | {"counts": "detector", "monitor": "monitor", "field": "persistent_field field mag_i"}
        | {"temperature": "dr_tsample tsample sample lt temp_a coldtip vti dr_temp temp"},
    ),
    "ICE": Format(
        r"#columns\s.*",
        _USUAL
        | {"H": "h qx", "K": "k qy", "L": "l qz", "counts": "detector counts spec", "monitor": "monitor"}
        | {"temperature": "temp", "field": "magfield", "channel": "flip"},
    ),
}
_IN_HEADER = {"H": "qh", "K": "qk", "L": "ql", "energy": "en", "temperature": "tt", "field": "mag"}
"""The entries of the ILL's header that stand in for a missing column."""
_SET_POINTS = "temp", "dr_temp"
"""SPICE's columns that hold the temperature which was asked for, and not one that was measured."""


def recognized(lines: list[str], notes: list[str]) -> Contents | None:
    """The file without its header and its last remarks, if it is in one of the `FORMATS`."""
    for number, line in enumerate(lines[:1000]):
        for name, own in FORMATS.items():
            if re.fullmatch(rf'[\s"]*{own.end}[\s",;|]*', line, re.IGNORECASE) and len(line) < 5000:
                if name == "ICE" and not re.search(r"(?i)\s(detector|counts|spec)\b", line):
                    continue
                return Contents(_table(lines, number + (name != "ICE"), notes), name, tuple(lines[:number]))
    return None


def _table(lines: list[str], start: int, notes: list[str]) -> list[str]:
    table = [re.sub(r"(?i)^#columns|\[\S*\]", " -", line).removeprefix(" -") for line in lines[start:]]
    rows = [n for n, line in enumerate(table) if line.strip() and not COMMENT.match(line)]
    remarks = (n for n in rows[1:] if re.match(r"\W*(finished|multi)", table[n], re.IGNORECASE))
    del table[next(remarks, len(table)) :]
    *_, before, last = [0, 0, *(n for n in rows if n < len(table))]
    if before and len(table[last].split()) < len(table[before].split()):
        notes.append(f"line {start + last + 1} was not finished, and is left out.")
        del table[last:]
    return [""] * start + table


def _settings(header: Sequence[str]) -> dict[str, str]:
    """The header's entries by their names in lower case, as in "KFIX= 1.44" or "#AnaSpacing 3.35"."""
    found: dict[str, str] = {}
    for line in header:
        if re.match(r"(?i)(param|posqe):", line):
            found |= dict(re.findall(r"(\w+)\s*=\s*([^\s,=]+)", line.lower()))
        elif match := re.match(r"#\s*(\w+)[\s=]+(\S+)", line.lower()):
            found[match[1]] = match[2]
    return found


class _Scan:
    """A table, from which a plainer one is made."""

    def __init__(self, sheet: Sheet, file: Contents, notes: list[str]) -> None:
        self.sheet, self.file, self.notes, self.settings = sheet, file, notes, _settings(file.header)
        self.places = {each.text.lower(): place for place, each in reversed(list(enumerate(sheet.headings)))}

    def numbers(self, word: str) -> np.ndarray:
        """A column, with NaN wherever it holds no number."""
        cells = [row.cells[self.places[word]] if word in self.places else "" for row in self.sheet.rows]
        letters = {letter: float(number) for number, letter in enumerate("ABCD", start=1)}
        return np.array(
            [float(c.replace(",", ".")) if NUMBER.fullmatch(c) else letters.get(c, np.nan) for c in cells]
        )

    def setting(self, *words: str) -> float:
        texts = (self.settings.get(word, "") for word in words)
        return next((float(text) for text in texts if NUMBER.fullmatch(text)), np.nan)

    def best(self, name: str, suffix: str) -> str:
        """The heading of the best column for a quantity. A dead monitor or thermometer reads 0 or less."""
        words = FORMATS[self.file.program].words.get(name, "").split()
        present = [each for word in words for each in (word + suffix, word) if each in self.places]
        if name in ("monitor", "temperature", "time"):
            present = [each for each in present if (self.numbers(each) > 0).any()]
        if name == "temperature" and present:
            self._doubt_thermometer(present)
        return next((each for each in present if np.isfinite(self.numbers(each)).any()), "")

    def _doubt_thermometer(self, present: list[str]) -> None:
        first, *others = (float(np.nanmedian(self.numbers(each))) for each in present)
        if self.file.program == "SPICE" and present[0] in _SET_POINTS:
            self.notes.append(
                f"{present[0]!r} is a set point, and the sample may have had another temperature."
            )
        if apart := [
            f"{n!r} {x:.4g} K" for n, x in zip(present[1:], others, strict=True) if abs(x / first - 1) > 0.1
        ]:
            self.notes.append(
                f"{present[0]!r} reads {first:.4g} K, but {', '.join(apart)}. If the first is not the "
                "sample's, give the temperature under [[data]]."
            )

    def efficiency(self, energy: np.ndarray) -> np.ndarray | None:
        """The analyser passes k_f³ cot θ of the intensity. That is None if the file does not give k_f."""
        incident = np.fmax(self.numbers("ei"), ENERGY_PER_K2 * self.numbers("ki") ** 2)
        final = np.fmax(self.numbers("ef"), ENERGY_PER_K2 * self.numbers("kf") ** 2)
        fixed = ENERGY_PER_K2 * self.setting("kfix") ** 2
        stated = {1.0: fixed - energy, 2.0: fixed + 0 * energy}.get(self.setting("fx"), np.nan * energy)
        squares = np.where(np.isnan(incident), np.where(np.isnan(final), stated, final), incident - energy)
        if not len(known := (squares := squares / ENERGY_PER_K2)[np.isfinite(squares)]):
            return None
        if is_steady := np.ptp(known) < STEADY * known.mean() / 4:
            squares = np.full(len(squares), known.mean())
        usual = HEUSLER if "heusler" in self.settings.get("analyzer", "") else GRAPHITE
        spacing = np.nan_to_num(self.setting("da", "anaspacing")) or usual
        if np.nanmin(cotangents := squares * (spacing / np.pi) ** 2 - 1) <= 0:
            if is_steady:
                return None
            raise ValueError("its final energy changes, and falls below what its analyser can reflect")
        if not is_steady:
            self.notes.append(
                f"its final energy changes, so the counts are divided by k_f³ cot θ, with d = {spacing:g} Å."
            )
        return squares**1.5 * np.sqrt(cotangents)

    def columns(
        self, suffix: str, named: Mapping[str, Heading], needs_q: bool
    ) -> dict[str, tuple[Heading, np.ndarray]]:
        """The columns of one channel by their names. Those that the job has `named` replace our choice."""
        found: dict[str, tuple[Heading, np.ndarray]] = {}
        unit = self.settings.get("un") or self.settings.get("ue") or "meV"
        units = {"energy": unit, "temperature": "K", "field": "T"}
        for name in FORMATS[self.file.program].words:
            own = heading_of(name)._replace(unit=units.get(name, ""), rank=0)
            if chosen := named.get(own.name):
                found[name] = chosen._replace(unit=chosen.unit or own.unit), self.numbers(chosen.text.lower())
            elif word := self.best(name, suffix):
                found[name] = (
                    own._replace(text=self.sheet.headings[self.places[word]].text),
                    self.numbers(word),
                )
            elif word := _IN_HEADER.get(name, ""):
                # A scan of a motor has neither Q nor the energy, and its header gives only the first point.
                fixed = name in units or (needs_q and self.places.keys() & {"qh", "qk", "ql", "en"})
                if (
                    fixed
                    and np.isfinite(value := self.setting(word))
                    and {"temperature": value > 0, "field": value != 0}.get(name, True)
                ):
                    found[name] = (
                        own._replace(text=f"{word.upper()} of the header"),
                        np.full(len(self.sheet.rows), value),
                    )
        if "counts" not in found:
            raise ValueError(
                f"it is in {self.file.program}, and has no column of counts; name that in `columns`"
            )
        for name in found.keys() & {"temperature", "field"}:
            heading, values = found[name]
            if name == "temperature" and heading.rank != NAMED:
                values = np.where(values > 0, values, np.nan)  # The thermometer has failed in those rows.
            if len(read := values[np.isfinite(values)]) and np.ptp(read) <= STEADY * abs(read.mean()) + 1e-3:
                values = np.full(len(values), float(f"{read.mean():.6g}"))
            found[name] = heading, values
        time = found.pop("time", (heading_of("monitor"), np.ones(len(self.sheet.rows))))
        heading, monitor = found.get("monitor", time)
        unit = re.sub(r"_\d$", "", heading.text) if heading is not time[0] or np.any(monitor != 1) else ""
        if "energy" in found:
            energy = found["energy"][1] * converted(1.0, parse_unit(found["energy"][0].unit), "meV", None)
            if (efficiency := self.efficiency(energy)) is not None:
                monitor, unit = monitor * efficiency, f"{unit} × k_f³ cot θ"
        return found | {"monitor": (heading._replace(name="monitor", unit=unit), monitor)}


def plain_sheet(
    sheet: Sheet, named: list[Heading], file: Contents, needs_q: bool, notes: list[str]
) -> tuple[Sheet, tuple[Channel | None, ...]]:
    """The table with only the columns that matter, and the polarized channels that its header describes.

    SPICE has a set of columns for each channel, and those become rows here.
    """
    scan, given = _Scan(sheet, file, notes), {each.name: each for each in named if each.rank == NAMED}
    suffixes = sorted(word[8:] for word in scan.places if re.fullmatch(r"detector_\d", word))
    rows, headings = list[Row](), list[Heading]()
    for suffix in suffixes if suffixes and "intensity" not in given else [""]:
        columns = scan.columns(suffix, given, needs_q)
        if suffix:
            columns["channel"] = heading_of("channel"), np.full(len(sheet.rows), float(suffix[1:]))
        elif "channel" in columns and file.program == "ICE" and not np.ptp(columns["channel"][1]) > 0:
            del columns["channel"]
        headings = headings or [heading for heading, _ in columns.values()]
        table = np.transpose([values for _, values in columns.values()]).tolist()
        rows += [
            Row(row.line, list(map(repr, cells)), 0) for row, cells in zip(sheet.rows, table, strict=True)
        ]
    return sheet._replace(headings=headings, rows=rows), of_polan(file.header) or of_countfile(file.header)
