"""A worker's task: from a seed to its record, in steps between which it can be saved."""

import math
import time
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from symetts_hpc.methods.correlator import TimeSolver
from symetts_hpc.methods.ground import Member, Shelf, ground_level
from symetts_hpc.methods.kicks import Kicks, Progress
from symetts_hpc.methods.purification import purified_state
from symetts_hpc.methods.records import merge_parts, parts, record_dtype
from symetts_hpc.methods.settings import Point
from symetts_hpc.methods.symetts import symmetry_of, typical_state
from symetts_hpc.mps import statics
from symetts_hpc.mps.state import State, load_states, save_states
from symetts_hpc.mps.trotter import Pulse

if TYPE_CHECKING:
    from symetts_hpc.methods.chebyshev import ChebyshevSolver


class PartRun:
    """One of the `records.parts` of a sample. But for its timings, it depends on the point and seed alone.

    A point that is not sampled has one sample and no seed. That of a degenerate ground level is the mean
    over its members, which are evolved one after the other.
    """

    def __init__(
        self,
        point: Point,
        seed: np.ndarray | None,
        part: int,
        saved: Mapping[str, np.ndarray] | None = None,
        pulse: Pulse = None,
        shelf: Shelf | None = None,
    ) -> None:
        self._point, self._seed, self._part, self._pulse = point, seed, part, pulse
        self._shelf: Shelf = {} if shelf is None else shelf
        self._momenta = parts(point)[part]
        self._record = np.zeros((), record_dtype(point))
        self._states: dict[int, State] = {}
        self._weights = np.ones(1)
        self._member = self._step = 0
        if saved is not None:
            self._restore(saved)

    @cached_property
    def _solver(self) -> "TimeSolver | ChebyshevSolver":
        dynamics = self._point.dynamics
        assert dynamics is not None
        kicks = Kicks(self._point, dynamics, self._momenta)
        if dynamics.chebyshev is None:
            return TimeSolver(kicks, self._pulse)
        from symetts_hpc.methods.chebyshev import ChebyshevSolver  # slow to import, for the Bessel functions

        return ChebyshevSolver(kicks, self._point.ground, self._pulse)

    @cached_property
    def _members(self) -> list[Member]:
        if self._point.ground:
            return ground_level(self._point, self._shelf, self._pulse)
        if self._seed is None:
            return [Member(1.0, purified_state(self._point, self._pulse))]
        return [Member(1.0, typical_state(self._point, self._seed, self._pulse))]

    @property
    def done(self) -> bool:
        return self._member == len(self._weights)

    def advance(self) -> None:
        """Prepare the state, or take one step of its solver. After an exception the run is of no more use."""
        started, record = time.perf_counter(), self._record
        if self._member == self._step == 0:
            self._weights = np.array([member.weight for member in self._members])
            if self._part == 0:
                self._store_statics()
        if self._point.dynamics is None:
            self._member = len(self._weights)
        else:
            if self._step == 0:
                self._start(self._members[self._member].state)
            progress = self._solver.step(self._states, self._step)
            self._store(progress)
            record["elapsed"][progress.stage :] += time.perf_counter() - started
            self._member, self._step = divmod(
                self._member * self._solver.steps + self._step + 1, self._solver.steps
            )
        record["seconds"] += time.perf_counter() - started

    def _start(self, state: State) -> None:
        self._states, constant = self._solver.start(state)
        self._add("correlator", constant[..., None])
        if isinstance(self._solver, TimeSolver):
            self._add("between", constant)

    def _add(self, name: str, values: np.ndarray, *times: slice) -> None:
        """The present member's part of a field that runs over the momenta."""
        momenta = slice(self._momenta.start, self._momenta.stop)
        self._record[name][:, momenta, *times] += self._weights[self._member] * values

    def result(self) -> np.ndarray:
        return self._record

    def snapshot(self) -> dict[str, np.ndarray]:
        return {
            "record": np.frombuffer(self._record.tobytes(), np.uint8),
            "progress": np.array([self._member, self._step]),
            "weights": self._weights,
            **save_states(self._states),
            **(self._solver.kicks.snapshot() if self._states else {}),
        }

    def _restore(self, saved: Mapping[str, np.ndarray]) -> None:
        self._record = np.frombuffer(saved["record"].tobytes(), self._record.dtype).reshape(()).copy()
        (self._member, self._step), self._weights = saved["progress"].tolist(), saved["weights"]
        if self._point.dynamics:
            self._states = load_states(self._solver.kicks.lattice, symmetry_of(self._point), saved)
        if self._states:
            self._solver.kicks.restore(saved)

    def _store_statics(self) -> None:
        point, record, states = self._point, self._record, [member.state for member in self._members]
        # A ground state of Sz ≥ 0 stands for the one that the sign of the field favours.
        sign = (point.field > 0) - (point.field < 0) if point.ground else 1
        record["energy"] = self._weights @ [statics.energy(state, sign * point.field) for state in states]
        record["magnetization"] = (
            sign * self._weights @ [statics.magnetization(state) for state in states] + 0.0
        )
        record["cooling_discarded"] = max(state.discarded for state in states)
        record["cooling_capped"] = any(state.capped for state in states)
        labels = {state.sector * mirror for state in states for mirror in self._mirrors(sign)}
        labelled = len(labels) == 1 and (point.ground or point.method == "symetts")
        record["sector"] = labels.pop() / 2 if labelled else math.nan
        if point.ground:
            record["energy_drift"] = self._members[0].drift
        else:
            record["energy_variance"], record["magnetization_variance"] = statics.variances(
                states[0], point.field, float(record["energy"]), point.cooling.cutoff
            )
        bonds = np.full(1, math.nan)
        if self._seed is not None:
            bonds = 1 + states[0].symmetry.slope * self._seed[: len(states[0].lattice.sites) - 1, 0]
        record["seed_bond_mean"], record["seed_bond_max"] = bonds.mean(), bonds.max()
        if point.dynamics and not isinstance(self._solver, TimeSolver):
            record["resolved_time"] = self._solver.resolved_time(states[0])

    def _mirrors(self, sign: int) -> tuple[int, ...]:
        """The signs that the label of a state stands for."""
        return (sign,) if sign else (1,) if self._point.symmetry == "su2" else (1, -1)

    def _store(self, progress: Progress) -> None:
        record, states = self._record, self._states.values()
        self._add("correlator", progress.values[:-1], progress.times)
        if self._point.subtracts_mean:
            self._add("wave_mean", progress.values[-1:], progress.times)
        if progress.between is not None:
            self._add("between", progress.between)
        extents = [state.extent() for state in states]
        for name, value in {
            "bond_states": max(extent.states for extent in extents),
            "bond_multiplets": max(extent.multiplets for extent in extents),
            "discarded": max(
                state.discarded * self._solver.kicks.strength(key) for key, state in self._states.items()
            ),
            "capped": any(state.capped for state in states),
        }.items():
            record[name][progress.stage] = max(record[name][progress.stage], value)


def compute_sample(point: Point, seed: np.ndarray | None = None) -> np.ndarray:
    """A whole sample's record, in one go."""
    pieces = []
    shelf: Shelf = {}
    for part in range(len(parts(point))):
        run = PartRun(point, seed, part, shelf=shelf)
        while not run.done:
            run.advance()
        pieces.append(run.result())
    return merge_parts(point, pieces)
