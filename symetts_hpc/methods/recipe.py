"""What a method needs to make points of other Hamiltonians, such as those of a powder's grains."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from symetts_hpc.calculation.evolution import Overrides
from symetts_hpc.calculation.method import Method
from symetts_hpc.calculation.point import Point
from symetts_hpc.models.axes import SymmetryName, in_field
from symetts_hpc.models.magnet import Magnet


class Recipe(NamedTuple):
    magnet: Magnet
    symmetry: SymmetryName
    """The largest symmetry to use."""
    overrides: Overrides
    """The keys of [imaginary_time]."""

    def keys(self) -> dict[str, Any]:
        typed = {name: value for name, value in vars(self.overrides).items() if value is not None}
        return {"magnet": json.loads(self.magnet.text), "symmetry": self.symmetry, "imaginary_time": typed}

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any]) -> "Recipe":
        return cls(Magnet.from_table(keys["magnet"]), keys["symmetry"], Overrides(**keys["imaginary_time"]))

    def changed(self, **attributes: np.ndarray) -> "Recipe":
        """The same recipe with other values for some attributes of its magnet."""
        return self._replace(magnet=replace(self.magnet, **attributes))  # type: ignore[arg-type]

    def point(
        self, like: Point, field: float, method: Method, upright: bool = False
    ) -> tuple[Point, np.ndarray]:
        """The static point of this magnet at the size and temperature of `like`, and its spins' frame."""
        at_most = "u1" if field and self.symmetry == "su2" else self.symmetry
        _, chain, symmetry, factor, frame = in_field(self.magnet, like.chain, field, at_most, upright)
        cooling = method.cooling(chain, like.beta, self.overrides)
        point = Point(
            chain, field, like.beta, method, symmetry, cooling, None, like.tolerance, like.effort, factor
        )
        return point, np.array(frame)
