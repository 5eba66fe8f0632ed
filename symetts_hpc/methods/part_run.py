"""A worker's task: from a seed to its record, in steps between which it can be saved."""

import time
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from symetts_hpc.calculation.method import Arrays, Pulse
from symetts_hpc.calculation.point import Point
from symetts_hpc.methods import defaults
from symetts_hpc.methods.response.central import Plan
from symetts_hpc.methods.response.kicks import Kicks, Progress, measured_rows
from symetts_hpc.methods.response.stepping import Stepper, stepping_solver
from symetts_hpc.mps.state import Extent, State, load_states, save_states

if TYPE_CHECKING:
    from symetts_hpc.methods.finite_chain import Measured, Member, Preparation

LAYERS_PER_MEASUREMENT = 2


def work_of_layer(extent: Extent) -> float:
    """Roughly, over that on a product state. It follows from the bonds, and so is the same on any machine."""
    return 1 + (extent.multiplets / 25) ** 2 * (1 + extent.multiplets / 300)


class PartRun:
    """The method prepares the sample's members, and the solver takes them through its steps one by one."""

    def __init__(
        self,
        method: "Preparation",
        point: Point,
        seed: np.ndarray | None,
        part: int,
        members: Callable[[], list["Member"]],
        saved: Arrays | None,
        pulse: Pulse,
        accompanies: "PartRun | None" = None,
        with_statics: bool = True,
        measured: "Callable[[], Measured] | None" = None,
    ) -> None:
        """A companion measures only what is compared, and kicks the cells that its run has kicked.

        `measured` gives the static quantities, if the caller has them already.
        """
        self._method, self._point, self._prepare, self._pulse = method, point, members, pulse
        self._seed, self._brief = seed, accompanies is not None
        self._with_statics = with_statics and part == 0 and not self._brief
        self._measured = measured or (lambda: method.measured(point, seed, self._members, pulse))
        self.work = 0.0
        """Of real time so far, in the unit of `work_of_layer`."""
        self._plans: list[Plan] = list(accompanies._plans) if accompanies else []
        self._momenta = method.parts(point)[part]
        self._record = np.zeros((), method.record_dtype(point))
        self._states: dict[int, State] = {}
        self._weights = np.ones(1)
        self._member = self._step = 0
        times = point.dynamics.intervals + 1 if point.dynamics else 0
        self.comparable = np.zeros((measured_rows(point), len(self._momenta), times), np.complex128)
        """The sum of `Progress.values`, as far as a run and its companion both give them."""
        if saved is not None:
            self._restore(saved)

    @cached_property
    def _members(self) -> list["Member"]:
        return self._prepare()

    @cached_property
    def _kicks(self) -> Kicks:
        return Kicks(self._method, self._point, self._momenta)

    @cached_property
    def _stepper(self) -> Stepper:
        return stepping_solver(self._kicks.dynamics).stepper(self._kicks, self._pulse, self._brief)

    @property
    def done(self) -> bool:
        return self._member == len(self._weights)

    def advance(self) -> None:
        """After an exception the run is of no more use."""
        started, record = time.perf_counter(), self._record
        if self._member == self._step == 0:
            self._weights = np.array([member.weight for member in self._members])
            if self._with_statics:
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
                self._member, self._step, self._states = self._member + 1, 0, {}
        record["seconds"] += time.perf_counter() - started

    def result(self) -> np.ndarray:
        return self._record

    def snapshot(self) -> Arrays:
        return {
            "record": np.frombuffer(self._record.tobytes(), np.uint8),
            "progress": np.array([self._member, self._step]),
            "weights": self._weights,
            "work": np.array(self.work),
            "comparable": self.comparable.copy(),
            "plan_shares": np.array([plan.shares for plan in self._plans]),
            "plan_constants": np.array([plan.constant for plan in self._plans]),
            **save_states(self._states),
            **(self._kicks.snapshot() if self._states else {}),
        }

    def _restore(self, saved: Arrays) -> None:
        self._record = np.frombuffer(saved["record"].tobytes(), self._record.dtype).reshape(()).copy()
        (self._member, self._step), self._weights = saved["progress"].tolist(), saved["weights"]
        self.comparable, self.work = saved["comparable"].copy(), float(saved["work"])
        self._plans = list(map(Plan, saved["plan_shares"], saved["plan_constants"]))
        if len(saved["states"]):
            self._states = load_states(self._kicks.lattice, self._method.symmetry(self._point), saved)
            self._kicks.restore(saved)

    def _store_statics(self) -> None:
        values = dict(self._measured().values)
        if self._point.dynamics:
            values |= self._stepper.scalars(self._members[0].state)
        for name, value in values.items():
            self._record[name] = value

    def _kick(self, state: State) -> None:
        planned = self._member < len(self._plans)
        self._kicks.plan = self._plans[self._member] if planned else None
        self._states, constant = self._stepper.start(state)
        if self._kicks.plan and not planned:
            self._plans.append(self._kicks.plan)
        self._add("correlator", constant[..., None])
        self._add("between", constant)

    def _add(self, name: str, values: np.ndarray | None, *times: slice) -> None:
        """The present member's part of a field that runs over the momenta, if the record has that field."""
        if values is not None and name in (self._record.dtype.names or ()):
            momenta = slice(self._momenta.start, self._momenta.stop)
            self._record[name][:, momenta, *times] += self._weights[self._member] * values

    def _store(self, progress: Progress) -> None:
        dynamics = self._kicks.dynamics
        self._add("correlator", progress.values[: len(dynamics.rows)], progress.times)
        self._add("wave_mean", progress.values[len(dynamics.rows) :], progress.times)
        self._add("between", progress.between)
        comparable = progress.values if progress.comparable is None else progress.comparable
        self.comparable[..., progress.times] += self._weights[self._member] * comparable
        extents = [state.extent() for state in self._states.values()]
        if dynamics.evolution.has_steps:
            evolved = min(1.0, 2 * self._kicks.reach / len(self._point.chain))
            layers = (
                evolved * defaults.layers(dynamics.evolution, dynamics.measure_every) + LAYERS_PER_MEASUREMENT
            )
            self.work += layers * sum(map(work_of_layer, extents))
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
