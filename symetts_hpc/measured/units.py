"""Converts the unit of a column to the unit of the figures.

A unit that cannot be converted raises a ValueError, whose text names units that would work.
"""

import math
import re
import unicodedata
from collections import Counter

import numpy as np
from scipy import constants

from symetts_hpc.job.keys.data import Data
from symetts_hpc.models.units import Quantity, converted, parse_unit

FIGURE_UNITS = {
    "energy": "meV",
    "field": "T",
    "temperature": "K",
    "magnetization": "μB",
    "susceptibility": "cm³/mol",
    "specific_heat": "J/(mol K)",
    "entropy": "J/(mol K)",
}
EMU_PER_BOHR = 1e3 * constants.N_A * constants.value("Bohr magneton")
"""The moment of one Bohr magneton per spin, in emu/mol."""
_GAUSS = {"g": "Oe", "gauss": "Oe", "kg": "kOe"}
_NUMERATORS = {
    "magnetization": {"emu": 1 / EMU_PER_BOHR, "memu": 1e-3 / EMU_PER_BOHR, "am2": 1e3 / EMU_PER_BOHR},
    "susceptibility": {"emu": 1.0, "memu": 1e-3, "cm3": 1.0, "m3": 1e6 / (4 * math.pi)},
    "specific_heat": {"j": 1.0, "mj": 1e-3, "uj": 1e-6, "muj": 1e-6},
}
"""The size of each numerator, divided by a mole of spins, in the unit of the figures."""
_PER_SPIN = {
    "magnetization": {"mub": 1.0, "ub": 1.0},
    "susceptibility": {"mub": EMU_PER_BOHR / 1e4, "ub": EMU_PER_BOHR / 1e4},
    "specific_heat": {"r": constants.R, "kb": constants.R, "nkb": constants.R},
}
"""The same for the units that already refer to one spin or one formula unit."""
_GRAMS = {"g": 1.0, "mg": 1e-3, "kg": 1e3}
_ION = r"spin|ion|site|atom|(?:ti|v|cr|mn|fe|co|ni|cu|yb|ce|gd|ru)(?:\d?\+)?"
_FACTOR = re.compile(rf"(mol(?:e|es)?|fu|mg|kg|g|k|oe|t|{_ION})(2?)")
_USUAL = {
    "magnetization": "μB, emu, emu/g or emu/mol",
    "susceptibility": "cm3/mol, emu/(mol Oe), emu/g or m3/mol",
    "specific_heat": "J/(mol K), R, J/(g K) or uJ/K",
}


class UnknownAmount(ValueError):
    """The unit is valid, but converting it needs a mass or a molar mass that is not given."""


def plain(unit: str) -> str:
    """A unit in lower case and without punctuation, for comparisons: "r.l.u." gives "rlu"."""
    text = unicodedata.normalize("NFKC", unit).lower().replace("μ", "u").replace("−", "-")
    return re.sub(r"[\s()^._*·/]", "", text)


def moment_per_susceptibility(field: np.ndarray, has_units: bool) -> np.ndarray:
    """The factor that turns M/H into M in this field, all in the units of the figures."""
    return field * (1e4 / EMU_PER_BOHR if has_units else 1)


def is_arbitrary(unit: str) -> bool:
    return bool(re.fullmatch(r"au|arb(itrary)?(u|un|units?)?", plain(unit)))


def may_be_gauss(unit: str) -> bool:
    """Whether the letter case of a unit such as EMU/G leaves open if it means gram or gauss."""
    return "emu" not in unit and bool(re.fullmatch(r"(?i:.*emu)\W*G(\W*1)?\W*", unit))


def inverse(unit: str) -> str:
    """The unit of χ, given that of 1/χ, such as "mol/emu" or "mol cm-3"."""
    top, slash, bottom = unit.partition("/")
    if not slash and (power := re.fullmatch(r"(.*?)\s*([a-z]+)\^?-(\d)", unit, re.IGNORECASE)):
        top, bottom = power[1], power[2] + power[3].strip("1")
    return f"{bottom}/{top}"


def is_bare(unit: str) -> bool:
    return plain(unit) in ("", "modelunits")


def axis_factor(name: str, unit: str, g: float | None) -> float:
    """The factor that converts an energy, a field or a temperature to the unit of the figures."""
    known = parse_unit(_GAUSS.get(unit.lower(), unit) if name == "field" else unit)
    return converted(1.0, known, FIGURE_UNITS[name], None if name == "temperature" else g)


def in_figure_units(name: str, key: str, typed: Quantity, has_units: bool, g: float | None) -> float:
    """Convert the value of a [[data]] `key` to the unit of the column `name`, such as "field"."""
    if typed.value and bool(typed.unit) != has_units:
        wanted = f'as in "{typed.value:g} {FIGURE_UNITS[name]}"' if has_units else "as a bare number"
        raise ValueError(f"{key} = {typed}: write it as the couplings are written, {wanted}")
    try:
        return typed.value * axis_factor(name, typed.unit, g) if typed.unit else typed.value
    except ValueError as error:
        raise ValueError(f"{key} = {typed}: {error}") from None


def _no_unit_of(name: str) -> ValueError:
    return ValueError(
        f"that is no unit of {name.replace('_heat', ' heat or entropy')}; give the column in {_USUAL[name]}"
    )


def _parsed(name: str, unit: str) -> tuple[float, str, Counter[str]]:
    """Split a unit of the quantity `name` into a power of ten, the numerator and the denominator's powers.

    Everything after the numerator is taken for the denominator, however it is punctuated. For example,
    "10^-3 J/mol K^2" gives (0.001, "j", {"mol": 1, "k": 2}).
    """
    if "emu" in unit:  # beside it, G is gauss
        unit = re.sub(r"\b(k?)G\b", r"\1Oe", unit)
    elif name == "susceptibility" and may_be_gauss(unit) and not unit.isupper():
        raise ValueError('G may be gauss or gram; say "emu/Oe" or "emu/g" in `columns`')
    text = unicodedata.normalize("NFKC", unit).lower().replace("μ", "u").replace("−", "-").strip("() ")
    power = re.match(r"(?:[x×]\s*)?(?:10\^?\{?|1e)(-\d{1,2})\}?\s*", text)
    text = re.sub(r"[\^{}_$\\]|\.(?=u)|(?<=f\.u)\.", "", text[power.end() :] if power else text)
    text = re.sub(r"\ba\s*[*·]?\s*m2", "am2", re.sub(r"\bper\b|-1", " ", text)).replace("-2", "2")
    text = re.sub(r"^n\s*a?\s*(β|beta|m?u\s*b)", "ub/fu", re.sub(r"^b\.?m\b\.?", "ub", text))  # Nβ and B.M.
    top = max(filter(text.startswith, _NUMERATORS[name] | _PER_SPIN[name]), key=len, default=None)
    if top is None or re.search(r"mole?\W*atom", text):  # mol-atom may count every atom of the formula
        raise _no_unit_of(name)
    below: Counter[str] = Counter()
    for word in re.findall(r"[^\s()*·/.-]+", text.removeprefix(top)):
        factors = _FACTOR.findall(word)
        if "".join(part + square for part, square in factors) != word:
            raise _no_unit_of(name)
        for part, square in factors:
            kind = "mol" if part.startswith("mol") else "ion" if re.fullmatch(_ION, part) else part
            below[kind] += 2 if square else 1
    return 10.0 ** int(power[1]) if power else 1.0, top, below


def _moles(name: str, amount: set[str], entry: Data) -> float:
    """The moles of spins in the `amount` that a unit refers to, such as {"g"}. An empty set is the sample."""
    if amount in ({"mol"}, {"mol", "fu"}, {"mol", "ion"}):
        return 1.0 if "ion" in amount else entry.spins_per_formula
    if len(amount) > 1 or not amount <= _GRAMS.keys():
        raise _no_unit_of(name)
    grams = _GRAMS[min(amount)] if amount else (entry.mass or 0.0) / 1e3
    if grams and entry.molar_mass:
        return grams / entry.molar_mass * entry.spins_per_formula
    examples = {'mass = "5.2 mg"': grams, 'molar_mass = "232.6 g/mol"': entry.molar_mass}
    lacking = " and ".join(example for example, value in examples.items() if not value)
    raise UnknownAmount(f"under [[data]], give the sample's own {lacking}")


def curve_factor(name: str, unit: str, entry: Data, kelvins: int = 0) -> float:
    """The factor that converts a thermodynamic quantity to the unit of the figures, which is per spin.

    The column holds the quantity divided by T^kelvins, as C/T and χT do. `entry` has the sample's masses.
    """
    name = "specific_heat" if name == "entropy" else name  # They have the same units.
    if kelvins < 0:
        unit = re.sub(r"(?i)(?<=[\s*·3³u])k\b", "", unit)
    factor, top, below = _parsed(name, unit)
    per_spin, expected = top in _PER_SPIN[name], Counter(k=max(kelvins, 0))
    if name == "specific_heat" and not per_spin:
        expected["k"] += 1
    if name == "susceptibility":
        expected.update({"t": 1} if per_spin else {"oe": below["oe"]})
    amount = below - expected
    if expected - below or max(amount.values(), default=1) > 1:
        raise _no_unit_of(name)
    if not per_spin:
        return factor * _NUMERATORS[name][top] / _moles(name, set(amount), entry)
    if list(amount) not in ([], ["ion"], ["fu"]):
        raise _no_unit_of(name)
    if not amount and entry.spins_per_formula != 1:
        raise ValueError(f'say in `columns` whether that is "{unit}/spin" or "{unit}/f.u."')
    return factor * _PER_SPIN[name][top] / (entry.spins_per_formula if amount["fu"] else 1)
