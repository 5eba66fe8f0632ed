"""Which kicks an infinite chain needs, and how their correlators add up to the components."""

import math

import numpy as np

from symetts_hpc.calculation.point import Point


def _mixture(point: Point, component: str) -> dict[str, float]:
    """Of the channels "z", "+" and "-", which kick with Sz, S+/2 and S−/2, and "vector", which is S·S/3."""
    if point.field == 0 and point.chain.isotropic:
        if math.isfinite(point.beta):
            return {"vector": 1.0} if point.symmetry == "su2" else {"z": 1.0}
        return {"z": 1 / 3, "+": 2 / 3, "-": 2 / 3}  # a ground state may have chosen an axis
    if component == "zz":
        return {"z": 1.0}
    return {"+": 1.0, "-": 1.0}


def channels(point: Point) -> tuple[list[str], np.ndarray]:
    """Their names, and the weights [component, channel]."""
    mixtures = [
        _mixture(point, component) for component in (point.dynamics.components if point.dynamics else ())
    ]
    names = list(dict.fromkeys(name for mixture in mixtures for name in mixture))
    return names, np.array([[mixture.get(name, 0.0) for name in names] for mixture in mixtures])


def _strength(name: str) -> float:
    """Of a channel's correlator in a state that no rotation changes."""
    return 0.5 if name in ("+", "-") else 1.0


def possible_twins(point: Point, part: int) -> list[tuple[int, float]]:
    """The earlier channels that this one is a multiple of, unless the state breaks a symmetry."""
    if point.field:
        return []
    *earlier, own = channels(point)[0][: part + 1]
    alike = [
        (index, name) for index, name in enumerate(earlier) if point.chain.isotropic or "z" not in (name, own)
    ]
    return [(index, _strength(own) / _strength(name)) for index, name in alike]
