"""The frame of a method that prepares states of a finite chain, which a solver then kicks.

A method's module is loaded by every command, and most commands must start without the compiled engine. So it
imports the engine inside the functions that compute.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from symetts_hpc.calculation.evolution import Evolution, Overrides
from symetts_hpc.calculation.findings import Evidence, Finding
from symetts_hpc.calculation.method import Arrays, Method, Part, Pulse, Shelf
from symetts_hpc.calculation.point import Point
from symetts_hpc.calculation.records import BY_MOMENTUM, STATIC_RECORD, TIMINGS, truncation_fields
from symetts_hpc.methods import checks, defaults
from symetts_hpc.models.chain import Chain
from symetts_hpc.tensors.symmetry import SU2, U1, Symmetry

if TYPE_CHECKING:
    from symetts_hpc.mps.lattice import Ancillas
    from symetts_hpc.mps.state import State

MOMENTA_PER_PART = 4
"""Bounds a worker's memory. Each part repeats the evolution of φ, the cheapest of its states."""


class Member(NamedTuple):
    """A sample is the weighted mean over its members. Only a degenerate ground level has several."""

    weight: float
    state: "State"
    notes: Mapping[str, float] = MappingProxyType({})
    """Fields of the record that came out of preparing it."""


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
        return {"u1": U1, "su2": SU2}[point.symmetry]

    @property
    def ancillas(self) -> "Ancillas":
        """Of its states in real time."""
        return "none"

    def field_on_states(self, point: Point) -> float:
        return point.field

    def statics(self, point: Point, seed: np.ndarray | None, members: list[Member]) -> dict[str, float]:
        """The record's fields that are measured on the members."""
        from symetts_hpc.mps import statics

        state = members[0].state
        energy = statics.energy(state, point.field)
        of_energy, of_sz = statics.variances(state, point.field, energy, point.cooling.cutoff)
        return {
            "energy": energy,
            "magnetization": statics.magnetization(state),
            "energy_variance": of_energy,
            "magnetization_variance": of_sz,
            **dict.fromkeys(("sector", "seed_bond_mean", "seed_bond_max"), math.nan),
        }

    def cooling(self, chain: Chain, beta: float, overrides: Overrides) -> Evolution:
        return defaults.cooling(chain, beta, overrides)

    def record_dtype(self, point: Point) -> np.dtype:
        if (dynamics := point.dynamics) is None:
            return np.dtype([*STATIC_RECORD, *self.own_fields])
        series, stages = (len(dynamics.momenta), dynamics.intervals + 1), dynamics.stages.shape
        fields = [
            ("correlator", "c16", (len(dynamics.components), *series)),
            *truncation_fields(stages),
            *dynamics.solver.record_fields(dynamics),
        ]
        if point.subtracts_mean:
            fields.append(("wave_mean", "c16", (1, *series)))
        return np.dtype([*STATIC_RECORD, *self.own_fields, *fields])

    def parts(self, point: Point) -> list[range]:
        if point.dynamics is None:
            return [range(0)]
        momenta = range(len(point.dynamics.momenta))
        if point.dynamics.source != "all":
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
        from symetts_hpc.methods.part_run import PartRun

        return PartRun(self, point, seed, part, saved, pulse, {} if shelf is None else shelf)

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

    def findings(self, point: Point, evidence: Evidence) -> Iterator[Finding]:
        yield from self.sampling_findings(point, evidence)
        yield from checks.preparation(point, evidence.records, self.activity)
        if point.dynamics and point.dynamics.source == "one_cell":
            yield checks.ONE_CELL
        if point.dynamics and evidence.has("capped"):
            yield from checks.bond_dimension(point.dynamics, evidence.records)
            yield from point.dynamics.solver.findings(point, evidence)

    def sampling_findings(self, point: Point, evidence: Evidence) -> Iterator[Finding]:
        yield checks.NOT_SAMPLED
