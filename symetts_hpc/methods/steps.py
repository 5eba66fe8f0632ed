"""What a Markov step leaves behind: a fixed-size NumPy record, ready for MPI and HDF5."""

import numpy as np

from symetts_hpc.methods.settings import Point

MOMENTS = "energy", "magnetization", "energy_variance", "magnetization_variance"
"""Of a step's METTS. A sample has fields of the same names and meanings."""
STEP_NUMBERS = np.dtype([(name, "f8") for name in (*MOMENTS, "has_moments", "seconds")])
"""The fields of a step that the analysis reads. Where `has_moments` is 0, only the energy was measured."""


def product_state_shape(point: Point) -> tuple[int, int]:
    """The shape of the float64 arrays that hold a Markov chain's state, and a seed."""
    return len(point.chain), 3


def step_dtype(point: Point) -> np.dtype:
    shape = product_state_shape(point)
    scalars = [*STEP_NUMBERS.descr, ("seed_digest", "S32")]
    return np.dtype([*scalars, ("state", "f8", shape), ("seed", "f8", shape)])
