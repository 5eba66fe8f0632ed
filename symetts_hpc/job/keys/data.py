"""The tables [[data]], each of which names a file of measurements, and the table [fit]."""

import re
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

from pydantic import PlainValidator

from symetts_hpc.calculation import limits
from symetts_hpc.calculation.point import Component
from symetts_hpc.calculation.polarization import CHANNELS, Polarization, spelled
from symetts_hpc.errors import BadKey
from symetts_hpc.job.keys import instrument, values
from symetts_hpc.job.keys.schema import (
    Energy,
    FieldDirection,
    Resolution,
    Table,
    powder_momenta,
    spin_component,
    validated,
)
from symetts_hpc.job.keys.values import choice, one_or_more, real, whole
from symetts_hpc.models.crystal import Vector
from symetts_hpc.models.units import FIELD_UNITS, Quantity

MOST_FILES, MOST_COLUMNS = 100, 256
BACKGROUNDS = "constant", "linear", "phonons", "q", "q2"
VARIABLE_KEYS = "debye", "einstein", "nuclear"
"""The keys of [[data]] that may hold expressions in the parameters."""
REFERENCE_KEYS = (
    *("file", "sheet", "columns", "field", "temperature", "susceptibility"),
    *("mass", "molar_mass", "spins_per_formula", "error", "scale"),
    *("k", "q", "powder", "polarization"),
)
_MILLIGRAMS = {"mg": 1.0, "g": 1e3, "ug": 1e-3, "μg": 1e-3, "µg": 1e-3}


class Error(NamedTuple):
    """The error bar that the key `error` gives to every measured value: absolute, or a fraction of it."""

    size: float
    relative: bool


class Modes(NamedTuple):
    """A set of phonons or of nuclear levels that adds to a specific heat or an entropy."""

    temperature: Quantity
    """The Debye or the Einstein temperature, or the spacing of the nuclear levels."""
    atoms: float | None = None
    """How many atoms of a formula unit have these modes, or None if that is fitted."""
    spin: float = 0.5
    """The spin of a nucleus."""


class Channel(NamedTuple):
    """What one channel of polarized neutrons has measured."""

    polarization: Polarization
    name: str
    """One of `CHANNELS`."""

    def __str__(self) -> str:
        return f"{spelled(self.polarization)} {self.name}"


Extent = Quantity | tuple[Quantity, ...]
"""The width of a range, or its two ends."""


def _channel(value: Any) -> Channel | None:
    if not (text := _text(value).strip().lower()):
        return None
    match = re.fullmatch(r"([xyz]|\[[-+.,\d\s]+\])\s*(.*)", text)
    spellings = {"sf": "spin_flip", "nsf": "non_spin_flip", "++": "non_spin_flip", "--": "non_spin_flip"}
    name = match and (match[2] if match[2] in CHANNELS else spellings.get(match[2], values.word(match[2])))
    if not match or name not in CHANNELS or name == "chiral":
        raise ValueError(
            'expected a direction and a channel, as in "x spin_flip", "z non_spin_flip" or "[1 1 0] +-"'
        )
    axis = match[1] if len(match[1]) == 1 else [float(each) for each in re.findall(r"[^][,\s]+", match[1])]
    return Channel(instrument.polarization(axis), name)


def _extents(ends_only: bool) -> Callable[[Any], dict[str, Extent]]:
    def validate(value: Any) -> dict[str, Extent]:
        if not isinstance(value, dict) or not value:
            raise ValueError(
                'expected ranges in braces, as in { energy = ["1 meV", "2 meV"], Q = [0.8, 1.2] }'
            )
        return {
            name: (_range if ends_only or isinstance(x, list) else values.energy)(x)
            for name, x in value.items()
        }

    return validate


def _background(value: Any) -> tuple[str, ...] | str | float | None:
    if isinstance(value, list):
        return tuple(dict.fromkeys(one_or_more(choice(*BACKGROUNDS), len(BACKGROUNDS))(value)))
    return _word_or_number(*BACKGROUNDS)(value)


def _text(value: Any) -> str:
    if not isinstance(value, str) or "\0" in value:
        raise ValueError("expected text in quotes")
    return value


def _with_unit(value: Any, units: dict[str, float], example: str) -> float:
    """Read a text such as "5.2 mg". `units` gives the factor that each allowed unit stands for."""
    match = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*(\S+?)\s*", str(value).lower())
    if not match or match[2] not in units or not 0 < float(match[1]) < limits.MAGNITUDE:
        raise ValueError(f"expected a positive number with its unit, such as {example}")
    return float(match[1]) * units[match[2]]


def _mass(value: Any) -> float:
    return _with_unit(value, _MILLIGRAMS, '"5.2 mg"')


def _molar_mass(value: Any) -> float:
    return _with_unit(value, {"g/mol": 1.0}, '"232.6 g/mol"') if isinstance(value, str) else real(1)(value)


def _error(value: Any) -> Error:
    if isinstance(value, str):
        return Error(_with_unit(value, {"%": 0.01}, '"1%", or a bare number'), True)
    return Error(real(1e-30, 1e18)(value), False)


def _word_or_number(*words: str) -> Callable[[Any], str | float | None]:
    """Make a validator for one of `words` or a number. true means the first word, and false gives None."""

    def validate(value: Any) -> str | float | None:
        if isinstance(value, bool):
            return words[0] if value else None
        return choice(*words)(value) if isinstance(value, str) else real(-1e18, 1e18)(value)

    return validate


def _scale(value: Any) -> str | float:
    scale = _word_or_number("free")(value)
    if scale == 0:
        raise ValueError('expected "free", or a factor that is not zero')
    return scale or 1.0


def _temperature(value: Any) -> Quantity:
    if not (found := values.energy(value)).value > 0 or found.unit in FIELD_UNITS:
        raise ValueError('expected a positive temperature, such as "200 K"')
    return found


def _nuclear_spin(value: Any) -> float:
    if 2 * (spin := real(0.5, 9)(value)) % 1:
        raise ValueError("expected a multiple of 1/2, such as 3.5")
    return spin


def _phonons(value: Any) -> Modes:
    keys: dict[str, Callable[[Any], Any]] = {"temperature": _temperature, "atoms": real(0)}
    table = value if isinstance(value, dict) else {"temperature": value}
    return Modes(*values.inline_table(table, keys, 'write { temperature = "200 K", atoms = 5 }', atoms=None))


def _nuclear(value: Any) -> Modes | str | float | None:
    if not isinstance(value, dict):
        return _word_or_number("free")(value)
    keys: dict[str, Callable[[Any], Any]] = {"spacing": _temperature, "atoms": real(0), "spin": _nuclear_spin}
    return Modes(*values.inline_table(value, keys, 'write { spacing = "0.1 K", spin = 3.5 }', atoms=None))


def _columns(value: Any) -> tuple[str, ...] | dict[str, str]:
    if isinstance(value, dict) and value:
        return {heading: _text(name) for heading, name in value.items()}
    return one_or_more(_text, MOST_COLUMNS)(value)


def _kind_of_susceptibility(value: Any) -> str:
    kinds = {"m/h": "M/H", "m/b": "M/H", "dm/dh": "dM/dH", "dm/db": "dM/dH"}
    if (kind := kinds.get("".join(str(value).lower().split()))) is None:
        raise ValueError('expected "M/H" or "dM/dH"')
    return kind


def _reference(value: Any) -> "Data":
    table = value if isinstance(value, dict) else {"file": _text(value)}
    if unknown := sorted(table.keys() - set(REFERENCE_KEYS)):
        raise ValueError(
            f"a reference takes no {unknown[0]}; {values.suggestion(unknown[0], REFERENCE_KEYS)}"
        )
    try:
        return validated(Data, table, "data")
    except BadKey as problem:
        raise ValueError(f"{problem.key.partition('.')[2]}: {problem}") from None


_range = values.exactly(2, values.energy, 'two ends, such as ["2 K", "100 K"]')


class Data(Table):
    file: Annotated[str, PlainValidator(_text)]
    sheet: Annotated[str | None, PlainValidator(_text)] = None
    columns: Annotated[tuple[str, ...] | dict[str, str] | None, PlainValidator(_columns)] = None
    """A name for each column, or for some columns by their headings."""
    susceptibility: Annotated[str | None, PlainValidator(_kind_of_susceptibility)] = None
    field: Energy = None
    field_direction: FieldDirection = None
    temperature: Energy = None
    k: Annotated[tuple[float, ...] | None, PlainValidator(values.numbers(real(), limits.MOMENTA))] = None
    q: Annotated[tuple[Vector, ...] | None, PlainValidator(values.vectors)] = None
    component: Annotated[Component | None, PlainValidator(spin_component)] = None
    powder: Annotated[tuple[float, ...] | None, PlainValidator(powder_momenta)] = None
    polarization: Annotated[tuple[Channel | None, ...], PlainValidator(one_or_more(_channel, 100))] = ()
    resolution: Resolution = None
    integrate: Annotated[dict[str, Extent] | None, PlainValidator(_extents(ends_only=False))] = None
    nodes: Annotated[int, PlainValidator(whole(1, 100))] = 1
    """A factor on the number of momenta with which each range of `integrate` is sampled."""
    mask: Annotated[tuple[dict[str, Extent], ...], PlainValidator(one_or_more(_extents(True), 100))] = ()
    statistics: Annotated[str | None, PlainValidator(choice("poisson", "gaussian"))] = None
    mass: Annotated[float | None, PlainValidator(_mass)] = None
    """The mass of the sample, in mg."""
    molar_mass: Annotated[float | None, PlainValidator(_molar_mass)] = None
    spins_per_formula: Annotated[float, PlainValidator(real(1e-6))] = 1.0
    error: Annotated[Error | None, PlainValidator(_error)] = None
    range: Annotated[tuple[Quantity, ...] | None, PlainValidator(_range)] = None
    every: Annotated[int, PlainValidator(whole(1, 10**6))] = 1
    bins: Annotated[int | None, PlainValidator(whole(1, 10**6))] = None
    scale: Annotated[str | float | None, PlainValidator(_scale)] = None
    background: Annotated[tuple[str, ...] | str | float | None, PlainValidator(_background)] = None
    curie: Annotated[str | float | None, PlainValidator(_word_or_number("free"))] = None
    debye: Annotated[tuple[Modes, ...], PlainValidator(one_or_more(_phonons, 10))] = ()
    einstein: Annotated[tuple[Modes, ...], PlainValidator(one_or_more(_phonons, 10))] = ()
    nuclear: Annotated[Modes | str | float | None, PlainValidator(_nuclear)] = None
    reference: Annotated[Any, PlainValidator(_reference)] = None
    """The `Data` of a file to subtract. Its `scale` is the factor on it."""

    @property
    def backgrounds(self) -> tuple[str, ...]:
        """The kinds of background that are fitted."""
        kind = self.background
        return kind if isinstance(kind, tuple) else (kind,) if isinstance(kind, str) else ()


class Fit(Table):
    starts: Annotated[int, PlainValidator(whole(1, 100))] = 1


def data_tables(value: Any) -> tuple[Data, ...]:
    entries = values.listed(value)
    if len(entries) > MOST_FILES or not all(isinstance(entry, dict) for entry in entries):
        raise BadKey("data", f"expected up to {MOST_FILES} tables, each headed [[data]]")
    return tuple(validated(Data, entry, f"data.{number}") for number, entry in enumerate(entries, start=1))
