"""Validators for the spins, couplings, plaquettes, fields and g tensors of a model."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from symetts_hpc.calculation import limits
from symetts_hpc.job.keys import values
from symetts_hpc.models.units import Quantity


@dataclass(frozen=True)
class Exchange:
    """One entry of model.couplings.

    Its energies are `Quantity`s as they are read, and floats once they are converted to model units.
    """

    first: int
    second: int
    offset: int | tuple[int, int]
    """A number of cells on a chain, and a pair on a plane."""
    J: Any
    """One energy, three principal values, or the three rows of a matrix."""
    delta: float
    dm: Any
    """The Dzyaloshinskii-Moriya vector as three energies, or None."""
    biquadratic: Any
    """An energy, or None."""

    def __str__(self) -> str:
        """Spell the coupling. A run stores this text and compares it on resuming, so it must not change."""
        text = (
            f"{self.first} to {self.second}, offset {values.spell(self.offset)}, J = {values.spell(self.J)}"
        )
        for key, default in ("delta", 1), ("dm", None), ("biquadratic", None):
            if getattr(self, key) != default:
                text += f", {key} = {values.spell(getattr(self, key))}"
        return "{" + text + "}"


@dataclass(frozen=True)
class FourSpins:
    """One entry of model.plaquettes. Its offsets and energies have the forms of those of an `Exchange`."""

    spins: tuple[int, ...]
    offsets: tuple[int | tuple[int, int], ...]
    ring: Any
    four_spin: Any

    def __str__(self) -> str:
        """Spell the plaquette. A run stores this text and compares it on resuming, so it must not change."""
        keys = "spins", "offsets", "ring", "four_spin"
        return "{" + ", ".join(f"{key} = {values.spell(getattr(self, key))}" for key in keys) + "}"


@dataclass(frozen=True)
class Link:
    """One entry of interchain.couplings. Its J has the forms of that of an `Exchange`, but one value."""

    first: int
    second: int
    translation: tuple[float, float, float]
    J: Any

    def __str__(self) -> str:
        """Spell the coupling. A run stores this text and compares it on resuming, so it must not change."""
        spins, translation = f"{self.first} to {self.second}", values.spell(self.translation)
        return f"{{{spins}, translation {translation}, J = {values.spell(self.J)}}}"


def spin(value: Any) -> float:
    """Read a spin that is written as 1.5, "3/2" or "½"."""
    if isinstance(value, str):
        text = unicodedata.normalize("NFKC", value).replace("⁄", "/").replace(" ", "")
        if match := re.fullmatch(r"(\d(?:\.\d+)?)(/2)?", text):
            value = float(match[1]) / (2 if match[2] else 1)
    if isinstance(value, bool) or value not in (0.5, 1, 1.5, 2, 2.5):
        raise ValueError('expected spins from 1/2 to 5/2 in steps of 1/2, such as [1, 0.5] or ["3/2"]')
    return float(value)


def _tensor(item: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Make a validator for one value, three principal values, or a 3 × 3 matrix."""
    row = values.exactly(3, item, "one value, three principal values, or a 3 x 3 matrix as three rows")

    def validate(value: Any) -> Any:
        if not isinstance(value, list):
            return item(value)
        return tuple(map(row, value)) if len(value) == 3 and isinstance(value[0], list) else row(value)

    return validate


_energy_vector = values.exactly(3, values.energy, "a vector of three energies, such as [0, 0, 0.1]")
_g_values = values.exactly(3, values.real(0, 100), "one value, or [gx, gy, gz]; a matrix goes in g_tensors")
g_tensor_list = values.one_or_more(_tensor(values.real(-100, 100)), limits.CELL_SPINS)
field_list = values.one_or_more_vectors(_energy_vector, limits.CELL_SPINS)


def _single_ion(value: Any) -> Any:
    if isinstance(value, list) and not any(isinstance(row, list) for row in value):
        raise ValueError("expected one value D, or a 3 x 3 matrix as three rows")
    return _tensor(values.energy)(value)


def anisotropy_list(value: Any) -> tuple:
    """Read D or a matrix, either once for all spins, or in a list with an entry for each."""
    rows = values.listed(value)
    is_matrix = len(rows) == 3 and all(
        isinstance(row, list) and not isinstance([*row, 0][0], list) for row in rows
    )
    return values.one_or_more(_single_ion, limits.CELL_SPINS)([value] if is_matrix else value)


def g_factor(value: Any) -> float | tuple[float, ...]:
    return _g_values(value) if isinstance(value, list) else values.real(0.01, 100)(value)


_spin_number = values.whole(0, limits.SITES)
_cells = values.whole(-limits.OFFSET, limits.OFFSET, ", the longest range of a coupling in cells")


def _exchange(value: Any, plane: bool) -> Exchange:
    """Read one coupling. J may be left out if there is a dm or a biquadratic term."""
    same_cell, next_cell = ((0, 0), "[1, 0]") if plane else (0, "1")
    keys: dict[str, Callable[[Any], Any]] = {
        "from": _spin_number,
        "to": _spin_number,
        "offset": values.along_axes(_cells, plane),
        "J": _tensor(values.energy),
        "delta": values.real(),
        "dm": _energy_vector,
        "biquadratic": values.energy,
    }
    defaults: dict[str, Any] = {"offset": same_cell, "delta": 1.0, "dm": None, "biquadratic": None}
    if isinstance(value, dict) and value.keys() & {"dm", "biquadratic"}:
        defaults["J"] = Quantity(0.0)
    example = f"a coupling is {{ from = 0, to = 0, offset = {next_cell}, J = 1.0 }}"
    exchange = Exchange(*values.inline_table(value, keys, example, **defaults))
    if "delta" in value and not isinstance(exchange.J, Quantity):
        raise ValueError("delta goes with a J of one value; remove it, and put Jz into J")
    if exchange.first == exchange.second and exchange.offset == same_cell:
        raise ValueError(
            f"it joins a spin to itself; use offset = {next_cell} for the next cell, or model.anisotropy"
        )
    return exchange


def _corners(item: Callable[[Any], Any]) -> Callable[[Any], tuple]:
    def validate(value: Any) -> tuple:
        if not isinstance(value, list) or len(value) != 4:
            raise ValueError("expected four entries, one for each corner in order around the plaquette")
        return tuple(map(item, value))

    return validate


def _plaquette(value: Any, plane: bool) -> FourSpins:
    keys: dict[str, Callable[[Any], Any]] = {
        "spins": _corners(_spin_number),
        "offsets": _corners(values.along_axes(_cells, plane)),
        "ring": values.energy,
        "four_spin": values.energy,
    }
    offsets = "[[0, 0], [1, 0], [1, 1], [0, 1]]" if plane else "[0, 1, 1, 0]"
    example = (
        f"a plaquette is {{ spins = [0, 0, {'0, 0' if plane else '1, 1'}], offsets = {offsets}, ring = 0.1 }}"
    )
    zero, same_cell = Quantity(0.0), ((0, 0) if plane else 0,) * 4
    found = FourSpins(
        *values.inline_table(value, keys, example, offsets=same_cell, ring=zero, four_spin=zero)
    )
    if not value.keys() & {"ring", "four_spin"}:
        raise ValueError(f"ring or four_spin is missing; {example}")
    if len(set(zip(found.spins, found.offsets, strict=True))) < 4:
        raise ValueError("it meets the same spin twice; its four corners must differ in spins or offsets")
    return found


def _link(value: Any, plane: bool) -> Link:
    def strength(typed: Any) -> Quantity:
        if isinstance(typed, list):
            raise ValueError("a coupling between chains is isotropic; give one value")
        return values.energy(typed)

    keys = {"from": _spin_number, "to": _spin_number, "translation": values.vector, "J": strength}
    example = "a coupling is { from = 0, to = 0, translation = [1, 0, 0], J = 0.1 }"
    return Link(*values.inline_table(value, keys, example))


def _terms(noun: str, item: Callable[..., Any], value: Any, plane: bool) -> tuple:
    entries = values.listed(value)
    if len(entries) > limits.COUPLINGS:
        raise ValueError(f"expected at most {limits.COUPLINGS} {noun}s, not {len(entries)}")
    return tuple(values.numbered(noun, partial(item, plane=plane), entries))


coupling_list = partial(_terms, "coupling", _exchange)
link_list = partial(_terms, "coupling", _link, plane=False)
plaquette_list = partial(_terms, "plaquette", _plaquette)
