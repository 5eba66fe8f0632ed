"""The equilibrium of coupled chains: the paramagnet, or an order with two sublattices if that is better."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from symetts_hpc.calculation.limits import COLDEST_ORDER
from symetts_hpc.calculation.point import Point
from symetts_hpc.calculation.work import Arrays, Key, bits
from symetts_hpc.methods import refinement
from symetts_hpc.methods.infinite.targets import MINOR
from symetts_hpc.methods.interchain import instability
from symetts_hpc.methods.interchain.instability import ALIKE, ERROR_RATIO, Ordering, Wave, weakest_wave
from symetts_hpc.methods.interchain.settling import Settled, free_energy, settled, statics
from symetts_hpc.methods.interchain.sublattices import Cell, Crystal
from symetts_hpc.methods.targets import SMALLEST_SCALE
from symetts_hpc.models.axes import frame_around, largest_symmetry
from symetts_hpc.models.network import Order

COLD = 5
"""A ground state is sought from the state at the ordering temperature divided by this."""


def ordering_key(point: Point) -> Key:
    """The key of the ordering at the point's field, which all its temperatures share."""
    return point.fingerprint(point.field), bits(point.field)


def ordering_of(crystal: Crystal) -> Ordering:
    """The ordering at the crystal's field. It is taken from the shelf, or else found and put there."""
    if (arrays := crystal.shelf.get(key := ordering_key(crystal.point))) is None:
        coldest = min(1 / COLDEST_ORDER, crystal.point.method.shortcuts.coldest or math.inf)
        temperature, error, wave, fields = instability.ordering(crystal, coldest)
        numbers = np.array([temperature, error, wave.strain])
        crystal.shelf[key] = arrays = {
            "numbers": numbers,
            "q": wave.q,
            "patterns": wave.patterns,
            "b": fields,
        }
    temperature, error, strain = arrays["numbers"].tolist()
    return Ordering(temperature, error, Wave(strain, arrays["q"], arrays["patterns"]), arrays["b"])


def _axes(crystal: Crystal) -> np.ndarray:
    """Three axes of the spins. The last is that of H's symmetry, and the first lies across the field."""
    magnet = crystal.recipe.magnet
    z = largest_symmetry(magnet, crystal.point.field)[1][2]
    if np.linalg.norm(across := np.cross(magnet.direction, z)) < ALIKE:
        return frame_around(magnet.anisotropies(0), z)
    return np.array([across, np.cross(z, across), z * np.linalg.norm(across)]) / np.linalg.norm(across)


def _pattern(crystal: Crystal, wave: Wave, is_uniform: bool) -> np.ndarray:
    """One real pattern among those of a wave, as [spin, 3].

    It is the one that a vanishing field would choose: along the field if it has a moment, and else across it.
    """
    parts = np.vstack([wave.patterns.real, wave.patterns.imag])
    _, sizes, basis = np.linalg.svd(parts, full_matrices=False)
    basis, spins = basis[sizes > MINOR * sizes[0]], len(parts[0]) // 3
    trials = [np.outer(0.6 ** np.arange(spins), axis) for axis in _axes(crystal)]
    if is_uniform and not crystal.point.polarized:
        trials.insert(0, crystal.recipe.magnet.moments)
    shares = [basis @ each.ravel() / np.linalg.norm(each) for each in trials]
    pattern = (
        next((each for each in shares if np.linalg.norm(each) > MINOR / 3), np.eye(len(basis))[0]) @ basis
    )
    return pattern.reshape(-1, 3) / np.abs(pattern).max()


def _from_saturation(crystal: Crystal, order: Order, pattern: np.ndarray, fields: np.ndarray) -> Settled:
    """Settle from a fully ordered pattern on top of the paramagnet's `fields`, to find a stable order."""
    spins = np.vstack([pattern, -pattern][: order.sublattices]) * max(crystal.recipe.magnet.two_spins) / 2
    start = np.tile(fields, (order.sublattices, 1)).ravel() - order.matrix(np.zeros(3)).real @ spins.ravel()
    return settled(Cell(crystal, order, start.reshape(-1, 3), 0))


def _ordered(crystal: Crystal, wave: Wave, fields: np.ndarray, every_axis: bool = False) -> Iterator[Settled]:
    """The order that grows from a wave, or those that grow from its pattern along each axis."""
    if not crystal.network.has_two_sublattices(wave.q):
        return
    order = Order(crystal.network, tuple(wave.q.tolist()))
    patterns = [_pattern(crystal, wave, order.sublattices == 1)]
    if every_axis:
        signs, magnet = np.linalg.svd(patterns[0])[0][:, 0], crystal.recipe.magnet
        is_axial = largest_symmetry(magnet, crystal.point.field)[0] == "u1"
        axes = _axes(crystal)[[0] if not magnet.anisotropies(0) else [0, 2] if is_axial else [0, 1, 2]]
        patterns = [np.outer(signs / np.abs(signs).max(), axis) for axis in axes]
    for pattern in patterns:
        state = _from_saturation(crystal, order, pattern, fields)
        if state.moment > SMALLEST_SCALE or order.sublattices == 1:
            yield state


def _best(crystal: Crystal, own: Ordering) -> tuple[Settled, bool]:
    """The state of the lowest free energy at the coarsest level, and whether it is ordered.

    In a field, the order may change or end by a jump, as in a spin flop. No instability announces that, so
    the order at zero field is tried too, along each axis.
    """
    beta, found = crystal.point.beta, list[Settled]()
    if own.temperature * beta > 1:
        found += _ordered(crystal, own.wave, own.fields)
    plain = None if found else instability.paramagnet(crystal, 0)
    if plain and (wave := weakest_wave(plain.cell)).strain > 1:
        found += _ordered(crystal, wave, plain.cell.fields)
    has_rival = crystal.point.field and (crystal.recipe.magnet.anisotropies(0) or not found)
    if has_rival and (zero := ordering_of(crystal.without_field)).temperature * beta > 1:
        rivals = _ordered(crystal, zero.wave, (plain.cell if plain else own).fields, every_axis=True)
        found += [each for each in rivals if each.moment > SMALLEST_SCALE]
    found += [plain] if plain else []
    best = min(found, key=free_energy) if found[1:] else found[0]
    return best, best is not plain


class Equilibrium(NamedTuple):
    cell: Cell
    """The magnetic cell in its self-consistent fields."""
    values: np.ndarray
    """E, M, χ, C, S and the ordered moment."""
    errors: np.ndarray
    ordered: bool
    wave: Wave
    """The weakest wave in this state. At T = 0, it is that of a cold state."""
    converged: bool


def equilibrium(crystal: Crystal, own: Ordering) -> Equilibrium:
    point, warm = crystal.point, crystal
    if is_ground := math.isinf(point.beta):
        warm = crystal.at(1 / COLDEST_ORDER if math.isnan(own.temperature) else COLD / own.temperature)
    first, ordered = _best(warm, own)

    @cache
    def state(level: int) -> Settled:
        before = state(level - 1) if level else first
        cell = replace(before.cell, crystal=crystal, fields=before.cell.fields + before.move.reshape(-1, 3))
        if is_ground:
            return settled(replace(cell, level=1), before.chi) if level == 0 else before
        return settled(replace(cell, level=level)) if level else first

    if point.method.shortcuts.rough:
        level, errors = 1, np.full(6, math.nan)
    else:
        level, errors = refinement.refined(lambda level: statics(state(level)), ERROR_RATIO)
    last = state(level)
    values = statics(last).values
    values[2:] = np.maximum(values[2:], 0)
    ordered = ordered and values[-1] > SMALLEST_SCALE
    if not point.polarized and not (ordered and abs(values[1]) > SMALLEST_SCALE):
        values[1] = errors[1] = 0.0
    values[-1] *= ordered
    wave = weakest_wave(first.cell if is_ground else last.cell)
    return Equilibrium(last.cell, values, errors, bool(ordered), wave, last.converged)


def in_weak_field(crystal: Crystal) -> Equilibrium | None:
    """The paramagnet in a field so weak that M = χ h is more accurate than the measured M, or else None."""
    point, spin = (
        crystal.point,
        max(crystal.recipe.magnet.two_spins) * np.abs(crystal.recipe.magnet.moments).max(),
    )
    if point.dynamics or not point.field or not point.even_without_field:
        return None
    if (point.beta * point.field * spin) ** 2 > MINOR * point.tolerance:
        return None
    found = equilibrium(zero := crystal.without_field, ordering_of(zero))
    values, errors = found.values.copy(), found.errors.copy()
    bending = (point.field * max(point.beta * spin, 30 * values[2])) ** 2
    if found.ordered or bending > point.tolerance:
        return None
    values[1], errors[1] = point.field * values[2], abs(point.field) * (errors[2] + bending * values[2])
    errors[[0, 3, 4]] += bending * np.array([abs(point.field * values[1]) / bending, 1, 1])
    return found._replace(values=values, errors=errors)


def as_arrays(found: Equilibrium) -> Arrays:
    cell = found.cell
    return {"fields": cell.fields, "q": np.array(cell.order.q), "level": np.array(cell.level)}


def cell_from(arrays: Arrays, crystal: Crystal) -> Cell:
    order = Order(crystal.network, tuple(arrays["q"].tolist()))
    return Cell(crystal, order, arrays["fields"], int(arrays["level"]))
