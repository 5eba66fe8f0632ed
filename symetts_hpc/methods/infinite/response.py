"""The real-time evolution of one channel of an infinite chain, at one level of accuracy."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from symetts_hpc.calculation.evolution import subdivisions
from symetts_hpc.calculation.method import Arrays, Pulse
from symetts_hpc.calculation.point import Point
from symetts_hpc.calculation.transform import window
from symetts_hpc.methods.infinite.levels import Level
from symetts_hpc.methods.infinite.momenta import cone_length, spins_per_time
from symetts_hpc.methods.response.evolving import SINGLE_PRECISION_CUTOFF
from symetts_hpc.mps import threads
from symetts_hpc.mps.operators import SZ, VECTOR, SpinOperator, single
from symetts_hpc.mps.state import under
from symetts_hpc.mps.trotter import Propagator
from symetts_hpc.mps.uniform import expectations
from symetts_hpc.mps.uniform.doubling import Doubling, Moment
from symetts_hpc.mps.uniform.kicked import Kicked, evolve
from symetts_hpc.mps.uniform.order import repeats_after
from symetts_hpc.mps.uniform.ring import Ring
from symetts_hpc.tensors.symmetry import NONE

FAINT = 0.1
"""Times the cutoff and a spin's variance: the windowed change of C_ij at which the light cone ends."""


class Channel(NamedTuple):
    operator: SpinOperator
    change: int
    """Of Sz. Where the state conserves that, the field is left out of the gates and restored as a phase."""


def channel_of(name: str, ring: Ring) -> Channel:
    conserved = int(ring.symmetry is not NONE)
    return {
        "vector": Channel(VECTOR, 0),
        "z": Channel(SZ, 0),
        "+": Channel(single(-2 * conserved, plus=0.5), conserved),
        "-": Channel(single(2 * conserved, minus=0.5), -conserved),
    }[name]


def stride_of(ring: Ring) -> int:
    """The sites after which the state repeats. An ordered one may repeat less often than H."""
    strides = range(ring.period.repeat, len(ring) + 1, ring.period.repeat)
    return next(sites for sites in strides if len(ring) % sites == 0 and repeats_after(ring, sites))


def by_sublattice(point: Point, ring: Ring, rows: np.ndarray) -> np.ndarray:
    """The mean over a period's first spins that have the same place in the cell."""
    size = len(point.chain.cell.two_spins)
    return np.roll(rows.reshape(-1, size, *rows.shape[1:]).mean(axis=0), ring.period.spins[0], axis=0)


def equal_time(ring: Ring, name: str, spins: int, length: int, pulse: Pulse) -> np.ndarray:
    """[kicked spin, distance]"""
    return expectations.correlations(ring, channel_of(name, ring).operator, spins, length, pulse)


class Response:
    """Each `advance` evolves by one interval, which gives C at two more times, or else skips to one."""

    def __init__(self, point: Point, name: str, level: Level, ring: Ring, pulse: Pulse) -> None:
        """Follow this with `begin` or `restore`."""
        assert point.dynamics is not None
        self.point, self.dynamics, self.level, self.pulse = point, point.dynamics, level, pulse
        self.rules = level.rules(point.dynamics)
        self.name, self.ring, self.channel = name, ring, channel_of(name, ring)
        self.stride, self.length = stride_of(ring), cone_length(point.chain, point.dynamics)
        self.spins = ring.period.spins[self.stride] - ring.period.spins[0]
        longest_bond = max((right - left for left, right, _ in point.chain.bonds), default=1)
        passed = spins_per_time(point.chain) * (self.dynamics.measure_every * level.skip)
        self.margin = max(self.spins, 2 * longest_bond, math.ceil(passed))
        """The spins by which the light cone can grow between two measurements."""
        self.kicks: dict[int, Kicked] = {}
        self.start = np.zeros((self.spins, self.length))
        """The table at t = 0, of the background as this level's cutoff leaves it."""
        self.changes = np.zeros((self.spins, self.length, self.dynamics.intervals + 2), complex)
        """The last time is `Dynamics.between`."""
        self.steps = self.reach = 0

    @property
    def measured(self) -> int:
        """The index of the latest time."""
        return self.steps * max(2, self.level.skip)

    @property
    def done(self) -> bool:
        return self.measured + self.level.skip > self.dynamics.intervals or not self.kicks

    def begin(self) -> None:
        """From the canonical state that it was given."""
        cutoff, self.ring = self.rules.cutoff, self.ring.astype(float)
        self.ring.canonical(cutoff)
        self.ring.discarded, self.ring.capped = 0.0, False
        self.start = equal_time(self.ring, self.name, self.spins, self.length, self.pulse)
        operator, period = self.channel.operator, self.ring.period
        means = expectations.spin_means(self.ring, operator)
        self.ring = self.ring.astype(np.complex64 if cutoff >= SINGLE_PRECISION_CUTOFF else np.complex128)
        places = [
            (index, spin) for index, site in enumerate(period.sites) for spin in range(len(site.two_spins))
        ]
        for number, (site, spin) in enumerate(places[: self.spins]):
            if kicked := Kicked.of(self.ring, replace(operator, constant=-means[number]), site, spin, cutoff):
                self.kicks[number] = kicked
        if self.kicks and self.level.number:
            start, later = Moment(self.ring, self.kicks), Moment(self.ring, self.kicks)
            self._evolve(later.ring, later.kicks, 0.0, self.dynamics.between)
            self._measure(start, later, self.dynamics.between, -1)

    def advance(self) -> None:
        span, times = self.level.span(self.dynamics), self.dynamics.times
        earlier = Moment(self.ring, self.kicks)
        self._evolve(self.ring, self.kicks, self.steps * span, span)
        later, self.steps = Moment(self.ring, self.kicks), self.steps + 1
        if self.level.skip == 1:
            self._measure(earlier, later, times[self.measured - 1], self.measured - 1)
        if self.measured < len(times):
            self._measure(later, later, times[self.measured], self.measured)

    def _evolve(self, ring: Ring, kicks: Mapping[int, Kicked], t: float, interval: float) -> None:
        rules, steps = self.rules, subdivisions(interval, self.rules.step)
        cutoff = rules.cutoff / math.sqrt(window(2 * t, self.dynamics.t_max) if rules.follows_window else 1)
        field = abs(self.point.field) if ring.symmetry is NONE else 0.0
        propagator = Propagator(1j * interval / steps, steps, rules.order, field)
        evolve(ring, list(kicks.values()), propagator, ring.rule(cutoff, rules.max_bond), self.pulse)

    def _measure(self, earlier: Moment, later: Moment, t: float, index: int) -> None:
        """Out to where the light cone was, and on for as long as the correlations change."""
        doubling = Doubling(earlier, later, self.stride, self.rules.cutoff)
        phase = np.exp(1j * abs(self.point.field) * self.channel.change * t)
        faint = FAINT * max(self.rules.cutoff, 1e-6) * self.start[:, 0].max() / window(t, self.dynamics.t_max)

        def correlator(pair: tuple[int, int]) -> complex:
            shifts, other = divmod(sum(pair), self.spins)
            return doubling.correlator(other, pair[0], shifts * self.stride) if other in self.kicks else 0.0

        measured, changes = 0, self.changes[..., index]
        while measured < (wanted := min(self.length, max(self.reach, 1) + self.margin)):
            pairs = [(spin, distance) for distance in range(measured, wanted) for spin in self.kicks]
            for pair, value in zip(pairs, threads.each(correlator, pairs, self.pulse), strict=True):
                changes[pair] = phase * value - self.start[pair]
            measured = wanted
            self.reach = 1 + int(np.flatnonzero((np.abs(changes) > faint).any(axis=0)).max(initial=0))

    def largest(self) -> dict[str, float]:
        """Over the kicked states, under the names of the record."""
        kicks = self.kicks.values()
        extents = [each.extent(self.ring) for each in kicks]
        return {
            "bond_states": max((extent.states for extent in extents), default=1),
            "bond_multiplets": max((extent.multiplets for extent in extents), default=1),
            "discarded": max((each.discarded for each in kicks), default=0.0),
            "capped": self.ring.capped or any(each.capped for each in kicks),
            "cone_cut": self.reach >= self.length,
        }

    def snapshot(self) -> Arrays:
        arrays = {
            "start": self.start,
            "changes": self.changes,
            "progress": np.array([self.steps, self.reach]),
        }
        arrays["kicks"] = np.array(list(self.kicks), int)
        states: dict[str, Ring | Kicked] = {f"kick{key}_": each for key, each in self.kicks.items()}
        for prefix, state in (states | {"ring_": self.ring}).items():
            arrays |= {prefix + name: array for name, array in state.to_arrays().items()}
        return arrays

    def restore(self, arrays: Arrays) -> None:
        self.start, self.changes = arrays["start"].copy(), arrays["changes"].copy()
        self.steps, self.reach = arrays["progress"].tolist()
        self.ring = Ring.from_arrays(self.ring.period, self.ring.symmetry, under(arrays, "ring_"))
        leg = self.channel.operator.leg
        for key in arrays["kicks"].tolist():
            self.kicks[key] = Kicked.from_arrays(self.ring, leg, under(arrays, f"kick{key}_"))
