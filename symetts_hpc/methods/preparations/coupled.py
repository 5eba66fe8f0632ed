"""Infinite chains with couplings between them, in the mean field and in the random-phase approximation.

The shared work is the ordering temperature of each field, and then the equilibrium of each point.
`methods/interchain/` finds both. A point's record holds C(Q,t) itself, and no tables in real space.
"""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from symetts_hpc.calculation.averages import Systematic
from symetts_hpc.calculation.findings import Evidence, Finding, judged
from symetts_hpc.calculation.limits import COLDEST_ORDER
from symetts_hpc.calculation.method import Method, Shortcuts
from symetts_hpc.calculation.point import Point
from symetts_hpc.calculation.records import ORDERING, correlator_fields, static_results, truncation_fields
from symetts_hpc.calculation.work import Arrays, Assignment, Key, PartRun, Pulse, Shelf
from symetts_hpc.methods import checks
from symetts_hpc.methods.preparations.infinite import Infinite, SingleChain
from symetts_hpc.methods.recipe import Recipe
from symetts_hpc.methods.targets import STATIC_SLACK, targets_when_combined
from symetts_hpc.models.chain import Chain
from symetts_hpc.models.network import Network

if TYPE_CHECKING:
    from symetts_hpc.methods.interchain.sublattices import Crystal

STRONG = 0.5
"""The verdict doubts the approximation if one spin's couplings to other chains add up to more than this
fraction of the largest energy within a chain. With four neighbours, that is J′/J = 1/8."""
_SCALARS = (
    "ordered",
    "ordered_moment",
    "ordered_moment_error",
    "instability",
    "weakest_h",
    "weakest_k",
    "weakest_l",
)


def _q_text(*q: float) -> str:
    return f"Q = ({', '.join(f'{each:.3g}' for each in q)})"


@dataclass(frozen=True)
class Coupled(Infinite):
    recipe: Recipe
    network: Network

    name = "coupled"
    gives_any_momentum = False

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any], chain: Chain, beta: float) -> Self:
        return cls(Recipe.from_keys(keys), Network.from_keys(keys["network"]))

    def keys(self) -> dict[str, Any]:
        return super().keys() | self.recipe.keys() | {"network": self.network.keys()}

    @property
    def underlying(self) -> Method:
        return Infinite()

    def _crystal(self, point: Point, shelf: Shelf, pulse: Pulse) -> "Crystal":
        from symetts_hpc.methods.interchain.sublattices import Crystal

        single = SingleChain(shortcuts=Shortcuts(self.shortcuts.rough, no_susceptibility=True))
        return Crystal(point, self.recipe, self.network, shelf, pulse, single)

    def _solution(self, crystal: "Crystal") -> Arrays:
        from symetts_hpc.methods.interchain import phases

        point = crystal.point
        if (arrays := crystal.shelf.get(key := (point.name,))) is not None:
            return arrays
        found = phases.in_weak_field(crystal)
        # A fit reports no ordering temperature, and in a weak field that of zero field tells it enough.
        ordering = phases.ordering_of(crystal.without_field if found and self.shortcuts.coldest else crystal)
        found = found or phases.equilibrium(crystal, ordering)
        strain = found.wave.strain if found.converged else math.inf
        fields = {} if self.shortcuts.rough else dict(found.cell.chains[0].diagnosis(found.cell.level))
        fields |= static_results(point.beta, found.values[:-1], found.errors[:-1])
        fields |= zip(ORDERING, (ordering.temperature, ordering.error, *ordering.wave.q), strict=True)
        fields |= zip(
            _SCALARS, (found.ordered, found.values[-1], found.errors[-1], strain, *found.wave.q), strict=True
        )
        text = json.dumps({name: float(value) for name, value in fields.items()})
        crystal.shelf[key] = arrays = phases.as_arrays(found) | {"statics": np.array(text.encode())}
        return arrays

    def missing_shared(self, point: Point, known: Mapping[Key, np.ndarray]) -> list[Key]:
        """First the ordering at the point's field, and then the point."""
        from symetts_hpc.methods.interchain.phases import ordering_key

        keys: list[Key] = [ordering_key(point), (point.name,)]
        return [key for key in keys if key not in known][:1]

    def do_shared(self, point: Point, key: Key, shelf: Shelf, pulse: Pulse) -> np.ndarray:
        from symetts_hpc.methods.interchain.phases import ordering_of

        crystal = self._crystal(point, shelf, pulse)
        return ordering_of(crystal).fields if key[1:] else self._solution(crystal)["fields"]

    def describe_shared(self, key: Key) -> str:
        return (
            "seeking the ordering temperature" if key[1:] else "solving for the mean field between the chains"
        )

    def record_dtype(self, point: Point) -> np.dtype:
        fields: list[tuple] = list(super().record_dtype(replace(point, dynamics=None)).descr)
        fields += [(name, "f8") for name in (*ORDERING, *_SCALARS)]
        if dynamics := point.dynamics:
            (_, *layout), _ = correlator_fields(dynamics)
            fields += [(name, *layout) for name in ("correlator", "opposite_correlator")]
            fields += [("systematic_correlators", "f8"), ("critical", "i4"), ("doubts", "S2000")]
            fields += truncation_fields(dynamics)
        return np.dtype(fields)

    def parts(self, point: Point) -> list[range]:
        """The channels depend on the order, which is not known beforehand. So one part holds them all."""
        return [range(len(point.dynamics.momenta) if point.dynamics else 0)]

    def new_run(self, task: Assignment) -> PartRun:
        from symetts_hpc.methods.interchain.crystal_run import CrystalRun
        from symetts_hpc.methods.interchain.phases import cell_from

        arrays = self._solution(crystal := self._crystal(task.point, task.shelf, task.pulse))
        return CrystalRun(task, cell_from(arrays, crystal), json.loads(arrays["statics"].item()))

    def merge(self, point: Point, pieces: Any) -> np.ndarray:
        return pieces[0]

    def completed(self, point: Point, records: np.ndarray) -> np.ndarray:
        return records

    def targets(self, point: Point, evidence: Evidence) -> Systematic:
        return targets_when_combined(point, evidence)

    def _of_mean_field(self, point: Point, record: np.ndarray) -> Iterator[Finding]:
        ratio = self.network.strength / self.recipe.magnet.largest_energy()
        yield judged(
            "Mean field",
            ratio / STRONG,
            f"one spin's couplings to other chains add up to {ratio:.2g} of the largest energy within a "
            "chain.",
            "The mean field and the RPA need them to be much weaker. Treat the strongest ones exactly, as "
            "couplings of a ladder or a cylinder under [model].",
        )
        if math.isinf(record["ordering_error"]):
            text = (
                "near the ordering temperature, a chain's correlations reach beyond the thousands of spins "
                "that are summed. That temperature and its Q may therefore be wrong, and so may the results "
                "near or below it."
            )
            yield Finding("Mean field", math.inf, text)
        strain, q = float(record["instability"]), _q_text(*(float(record[name]) for name in _SCALARS[-3:]))
        # A broken continuous symmetry has a wave with a strain of exactly 1, up to the error of χ₀.
        allowed = 1 + STATIC_SLACK * point.tolerance * bool(record["ordered"])
        state = "ordered state" if record["ordered"] else "paramagnet"
        if math.isinf(strain):
            text = "the mean field did not become self-consistent. Try a nearby field or temperature."
            yield Finding("Mean field", math.inf, text)
        else:
            yield judged(
                "Mean field",
                strain / allowed,
                f"in the {state}, the largest eigenvalue of −J(Q) χ₀(Q) is {strain:.3g}, at {q}.",
                "Above 1, the chains take an order with that wave. The mean field follows only orders with "
                f"up to two sublattices, so these results are for the unstable {state}. Use a higher "
                "temperature.",
            )
        if math.isinf(point.beta) and not record["ordered"]:
            yield judged(
                "Mean field",
                float(record["instability"]) / (1 - STATIC_SLACK * point.tolerance),
                f"no order was found down to T = {COLDEST_ORDER} in model units.",
                "The chains are close to it there, and may order on further cooling.",
            )
        if (
            record["ordered"]
            and len(self.network.basis) < 3
            and point.chain.conserves_sz
            and math.isfinite(point.beta)
        ):
            text = (
                "the couplings join the chains only into planes. Those cannot break a continuous symmetry "
                "at T > 0, so an order that does is an artefact of the mean field. Add the couplings "
                "between the planes."
            )
            yield Finding("Mean field", math.inf, text)

    def findings(self, point: Point, evidence: Evidence) -> Iterator[Finding]:
        yield from self._of_mean_field(point, evidence.records[0])
        found = {each.text: each for each in super().findings(point, evidence)}
        has_soft_mode = any(text.endswith(checks.SOFT_MODE) for text in found)
        for text, each in found.items():  # The usual advice, a shorter t_max, would make a soft mode worse.
            yield each._replace(text=text.partition(f" {checks.GAVE_UP} Use ")[0]) if has_soft_mode else each

    def of_dynamics(self, point: Point, evidence: Evidence) -> Iterator[Finding]:
        dynamics = point.dynamics
        assert dynamics is not None
        record = evidence.records[0]
        yield from checks.bond_dimension(dynamics, evidence.records)
        for text in evidence.transform.warnings(dynamics):
            yield Finding("Line shapes", math.inf, text)
        yield from (Finding(topic, math.inf, text) for topic, text in json.loads(record["doubts"]))
        if record["critical"] and (path := dynamics.scattering) and not dynamics.averages_over_q:
            text = (
                f"at {_q_text(*path.q[record['critical'] - 1])}, the susceptibility diverges. The intensity "
                "near ω = 0 is then set by the tolerance, and has no meaning. Move that Q, or give a "
                "q_resolution."
            )
            yield Finding("Spectra", math.inf, text)

    def caption(self, samples: int) -> str:
        return "mean field and RPA"


METHOD = Coupled
