"""Attaches a measured reference, such as a sample holder or a nonmagnetic analogue, to a sample's points."""

from symetts_hpc.measured.points import Measured
from symetts_hpc.measured.reference_curves import with_curve
from symetts_hpc.measured.reference_spectra import with_background


def with_reference(points: Measured, reference: Measured, notes: list[str]) -> Measured:
    """Keep the rows that the reference covers, and add its errors to theirs."""
    if points.quantity == "energy" or reference.quantity != points.quantity:
        raise ValueError(
            f"it holds the {points.quantity}, and its reference the {reference.quantity}; both must "
            "hold the same static quantity, or intensities"
        )
    return (with_curve if points.is_curve else with_background)(points, reference, notes)
