"""A worker's task on an infinite chain: the static quantities, and the correlators of one channel."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from symetts_hpc.calculation.local import loops
from symetts_hpc.calculation.records import WITHOUT_SEED
from symetts_hpc.calculation.work import Arrays, Assignment, PartRun
from symetts_hpc.methods.infinite import equilibrium, layout, levels, momenta
from symetts_hpc.methods.infinite.findings import Ordering
from symetts_hpc.methods.infinite.levels import Errors, Level
from symetts_hpc.methods.infinite.local_values import measure_local, measure_loops
from symetts_hpc.methods.infinite.response import Response, by_sublattice, equal_time
from symetts_hpc.methods.response.channels import Channel
from symetts_hpc.mps.state import prefixed, under
from symetts_hpc.mps.uniform.ring import Ring
from symetts_hpc.tensors.symmetry import U1

TWINS = 0.2
"""Two channels are *twins* if a symmetry of H relates them, as it does S+ and S− without a field. If their
equal-time tables differ by less than this × the tolerance, the state counts as having that symmetry. Only the
first channel is then evolved, and the second is copied from it.
"""


class ChannelRun(PartRun):
    """Evolves one channel at finer and finer refinement levels, until its error meets the tolerance."""

    def __init__(self, task: Assignment, statics: dict[str, float] | None = None) -> None:
        """`statics` are the static fields of the record, if they are not those of the task's own chain."""
        super().__init__(task)
        self._statics, self._as_given = statics, task.point
        self._loops, self.task = loops(task.point.chain), replace(task, point=task.point.by_columns)
        self._point, self._pulse = self.task.point, task.pulse
        self._rows = layout.table_rows(task.point)
        self._response: Response | None = None
        dynamics = task.point.dynamics
        evolves = dynamics is not None and not dynamics.equal_time
        self.level = self._best = levels.first_level(dynamics) if dynamics and evolves else Level(1, 1, 0.0)
        """The refinement level that is being evolved, and the one whose correlators the record holds."""
        self._errors = Errors()

    @cached_property
    def _background(self) -> equilibrium.Background:
        return equilibrium.background(self.task)

    @property
    def _channel(self) -> Channel:
        return list(self._rows)[self.task.part]

    def _new_response(self) -> Response:
        return Response(self._point, self._channel, self.level, self._background.ring, self._pulse)

    def _advance(self) -> None:
        record = self.record
        if self._response is None:
            self._prepare()
        else:
            self._response.advance()
        if (response := self._response) and response.level.number:
            stage = max(0, response.measured - 1)
            for name, value in response.largest().items():
                record[name][stage:] = value
            record["elapsed"][stage:] = record["seconds"] + self._seconds_in_step
        if response and response.done:
            self._finish_level(response)

    def _prepare(self) -> None:
        """Begin a refinement level. The first level also measures the static quantities."""
        if self.level.number == 1:
            statics = self._statics or equilibrium.static_fields(self.task)
            around = {}
            if self._loops and self.task.part == 0 and not self._point.method.shortcuts.rough:
                around = measure_loops(self._point, equilibrium.coarse_state(self.task), self._loops)
            for name, value in (statics | around | WITHOUT_SEED | {"has_systematic": True}).items():
                self.record[name] = value
            self.done = self._point.dynamics is None or not self._measure_equal_times()
        if not self.done:
            self._response = self._new_response()
            self._response.begin()

    def _equal_times(self, channel: Channel, ring: Ring) -> np.ndarray:
        table = equal_time(ring, channel, layout.equal_time_length(self._point.chain), self._pulse)
        return by_sublattice(self._point, ring, table)

    def _measure_equal_times(self) -> bool:
        """Fill in the equal-time table. Return False if the channel needs no evolution, as for a twin."""
        point, record, part = self._point, self.record, self.task.part
        ring, earlier, record["order"] = self._background
        rows, table = self._rows[self._channel], self._equal_times(self._channel, ring)
        record["equal_time"][rows] = table
        change = self._equal_times(self._channel, earlier) - table
        if math.isinf(point.beta) and point.chain.conserves_sz and self._channel.operators == "z":
            change *= levels.shortfall_of_change(table, change)
        record["equal_time_errors"][rows] = change
        record["copy_of"][part] = part
        if point.dynamics and point.dynamics.equal_time:
            coarse = measure_local(point, earlier)
            for name, values in measure_local(point, ring).items():
                record[name], record[f"{name}_bias"] = values, coarse[name] - values
            record["bond_states"] = ring.bond_dimension()
            record["bond_multiplets"] = max(map(len, ring.weights))
            return False
        for other, factor in layout.possible_twins(point, part).items() if ring.symmetry is U1 else []:
            difference = np.abs(factor * self._equal_times(list(self._rows)[other], ring) - table).sum()
            if difference <= TWINS * point.tolerance * np.abs(table).sum():
                record["copy_of"][part] = other
                return False
        return True

    def _compare(self, changes: np.ndarray) -> None:
        """Estimate the error from the difference between the new table of changes and that in the record.

        The record keeps the difference, scaled to the size of the error, so that the error can later be found
        for any choice of momenta.
        """
        point, record, rows, skip = self._point, self.record, self._rows[self._channel], self.level.skip
        assert point.dynamics is not None
        differences, table = np.zeros_like(changes), record["equal_time"][rows]
        # A companion skips some times, so the times that it measures get a larger weight in the norm.
        differences[..., :-1:skip] = math.sqrt(skip) * (record["changes"][rows] - changes)[..., :-1:skip]
        finer, coarser = (self.level, self._best) if self.level.number else (self._best, self.level)
        values = changes if self.level.number else record["changes"][rows]
        alone = {self._channel: slice(None)}
        _, change = momenta.correlators(
            self._as_given, alone, table, values, np.zeros_like(table), differences
        )
        self._errors = levels.errors_of(point.dynamics, finer, coarser, change, self._errors)
        # A level begins by cutting the background's small Schmidt values, and its companion may cut the same.
        cut = max(np.sum(each[each < finer.cutoff] ** 2) for each in self._background.ring.weights)
        discarded = float(max(record["discarded"].max(), cut))
        error = max(self._errors.total, levels.least_error(point, finer, discarded))
        if math.isinf(point.beta):  # All levels share the ground state's error, so no difference shows it.
            error = max(error, levels.error_of_background(record))
        record["change_errors"][rows] = differences * (error / change if change else 0.0)

    def _finish_level(self, response: Response) -> None:
        """Store the result of a refinement level, and choose the next level if one is needed."""
        record, level = self.record, self.level
        changes = by_sublattice(self._point, response.ring, response.changes)
        if level.number != 1:
            self._compare(changes)
        if level.number:
            self._best, record["changes"][self._rows[self._channel]] = level, changes
            record["last_step"], record["last_cutoff"] = response.rules.step, level.cutoff
        bond = int(record["bond_multiplets"].max())
        hopeless = bool(record["capped"].any() or record["order"] == Ordering.WITHOUT_PERIOD)
        following = None
        if not self._point.method.shortcuts.rough:
            following = levels.following(self._point, self._best, self._errors, bond, hopeless)
        self._response, self.level, self.done = None, following or level, following is None

    def snapshot(self) -> Arrays:
        own = {"levels": np.array([self.level, self._best]), "errors": np.array(self._errors)}
        response = self._response.snapshot() if self._response else {}
        return super().snapshot() | own | prefixed(response, "response_")

    def restore(self, saved: Arrays) -> Self:
        self.level, self._best = (
            Level(int(number), int(steps), cutoff, int(skip))
            for number, steps, cutoff, skip in saved["levels"].tolist()
        )
        self._errors = Errors(*saved["errors"].tolist())
        if arrays := under(saved, "response_"):
            self._response = self._new_response()
            self._response.restore(arrays)
        return super().restore(saved)
