"""The static quantities of a powder: their means over the directions of the field, at a fixed strength.

Each grain (`models/grains.py`) is one piece of shared work, which another method computes as an ordinary
point. The rule of the average is refined until its error is a small part of the tolerance.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from symetts_hpc.analysis import results, verdict
from symetts_hpc.calculation.averages import STATIC_QUANTITIES, Systematic
from symetts_hpc.calculation.evolution import Evolution, Overrides
from symetts_hpc.calculation.findings import Evidence, Finding, Results, results_of
from symetts_hpc.calculation.method import Method
from symetts_hpc.calculation.point import Effort, Point
from symetts_hpc.calculation.records import ORDERING, static_results
from symetts_hpc.calculation.work import (
    Arrays,
    Assignment,
    Key,
    PartRun,
    Pulse,
    SampleWorker,
    SharedWorker,
    Shelf,
    for_sample,
    record_dtype,
    sample_worker,
)
from symetts_hpc.methods import checks
from symetts_hpc.methods.preparations.coupled import Coupled
from symetts_hpc.methods.preparations.ground_state import Dmrg
from symetts_hpc.methods.preparations.infinite import Infinite
from symetts_hpc.methods.preparations.mean_field import MeanField
from symetts_hpc.methods.preparations.purification import Purification
from symetts_hpc.methods.recipe import Recipe
from symetts_hpc.methods.samples import compute_sample
from symetts_hpc.methods.targets import combined_targets, targets_when_combined
from symetts_hpc.models.axes import SymmetryName
from symetts_hpc.models.chain import Chain
from symetts_hpc.models.grains import grains_of

SHARE = 0.25
"""The fraction of the tolerance that the average over the directions aims for."""
MOST_GRAINS = 80
"""This admits the rules of 65 axial, 73 rhombic and 57 general directions. Four times as many are allowed if
the error is still above the tolerance itself, except at T = 0, where jumps keep any rule from converging."""
_OF_GRAINS: dict[str, type[Method]] = {
    each.name: each for each in (Coupled, Dmrg, Infinite, MeanField, Purification)
}


def _bending(point: Point, values: np.ndarray) -> float:
    """A bound on the relative size of the terms beyond linear response, given the values[grain, quantity].

    It is (βhm)², where m is the moment of one spin, or of the spins that turn together if that is larger.
    """
    if not point.field or math.isinf(point.beta):
        return float(bool(point.field))
    chain = point.chain
    of_spin = max(np.linalg.norm(chain.moments, axis=1) * chain.cell.two_spins)
    correlated = 4 * np.abs(values[:, 1]).max() / abs(point.beta * point.field or 1) / chain.counted_spins
    return min(1.0, (point.beta * point.field * max(of_spin, correlated)) ** 2)


def _averaged(
    point: Point, recipe: Recipe, numbers_of: Callable[[range], np.ndarray]
) -> tuple[np.ndarray, int]:
    """The means and their errors as [value or error, quantity], and the number of grains that they took.

    `numbers_of` gives the same two rows for each of some grains. The error of a smooth function's mean is
    squared from one rule to the next. That predicts each change, in case two rules agree by chance. It also
    means that the ratio of two changes is squared in the next, which gives the remaining error.
    """
    grains, level, before, change = grains_of(recipe.magnet), 0, np.zeros(0), np.zeros(0)
    while True:
        weights = grains.weights(level)
        numbers = numbers_of(range(len(weights)))
        mean, own = np.tensordot(weights, numbers, 1)
        spread = np.ptp(numbers[:, 0], axis=0) + 1e-300
        if level == 0:
            change = spread / 2
            error = spread * (
                1.0 if point.field and recipe.magnet.local_fields.any() else _bending(point, numbers[:, 0])
            )
        else:
            last, change = change, np.maximum(np.abs(mean - before), change**2 / spread / 4)
            error = change * np.clip((2 * np.minimum(change / (last + 1e-300), 1)) ** 2, 0.1, 1)
        aims = np.fmax(SHARE * combined_targets(point, mean), own)
        most = MOST_GRAINS * (4 if math.isfinite(point.beta) and (error > aims / SHARE).any() else 1)
        if not (error > aims).any() or len(grains.weights(level + 1)) > most:
            return np.array([mean, own + error]), len(weights)
        level, before = level + 1, mean


class _AveragingRun(PartRun):
    """Its record is that of the grain with the most doubtful verdict, but holds the means of all grains."""

    def _advance(self) -> None:
        point, method = self.task.point, self.task.point.method
        assert isinstance(method, Powder)

        def grain(number: int) -> Arrays:
            return method.grain(point, number, self.task.shelf, self.task.pulse)

        (means, errors), count = _averaged(
            point, method.recipe, lambda some: np.array([grain(n)["numbers"] for n in some])
        )
        worst = max(map(grain, range(count)), key=lambda arrays: float(arrays["strain"]))
        self.restore(worst | {"done": np.array(True)})
        for name, value in (static_results(point.beta, means, errors) | {"sector": math.nan}).items():
            self.record[name] = value
        if isinstance(method.of_grain, Coupled):  # The powder orders when its first grain does.
            records = [
                np.frombuffer(grain(n)["record"].tobytes(), self.record.dtype)[0] for n in range(count)
            ]
            first = max(records, key=lambda record: np.nan_to_num(record[ORDERING[0]]))
            for name in ORDERING:
                self.record[name] = first[name]


class _Lacking(Exception):
    """Its argument lists the keys of the grains that the average needs next."""


@dataclass(frozen=True)
class Powder(Method, SharedWorker, SampleWorker, Results):
    recipe: Recipe
    of_grain: Method

    name = "powder"
    finds_ground_states = gives_entropy = True

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any], chain: Chain, beta: float) -> Self:
        return cls(
            Recipe.from_keys(keys), _OF_GRAINS[keys["grain"]["name"]].from_keys(keys["grain"], chain, beta)
        )

    def keys(self) -> dict[str, Any]:
        return self.recipe.keys() | {"grain": {"name": self.of_grain.name, **self.of_grain.keys()}}

    @property
    def underlying(self) -> Method:
        return self.of_grain.underlying

    def cooling(self, chain: Chain, beta: float, overrides: Overrides) -> Evolution:
        return self.of_grain.cooling(chain, beta, overrides)

    def real_time(self, chain: Chain, interval: float, usual: Evolution, overrides: Overrides) -> Evolution:
        return self.of_grain.real_time(chain, interval, usual, overrides)

    def check(self, chain: Chain, beta: float, symmetry: SymmetryName) -> None:
        self.of_grain.check(chain, beta, symmetry)

    def _crystal(self, point: Point) -> Point:
        """The point as a single crystal, with the field in an oblique direction."""
        return replace(point, method=self.of_grain)

    def grain(self, point: Point, number: int, shelf: Shelf, pulse: Pulse) -> Arrays:
        """The record of a grain, its values and errors, and the largest strain of its verdict."""
        if (found := shelf.get(key := (point.name, number))) is None:
            recipe = self.recipe.changed(direction=grains_of(self.recipe.magnet).direction(number))
            method = replace(self.of_grain, shortcuts=self.shortcuts)
            method = replace(method, recipe=recipe) if isinstance(method, Coupled | MeanField) else method
            own, _ = recipe.point(point, point.field, method)
            record = compute_sample(own, None, shelf, pulse)
            summary = verdict.summary_of(own, results.evidence_of(own, record[None]))
            strains = [each.strain for each in summary.findings if each.topic != "Accuracy"]
            shelf[key] = found = {
                "record": np.frombuffer(record.tobytes(), np.uint8),
                "numbers": np.transpose([summary.measured(name)[::2] for name in STATIC_QUANTITIES]),
                "strain": np.array(np.nanmax(strains)),
            }
        return found

    def missing_shared(self, point: Point, known: Mapping[Key, np.ndarray]) -> list[Key]:
        name = point.name

        def numbers_of(grains: range) -> np.ndarray:
            if lacking := [(name, number) for number in grains if (name, number) not in known]:
                raise _Lacking(lacking)
            return np.array([known[name, number] for number in grains])

        try:
            _averaged(point, self.recipe, numbers_of)
        except _Lacking as lacking:
            return list(lacking.args[0])
        return []

    def do_shared(self, point: Point, key: Key, shelf: Shelf, pulse: Pulse) -> np.ndarray:
        return self.grain(for_sample(point, 0), key[1], shelf, pulse)["numbers"]

    def describe_shared(self, key: Key) -> str:
        return f"computing grain {key[1] + 1} of the powder"

    def effort(self, point: Point, sample: int) -> Effort:
        return sample_worker(own := self._crystal(point)).effort(own, sample)

    def record_dtype(self, point: Point) -> np.dtype:
        return record_dtype(self._crystal(point))

    def parts(self, point: Point) -> list[range]:
        return [range(0)]

    def new_run(self, task: Assignment) -> PartRun:
        return _AveragingRun(task)

    def systematic(self, point: Point, records: np.ndarray) -> Systematic:
        errors = {name: float(records[0][f"systematic_{name}"]) for name in STATIC_QUANTITIES}
        return Systematic(**errors, correlators=math.nan)

    def findings(self, point: Point, evidence: Evidence) -> Iterator[Finding]:
        own = self._crystal(point)
        yield from (each for each in results_of(own).findings(own, evidence) if each.topic != "Accuracy")
        yield from checks.accuracy(point, evidence, targets_when_combined(point, evidence))

    def caption(self, samples: int) -> str:
        return "powder average"


METHOD = Powder
