"""A part of a sample that is the weighted sum of its seed's evolutions at several levels."""

from collections.abc import Mapping
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np

from symetts_hpc.calculation.method import Arrays, Part, Pulse, Shelf
from symetts_hpc.calculation.point import Point
from symetts_hpc.methods.accuracy.checked_run import CheckedRun
from symetts_hpc.methods.multilevel.levels import at_level
from symetts_hpc.methods.part_run import PartRun
from symetts_hpc.mps.state import under

if TYPE_CHECKING:
    from symetts_hpc.methods.finite_chain import Preparation

WEIGHTED = "correlator", "between", "wave_mean"
BIASES = "correlator_bias", "wave_mean_bias"


class WeightedRun:
    """The levels run in the order of `weights`. The last gives all the fields that are not weighted."""

    def __init__(
        self,
        method: "Preparation",
        point: Point,
        seed: np.ndarray | None,
        part: int,
        weights: Mapping[int, int],
        saved: Arrays | None,
        pulse: Pulse,
        shelf: Shelf,
    ) -> None:
        self._method, self._point, self._seed, self._part = method, point, seed, part
        self._levels, self._pulse, self._shelf = list(weights.items()), pulse, shelf
        self._members = cache(partial(method.members, point, seed, shelf, pulse))
        self._record, self._finished = np.zeros((), point.record_dtype), 0
        if saved is not None:
            self._record = np.frombuffer(saved["record"].tobytes(), self._record.dtype).reshape(()).copy()
            self._finished = int(saved["finished"])
        self._run = None if self.done else self._new_run(under(saved or {}, "run_") or None)

    @property
    def done(self) -> bool:
        return self._finished == len(self._levels)

    def _new_run(self, saved: Arrays | None = None) -> Part:
        level, last = self._levels[self._finished][0], self._finished == len(self._levels) - 1
        common = self._method, at_level(self._point, level), self._seed, self._part
        if level == 0 and self._point.effort.checked:
            return CheckedRun(*common, saved, self._pulse, self._shelf)
        return PartRun(*common, self._members, saved, self._pulse, with_statics=last)

    def advance(self) -> None:
        assert self._run is not None
        self._run.advance()
        if not self._run.done:
            return
        level, weight = self._levels[self._finished]
        record = self._in_own_layout(self._run.result(), level)
        for name in set(WEIGHTED).intersection(record.dtype.names or ()):
            record[name] = self._record[name] + weight * record[name]
        record["seconds"] += self._record["seconds"]
        record["level"], corrections = level, range(len(record["excess"]))
        record["excess"] = [sum(w for own, w in self._levels if own <= each) - 1 for each in corrections]
        self._record, self._finished = record, self._finished + 1
        self._run = None if self.done else self._new_run()

    def _in_own_layout(self, result: np.ndarray, level: int) -> np.ndarray:
        """A coarse level measures no biases. With another Trotter order, their fields have another shape."""
        record = np.zeros_like(self._record)
        for name in record.dtype.names or ():
            if level == 0 or name not in BIASES:
                record[name] = result[name]
        return record

    def result(self) -> np.ndarray:
        return self._record

    def snapshot(self) -> Arrays:
        run = {f"run_{name}": array for name, array in self._run.snapshot().items()} if self._run else {}
        record = np.frombuffer(self._record.tobytes(), np.uint8)
        return run | {"record": record, "finished": np.array(self._finished)}
