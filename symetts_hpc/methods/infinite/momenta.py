"""From an infinite chain's correlations in real space to C(k,t).

A table holds the connected <S_(a + d)(t) S_a> as [spin a of the cell, distance d ≥ 0 in spins, ...]. H is
real, so the pair in the other order is the same. Spins outside each other's light cone keep their correlation
at equal times. So that is stored far out, and its `changes` only within the cone.
"""

import math
from collections.abc import Iterator

import numpy as np

from symetts_hpc.calculation.point import Dynamics, Point
from symetts_hpc.calculation.transform import window
from symetts_hpc.methods.response.waves import wave
from symetts_hpc.models.chain import Chain
from symetts_hpc.models.scales import crossing_time

EQUAL_TIME_ENTRIES = 16384
"""Of the table at equal times, over all spins of the cell."""
WEAKEST = 0.03
"""Of the mean over the zone. A weaker correlator is held to the same absolute error as one of this size."""


def equal_time_length(chain: Chain) -> int:
    return EQUAL_TIME_ENTRIES // len(chain.cell.two_spins)


def spins_per_time(chain: Chain) -> float:
    """Half as fast again as the fastest excitation is thought to be."""
    return 1.5 * (len(chain) - 1) / crossing_time(chain)


def cone_length(chain: Chain, dynamics: Dynamics) -> int:
    """The distances that `changes` has room for."""
    length = math.ceil(spins_per_time(chain) * dynamics.t_max) + 8 * len(chain.cell.two_spins) + 16
    return min(length, equal_time_length(chain))


def _pair_weights(chain: Chain, dynamics: Dynamics, length: int) -> Iterator[np.ndarray]:
    """For each momentum, what each entry [a, d] of a table adds to C."""
    size = len(chain.cell.two_spins)
    cells, places = np.divmod(np.add.outer(np.arange(size), np.arange(length)), size)
    both_orders = np.where(np.arange(length) == 0, 1, 2) / size
    for index, k in enumerate(dynamics.momenta):
        within_cell = wave(chain, dynamics, index)[:size] * math.sqrt(len(chain))
        products = within_cell[places] * np.exp(-1j * np.pi * k * cells) * within_cell.conj()[:, None]
        yield both_orders * products.real


def correlators(point: Point, equal_time: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """C[..., momentum, time] from tables [..., a, d] and [..., a, d, time].

    The far half of the table at equal times fades out, which matters only if it has not decayed by then.
    """
    assert point.dynamics is not None
    cone, room = changes.shape[-2], equal_time.shape[-1]
    length = max(cone, 1 + np.flatnonzero(equal_time.reshape(-1, room).any(axis=0)).max(initial=0))
    fading = np.sin(np.pi * np.maximum(np.arange(length) / room, 0.5)) ** 2
    far = equal_time[..., :length] * fading
    values = [
        np.tensordot(far, weights, 2)[..., None] + np.einsum("ad,...adt->...t", weights[:, :cone], changes)
        for weights in _pair_weights(point.chain, point.dynamics, length)
    ]
    return np.stack(values, axis=-2)


def relative_error(
    point: Point, equal_time: np.ndarray, changes: np.ndarray, far_errors: np.ndarray, errors: np.ndarray
) -> float:
    """Of C, windowed and in the L2 norm, from its two tables and their errors.

    A line whose weight is wrong at t = 0 is taken to stay wrong by that share.
    """
    assert point.dynamics is not None
    weights = window(point.dynamics.times, point.dynamics.t_max)
    weights[[0, -1]] *= math.sqrt(0.5)
    values, differences = (
        correlators(point, *tables)[..., :-1] for tables in ((equal_time, changes), (0 * equal_time, errors))
    )
    norms, on_site = np.linalg.norm(weights * values, axis=-1), equal_time[..., 0].mean(axis=-1)
    weak = WEAKEST * np.linalg.norm(on_site) / math.sqrt(on_site.size) + 1e-9
    at_start = np.abs(correlators(point, far_errors, 0 * errors[..., :1])[..., 0])
    weak_norm = weak * np.linalg.norm(weights)
    inherited = at_start * np.hypot(norms, weak_norm) / np.hypot(np.abs(values[..., 0]), weak)
    error = math.hypot(np.linalg.norm(weights * differences), np.linalg.norm(inherited))
    return float(error / max(np.linalg.norm(norms), weak_norm * math.sqrt(norms.size)))
