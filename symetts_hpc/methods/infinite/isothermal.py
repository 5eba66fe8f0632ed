"""The isothermal susceptibility of an infinite chain between any two spins, and so at any momentum.

It is the Kubo integral χ_ij = ∫ dτ <S_i(τ) S_j> from 0 to β, with the means subtracted. Unlike the limit
ω → 0 of a real-time response, it includes the change of the thermal populations.
"""

import math

import numpy as np

from symetts_hpc.calculation.point import Point
from symetts_hpc.calculation.work import Pulse, Shelf
from symetts_hpc.methods.infinite.cooling import CoolingPass
from symetts_hpc.methods.infinite.layout import equal_time_length
from symetts_hpc.methods.infinite.stretches import Grid, hot_scale
from symetts_hpc.methods.response.channels import Channel
from symetts_hpc.mps.uniform.imaginary_time import Sandwich


def _rule(point: Point, level: int) -> tuple[np.ndarray, np.ndarray]:
    """The times τ below β/2 and their weights. They are even in ln(τ + τ₀), since G(τ) falls ever slower."""
    start = 1 / hot_scale(point)
    span = math.log1p(point.beta / 2 / start)
    places, weights = np.polynomial.legendre.leggauss(1 + level + math.ceil(span))
    times = start * np.expm1(span * (places + 1) / 2)
    return times, weights * span / 2 * (times + start)


def _channels(point: Point) -> list[Channel]:
    if point.chain.isotropic and not point.zeeman:
        return [Channel("v" if point.symmetry == "su2" else "z", weight=1.0)]
    groups = ["z", "+", "-"] if point.symmetry == "u1" else ["z", "xy"] if point.chain.axial else ["xyz"]
    return list(map(Channel, groups))


def susceptibilities(point: Point, level: int, shelf: Shelf, pulse: Pulse) -> np.ndarray:
    """χ between spin a of the cell and the spin d places to its right, as [a, d, right axis, left axis].

    The axes are those of the chain, and its field is |h|.
    """
    times, weights = _rule(point, level)
    betas = 2 * np.r_[times, point.beta - times[::-1]]
    rings = list(CoolingPass(Grid(point, level), shelf, pulse).states(betas.tolist()))
    period, size = rings[0].period, len(point.chain.cell.two_spins)
    sources = period.spins[period.repeat] - period.spins[0]
    table = np.zeros((sources, equal_time_length(point.chain), 3, 3))
    for weight, ket, bra in zip(weights, rings, rings[::-1], strict=False):
        sandwich = Sandwich(bra, ket, pulse)
        for channel in _channels(point):
            probes = channel._replace(symmetry=ket.symmetry).probes
            found = sandwich.correlations(probes, *table.shape[:2])
            # The times above β/2 give the complex conjugate.
            table += 2 * weight * np.einsum("rljd,rlab->jdab", found, channel.cartesian).real
    table = np.roll(table.reshape(-1, size, *table.shape[1:]).mean(axis=0), period.spins[0], axis=0)
    return table[:, : 1 + np.flatnonzero(table.any(axis=(0, 2, 3))).max(initial=0)]
