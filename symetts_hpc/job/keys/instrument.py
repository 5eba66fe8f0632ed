"""Validators for the keys that describe a neutron instrument, under [neutrons] and under [[data]]."""

from typing import Any

from symetts_hpc.calculation.polarization import Polarization
from symetts_hpc.job.keys import values
from symetts_hpc.models.crystal import FormFactor, Ion, parse_ion
from symetts_hpc.models.units import Quantity

MOST_WIDTHS, MOST_POLARIZATIONS = 1000, 6
Resolution = Quantity | tuple[tuple[Quantity, Quantity], ...]
"""A full width at half maximum, or pairs of an energy and the width there."""
_pair = values.exactly(
    2, values.energy, 'one width, or pairs of an energy and a width: [["0 meV", "0.5 meV"], …]'
)


def resolution(value: Any) -> Resolution:
    if not isinstance(value, list):
        return values.energy(value)
    pairs = values.one_or_more(_pair, MOST_WIDTHS)(value)
    if not all(width.value > 0 for _, width in pairs):
        raise ValueError("expected a positive full width at half maximum as the second of each pair")
    return pairs


def polarization(value: Any) -> Polarization:
    if isinstance(value, list):
        return values.direction(value)
    if not isinstance(value, str) or (name := values.word(value)) not in ("x", "y", "z"):
        raise ValueError('expected "x" (along Q), "y", "z" (vertical), or a direction such as [1, 1, 0]')
    return name  # type: ignore[return-value]


def polarizations(value: Any) -> tuple[Polarization, ...]:
    is_vector = isinstance(value, list) and value and not isinstance(value[0], str | list)
    found = values.one_or_more(polarization, MOST_POLARIZATIONS)([value] if is_vector else value)
    if len(set(found)) < len(found):
        raise ValueError("list each polarization once")
    return found


def _coefficients(value: Any) -> tuple[float, ...]:
    if not isinstance(value, list) or len(value) not in (3, 5, 7, 9, 11):
        raise ValueError("expected [A, a, B, b, C, c, D], or such a list with fewer or more pairs")
    found = tuple(map(values.real(), value))
    if min(found[1::2]) < -1:
        raise ValueError("the second number of each pair is an exponent, and cannot be far below zero")
    return found


def ion(value: Any) -> Ion | FormFactor:
    if not isinstance(value, dict):
        return parse_ion(value)
    keys = {"j0": _coefficients, "j2": _coefficients, "j2_weight": values.real()}
    example = "a form factor is { j0 = [A, a, B, b, C, c, D] }, and may have j2 and j2_weight"
    found = FormFactor(*values.inline_table(value, keys, example, j2=(), j2_weight=0.0))
    if ("j2" in value) != ("j2_weight" in value):
        raise ValueError("j2 and j2_weight go together, as in F = <j0> + j2_weight <j2>")
    if abs((start := sum(found.j0[::2])) - 1) > 0.02:
        raise ValueError(f"j0 must be 1 at Q = 0, but A + B + C + D is {start:.3g}; check their order")
    return found
