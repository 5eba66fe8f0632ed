"""The channels that an infinite chain needs, and the layout of their tables in a record.

A *table* holds the connected correlators <A†_(a + d)(t) B_a> as [row, spin a of the cell, distance d, ...].
The distance d ≥ 0 counts spins, and there is one row for each pair of operators A and B of a channel. If H is
real, the correlator <B†_a(t) A_(a + d)> of the opposite order is the same. Otherwise it has rows of its own.

Two spins outside each other's light cone keep their equal-time correlation. A record therefore stores the
table `equal_time` out to a large distance, and the table of its `changes` in time only within the light cone.
"""

import math
from collections.abc import Iterator

from symetts_hpc.calculation.point import Dynamics, Point
from symetts_hpc.methods.response.channels import Channel
from symetts_hpc.methods.response.waves import needs
from symetts_hpc.models.chain import Chain
from symetts_hpc.models.grouping import needs_swaps
from symetts_hpc.models.scales import crossing_time

TABLES = "equal_time", "changes", "equal_time_errors", "change_errors"
EQUAL_TIME_ENTRIES = 16384
"""The number of entries in one row of the equal-time table: spins of the cell × distances."""


def equal_time_length(chain: Chain) -> int:
    """The number of distances in the equal-time table."""
    return EQUAL_TIME_ENTRIES // len(chain.cell.two_spins)


def spins_per_time(chain: Chain) -> float:
    """The speed of the light cone, taken as 1.5 times the estimated speed of the fastest excitation."""
    return 1.5 * (len(chain) - 1) / crossing_time(chain)


def longest_bond(chain: Chain) -> int:
    """The largest distance between two spins of one term, in spins."""
    return max((spins[-1] - spins[0] for spins, _ in chain.bonds), default=1)


def cone_length(chain: Chain, dynamics: Dynamics) -> int:
    """The number of distances in the table of changes. The cone's faint front is several bonds wide."""
    bond = max(len(chain.cell.two_spins), longest_bond(chain) if needs_swaps(chain) else 0)
    length = math.ceil(spins_per_time(chain) * dynamics.t_max) + 8 * bond + 16
    return min(length, equal_time_length(chain))


def orders(point: Point) -> int:
    """The number of orders of two spins that a table holds: one if H is real, and otherwise both."""
    return 1 if point.chain.real else 2


def _needed(point: Point) -> Iterator[Channel]:
    chain, dynamics = point.chain, point.dynamics
    if dynamics is None:
        return
    if point.zeeman == 0 and chain.isotropic:
        if math.isfinite(point.beta):
            yield Channel("v" if point.symmetry == "su2" else "z", weight=1.0)
        else:  # A ground state may have chosen an axis, so its correlators are averaged over all directions.
            yield from (Channel(each, weight=(1 if each == "z" else 2) / 3) for each in "z+-")
        return
    letters = dict.fromkeys(
        letter
        for row in dynamics.rows
        for letter in ("z+-" if chain.conserves_sz else "xyz")
        if needs(dynamics, row, Channel(letter).basis)
    )
    for group in letters if chain.conserves_sz else ("xy", "z") if chain.axial else ("xyz",):
        if operators := "".join(letter for letter in group if letter in letters):
            yield Channel(operators)


def table_rows(point: Point) -> dict[Channel, slice]:
    """The point's channels, one for each part of its sample, and the rows that each has in the tables.

    A channel's rows are sorted by the order of the two spins, then by the operator on the right spin, and
    then by the operator on the left spin.
    """
    rows, start = {}, 0
    for channel in _needed(point):
        rows[channel] = slice(start, start + orders(point) * len(channel.operators) ** 2)
        start = rows[channel].stop
    return rows


def possible_twins(point: Point, part: int) -> dict[int, float]:
    """Map each earlier part whose channel is related to this one by a symmetry of H to a factor.

    Unless the state breaks that symmetry, this part's tables are the factor times those of the earlier part.
    For example, in an isotropic state the correlator of S±/2 is half that of Sz.
    """
    chain = point.chain
    if point.polarized or not (chain.real and chain.conserves_sz):
        return {}
    sizes = [0.5 if any(channel.changes) else 1.0 for channel in table_rows(point)]
    twins = [other for other in range(part) if chain.isotropic or sizes[other] == sizes[part]]
    return {other: sizes[part] / sizes[other] for other in twins}
