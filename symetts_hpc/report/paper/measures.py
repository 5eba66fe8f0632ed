"""The paper's figures of merit, which its plots and the benchmarks both quote."""

import numpy as np
from numpy.typing import ArrayLike

from symetts_hpc.calculation.point import Dynamics

THRESHOLD = 1000
"""The bond dimension at which the paper stops."""


def relative_l2_error(error: ArrayLike, values: ArrayLike) -> float:
    """‖error‖ / ‖values‖ over a whole spectrum or map. `error` holds error bars, or deviations."""
    return float(np.linalg.norm(np.asarray(error)) / np.linalg.norm(np.asarray(values)))


def time_reached(dynamics: Dynamics, records: np.ndarray) -> np.ndarray:
    """For each sample, the first time at which a bond reaches the threshold or is capped, or infinity."""
    full = (records["bond_states"] >= THRESHOLD) | (records["capped"] > 0)
    return np.where(full, dynamics.times, np.inf).min(axis=-1)
