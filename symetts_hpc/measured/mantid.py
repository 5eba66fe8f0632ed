"""Reads the text files of Mantid's SaveAscii and of MSlice. Both were checked against their sources."""

import re

import numpy as np

from symetts_hpc.job.toml_text import shorten
from symetts_hpc.measured.cells import NUMBER
from symetts_hpc.measured.instrument_file import Contents
from symetts_hpc.measured.lines import COMMENT

TITLE_LINES = 50
"""The line by which a format is recognized is sought among so many first lines."""
_SAVE_ASCII = re.compile(r"(\W*X\W+Y\W+E(?:\W+DX)?)\s*(?:Distribution=(\w+))?\W*", re.IGNORECASE)
_AXES = {
    r"deltae.*cm-1|.*energy transfer \(cm.*": "energy(cm-1)",
    r"deltae.*|.*energy transfer.*": "energy(meV)",
    r"\W*(q|momentumtransfer)\b.*": "Q(1/A)",
}
"""Patterns of MSlice's names and labels of an axis, each with its heading here."""


def _cells(line: str) -> list[str]:
    return re.findall(r'[^\s,;:|"]+', line)


def _of_save_ascii(lines: list[str], start: int, notes: list[str]) -> Contents:
    """Each spectrum starts with an empty line, or with one that holds its number and perhaps more values.

    Only such a line has spaces around its separators.
    """
    heading, body = _SAVE_ASCII.fullmatch(lines[start].strip()), lines[start + 1 :]
    assert heading is not None
    rows = [line for line in body if line.strip() and not COMMENT.match(line)]
    if not rows or len(_cells(rows[-1])) not in (3, 4) or ("." not in rows[-1] and ";" in rows[-1]):
        return Contents([*lines[:start], heading[1], *body])

    def is_mark(line: str) -> bool:
        spaced, cells = (
            (bool(re.search(r"\S (\t|[,;: ]) \S", each)) for each in (line, rows[-1])),
            _cells(line),
        )
        return all(map(NUMBER.fullmatch, cells)) and (0 < len(cells) < 3 or list(spaced) == [True, False])

    if is_mark(rows[0]):
        if len(_cells(rows[0])) > 1:
            notes.append("the values that head each spectrum are not used, since nothing says which is Q.")
        size = len(_cells(rows[0]))
        body = ["0" if is_mark(line) and len(_cells(line)) == size else line for line in body]
    elif body[:1] == [""]:
        last = max(number for number, line in enumerate(body) if line.strip())
        body = [line or "0" for line in body[:last]] + body[last:]
    energies = [
        float(cells[0])
        for line in body[:500]
        if len(cells := _cells(line)) > 2 and NUMBER.fullmatch(cells[0])
    ]
    steps = np.diff(energies)[np.diff(energies) > 0]
    if (heading[2] or "").lower() == "false" and len(steps) and np.ptp(steps) > 0.05 * steps.max():
        notes.append(
            "it holds counts in bins of unequal widths. Apply ConvertToDistribution before saving it."
        )
    return Contents([*lines[:start], heading[1], *body], "SaveAscii")


def _axis(name: str) -> str:
    if found := next((own for each, own in _AXES.items() if re.fullmatch(each, name.strip().lower())), None):
        return found
    raise ValueError(f"MSlice's axis {shorten(name)!r} is neither the energy nor |Q|; cut along those")


def _labels(line: str) -> list[str]:
    """The texts in the outermost brackets of a line."""
    found, depth = list[str](), 0
    for letter in line:
        depth -= letter == ")"
        if depth > 0:
            found[-1] += letter
        elif letter == "(":
            found.append("")
        depth += letter == "("
    return found


def _at_centres(rows: list[list[str]], axes: int, ends: list[float] | None) -> bool:
    """MSlice spreads n bins from the first edge to the last. If it did, move them to their centres."""
    try:
        table = np.array([row[:axes] for row in rows], float).reshape(len(rows), axes)
    except ValueError:
        return False
    grids = [np.unique(each) for each in table.T]
    even = all(len(x) > 2 and np.allclose(x, np.linspace(x[0], x[-1], len(x)), 1e-6, 1e-8) for x in grids)
    if not even or np.prod([len(x) for x in grids]) != len(rows):
        return False
    if ends and not np.allclose(grids[0][[0, -1]], ends, 0, np.diff(grids[0])[0] / 4):
        return False
    for place, x in enumerate(grids):
        middle = (x[0] + x[-1]) / 2
        for row, value in zip(rows, middle + (table[:, place] - middle) * (1 - 1 / len(x)), strict=True):
            row[place] = f"{value:.10g}"
    return True


def _of_mslice(lines: list[str], start: int, notes: list[str]) -> Contents:
    end = next(
        (n for n in range(start + 1, len(lines)) if lines[n].strip() and not COMMENT.match(lines[n])), 0
    )
    header = "\n".join(lines[start:end])
    stated = dict(re.findall(r"(?i)(cut|integration) axis:\s*(.+)", header.lower()))
    if not (labels := next((own for line in lines[start + 1 : end] if len(own := _labels(line)) > 2), None)):
        return Contents(lines)  # Older versions do not name their axes.
    axes, ranges = list(map(_axis, labels[:-2])), {}
    try:
        if "integration" in stated:
            name, low, high, *rest = stated["integration"].split(",")
            ranges[_axis(name + "".join(rest[1:]))] = float(low), float(high)
        ends = list(map(float, stated["cut"].split(",")[1:3])) if "cut" in stated else None
    except ValueError as error:
        raise ValueError(f"its header has an axis that cannot be read: {error}") from None
    # A spreadsheet may have saved the file again, with other separators.
    rows = [re.findall(r'[^\s;"]+' if "." not in line else r'[^\s,;"]+', line) for line in lines[end:]]
    if _at_centres([row for row in rows if row], len(axes), ends):
        notes.append(
            "MSlice spreads its bins from the first edge to the last, so they are moved to their centres."
        )
        lines = lines[:end] + [" ".join(row) for row in rows]
    above = [line if number <= start else "" for number, line in enumerate(lines[: end - 1])]
    return Contents([*above, " ".join([*axes, "intensity", "error"]), *lines[end:]], "MSlice", ranges=ranges)


def recognized(lines: list[str], notes: list[str]) -> Contents | None:
    """The file as a plain table, if one of these programs wrote it."""
    for number, line in enumerate(lines[:TITLE_LINES]):
        if re.match(r"(?i)\W*MSlice (Cut|Slice) of workspace", line):
            return _of_mslice(lines, number, notes)
        if len(line) < 100 and _SAVE_ASCII.fullmatch(line.strip()):
            return _of_save_ascii(lines, number, notes)
    return None
