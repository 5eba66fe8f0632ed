"""Recognizes the quantity and the unit in the heading of a column."""

import re
import unicodedata
from typing import NamedTuple

from symetts_hpc.models.units import UNIT_SPELLINGS

CURVES = "magnetization", "susceptibility", "specific_heat", "entropy"
"""The thermodynamic quantities. A file that holds one of them, against T or the field, is called a curve."""
CURVE_OF = {name: name for name in CURVES} | {
    "c/t": "specific_heat",
    "m/h": "susceptibility",
    "chi*t": "susceptibility",
    "1/chi": "susceptibility",
}
"""For each form in which a column may hold a thermodynamic quantity, that quantity."""
PLAIN_NAMES = ("H", "K", "L", "Q", "energy", "intensity", "field", "temperature", *CURVES, "error")
_SPELLINGS = {
    "h": ("h", "qh"),
    "k": ("k", "qk"),
    "l": ("l", "ql"),
    "q": ("", "q |q| modq"),
    "energy": ("energy e omega", "en deltae delta_e energy_transfer hw ħω ω w frequency peak"),
    "intensity": ("intensity counts", "i cnts detector signal int s(q,w) sqw", "y"),
    "monitor": ("", "monitor mon"),
    "channel": ("", "channel"),
    "field": ("field b", "magnetic_field applied_field mu0h μ0h mu_0h mu_0_h mu0_h"),
    "temperature": ("temperature t", "temp sample_temp sample_temperature tsample", "tt"),
    "magnetization": ("magnetization", "magnetisation m moment"),
    "susceptibility": (
        "susceptibility chi",
        "χ χm χ_m χmol χ_mol chi_m chi_mol chim magnetic_susceptibility dm/dh dm/db",
    ),
    "specific_heat": ("specific_heat", "c cp cv cm c_p c_v c_m cmag c_mag heat_capacity"),
    "c/t": ("", "", "c/t cp/t cm/t cmag/t c_p/t c_m/t c_mag/t"),
    "m/h": ("", "", "m/h m/b"),
    "chi*t": (
        "",
        "",
        "chi*t chit chi_t χt χ*t χ_t χmt χm*t χm_t χ_mt χ_m*t χ_m_t chimt chi_mt chi_m*t chi_m_t",
    ),
    "1/chi": ("", "", "1/chi 1/χ chi^_1 χ^_1 1/χm 1/χ_m 1/chi_m χm^_1"),
    "entropy": ("", "", "", "entropy s sm s_m smag s_mag magnetic_entropy"),
    "error": ("error", "err errors sigma σ std stdev std_dev std_err uncertainty dy yerr y_err"),
}
"""The spellings of each meaning, in order of rank. If two columns mean the same, the lower rank is used."""
_MEANINGS = {
    word: (name, rank)
    for name, ranks in _SPELLINGS.items()
    for rank, words in enumerate(ranks)
    for word in words.split()
}
_ERROR_OF = re.compile(r"(?:err(?:or)?|sigma|σ|delta|δ|d)_?(.+)|(.+?)_?(?:err(?:or)?|sigma|std)")
_BRACKETED = re.compile(r"(.*?)\s*(?:\((.*)\)|\[(.*)\]|\sin\s(.*))?")
_PART, _BETWEEN = r"([-+]?\s*+(?:\d*+\.?\d*+\s*+[hkl]|0))", r"(?:\s*+[,;|]\s*+|\s++)"
_AXIS = re.compile(rf"[\[(]\s*+{_BETWEEN.join([_PART] * 3)}\s*+[\])]", re.IGNORECASE)
_LINE = re.compile(r"[\[(]" + r"[,; ] ?".join([r"([-+.\dhkl]{1,12})"] * 3) + r"[\])]", re.IGNORECASE)
_SHIELDED = re.compile(r"<(\S*?)'(\S*?)'(\S*?)>\s*(?:\((?!in )(.*)\))?.*")


class Heading(NamedTuple):
    text: str
    name: str = ""
    """The meaning of the column, such as "temperature", or "" if the heading is not recognized."""
    unit: str = ""
    """The unit, spelled as in the file."""
    rank: int = 0
    """The rank of its spelling in `_SPELLINGS`."""
    word: str = ""
    """The heading without its unit, in lower case and with _ between words."""
    of: str = ""
    """For a column of errors, the name of the column that they belong to, if that is known."""
    direction: tuple[float, ...] = ()
    """For an axis in reciprocal space, its direction: [H,H,0] gives (1, 1, 0)."""


NAMED = -1
"""The rank of a column that the job names by its heading."""


def shielded(line: str) -> str:
    """Rewrite each axis such as [H,0,0] as <H'0'0>, so that no separator splits it."""
    return _AXIS.sub(lambda axis: "<" + "'".join("".join(each.split()) for each in axis.groups()) + ">", line)


def line_with_offset(text: str) -> str | None:
    """The first line in reciprocal space in `text` that misses the origin, such as [H,0,1] or (1-H,0,0)."""
    for line in _LINE.finditer(text):
        if re.search("(?i)[hkl]", line[0]) and not _AXIS.fullmatch(line[0]):
            return line[0]
    return None


def _coefficient(part: str) -> float:
    """The factor in one part of an axis: "-h" gives −1, and "0.5h" gives 0.5."""
    number = part.rstrip("hkl")
    return float(number + "1" if number in ("", "+", "-", ".") else number)


def _word(text: str) -> str:
    return re.sub(r"[\s_.-]+", "_", re.sub(r"\s*([/*])\s*", r"\1", text.lower())).strip("_")


def heading_of(text: str) -> Heading:
    """Interpret one heading. Each way to split it into a name and a unit is tried in turn."""
    text = shielded(unicodedata.normalize("NFKC", text[:200]).replace("\n", " ").strip())
    if axis := _SHIELDED.fullmatch(text.lower()):
        shown = f"[{','.join(axis.groups()[:3]).upper()}]"
        try:
            direction = tuple(map(_coefficient, axis.groups()[:3]))
        except ValueError:
            return Heading(shown)
        name = f"axis {direction}" if any(direction) else ""
        return Heading(shown, name, axis[4] or "", direction=direction)
    if line_with_offset(text):
        return Heading(text)
    match = _BRACKETED.fullmatch(text)
    assert match is not None
    readings = [(text, ""), (match[1], next(filter(None, match.groups()[1:]), ""))]
    readings += [(text[: cut.start()], text[cut.end() :]) for cut in re.finditer("/", text)][1::-1]
    if (suffix := re.fullmatch(r"(.+)[\s_,]+(\S+)", text)) and suffix[2].lower() in UNIT_SPELLINGS:
        readings.append((suffix[1].rstrip(", "), suffix[2]))
    if "%" in text:
        readings.append((text.replace("%", ""), "%"))
    for name, unit in readings:
        if (word := _word(name)) in _MEANINGS and (unit or word != "s"):  # A bare s may be seconds.
            return Heading(text, _MEANINGS[word][0], unit.strip(), _MEANINGS[word][1], word)
    for name, unit in readings:
        if (error := _ERROR_OF.fullmatch(word := _word(name))) and (of := error[1] or error[2]) in _MEANINGS:
            owner = _MEANINGS[of][0]
            # ΔC and ΔM are not taken for errors, since ΔC often means C without the lattice's part.
            if owner not in CURVE_OF or not word.startswith(("delta", "δ")):
                return Heading(text, "error", unit.strip(), 1, word, owner)
    stated = (unit for _, unit in readings if unit.lower() in UNIT_SPELLINGS and unit not in ("k", "t"))
    return Heading(text, "", readings[1][1].strip() or next(stated, ""), word=_word(match[1]))


def headings_of(cells: list[str]) -> list[Heading]:
    """Interpret a row of headings together. For example, M1 is a monitor if another column is CNTS."""
    found = [heading_of(cell) for cell in cells]
    words, own = [each.word for each in found], {}
    if words[:3] == ["x", "y", "e"]:  # Mantid's SaveAscii
        own = {"x": "energy", "y": "intensity", "e": "error"}
    elif "cnts" in words:  # the ILL's triple-axis spectrometers
        own = {"m1": "monitor", "mag": "field"}
    found = [each._replace(name=own[each.word], rank=1) if each.word in own else each for each in found]
    quantity = ""
    for place, each in enumerate(found):  # an unnamed error belongs to the curve on its left
        quantity = each.name if each.name in CURVE_OF else quantity
        if each.name == "error" and not each.of and not {"energy", "intensity"} & {h.name for h in found}:
            found[place] = each._replace(of=quantity)
    return found
