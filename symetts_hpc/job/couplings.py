"""Validators for the spins and couplings of a custom model."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Any

from symetts_hpc.calculation import limits
from symetts_hpc.job import values
from symetts_hpc.models.units import Quantity


@dataclass(frozen=True)
class Exchange:
    """A coupling as the file has it."""

    first: int
    second: int
    offset: int
    J: Quantity
    delta: float

    def __str__(self) -> str:
        ends = f"{self.first} to {self.second}, offset {self.offset}"
        delta = f", delta = {self.delta:.12g}" if self.delta != 1 else ""
        return f"{{{ends}, J = {self.J}{delta}}}"


def spin(value: Any) -> float:
    if isinstance(value, str):
        text = unicodedata.normalize("NFKC", value).replace("⁄", "/").replace(" ", "")
        if match := re.fullmatch(r"(\d(?:\.\d+)?)(/2)?", text):
            value = float(match[1]) / (2 if match[2] else 1)
    if isinstance(value, bool) or value not in (0.5, 1, 1.5, 2, 2.5):
        raise ValueError('expected spins from 1/2 to 5/2 in steps of 1/2, such as [1, 0.5] or ["3/2"]')
    return float(value)


def _offset(value: Any) -> int:
    try:
        return values.whole(-limits.OFFSET, limits.OFFSET)(value)
    except ValueError as error:
        raise ValueError(f"{error}, which is the longest range of a coupling in cells") from None


def _strength(value: Any) -> Quantity:
    if isinstance(value, list):
        raise ValueError(f"expected one value, and delta for Jz/Jx; any other exchange {values.BREAKS_SZ}")
    return values.energy(value)


def _exchange(value: Any) -> Exchange:
    site = values.whole(0, limits.SITES)
    validators = {"from": site, "to": site, "offset": _offset, "J": _strength, "delta": values.real()}
    example = "a coupling is { from = 0, to = 0, offset = 1, J = 1.0 }"
    exchange = Exchange(*values.inline_table(value, validators, example, {"offset": 0, "delta": 1.0}))
    if exchange.first == exchange.second and exchange.offset == 0:
        raise ValueError(
            "it joins a spin to itself; use offset = 1 for the next cell, or anisotropy for D (Sz)^2"
        )
    return exchange


def coupling_list(value: Any) -> tuple[Exchange, ...]:
    entries, found = value if isinstance(value, list) else [value], []
    if len(entries) > limits.COUPLINGS:
        raise ValueError(f"expected at most {limits.COUPLINGS} couplings, not {len(entries)}")
    for number, entry in enumerate(entries, start=1):
        try:
            found.append(_exchange(entry))
        except ValueError as error:
            raise ValueError(f"coupling {number}: {error}") from None
    return tuple(found)
