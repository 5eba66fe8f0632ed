"""The thermal means of single spins, and the energies of single spins, bonds and plaquettes."""

from typing import NamedTuple

import numpy as np

from symetts_hpc.analysis.biases import bias_of_mean
from symetts_hpc.analysis.results import systematic
from symetts_hpc.analysis.statistics import estimate, zero_error_if_exact
from symetts_hpc.calculation.averages import Estimate
from symetts_hpc.calculation.local import LOCAL_RESULTS, cycle, terms_by_place
from symetts_hpc.calculation.point import Point
from symetts_hpc.models.chain import Chain

OF_STATE = 0.2
"""The least relative error of a local result, over that of the state or of its correlators."""


class Local(NamedTuple):
    """All spins have the users' numbers here."""

    moments: Estimate
    """<S_j> in the job's frame, as [spin, 3]."""
    terms: list[tuple[int, ...]]
    """Each spin, then the two spins of each bond, and then the four spins around each plaquette."""
    energies: Estimate
    """The energy of each of those. A spin's includes its Zeeman energy, so they add up to the total."""
    systematic: dict[str, float]
    """The systematic errors of a `moment` and of an `energy`, for whichever spin or term has the largest."""


def _systematic(point: Point, records: np.ndarray) -> dict[str, float]:
    """A sample and its companion can agree by chance. So neither error is claimed to be below its share of
    the error of the total, or below a share of the error of the correlators, which belong to the same state.
    """
    checked, whole = records[records["has_systematic"] == 1], systematic(point, records)
    if whole is None:
        return {}
    found, spins = {}, point.chain.counted_spins
    spin = max(point.chain.cell.two_spins) / 2
    of_state = OF_STATE * whole.correlators
    floors = (
        max(whole.magnetization / spins, of_state * spin * point.polarized),
        max(whole.energy / spins, of_state * float(np.abs(records["local_energy"].mean(axis=0)).max())),
    )
    for key, name, floor in zip(("moment", "energy"), LOCAL_RESULTS, floors, strict=True):
        columns = zip(checked[f"{name}_bias"].T, checked[name].T, records[name].T, strict=True)
        found[key] = max(floor, *(bias_of_mean(checked, *each) for each in columns))
    return found


def _around(chain: Chain, places: list[tuple[int, ...]], values: np.ndarray) -> np.ndarray:
    """Average values[sample, place, ...] over the translations along the periodic axes of a finite system."""
    if chain.infinite:
        return values
    spins = np.arange(len(chain)).reshape(chain.length, chain.width, -1)
    index = {each: number for number, each in enumerate(places)}
    for axis in np.flatnonzero(chain.periodic):
        moved = np.roll(spins, 1, axis).ravel()
        step, total = [index[cycle(moved[list(each)].tolist())] for each in places], np.zeros_like(values)
        for _ in range(spins.shape[axis]):
            total += (values := values[:, step])
        values = total / spins.shape[axis]
    return values


def _estimate(point: Point, values: np.ndarray, chain: np.ndarray) -> Estimate:
    """An excitation that the samples have met at one place may have escaped them at another.

    So no error is claimed to be below what one more sample with such an excitation would add.
    """
    found, sizes = zero_error_if_exact(point, estimate(values, chain, 1.0)), np.abs(values).max(axis=0)
    excitation = np.abs(values - found.mean).max(axis=0) / np.maximum(sizes, OF_STATE * sizes.max() + 1e-300)
    return found._replace(error=np.maximum(found.error, excitation.max() * sizes / len(values)))


def local_results(point: Point, records: np.ndarray, chain: np.ndarray) -> Local | None:
    """The local results of a point, or None if it does not measure them."""
    if "mean_spin" not in (records.dtype.names or ()):
        return None
    spins = records["mean_spin"].reshape(len(records), point.chain.listed_spins, 3)
    terms = list(terms_by_place(point.chain))
    moments = _estimate(point, _around(point.chain, terms[: spins.shape[1]], spins), chain)
    energies = _estimate(point, _around(point.chain, terms, records["local_energy"]), chain)
    return Local(moments, terms, energies, _systematic(point, records))
