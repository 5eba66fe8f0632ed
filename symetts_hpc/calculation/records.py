"""What a sample leaves behind: a fixed-size NumPy record, ready for MPI and HDF5."""

TIMINGS = "seconds", "elapsed"
"""The only fields that are not reproducible to the bit."""
BY_MOMENTUM = "correlator", "between", "wave_mean", "correlator_bias", "wave_mean_bias"
"""The fields whose second axis is the momentum."""
STATIC_RECORD: list[tuple] = [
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
"""The fields that every method's record starts with."""
SYSTEMATIC_RECORD: list[tuple] = [
    ("has_systematic", "u1"),  # 0 in a sample that was stored without an estimate
    ("systematic_energy", "f8"),
    ("systematic_magnetization", "f8"),
    ("has_thermal_errors", "u1"),  # 0 in a sample that was stored without the next three
    ("systematic_susceptibility", "f8"),
    ("systematic_specific_heat", "f8"),
    ("systematic_entropy", "f8"),
]


def truncation_fields(stages: tuple[int, ...]) -> list[tuple]:
    return [
        ("elapsed", "f8", stages),  # seconds, since the start of the sample
        # Maxima over the evolved states.
        ("bond_states", "i4", stages),
        ("bond_multiplets", "i4", stages),
        ("discarded", "f8", stages),  # since t = 0
        ("capped", "u1", stages),  # at or before this stage
    ]
