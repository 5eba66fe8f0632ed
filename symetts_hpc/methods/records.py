"""What a sample leaves behind: a fixed-size NumPy record, ready for MPI and HDF5."""

from collections.abc import Sequence

import numpy as np

from symetts_hpc.methods.settings import Point

MOMENTA_PER_PART = 4
"""Bounds a worker's memory. Each part repeats the evolution of φ, the cheapest of its states."""
TIMINGS = "seconds", "elapsed"
"""The only fields that are not reproducible to the bit."""
BY_MOMENTUM = "correlator", "between", "wave_mean"
"""The fields whose second axis is the momentum."""


def parts(point: Point) -> list[range]:
    """The indices of the momenta in each independent part of a sample."""
    if point.dynamics is None:
        return [range(0)]
    momenta = range(len(point.dynamics.momenta))
    if point.dynamics.source != "all":
        return [momenta]
    return [momenta[i : i + MOMENTA_PER_PART] for i in momenta[::MOMENTA_PER_PART]]


def record_dtype(point: Point) -> np.dtype:
    """The fields of a sample."""
    fields: list[tuple] = [
        ("energy", "f8"),
        ("magnetization", "f8"),
        ("energy_variance", "f8"),  # <H²> − <H>² within the sample
        ("magnetization_variance", "f8"),
        ("sector", "f8"),  # total Sz or total S; NaN if the sample has none
        ("seed_bond_mean", "f8"),
        ("seed_bond_max", "f8"),
        ("cooling_discarded", "f8"),  # weight, summed over all truncations
        ("cooling_capped", "u1"),  # whether max_bond cut more than the cutoff would have
        ("seconds", "f8"),
    ]
    if point.ground:
        fields.append(("energy_drift", "f8"))
    if (dynamics := point.dynamics) is not None:
        stages = (dynamics.stages,)
        fields += [
            ("correlator", "c16", (len(dynamics.components), len(dynamics.momenta), dynamics.intervals + 1)),
            ("elapsed", "f8", stages),  # seconds, since the start of the sample
            # Maxima over the evolved states.
            ("bond_states", "i4", stages),
            ("bond_multiplets", "i4", stages),
            ("discarded", "f8", stages),  # since t = 0
            ("capped", "u1", stages),  # at or before this stage
        ]
        if dynamics.chebyshev:
            fields.append(("resolved_time", "f8"))
        else:
            fields.append(("between", "c16", (len(dynamics.components), len(dynamics.momenta))))
        if point.subtracts_mean:
            fields.append(("wave_mean", "c16", (1, len(dynamics.momenta), dynamics.intervals + 1)))
    return np.dtype(fields)


def merge_parts(point: Point, pieces: Sequence[np.ndarray]) -> np.ndarray:
    """A sample's 0-d record, from those of all its parts in order."""
    record = np.array(pieces[0])
    for momenta, piece in zip(parts(point)[1:], pieces[1:], strict=True):
        for name in set(BY_MOMENTUM).intersection(record.dtype.names or ()):
            record[name][:, momenta] = piece[name][:, momenta]
        for name in TIMINGS:
            record[name] += piece[name]
        for name in "bond_states", "bond_multiplets", "discarded", "capped":
            record[name] = np.maximum(record[name], piece[name])
    return record
