"""The frame of a method that prepares states of a finite chain, which a solver then kicks.

A method's module is loaded by every command, and most commands must start without the compiled engine. So it
imports the engine inside the functions that compute.
"""

import math
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from symetts_hpc.calculation.averages import Systematic
from symetts_hpc.calculation.evolution import Evolution, Overrides
from symetts_hpc.calculation.findings import Evidence, Finding
from symetts_hpc.calculation.method import Arrays, Method, Part, Pulse, Shelf
from symetts_hpc.calculation.point import Point
from symetts_hpc.calculation.records import (
    BY_MOMENTUM,
    STATIC_RECORD,
    SYSTEMATIC_RECORD,
    TIMINGS,
    truncation_fields,
)
from symetts_hpc.methods import checks, defaults, refinement, susceptibility
from symetts_hpc.methods.accuracy import estimates
from symetts_hpc.methods.response.stepping import stepping_solver
from symetts_hpc.models.chain import Chain
from symetts_hpc.tensors.symmetry import NAMED, Symmetry

if TYPE_CHECKING:
    from symetts_hpc.mps.lattice import Ancillas
    from symetts_hpc.mps.state import State

MOMENTA_PER_PART = 4
"""Bounds a worker's memory. Each part repeats the evolution of φ, the cheapest of its states."""


@dataclass(frozen=True)
class Member:
    """A sample is the weighted mean over its members. Only a degenerate ground level has several."""

    weight: float
    state: "State"
    notes: Mapping[str, float] = field(default_factory=dict)
    """Fields of the record that came out of preparing it."""
    cooled_at: "Callable[[Point], State] | None" = None
    """The same state at a slightly different field, for a susceptibility that is no variance."""

    @cached_property
    def sz(self) -> float:
        from symetts_hpc.mps import statics

        return statics.sz(self.state)

    @cached_property
    def magnetization(self) -> float:
        from symetts_hpc.mps import statics

        factor = self.state.lattice.chain.moment_per_sz
        return statics.magnetization(self.state) if factor is None else factor * self.sz + 0.0

    @cached_property
    def zero_field_energy(self) -> float:
        from symetts_hpc.mps import statics

        return statics.energy(self.state, 0.0)

    def energy(self, zeeman: float) -> float:
        return self.zero_field_energy - (zeeman * self.sz if zeeman else 0.0)


class Measured(NamedTuple):
    members: list[Member]
    values: dict[str, float]
    """By their fields in the record."""
    field_step: float
    """Of the susceptibility, or 0 where that is a variance."""


@dataclass(frozen=True)
class Preparation(Method):
    """A subclass needs only a `name`, its `members` and a `caption`."""

    activity: ClassVar[str] = "cooling"
    """What [imaginary_time] is used for, in a sentence."""
    gives_eigenstates: ClassVar[bool] = False
    own_fields: ClassVar[tuple[tuple[str, str], ...]] = ()
    """Of the record, which its members' `notes` fill."""

    @abstractmethod
    def members(self, point: Point, seed: np.ndarray | None, shelf: Shelf, pulse: Pulse) -> list[Member]:
        """The states φ of one sample."""

    def symmetry(self, point: Point) -> Symmetry:
        return NAMED[point.symmetry]

    @property
    def ancillas(self) -> "Ancillas":
        """Of its states in real time."""
        return "none"

    def field_on_states(self, point: Point) -> float:
        return point.zeeman

    def statics(self, point: Point, seed: np.ndarray | None, members: list[Member]) -> dict[str, float]:
        """The record's fields that are measured on the members, apart from the two variances."""
        return {
            "energy": members[0].energy(point.zeeman),
            "magnetization": members[0].magnetization,
            **dict.fromkeys(("sector", "seed_bond_mean", "seed_bond_max"), math.nan),
        }

    def measured(
        self,
        point: Point,
        seed: np.ndarray | None,
        members: list[Member],
        pulse: Pulse,
        field_step: float | None = None,
    ) -> Measured:
        """All the static fields of the record. A companion is told the field step of its susceptibility."""
        from symetts_hpc.methods.cooling import derivatives
        from symetts_hpc.mps.statics import sz_variance

        first, values = members[0], self.statics(point, seed, members)
        values = {"energy_variance": 0.0, "magnetization_variance": 0.0, **values, **first.notes}
        values["cooling_discarded"] = max(member.state.discarded for member in members)
        values["cooling_capped"] = any(member.state.capped for member in members)
        if math.isfinite(point.beta):
            values["energy_variance"], slope = derivatives(point, first.state, values["energy"], pulse)
            if "entropy" in values:  # ln Z − β d ln Z/dβ
                values["entropy"] += point.beta * (slope - values["energy"])
            if point.chain.conserves_moment:
                of_sz = sz_variance(first.state, point.cooling.cutoff)
                values["magnetization_variance"] = of_sz * (point.chain.moment_per_sz or 0.0) ** 2
        step = susceptibility.step_for(point, first) if field_step is None else field_step
        return Measured(members, values | susceptibility.record_fields(point, first, step), step)

    def cooling(self, chain: Chain, beta: float, overrides: Overrides) -> Evolution:
        return defaults.cooling(chain, beta, overrides)

    def real_time(self, chain: Chain, interval: float, usual: Evolution, overrides: Overrides) -> Evolution:
        """Samples keep their settings, since one sample cannot tell the error of their mean."""
        return replace(usual, refines=not self.has_error_bars and overrides.leaves_accuracy)

    def companion_cooling(self, point: Point) -> Evolution:
        return refinement.companion_of(point.cooling, point.beta / 2)

    def companion_ratio(self, point: Point) -> float:
        """The error that is expected of the companion's cooling, over that of the point's."""
        return refinement.error_ratio(self.companion_cooling(point), point.cooling)

    def companions(
        self, point: Point, rules: Evolution, seed: np.ndarray | None, shelf: Shelf, pulse: Pulse
    ) -> list[Member]:
        """The members again, with the rules of the companion."""
        return self.members(replace(point, cooling=rules), seed, shelf, pulse)

    def static_biases(self, point: Point, run: Measured, companion: Measured) -> dict[str, float]:
        """The signed errors of a sample, by their fields in the record.

        Those of the susceptibility and the specific heat are of the part that lies within the sample.
        """

        def quantities(measured: Measured) -> dict[str, float]:
            values = defaultdict(float, measured.values)
            return {name: values[name] for name in ("energy", "magnetization", "entropy")} | {
                "susceptibility": point.beta * values["magnetization_variance"],
                "specific_heat": point.beta**2 * values["energy_variance"],
                "log_weight": 2 * measured.members[0].state.log_norm,
                "shift": values["magnetization_shift"],
            }

        own, coarse = quantities(run), quantities(companion)
        share = refinement.error_per_change(self.companion_ratio(point))
        return {f"systematic_{name}": (coarse[name] - own[name]) * share for name in own}

    def record_dtype(self, point: Point) -> np.dtype:
        scalars = [*STATIC_RECORD, *self.own_fields, *SYSTEMATIC_RECORD, ("systematic_log_weight", "f8")]
        if self.has_error_bars and not point.chain.conserves_moment:
            scalars += [("magnetization_shift", "f8"), ("systematic_shift", "f8")]
        if (dynamics := point.dynamics) is None:
            return np.dtype(scalars)
        compared = len(dynamics.momenta), len(dynamics.times[stepping_solver(dynamics).compared(dynamics)])
        series, stages = (len(dynamics.momenta), dynamics.intervals + 1), dynamics.stages.shape
        fields = [
            ("correlator", "c16", (len(dynamics.rows), *series)),
            *truncation_fields(stages),
            *dynamics.solver.record_fields(dynamics),
            ("correlator_bias", "c8", (len(dynamics.rows), *compared)),
        ]
        if views := point.subtracts_mean * len(dynamics.mean_views):
            fields += [("wave_mean", "c16", (views, *series)), ("wave_mean_bias", "c8", (views, *compared))]
        return np.dtype([*scalars, *fields])

    def parts(self, point: Point) -> list[range]:
        if point.dynamics is None:
            return [range(0)]
        momenta = range(len(point.dynamics.momenta))
        if not point.dynamics.kicks_each_momentum:
            return [momenta]
        return [momenta[i : i + MOMENTA_PER_PART] for i in momenta[::MOMENTA_PER_PART]]

    def start_part(
        self,
        point: Point,
        seed: np.ndarray | None,
        part: int,
        saved: Arrays | None = None,
        pulse: Pulse = None,
        shelf: Shelf | None = None,
    ) -> Part:
        from symetts_hpc.methods.accuracy.checked_run import CheckedRun
        from symetts_hpc.methods.part_run import PartRun

        shelf = {} if shelf is None else shelf
        if point.effort.checked:
            return CheckedRun(self, point, seed, part, saved, pulse, shelf)
        return PartRun(
            self, point, seed, part, partial(self.members, point, seed, shelf, pulse), saved, pulse
        )

    def merge(self, point: Point, pieces: Sequence[np.ndarray]) -> np.ndarray:
        record = np.array(pieces[0])
        for momenta, piece in zip(self.parts(point)[1:], pieces[1:], strict=True):
            for name in set(BY_MOMENTUM).intersection(record.dtype.names or ()):
                record[name][:, momenta] = piece[name][:, momenta]
            for name in TIMINGS:
                record[name] += piece[name]
            for name in "bond_states", "bond_multiplets", "discarded", "capped":
                record[name] = np.maximum(record[name], piece[name])
        return record

    def systematic(self, point: Point, records: np.ndarray) -> Systematic | None:
        return estimates.systematic(point, records)

    def targets(self, point: Point, evidence: Evidence) -> Systematic:
        """The systematic errors that will do."""
        return checks.targets(point, evidence, estimates.static_targets(point))

    def findings(self, point: Point, evidence: Evidence) -> Iterator[Finding]:
        yield from self.sampling_findings(point, evidence)
        yield from checks.preparation(point, evidence.records, self.activity)
        if point.dynamics and point.dynamics.source == "one_cell":
            yield checks.ONE_CELL
        if point.dynamics and evidence.has("capped"):
            yield from checks.bond_dimension(point.dynamics, evidence.records)
            yield from point.dynamics.solver.findings(point, evidence)
        errors = self.systematic(point, evidence.records)
        yield from checks.accuracy(point, evidence, errors, self.targets(point, evidence))

    def sampling_findings(self, point: Point, evidence: Evidence) -> Iterator[Finding]:
        yield checks.NOT_SAMPLED
