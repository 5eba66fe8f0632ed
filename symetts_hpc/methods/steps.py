"""What a Markov step leaves behind: a fixed-size NumPy record, ready for MPI and HDF5."""

import numpy as np

from symetts_hpc.methods.settings import Point

STEP_NUMBERS = np.dtype([("energy", "f8"), ("seconds", "f8")])
"""The fields of a step that the analysis reads."""


def product_state_shape(point: Point) -> tuple[int, int]:
    """The shape of the float64 arrays that hold a Markov chain's state, and a seed."""
    return len(point.chain), 3


def step_dtype(point: Point) -> np.dtype:
    shape = product_state_shape(point)
    scalars = [*STEP_NUMBERS.descr, ("seed_digest", "S32")]
    return np.dtype([*scalars, ("state", "f8", shape), ("seed", "f8", shape)])
