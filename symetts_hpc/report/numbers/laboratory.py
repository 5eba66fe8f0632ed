"""Converts the rows of the CSV export to the units of the figures, in which totals are values per spin."""

import math
import re
from collections.abc import Sequence
from typing import Any

from symetts_hpc.calculation.averages import STATIC_QUANTITIES
from symetts_hpc.job import Job
from symetts_hpc.job.laboratory import Unit, units
from symetts_hpc.models.units import KELVIN_PICOSECONDS

_LIKE = {
    f"(systematic_|sector_|warm_up_|sample_)?({'|'.join(STATIC_QUANTITIES)})": r"\2",
    "(spin|bond|plaquette|local_systematic)_energy": "omega",
    "ordering_temperature": "temperature",
    "spectrum|absorption|intensity|(non_)?spin_flip|chiral": "spectrum",
}
"""For each pattern of a row's quantity, the name of its unit. All other quantities are bare numbers."""


class Converter:
    def __init__(self, job: Job) -> None:
        self._units = units(job)
        self._places = {name: self._units[name].factor for name in ("field", "omega")}
        self._places["t"] = KELVIN_PICOSECONDS / self._units["temperature"].factor

    def columns(self, usual: Sequence[str]) -> list[str]:
        return ["temperature" if name == "beta" else name for name in usual] + ["unit"]

    def _unit(self, quantity: str) -> Unit:
        matches = ((re.fullmatch(pattern, quantity), name) for pattern, name in _LIKE.items())
        return next((self._units[match.expand(name)] for match, name in matches if match), Unit(""))

    def row(self, row: dict[str, Any]) -> dict[str, Any]:
        unit, beta = self._unit(row["quantity"]), row.pop("beta")
        factors = self._places | {"value": unit.factor, "error": unit.factor}
        row |= {
            name: float(f"{row[name] * each:.12g}")
            for name, each in factors.items()
            if each != 1 and row.get(name)
        }
        kelvin = 0.0 if beta is None else self._units["temperature"].factor / beta if beta else math.inf
        return row | {
            "temperature": float(f"{kelvin:.12g}"),
            "unit": unit.name.replace("μ", "mu").replace("³", "3"),
        }
