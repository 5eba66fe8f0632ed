"""A worker's task: from a seed to its record, in steps between which it can be saved."""

import time
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from symetts_hpc.calculation.method import Arrays, Pulse, Shelf
from symetts_hpc.calculation.point import Point
from symetts_hpc.methods.response.kicks import Kicks, Progress
from symetts_hpc.methods.response.stepping import Stepper, SteppingSolver
from symetts_hpc.mps.state import State, load_states, save_states

if TYPE_CHECKING:
    from symetts_hpc.methods.finite_chain import Member, Preparation


class PartRun:
    """The method prepares the sample's members, and the solver takes them through its steps one by one."""

    def __init__(
        self,
        method: "Preparation",
        point: Point,
        seed: np.ndarray | None,
        part: int,
        saved: Arrays | None,
        pulse: Pulse,
        shelf: Shelf,
    ) -> None:
        self._method, self._point, self._seed, self._pulse, self._shelf = method, point, seed, pulse, shelf
        self._part, self._momenta = part, method.parts(point)[part]
        self._record = np.zeros((), method.record_dtype(point))
        self._states: dict[int, State] = {}
        self._weights = np.ones(1)
        self._member = self._step = 0
        if saved is not None:
            self._restore(saved)

    @cached_property
    def _members(self) -> list["Member"]:
        return self._method.members(self._point, self._seed, self._shelf, self._pulse)

    @cached_property
    def _kicks(self) -> Kicks:
        return Kicks(self._method, self._point, self._momenta)

    @cached_property
    def _stepper(self) -> Stepper:
        solver = self._kicks.dynamics.solver
        assert isinstance(solver, SteppingSolver)
        return solver.stepper(self._kicks, self._pulse)

    @property
    def done(self) -> bool:
        return self._member == len(self._weights)

    def advance(self) -> None:
        """After an exception the run is of no more use."""
        started, record = time.perf_counter(), self._record
        if self._member == self._step == 0:
            self._weights = np.array([member.weight for member in self._members])
            if self._part == 0:
                self._store_statics()
        if self._point.dynamics is None:
            self._member = len(self._weights)
        else:
            if self._step == 0:
                self._kick(self._members[self._member].state)
            progress = self._stepper.step(self._states, self._step)
            self._store(progress)
            record["elapsed"][progress.stage :] += time.perf_counter() - started
            self._step += 1
            if self._step == self._stepper.steps:
                self._member, self._step = self._member + 1, 0
        record["seconds"] += time.perf_counter() - started

    def result(self) -> np.ndarray:
        return self._record

    def snapshot(self) -> Arrays:
        return {
            "record": np.frombuffer(self._record.tobytes(), np.uint8),
            "progress": np.array([self._member, self._step]),
            "weights": self._weights,
            **save_states(self._states),
            **(self._kicks.snapshot() if self._states else {}),
        }

    def _restore(self, saved: Arrays) -> None:
        self._record = np.frombuffer(saved["record"].tobytes(), self._record.dtype).reshape(()).copy()
        (self._member, self._step), self._weights = saved["progress"].tolist(), saved["weights"]
        if len(saved["states"]):
            self._states = load_states(self._kicks.lattice, self._method.symmetry(self._point), saved)
            self._kicks.restore(saved)

    def _store_statics(self) -> None:
        states = [member.state for member in self._members]
        values = self._method.statics(self._point, self._seed, self._members)
        values |= self._members[0].notes
        values["cooling_discarded"] = max(state.discarded for state in states)
        values["cooling_capped"] = any(state.capped for state in states)
        if self._point.dynamics:
            values |= self._stepper.scalars(states[0])
        for name, value in values.items():
            self._record[name] = value

    def _kick(self, state: State) -> None:
        self._states, constant = self._stepper.start(state)
        self._add("correlator", constant[..., None])
        self._add("between", constant)

    def _add(self, name: str, values: np.ndarray | None, *times: slice) -> None:
        """The present member's part of a field that runs over the momenta, if the record has that field."""
        if values is not None and name in (self._record.dtype.names or ()):
            momenta = slice(self._momenta.start, self._momenta.stop)
            self._record[name][:, momenta, *times] += self._weights[self._member] * values

    def _store(self, progress: Progress) -> None:
        self._add("correlator", progress.values[:-1], progress.times)
        self._add("wave_mean", progress.values[-1:], progress.times)
        self._add("between", progress.between)
        extents = [state.extent() for state in self._states.values()]
        largest = {
            "bond_states": max(extent.states for extent in extents),
            "bond_multiplets": max(extent.multiplets for extent in extents),
            "discarded": max(
                state.discarded * self._kicks.strength(key) for key, state in self._states.items()
            ),
            "capped": any(state.capped for state in self._states.values()),
        }
        for name, value in largest.items():
            self._record[name][progress.stage] = max(self._record[name][progress.stage], value)
