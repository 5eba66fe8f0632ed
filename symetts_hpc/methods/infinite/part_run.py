"""A worker's task on an infinite chain: the static quantities, and one channel at ever finer levels."""

import math
import time
from functools import cached_property

import numpy as np

from symetts_hpc.calculation.method import Arrays, Pulse, Shelf
from symetts_hpc.calculation.point import Point
from symetts_hpc.methods.infinite import levels, momenta, thermodynamics
from symetts_hpc.methods.infinite.channels import channels
from symetts_hpc.methods.infinite.cooling import CoolingPass
from symetts_hpc.methods.infinite.ground import ground_state
from symetts_hpc.methods.infinite.levels import Level
from symetts_hpc.methods.infinite.response import Response, by_sublattice, equal_time
from symetts_hpc.mps.state import under
from symetts_hpc.mps.uniform.ring import Ring

BACKGROUND_ERROR_PER_CHANGE = 1.0
"""A ground state's correlations gain less from a level than its energy does."""


class PartRun:
    def __init__(self, point: Point, part: int, saved: Arrays | None, pulse: Pulse, shelf: Shelf) -> None:
        self._point, self._part, self._pulse, self._shelf = point, part, pulse, shelf
        self._record = np.zeros((), point.record_dtype)
        self._response: Response | None = None
        self._level = self._before = levels.companion(point.dynamics) if point.dynamics else Level(0, 1, 0.0)
        self._trotter, self.done = 0.0, False
        if saved is not None:
            self._restore(saved)

    @cached_property
    def _thermal(self) -> thermodynamics.Refined:
        return thermodynamics.refined(self._point, CoolingPass(self._point, self._shelf, self._pulse).nodes)

    @cached_property
    def _rings(self) -> list[Ring]:
        """The background, and that of the level of cooling before."""
        if math.isinf(self._point.beta):
            return list(ground_state(self._point, self._shelf, self._pulse)[:2])
        cooling, level = CoolingPass(self._point, self._shelf, self._pulse), self._thermal.level
        return [cooling.state(level), cooling.state(level - 1)]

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
        name = channels(self._point)[0][self._part]
        return Response(self._point, name, self._level, self._rings[0], self._pulse)

    def advance(self) -> None:
        started, record = time.perf_counter(), self._record
        if self._response is None:
            self._prepare()
        else:
            self._response.advance()
        if response := self._response:
            stage = max(0, response.measured - 1)
            for name, value in response.largest().items():
                record[name][stage:] = value
            record["elapsed"][stage:] = record["seconds"] + time.perf_counter() - started
            if response.done:
                self._finish_level(response)
        record["seconds"] += time.perf_counter() - started

    def _prepare(self) -> None:
        point, record = self._point, self._record
        if self._level.number == 0:
            for name, value in self._statics().items():
                record[name] = value
        if point.dynamics is None:
            self.done = True
            return
        self._response = self._new_response()
        if self._level.number == 0:
            length = momenta.equal_time_length(point.chain)
            table, earlier = (
                by_sublattice(point, ring, equal_time(point, ring, self._response.name, length, self._pulse))
                for ring in self._rings
            )
            record["equal_time"][self._part] = table
            record["equal_time_errors"][self._part] = BACKGROUND_ERROR_PER_CHANGE * (earlier - table)
        self._response.begin()

    def _finish_level(self, response: Response) -> None:
        point, record, part, level = self._point, self._record, self._part, self._level
        dynamics, changes = response.dynamics, by_sublattice(point, response.ring, response.changes)
        following: Level | None = levels.own_level(dynamics)
        if level.number:
            # Where the earlier level skipped times, the others stand for them in the norm.
            differences, skip = np.zeros_like(changes), self._before.skip
            differences[..., :-1:skip] = math.sqrt(skip) * (record["changes"][part] - changes)[..., :-1:skip]
            table = record["equal_time"][part]
            change = momenta.relative_error(point, table, changes, np.zeros_like(table), differences)
            errors = levels.errors_of(dynamics, level, self._before, change, self._trotter)
            record["change_errors"][part] = differences * (errors.total / change if change else 0.0)
            record["last_step"], record["last_cutoff"] = response.rules.step, level.cutoff
            bond, self._trotter = int(record["bond_multiplets"].max()), errors.trotter
            following = levels.following(dynamics, level, errors, point.tolerance, bond)
        self.done = following is None or bool(level.number and record["capped"].any())
        record["changes"][part] = changes
        self._response, self._before, self._level = None, level, following or level

    def result(self) -> np.ndarray:
        return self._record

    def snapshot(self) -> Arrays:
        arrays = {
            "record": np.frombuffer(self._record.tobytes(), np.uint8),
            "levels": np.array([self._level, self._before]),
            "progress": np.array([self._trotter, self.done]),
        }
        if self._response:
            arrays |= {f"response_{name}": array for name, array in self._response.snapshot().items()}
        return arrays

    def _restore(self, saved: Arrays) -> None:
        self._record = np.frombuffer(saved["record"].tobytes(), self._record.dtype).reshape(()).copy()
        self._level, self._before = (
            Level(int(number), int(steps), cutoff, int(skip))
            for number, steps, cutoff, skip in saved["levels"].tolist()
        )
        self._trotter, self.done = float(saved["progress"][0]), bool(saved["progress"][1])
        if arrays := under(saved, "response_"):
            self._response = self._new_response()
            self._response.restore(arrays)
