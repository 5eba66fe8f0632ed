"""The record of a sample: a NumPy structured value of fixed size, which MPI can send and HDF5 can store.

Every record has the fields that are declared here, and a method may add its own. A field that a method does
not measure, or that an older file lacks, is zero.
"""

from collections.abc import Iterable, Sequence
from enum import IntEnum

import numpy as np

from symetts_hpc.calculation.averages import STATIC_QUANTITIES
from symetts_hpc.calculation.point import Dynamics

LEVELS = 3
"""The number of levels in multilevel sampling."""
TIMINGS = "seconds", "elapsed"
"""The only fields that are not reproducible to the bit."""
MAXIMA = "bond_states", "bond_multiplets", "discarded", "capped", "cone_cut"
"""The fields that hold the largest value among all evolved states."""
SCALARS: list[tuple] = [
    ("energy", "f8"),
    ("magnetization", "f8"),
    ("energy_variance", "f8"),  # <H²> − <H>² within the sample
    ("magnetization_variance", "f8"),
    ("magnetization_shift", "f8"),  # see methods/susceptibility.py
    ("entropy", "f8"),
    ("excess_free_energy", "f8"),  # F minus that of the best product state
    ("sector", "f8"),  # total Sz or total S; NaN if the sample has none
    ("seed_bond_mean", "f8"),
    ("seed_bond_max", "f8"),
    ("cooling_discarded", "f8"),  # the discarded weight, summed over all truncations
    ("cooling_capped", "u1"),  # whether max_bond cut more than the cutoff would have
    ("seconds", "f8"),
    ("has_systematic", "u1"),  # whether the sample holds an estimate of its systematic errors
    ("systematic_energy", "f8"),
    ("systematic_magnetization", "f8"),
    ("has_thermal_errors", "u1"),  # whether it also holds the next three fields
    ("systematic_susceptibility", "f8"),
    ("systematic_specific_heat", "f8"),
    ("systematic_entropy", "f8"),
]
ORDERING = "ordering_temperature", "ordering_error", "ordering_h", "ordering_k", "ordering_l"
"""The fields of coupled chains that are the same at all temperatures. The first is NaN if they never
order."""
WITHOUT_SEED = dict.fromkeys(("sector", "seed_bond_mean", "seed_bond_max"), np.nan)
"""The values of a record that has no seed."""


class Contents(IntEnum):
    """How much of the records has been read from disk. Fields with more axes than this value are left out."""

    SCALARS = 0
    TRUNCATION = 1
    EVERYTHING = 8


def static_results(beta: float, values: Iterable[float], errors: Iterable[float]) -> dict[str, float]:
    """The fields that hold these values and errors of E, M, χ, C and S. They hold χ and C as variances."""
    energy, magnetization, susceptibility, specific_heat, entropy = values
    return {
        "energy": energy,
        "magnetization": magnetization,
        "energy_variance": specific_heat / beta**2 if 0 < beta < np.inf else 0.0,
        "magnetization_variance": susceptibility / beta if 0 < beta < np.inf else 0.0,
        "entropy": entropy if beta < np.inf else np.nan,
        "has_systematic": True,
        "has_thermal_errors": beta < np.inf,
        **{f"systematic_{name}": error for name, error in zip(STATIC_QUANTITIES, errors, strict=True)},
    }


def truncation_fields(dynamics: Dynamics) -> list[tuple]:
    """List the fields of every record with dynamics. Most have an entry for each of `Dynamics.stages`."""
    stages = dynamics.stages.shape
    return [
        ("elapsed", "f8", stages),  # seconds, since the start of the sample
        ("bond_states", "i4", stages),
        ("bond_multiplets", "i4", stages),
        ("discarded", "f8", stages),  # the weight that was discarded since t = 0
        ("capped", "u1", stages),  # whether max_bond was reached at or before this stage
        ("level", "u1"),  # the finest level that a multilevel sample has reached
        ("excess", "i2", (LEVELS - 1,)),  # the weight of each correction x[l] − x[l + 1], minus 1
    ]


def correlator_fields(dynamics: Dynamics) -> list[tuple]:
    """List the fields for C[row, momentum, time], and for C at the time `Dynamics.between`."""
    shape = len(dynamics.rows), len(dynamics.momenta)
    return [("correlator", "c16", (*shape, dynamics.intervals + 1)), ("between", "c16", shape)]


def merged(pieces: Sequence[np.ndarray]) -> np.ndarray:
    """Combine the records of a sample's parts into one.

    Each part fills only its own rows of the large arrays, so these are added up.
    """
    record = np.array(pieces[0])
    for name in record.dtype.names or ():
        if name in MAXIMA:
            record[name] = np.max([piece[name] for piece in pieces], axis=0)
        elif name in TIMINGS or record[name].ndim > 1:
            record[name] = sum(piece[name] for piece in pieces)
    return record
