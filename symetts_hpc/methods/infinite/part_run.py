"""A worker's task on an infinite chain: the static quantities, and one channel at ever finer levels."""

import math
import time
from dataclasses import replace
from functools import cached_property

import numpy as np

from symetts_hpc.calculation.evolution import Evolution, subdivisions
from symetts_hpc.calculation.method import Arrays, Pulse, Shelf
from symetts_hpc.calculation.point import Dynamics, Point
from symetts_hpc.methods.infinite import momenta, thermodynamics
from symetts_hpc.methods.infinite.channels import channels
from symetts_hpc.methods.infinite.cooling import CoolingPass
from symetts_hpc.methods.infinite.ground import ground_state
from symetts_hpc.methods.infinite.response import Response, by_sublattice, equal_time
from symetts_hpc.mps.state import under
from symetts_hpc.mps.uniform.ring import Ring

FINEST_LEVEL = 5
STEP_FACTORS = {2: 1.5, 4: 1.25}
"""From one level to the next, for each order. The cutoff halves."""
STALLED = 0.8
"""Refining ends if a level's change is more than this share of the last one's."""


def rules_at(dynamics: Dynamics, level: int) -> Evolution:
    """A point's own settings are those of level 0 if it refines them, and otherwise those of level 1."""
    rules, interval = dynamics.evolution, dynamics.measure_every
    steps, factor = subdivisions(interval, rules.step), STEP_FACTORS[rules.order]
    if not rules.refines:
        # One step cannot get longer, so a shorter one shows its error.
        other = replace(rules, step=interval / (math.floor(steps / factor) or 2), cutoff=2 * rules.cutoff)
        return rules if level else other
    for _ in range(level):
        steps = math.ceil(steps * factor)
    return replace(rules, step=interval / steps, cutoff=rules.cutoff / 2**level)


class PartRun:
    def __init__(self, point: Point, part: int, saved: Arrays | None, pulse: Pulse, shelf: Shelf) -> None:
        self._point, self._part, self._pulse, self._shelf = point, part, pulse, shelf
        self._record = np.zeros((), point.record_dtype)
        self._response: Response | None = None
        self._level, self._last_change, self.done = 0, math.inf, False
        if saved is not None:
            self._restore(saved)

    @cached_property
    def _thermal(self) -> thermodynamics.Refined:
        return thermodynamics.refined(self._point, CoolingPass(self._point, self._shelf, self._pulse).nodes)

    @cached_property
    def _rings(self) -> list[Ring]:
        """The background, and for a ground state that of the level before."""
        if math.isinf(self._point.beta):
            return list(ground_state(self._point, self._shelf, self._pulse)[:2])
        return [CoolingPass(self._point, self._shelf, self._pulse).state(self._thermal.level)]

    def _statics(self) -> dict[str, float]:
        point = self._point
        values = dict.fromkeys(("sector", "seed_bond_mean", "seed_bond_max"), math.nan)
        if math.isinf(point.beta):
            state = ground_state(point, self._shelf, self._pulse)
            energy, magnetization, *errors = state[2:6]
            values |= {
                "cooling_discarded": state.ring.discarded / state.ring.period.spin_count,
                "cooling_capped": state.capped,
                "excess_energy": state.excess_energy,
                "magnetization_misfit": state.magnetization_misfit,
            }
            values["entropy"] = math.nan
        else:
            node, _, *errors = self._thermal
            energy, magnetization = node.energy, node.magnetization
            values |= {"cooling_discarded": node.discarded, "cooling_capped": node.capped}
            values |= {
                "energy_variance": node.energy_variance,
                "magnetization_variance": node.magnetization_variance,
            }
            values["entropy"] = max(0.0, node.log_partition + point.beta * energy)
        return values | {
            "energy": energy,
            "magnetization": np.sign(point.field) * magnetization + 0.0,
            "systematic_energy": errors[0],
            "systematic_magnetization": errors[1] if point.field else 0.0,
            "has_systematic": True,
        }

    def _new_response(self) -> Response:
        assert self._point.dynamics is not None
        name, rules = channels(self._point)[0][self._part], rules_at(self._point.dynamics, self._level)
        return Response(self._point, name, rules, self._rings[0], self._pulse)

    def advance(self) -> None:
        started, record = time.perf_counter(), self._record
        if self._response is None:
            self._prepare()
        else:
            self._response.advance()
        if response := self._response:
            stage = max(0, 2 * response.steps - 1)
            for name, value in response.largest().items():
                record[name][stage:] = value
            record["elapsed"][stage:] = record["seconds"] + time.perf_counter() - started
            if response.done:
                self._finish_level(response)
        record["seconds"] += time.perf_counter() - started

    def _prepare(self) -> None:
        point, record = self._point, self._record
        if self._level == 0:
            for name, value in self._statics().items():
                record[name] = value
        if point.dynamics is None:
            self.done = True
            return
        self._response = self._new_response()
        if self._level == 0:
            length = momenta.equal_time_length(point.chain)
            tables = [
                equal_time(point, ring, self._response.name, length, self._pulse) for ring in self._rings
            ]
            for name, table in ("equal_time", tables[0]), ("earlier_equal_time", tables[-1]):
                record[name][self._part] = by_sublattice(point, self._rings[0], table)
        self._response.begin()

    def _finish_level(self, response: Response) -> None:
        point, record, part = self._point, self._record, self._part
        record["earlier_changes"][part] = record["changes"][part]
        record["changes"][part] = by_sublattice(point, response.ring, response.changes)
        if self._level:
            table = record["equal_time"][part]
            new, old = (
                momenta.correlators(point, table, record[name][part])
                for name in ("changes", "earlier_changes")
            )
            change = momenta.relative_distance(point, new, old, table[:, 0].mean())
            hopeless = (
                record["capped"].any() or change > STALLED * self._last_change or self._level == FINEST_LEVEL
            )
            self.done = bool(change <= point.tolerance or hopeless or not response.rules.refines)
            self._last_change = change
        self._response, self._level = None, self._level + 1

    def result(self) -> np.ndarray:
        return self._record

    def snapshot(self) -> Arrays:
        arrays = {
            "record": np.frombuffer(self._record.tobytes(), np.uint8),
            "progress": np.array([self._level, self._last_change, self.done]),
        }
        if self._response:
            arrays |= {f"response_{name}": array for name, array in self._response.snapshot().items()}
        return arrays

    def _restore(self, saved: Arrays) -> None:
        self._record = np.frombuffer(saved["record"].tobytes(), self._record.dtype).reshape(()).copy()
        level, self._last_change, done = saved["progress"].tolist()
        self._level, self.done = int(level), bool(done)
        if arrays := under(saved, "response_"):
            self._response = self._new_response()
            self._response.restore(arrays)
