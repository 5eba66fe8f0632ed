"""The ordering temperature of coupled chains at each field, from the records of its points."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from symetts_hpc.analysis.verdict import Summary
from symetts_hpc.calculation.records import ORDERING


class Ordering(NamedTuple):
    field: float
    temperature: float
    """In model units. It is NaN if the chains do not order, or if no point at this field is finished."""
    error: float
    q: tuple[float, ...] | None
    known: bool


def are_coupled(summary: Summary) -> bool:
    return ORDERING[0] in (summary.records.dtype.names or ())


def orderings(summaries: Sequence[Summary]) -> list[Ordering]:
    """One entry for each field, or none if the job has no couplings between chains."""
    found: dict[float, Ordering] = {}
    for summary in filter(are_coupled, summaries):
        field = summary.point.field
        found.setdefault(field, Ordering(field, math.nan, math.nan, None, False))
        for record in summary.records[:1]:
            temperature, error, *q = (float(record[name]) for name in ORDERING)
            error = error if math.isfinite(error) else math.nan  # The verdict warns of an infinite one.
            found[field] = Ordering(
                field, temperature, error, None if math.isnan(temperature) else tuple(q), True
            )
    return list(found.values())


def ordered_moment(summary: Summary) -> tuple[float, float]:
    """The ordered part of the mean spin of coupled chains, and its systematic error."""
    if not len(summary.records):
        return math.nan, math.nan
    record = summary.records[0]
    return float(record["ordered_moment"]), float(record["ordered_moment_error"] * record["ordered"])
