"""Cooling the purified infinite chain, and measuring it on the way."""

import math

import numpy as np

from symetts_hpc.calculation import activity
from symetts_hpc.calculation.evolution import subdivisions
from symetts_hpc.calculation.method import Arrays, Pulse, Shelf
from symetts_hpc.calculation.point import Point
from symetts_hpc.methods.infinite.thermodynamics import (
    INTERVALS,
    Node,
    Stretch,
    at_level,
    bounds,
    interpolated,
    stretch_of,
)
from symetts_hpc.mps.sites import singlets
from symetts_hpc.mps.trotter import SPARE, Propagator
from symetts_hpc.mps.uniform import expectations
from symetts_hpc.mps.uniform.period import period_of
from symetts_hpc.mps.uniform.ring import Ring
from symetts_hpc.tensors.dense_blocks import link
from symetts_hpc.tensors.paths import space_of
from symetts_hpc.tensors.symmetry import NAMED

_STATE = 1
"""Follows a stretch's key in that of the state at its end. The nodes are small, and are asked for often."""


def _infinitely_hot(point: Point) -> Ring:
    period, symmetry = period_of(point.chain, "idle"), NAMED[point.symmetry]
    tensors = [
        link(0, space_of(symmetry, site.leg), 0, singlets(site) @ symmetry.coefficients(0, site.leg, 0, 0))
        for site in period.sites
    ]
    return Ring(period, symmetry, tensors, [np.ones(1)] * len(tensors))


def _cool(ring: Ring, point: Point, beta: float, level: int, pulse: Pulse) -> None:
    """By this much more β. The state ends canonical."""
    rules = at_level(point, level)
    steps = subdivisions(beta / 2, rules.step)
    step = beta / 2 / steps
    # While it is hot the nodes are close, and their short steps would cut new Schmidt values too soon.
    cutoff = rules.cutoff * (step / rules.step if rules.refines else 1)
    ring.cool(
        Propagator(step, steps, rules.order, abs(point.zeeman)), ring.rule(cutoff, rules.max_bond), pulse
    )
    ring.canonical(SPARE * cutoff)


def _measured(ring: Ring, point: Point, with_variances: bool, log_partition: float, largest: float) -> Node:
    field, chain = abs(point.zeeman), point.chain
    magnetization = expectations.magnetization(ring, chain) if point.polarized else 0.0
    sz = magnetization if chain.moment_per_sz is not None or not field else expectations.sz(ring)
    wanted = with_variances and chain.conserves_sz and point.effort.susceptibility
    variance = expectations.sz_variance(ring) if wanted else 0.0
    return Node(
        expectations.exchange_energy(ring) - field * sz,
        magnetization,
        expectations.energy_variance(ring, field) if with_variances else 0.0,
        variance,
        log_partition,
        ring.discarded / ring.period.spin_count,
        ring.capped,
        max(largest, variance),
    )


class CoolingPass:
    """Each stretch is taken from the shelf, or else cooled and put there."""

    def __init__(self, point: Point, shelf: Shelf, pulse: Pulse) -> None:
        self._point, self._shelf, self._pulse = point, shelf, pulse

    def nodes(self, stretch: Stretch) -> np.ndarray:
        return (self._shelf.get(stretch) or self._cooled(stretch)[0])["nodes"]

    def largest_bond(self, stretch: Stretch) -> int:
        """In multiplets, at its end."""
        return max(map(len, self._start(stretch._replace(number=stretch.number + 1)).weights))

    def _start(self, stretch: Stretch) -> Ring:
        if stretch.number == 0:
            return _infinitely_hot(self._point)
        before = stretch._replace(number=stretch.number - 1)
        arrays = self._shelf.get((*before, _STATE)) or self._cooled(before)[1]
        return Ring.from_arrays(period_of(self._point.chain, "idle"), NAMED[self._point.symmetry], arrays)

    def _cooled(self, stretch: Stretch) -> tuple[Arrays, Arrays]:
        """The nodes, and the state at the last. Level 0 only tells the error of the means."""
        point, ring, (start, end) = self._point, self._start(stretch), bounds(self._point, stretch.number)
        with_variances = stretch.level > 0 and math.isfinite(point.beta) and not point.chain.nudge
        if stretch.number == 0:
            spins = point.chain.cell.two_spins
            log_states = sum(math.log(two_s + 1) for two_s in spins) / len(spins)
            nodes = [_measured(ring, point, with_variances, log_states, 0.0)]
        else:
            before = self.nodes(stretch._replace(number=stretch.number - 1))
            log_partition = interpolated(point, stretch.number - 1, before, start).log_partition
            nodes = [Node(*before[-1])._replace(log_partition=log_partition)]
        for done in range(INTERVALS):
            activity.note(activity.Activity(ring.bond_dimension(), start + (end - start) * done / INTERVALS))
            _cool(ring, point, (end - start) / INTERVALS, stretch.level, self._pulse)
            nodes.append(
                _measured(ring, point, with_variances, nodes[0].log_partition, nodes[-1].largest_variance)
            )
        table, state = {"nodes": np.array(nodes, float)}, ring.to_arrays()
        self._shelf[(*stretch, _STATE)], self._shelf[stretch] = state, table
        return table, state

    def state(self, level: int) -> Ring:
        """At the point's own β, with ancillas that will evolve backwards."""
        stretch = stretch_of(self._point, level)
        ring, (start, end) = self._start(stretch), bounds(self._point, stretch.number)
        if (left := self._point.beta - start) > 0:
            pieces = subdivisions(left, (end - start) / INTERVALS)
            for _ in range(pieces):
                _cool(ring, self._point, left / pieces, level, self._pulse)
        ring.period = period_of(self._point.chain, "backward")
        return ring
