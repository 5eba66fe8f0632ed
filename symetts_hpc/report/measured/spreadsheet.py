"""A table of numbers as people and spreadsheets save it."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from symetts_hpc.job.toml_text import shorten

SEPARATORS = ",;\t| "
_HEADING = re.compile(r"(.*?)\s*(?:\((.*)\)|\[(.*)\]|/(.*)|\sin\s(.*))?")
_WORD = re.compile(r'"[^"]*"|[^\s(\[]+(?:\s*(?:\((?:[^()]|\([^()]*\))*\)|\[[^\]]*\]))?|\S+')
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_BLANK = {"", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"}


class Column(NamedTuple):
    heading: str
    unit: str
    """As it is written, or empty."""
    values: np.ndarray
    """NaN where a cell is blank."""


class Sheet(NamedTuple):
    title: str
    """The rows above the headings."""
    columns: dict[str, Column]
    ignored: list[str]
    """The headings that are not known."""


class _Row(NamedTuple):
    line: int
    cells: list[str]


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [word.strip('"') for word in _WORD.findall(line)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return [line]


def _name_and_unit(heading: str) -> tuple[str, str]:
    match = _HEADING.fullmatch(heading[:200])
    assert match is not None
    return re.sub(r"[\s_-]+", "_", match[1].lower()), next(filter(None, match.groups()[1:]), "").strip()


def _headings(lines: list[str], names: Mapping[str, str]) -> tuple[int, str, list[str]]:
    """The last row above the numbers that names two known columns, and the separator that makes it so."""
    found = None
    for index, line in enumerate(lines[:200]):
        options = [(separator, _split(line.lstrip("# ")[:5000], separator)) for separator in SEPARATORS]
        known = [sum(_name_and_unit(cell)[0] in names for cell in cells) for _, cells in options]
        if max(known) >= 2:
            # Spaces are the last resort, since they also stand within headings.
            best = next((i for i, count in enumerate(known[:-1]) if count == max(known[:-1]) >= 2), -1)
            found = (index, *options[best])
        elif found and sum(bool(_NUMBER.fullmatch(cell.lower())) for cell in _split(line, found[1])) >= 2:
            break
    if found is None:
        raise ValueError(
            f"no row of headings names two of the columns {', '.join(dict.fromkeys(names.values()))}"
        )
    return found


def _rows(lines: list[str], start: int, separator: str, headings: list[str]) -> Iterator[_Row]:
    for number, line in enumerate(lines[start:], start=start + 1):
        cells, width = _split(line, separator), len(headings)
        if not any(cells) or line.lstrip().startswith("# ") or cells == headings:
            continue
        if any(cells[width:]) or (separator == " " and len(cells) < width):
            hint = "; with decimal commas, separate the columns by semicolons" * (separator == ",")
            raise ValueError(f"line {number}: {len(cells)} cells under {width} headings{hint}")
        yield _Row(number, (cells + [""] * width)[:width])


def _check_decimal_mark(cells: list[tuple[int, str]], separator: str) -> None:
    commas, points = ([(line, cell) for line, cell in cells if mark in cell] for mark in ",.")
    if commas and points:
        raise ValueError(
            f"line {commas[0][0]} has {commas[0][1]} and line {points[0][0]} has {points[0][1]}, so the "
            "decimal mark is ambiguous; use one mark, and no thousands separator"
        )
    if commas and separator != ";" and all(_GROUPED.fullmatch(cell) for _, cell in commas):
        raise ValueError(
            f"line {commas[0][0]}: the comma in {commas[0][1]} may mark decimals or thousands; write a "
            "decimal point, and no thousands separator"
        )


def _number(cell: str, line: int, heading: str) -> float:
    if (text := cell.lower()) in _BLANK:
        return math.nan
    if not _NUMBER.fullmatch(text) or not abs(value := float(text.replace(",", "."))) < 1e100:
        raise ValueError(
            f"line {line}: {shorten(heading)} = {shorten(cell)!r}: expected a bare number, with no unit and "
            "no thousands separator, or an empty cell"
        )
    return value


def read_sheet(text: str, names: Mapping[str, str]) -> Sheet:
    """`names` maps headings, in lower case and without units, to columns. A ValueError names the fault."""
    if "\0" in text:
        raise ValueError("this is not a text file; save the table as CSV")
    typed = text.replace("\ufeff", "").replace("\x1a", "").split("\n")
    lines = [unicodedata.normalize("NFKC", line).replace("−", "-").replace("–", "-") for line in typed]
    index, separator, headings = _headings(lines, names)
    places: dict[str, int] = {}
    for place, heading in enumerate(headings):
        if (name := names.get(_name_and_unit(heading)[0])) and places.setdefault(name, place) != place:
            raise ValueError(f"line {index + 1}: two columns hold the {name}; keep one")
    rows, units = list(_rows(lines, index + 1, separator, headings)), [""] * len(headings)
    if rows and not any(_NUMBER.fullmatch(rows[0].cells[place].lower()) for place in places.values()):
        units = [cell[1:-1] if cell.startswith(("(", "[")) else cell for cell in rows.pop(0).cells]
    if not rows:
        raise ValueError(f"there are no numbers under the headings of line {index + 1}")
    columns = {
        name: Column(
            headings[place],
            _name_and_unit(headings[place])[1] or ("" if units[place].lower() in _BLANK else units[place]),
            np.array([_number(row.cells[place], row.line, headings[place]) for row in rows]),
        )
        for name, place in places.items()
    }
    _check_decimal_mark(
        [(row.line, row.cells[place]) for row in rows for place in places.values()], separator
    )
    titles = (line.strip(f'# "{separator}') for line in typed[:index] if not line.lower().startswith("sep="))
    ignored = [heading for place, heading in enumerate(headings) if heading and place not in places.values()]
    return Sheet(" ".join(filter(None, titles))[:500], columns, ignored)
