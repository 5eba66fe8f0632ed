"""Physical units of energy, and their conversion to a model's own unit."""

import math
import re
import unicodedata
from dataclasses import dataclass

from scipy import constants

_TESLA = {"T": 1.0, "mT": 1e-3, "Oe": 1e-4, "kOe": 0.1}
_KELVIN = {
    "K": 1.0,
    "mK": 1e-3,
    "meV": constants.milli * constants.e / constants.k,
    "ueV": constants.micro * constants.e / constants.k,
    "cm^-1": constants.h * constants.c / constants.centi / constants.k,
    "GHz": constants.h * constants.giga / constants.k,
    "THz": constants.h * constants.tera / constants.k,
    **{unit: size * constants.value("Bohr magneton") / constants.k for unit, size in _TESLA.items()},
}
"""The size of each unit in kelvin. A unit of field stands for its Zeeman energy at g = 1."""
UNITS, FIELD_UNITS = tuple(_KELVIN), tuple(_TESLA)
UNIT_SPELLINGS = {unit.lower(): unit for unit in UNITS} | {
    "μev": "ueV",
    "cm-1": "cm^-1",
    "1/cm": "cm^-1",
    "kelvin": "K",
    "tesla": "T",
    "oersted": "Oe",
}
KELVIN_PICOSECONDS = constants.hbar / constants.k / constants.pico
"""ħ / k_B, in K ps."""
_QUANTITY = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*(.*)", re.IGNORECASE | re.DOTALL)


@dataclass(frozen=True)
class Quantity:
    """An energy, in model units if `unit` is None."""

    value: float
    unit: str | None = None

    def __str__(self) -> str:
        return f"{self.value:.12g}" + (f" {self.unit}" if self.unit else "")

    @property
    def typed(self) -> str | float:
        """Its value in a job file, with all its digits."""
        return f"{self.value!r} {self.unit}" if self.unit else self.value


def parse_quantity(text: str) -> Quantity:
    """Read a number and its unit, in any letter case and with or without a space between them."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-").strip()
    if re.search(r"\d,\d", text):
        raise ValueError('a comma is ambiguous; write a decimal point, as in "4.125 K", or a list in [ ]')
    if (match := _QUANTITY.fullmatch(text)) is None or not math.isfinite(float(match[1])):
        raise ValueError('expected a finite number, or one with a unit such as "14 T"')
    if not match[2]:
        raise ValueError(f"the unit is missing; add one of {', '.join(UNITS)}, or drop the quotes")
    return Quantity(float(match[1]), parse_unit(match[2]))


def parse_unit(text: str) -> str:
    if (unit := UNIT_SPELLINGS.get(text.lower().replace(" ", ""))) is None:
        raise ValueError(f"unknown unit {text[:40]!r}; use one of {', '.join(UNITS)}")
    return unit


def kelvin_per(unit: str, g: float) -> float:
    """Return the size of a unit in kelvin. A tesla stands for its Zeeman energy, g μ_B × 1 T."""
    return _KELVIN[unit] * (g if unit in FIELD_UNITS else 1.0)


def converted(value: float, unit: str, target: str, g: float | None = None) -> float:
    """Convert a value from `unit` to `target`. A conversion between a field and an energy needs `g`."""
    if g is None and (unit in FIELD_UNITS) != (target in FIELD_UNITS):
        kind = "a field" if target in FIELD_UNITS else "an energy or a temperature"
        raise ValueError(f"{unit} is no unit of {kind}; use {target}")
    return value * (kelvin_per(unit, g or 1.0) / kelvin_per(target, g or 1.0))


@dataclass(frozen=True)
class Scale:
    """The unit of energy of a job whose couplings carry units, and the g that converts its fields."""

    kelvin: float
    g: float

    def to_model(self, value: float, unit: str) -> float:
        return value * kelvin_per(unit, self.g) / self.kelvin

    def size_in(self, unit: str) -> float:
        """Return one model unit, expressed in `unit`."""
        return self.kelvin / kelvin_per(unit, self.g)
