"""An infinite chain in the mean field of its neighbours. Each spin gains zJ m·S, where m is the mean spin.

The shared work of a point is its self-consistent solution, which `methods/interchain/` finds. Its spectra
are those of the single chain in that field.
"""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from symetts_hpc.calculation.averages import Systematic
from symetts_hpc.calculation.findings import Evidence, Finding, judged
from symetts_hpc.calculation.method import Method, Shortcuts
from symetts_hpc.calculation.point import Point
from symetts_hpc.calculation.work import Arrays, Assignment, Key, PartRun, Pulse, Shelf
from symetts_hpc.methods.preparations.infinite import Infinite, SingleChain
from symetts_hpc.methods.recipe import Recipe
from symetts_hpc.methods.targets import targets_when_combined
from symetts_hpc.models.chain import Chain

ORDERED = Finding(
    "Mean field",
    math.inf,
    "the mean field has no stable uniform solution without a moment: the chains order ferromagnetically. The "
    "static quantities are those of one domain, in a field that tends to zero. A spectrum ignores this "
    "order. Use a higher temperature, or a small field.",
)


@dataclass(frozen=True)
class MeanField(Infinite):
    recipe: Recipe
    zJ: float

    name = "mean_field"

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any], chain: Chain, beta: float) -> Self:
        return cls(Recipe.from_keys(keys), float(keys["zJ"]))

    def keys(self) -> dict[str, Any]:
        return super().keys() | self.recipe.keys() | {"zJ": self.zJ}

    @property
    def underlying(self) -> Method:
        return Infinite()

    def _solution(self, point: Point, shelf: Shelf, pulse: Pulse) -> Arrays:
        from symetts_hpc.methods.interchain.solution import Search

        if (found := shelf.get(key := (point.name,))) is None:
            single = SingleChain(shortcuts=Shortcuts(no_susceptibility=True))
            fields, field = Search(point, self.recipe, self.zJ, single, shelf, pulse).solution()
            text = json.dumps({name: float(value) for name, value in fields.items()})
            shelf[key] = found = {"fields": np.array(text.encode()), "field": field}
        return found

    def missing_shared(self, point: Point, known: Mapping[Key, np.ndarray]) -> list[Key]:
        return [key for key in [(point.name,)] if key not in known]

    def do_shared(self, point: Point, key: Key, shelf: Shelf, pulse: Pulse) -> np.ndarray:
        return self._solution(point, shelf, pulse)["field"]

    def describe_shared(self, key: Key) -> str:
        return "solving for the mean field between the chains"

    def record_dtype(self, point: Point) -> np.dtype:
        return np.dtype([*super().record_dtype(point).descr, ("instability", "f8"), ("ordered", "u1")])

    def new_run(self, task: Assignment) -> PartRun:
        from symetts_hpc.methods.infinite.channel_run import ChannelRun
        from symetts_hpc.methods.interchain.probes import in_mean_field

        found = self._solution(task.point, task.shelf, task.pulse)
        own = replace(task, point=in_mean_field(task.point, found["field"]))
        return ChannelRun(own, json.loads(found["fields"].item()))

    def targets(self, point: Point, evidence: Evidence) -> Systematic:
        return targets_when_combined(point, evidence)

    def findings(self, point: Point, evidence: Evidence) -> Iterator[Finding]:
        strain = float(evidence.records[0]["instability"])
        order = "with neighbouring chains opposite" if self.zJ > 0 else "across the field"
        fact = f"|zJ| times the largest susceptibility of one chain's mean spin is {strain:.2g}."
        advice = (
            f"Above 1, the mean field has no stable uniform solution: the chains order {order}. These "
            "results are for the unstable uniform state. Use a higher temperature."
        )
        yield ORDERED if evidence.records[0]["ordered"] else judged("Mean field", strain, fact, advice)
        yield from super().findings(point, evidence)


METHOD = MeanField
