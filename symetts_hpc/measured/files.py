"""Reads the lines of a table from a text file or a workbook, and the masses from an instrument's header."""

import io
import re
import warnings
import zipfile
from contextlib import closing
from pathlib import Path
from typing import Any

from symetts_hpc.errors import InputError
from symetts_hpc.job.keys.data import MOST_COLUMNS
from symetts_hpc.job.keys.values import suggestion
from symetts_hpc.job.toml_text import decode, shorten
from symetts_hpc.measured import mantid, triple_axis
from symetts_hpc.measured.cells import is_row_of_numbers
from symetts_hpc.measured.instrument_file import Contents
from symetts_hpc.measured.lines import trimmed

MOST_BYTES = 10_000_000
MOST_UNPACKED_BYTES = 20_000_000
MOST_ROWS = 200_000
LONGEST_LINE = 10_000
MOST_CELLS = 500_000
"""The limit on the cells in a sheet of a workbook."""
QUANTUM_DESIGN = "Quantum Design"
_END_OF_HEADER = re.compile(r'[\s"]*\[data\][\s",;|]*', re.IGNORECASE)
"""Matches the line that ends a header of Quantum Design."""
_MASSES = {
    "mass": re.compile(r"sample_mass|mass:.*|weight", re.IGNORECASE),
    "molar_mass": re.compile(r"sample_molecular_weight|molwght:.*", re.IGNORECASE),
}


def read_bytes(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"cannot read the measured points {path}: it is not a file")
        with open(path, "rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the measured points {path}: {error.strerror}") from None
    if len(data) > MOST_BYTES:
        raise InputError(f"{path}: too large for a table of points; the limit is {MOST_BYTES} bytes")
    return data


def _shown(cell: Any) -> str:
    """The text of a workbook's cell. A percentage keeps its sign, as it does in a CSV of the sheet."""
    if isinstance(cell.value, int | float) and (cell.number_format or "").endswith("0%"):
        return f"{100 * cell.value:.15g}%"
    return "" if cell.value is None else " ".join(str(cell.value).split()).replace('"', "")


def _sheet_lines(sheet: Any) -> list[str]:
    """A sheet as lines with tabs between the cells. Raises OverflowError if it is too large."""
    sheet.reset_dimensions()  # some programs store wrong dimensions
    rows, count = dict[int, list[str]](), 0
    for number, row in enumerate(sheet.iter_rows()):
        # A cell that has only a style may lie in the last row or column that a sheet can have.
        cells = trimmed(list(map(_shown, row)))
        count += len(cells) + len(row) // 10
        if count > MOST_CELLS or (cells and (number >= MOST_ROWS or len(cells) > MOST_COLUMNS)):
            raise OverflowError
        rows |= {number: cells} if cells else {}
    width = max(map(len, rows.values()), default=0) + 1  # with a final tab, no row looks shifted
    return [
        "\t".join((rows[n] + [""] * width)[:width]) if n in rows else ""
        for n in range(max(rows, default=-1) + 1)
    ]


def _with_numbers(sheets: list[Any]) -> tuple[Any, list[str]]:
    """The first visible sheet that holds a table, or else any text, together with its lines."""
    first: tuple[Any, list[str]] = None, []
    for sheet in sheets:
        lines = _sheet_lines(sheet) if sheet.sheet_state == "visible" else []
        if sum(is_row_of_numbers(line.split("\t")) for line in lines[:1000]) > 1:
            return sheet, lines
        first = (sheet, lines) if lines and not first[1] else first
    return first


def _workbook(data: bytes, wanted: str | None, notes: list[str]) -> list[str]:
    """The lines of the wanted sheet, or else of the first with a table. Formulas give their saved values."""
    from openpyxl import load_workbook

    try:
        if sum(each.file_size for each in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MOST_UNPACKED_BYTES:
            raise OverflowError
        with (
            warnings.catch_warnings(action="ignore"),
            closing(load_workbook(io.BytesIO(data), read_only=True, data_only=True)) as book,
        ):
            sheets = {sheet.title.lower(): sheet for sheet in book.worksheets}
            if wanted:
                lines = _sheet_lines(sheets[wanted.lower()]) if wanted.lower() in sheets else []
            else:
                sheet, lines = _with_numbers(list(sheets.values()))
                if lines and len(sheets) > 1:
                    notes.append(f"without `sheet`, only {shorten(sheet.title)!r} is read.")
            if lines:
                return lines
    except OverflowError:
        raise ValueError(
            f"too large a workbook; the limits are {MOST_UNPACKED_BYTES} bytes unpacked, {MOST_ROWS} rows, "
            f"{MOST_COLUMNS} columns and {MOST_CELLS} cells"
        ) from None
    except Exception:  # openpyxl passes on whatever its parsers raise
        raise ValueError("this is no whole .xlsx workbook; save the table as CSV, or as .xlsx") from None
    if wanted and wanted.lower() not in sheets:
        raise ValueError(f"it has no sheet {shorten(wanted)!r}; {suggestion(wanted, sheets)}")
    raise ValueError("the sheet is empty")


def _masses(header: list[str]) -> dict[str, float]:
    """The sample's masses, from header rows such as INFO,5.0,SAMPLE_MASS or the older INFO, WEIGHT, 5.0."""
    found = {}
    for line in header:
        if not line.lstrip('" ').lower().startswith("info"):
            continue
        separator = next((each for each in ";\t|," if each in line.strip(",")), None)
        cells = [cell.strip('" ') for cell in re.sub(r'"(\d+),(\d+)"', r"\1.\2", line).split(separator)]
        numbers = [cell.replace(",", ".") for cell in cells if re.fullmatch(r"\d*[.,]?\d+|\d+\.", cell)]
        for name, key in _MASSES.items():
            if len(numbers) == 1 and float(numbers[0]) > 0 and any(map(key.fullmatch, cells)):
                found[name] = float(numbers[0])
    return found


def contents(data: bytes, sheet: str | None, notes: list[str]) -> Contents:
    """The contents of a text file or a workbook. Warnings are appended to `notes`."""
    if data.startswith(b"\x89HDF\r\n\x1a\n"):
        from symetts_hpc.measured import nexus  # h5py is slow to import

        if len((found := nexus.contents(data, notes)).lines) > MOST_ROWS:
            raise ValueError(f"too many bins for a table of points; the limit is {MOST_ROWS}")
        return found
    if data.startswith(b"PK\3\4"):
        lines = _workbook(data, sheet, notes)
    elif "\0" in (text := decode(data)):
        raise ValueError("this is neither text, nor an .xlsx workbook, nor NeXus; save the table as CSV")
    else:
        lines = text.replace("\ufeff", "").replace("\x1a", "").split("\n")
    if len(lines) > MOST_ROWS:
        raise ValueError(f"too long for a table of points; the limit is {MOST_ROWS} rows")
    if max(map(len, lines)) > LONGEST_LINE:
        raise ValueError(f"a line is too long for a table of points; the limit is {LONGEST_LINE} characters")
    ends = (number for number, line in enumerate(lines[:1000], start=1) if _END_OF_HEADER.fullmatch(line))
    if end := next(ends, 0):
        return Contents([""] * end + lines[end:], QUANTUM_DESIGN, masses=_masses(lines[:end]))
    return triple_axis.recognized(lines, notes) or mantid.recognized(lines, notes) or Contents(lines)
