"""One pass of cooling for the purifications of all temperatures.

The pass takes whole steps, and leaves its state on the shelf at rungs that no job chooses. A point goes on
from the last rung above its temperature, so its bits do not depend on the other points.
"""

import math
import struct
from typing import TYPE_CHECKING

from symetts_hpc.calculation.method import Key, Pulse, Shelf
from symetts_hpc.calculation.point import Point

if TYPE_CHECKING:
    from symetts_hpc.mps.state import State

FIRST_RUNG = 4
"""In steps. Hotter points are cooled on their own."""
SLACK = 1e-9


def _bits(value: float) -> int:
    return int(struct.unpack("<Q", struct.pack("<d", value))[0])


def _whole_steps(point: Point) -> int:
    return math.floor(point.beta / 2 / point.cooling.step + SLACK) if point.beta else 0


def rungs(point: Point) -> list[Key]:
    """Those that a point passes. A key ends with the number of steps, which grows by up to a quarter."""
    rules, keys, steps = point.cooling, list[Key](), FIRST_RUNG
    while steps <= _whole_steps(point):
        keys.append((*map(_bits, (point.field, rules.step, rules.cutoff)), rules.max_bond, steps))
        steps += max(2, steps // 4)
    return keys


def _infinitely_hot(point: Point) -> "State":
    """A singlet of each spin with its ancilla, which has every symmetry that H has."""
    from symetts_hpc.mps.lattice import lattice_of
    from symetts_hpc.mps.sites import singlets
    from symetts_hpc.mps.state import product_state
    from symetts_hpc.tensors.symmetry import SU2, U1

    lattice, symmetry = lattice_of(point.chain, "idle"), SU2 if point.symmetry == "su2" else U1
    amplitudes = [singlets(site) @ symmetry.coefficients(0, site.leg, 0, 0) for site in lattice.sites]
    return product_state(lattice, symmetry, [0] * len(amplitudes), amplitudes)


def _cool(state: "State", point: Point, step: float, steps: int, pulse: Pulse) -> None:
    from symetts_hpc.mps.trotter import cool

    rules = point.cooling
    if steps:
        cool(state, point.field, step, steps, rules.order, rules.cutoff, rules.max_bond, pulse)


def descend(point: Point, keys: list[Key], shelf: Shelf, pulse: Pulse) -> "State":
    """The state at the last of these rungs, from the lowest one that is on the shelf."""
    state, reached = _infinitely_hot(point), 0
    for key in reversed(keys):
        if (arrays := shelf.get(key)) is not None:
            state, reached = state.from_arrays(state.lattice, state.symmetry, arrays), key[-1]
            break
    for key in keys:
        if key[-1] > reached:
            _cool(state, point, point.cooling.step, key[-1] - reached, pulse)
            shelf[key], reached = state.to_arrays(), key[-1]
    return state


def purified(point: Point, shelf: Shelf, pulse: Pulse) -> "State":
    """exp(−βH/2) on the infinitely hot state. A last, shorter step reaches the point's own β."""
    keys, step, steps = rungs(point), point.cooling.step, _whole_steps(point)
    state = descend(point, keys, shelf, pulse)
    _cool(state, point, step, steps - (keys[-1][-1] if keys else 0), pulse)
    if (left := point.beta / 2 - steps * step) > SLACK * step:
        _cool(state, point, left, 1, pulse)
    return state
