"""Purification: the thermal density matrix as one pure state of the spins and their ancillas."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from symetts_hpc.calculation import limits
from symetts_hpc.calculation.averages import Systematic
from symetts_hpc.calculation.evolution import Evolution, Overrides, subdivisions
from symetts_hpc.calculation.findings import Evidence, Finding
from symetts_hpc.calculation.point import Point
from symetts_hpc.calculation.work import Key, Pulse, Shelf
from symetts_hpc.methods import checks, defaults, ladder, refinement, susceptibility
from symetts_hpc.methods.accuracy.estimates import LEAST_SHARE
from symetts_hpc.methods.finite_chain import FiniteChain
from symetts_hpc.methods.members import Measured, Member
from symetts_hpc.methods.targets import SMALLEST_SCALE, relative_target, static_targets
from symetts_hpc.models.axes import SymmetryName
from symetts_hpc.models.chain import Chain
from symetts_hpc.models.grouping import needs_swaps
from symetts_hpc.models.scales import bandwidth

if TYPE_CHECKING:
    from symetts_hpc.mps.terms import Ancillas

BACKWARD_UNTIL = 30
"""By default, the ancillas evolve backwards up to this value of β times the bandwidth. In a colder chain,
that no longer slows the growth of entanglement."""
STEP_ERROR_SHARE = 1 / 16
"""The Trotter error of the cooling, relative to that of a sample. At order 4 this halves the step. A
purification has no error bar to hide that error, and is cooled only once."""
MAGNETIZATION_FLOOR = 0.05
"""The error of a large magnetization is at least this number times ε √spins; see `_least_errors`."""
VARIANCE_FLOOR = 0.75
"""The relative errors of χ and C are at least this number times ε."""


def _least_errors(point: Point, run: Measured, distance: float) -> dict[str, float]:
    """The least errors that are claimed for the static quantities, under their names in the record.

    A run and its companion can agree although both are wrong. The errors of the step and of the cutoff can
    cancel in a mean value, and two cutoffs can keep the same states. The error ε of the state itself cannot
    cancel. It is taken as the largest of the cutoff, the square root of the discarded weight, and `distance`,
    which is the state's error according to its companion.

    - To first order in ε, the energy is off by at most 2ε times the standard deviation of H, and so is M.
    - A small magnetization has the relative error ε, and truncation can add ±ε² to it.
    - The relative errors of χ and C reached 0.8 ε on 200 random chains.
    - A hot state has C ≈ −βE. Swaps can truncate a share of both, so C is then off by β times as much as E.

    benchmarks/error_bars/statics.py tests these floors.
    """
    spins, values, smallest = len(point.chain), run.values, SMALLEST_SCALE * len(point.chain)
    error = max(distance, math.sqrt(abs(values["cooling_discarded"])), point.cooling.cutoff)
    spread = math.sqrt(abs(values["magnetization_variance"]))
    of_large_moment = max(LEAST_SHARE * spread, MAGNETIZATION_FLOOR * math.sqrt(spins))
    sizes = {
        "energy": LEAST_SHARE * math.sqrt(values["energy_variance"]),
        "magnetization": min(abs(values["magnetization"]), of_large_moment) + error,
        "susceptibility": VARIANCE_FLOOR * max(point.beta * values["magnetization_variance"], smallest),
        "specific_heat": VARIANCE_FLOOR * max(point.beta**2 * values["energy_variance"], smallest),
        "entropy": float(np.clip(values["entropy"], LEAST_SHARE, 1)),
    }
    if needs_swaps(point.chain, ancillas=True):  # Their Trotter errors can cancel more in the companion.
        sizes["energy"] *= 2
        if point.beta * bandwidth(point.chain) < 1:
            sizes["specific_heat"] = max(sizes["specific_heat"], point.beta * sizes["energy"])
    least = {f"systematic_{name}": error * size for name, size in sizes.items()}
    if run.field_step:  # At one of the two fields, a bond may just have lost a state.
        least["systematic_susceptibility"] += math.sqrt(spins) * point.cooling.cutoff**2 / run.field_step
    return least


@dataclass(frozen=True)
class Purification(FiniteChain):
    backward_ancillas: bool = False

    name = "purification"
    cutoff_share = 0.6  # A purification spreads its weight over many more small Schmidt values.
    gives_entropy = True

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any], chain: Chain, beta: float) -> Self:
        chosen = keys["backward_ancillas"]
        return cls(beta * bandwidth(chain) <= BACKWARD_UNTIL if chosen is None else bool(chosen))

    def keys(self) -> dict[str, Any]:
        return {"backward_ancillas": self.backward_ancillas}

    def cooling(self, chain: Chain, beta: float, overrides: Overrides) -> Evolution:
        """All temperatures have the same step, except those within a few steps of β = 0."""
        overrides = replace(overrides, order=overrides.order or 4)  # Short steps lose more to truncation.
        rules = defaults.cooling(chain, beta, overrides, STEP_ERROR_SHARE)
        step = defaults.cooling_step(chain, overrides, STEP_ERROR_SHARE)
        if beta / 2 <= refinement.FEW_STEPS * step:
            # Take at least two steps. The companion of a single step would have to take two anyway.
            step = rules.step if overrides.step else min(rules.step, beta / 4)
        return replace(rules, step=step, refines=overrides.leaves_accuracy)

    def companion_cooling(self, point: Point) -> Evolution:
        """If the cooling has only a few steps, the companion's steps are made to divide β/2.

        With dynamics, that is done only for a single step, since the comparison in real time needs the usual
        ratio of errors.
        """
        steps = subdivisions(point.beta / 2, point.cooling.step) if point.beta else 0
        equal = steps <= (1 if point.dynamics else refinement.FEW_STEPS)
        return refinement.companion_of(point.cooling, point.beta / 2 if equal else None)

    def static_biases(self, point: Point, run: Measured, companion: Measured) -> dict[str, float]:
        """The sizes of the errors, raised to their floors. In a weak field, χh may also replace M itself."""
        from symetts_hpc.mps.algebra import distance

        biases = super().static_biases(point, run, companion)
        apart = distance(run.members[0].state, companion.members[0].state)
        least = _least_errors(point, run, apart / abs(self.companion_ratio(point) - 1))
        errors = {name: max(abs(bias), least.get(name, 0.0)) for name, bias in biases.items()}
        return errors | susceptibility.linear_response(point, run.values | errors)

    def targets(self, point: Point, evidence: Evidence) -> Systematic:
        """In a weak field, M/h has the same target as a susceptibility."""
        usual = super().targets(point, evidence)
        if not point.field or not point.even_without_field:
            return usual
        ratio = float(evidence.averages.magnetization.mean) / point.field
        relative = abs(point.field) * relative_target(point, ratio)
        return usual._replace(magnetization=min(usual.magnetization, relative))

    def missing_shared(self, point: Point, known: Mapping[Key, np.ndarray]) -> list[Key]:
        """The next rung of the point, and that of its companion. Refined points cool their own rungs."""
        missing = []
        for each in self._with_companion(point):
            missing += [key for key in ladder.rungs(each) if key not in known][:1]
        return missing

    def do_shared(self, point: Point, key: Key, shelf: Shelf, pulse: Pulse) -> np.ndarray:
        for each in self._with_companion(point):
            if key in (keys := ladder.rungs(each)):
                ladder.descend(each, keys[: keys.index(key) + 1], shelf, pulse)
        return np.zeros(0)

    def _with_companion(self, point: Point) -> tuple[Point, Point]:
        return point, replace(point, cooling=self.companion_cooling(point))

    def describe_shared(self, key: Key) -> str:
        return f"cooling the purification to step {key[-1]}"

    def check(self, chain: Chain, beta: float, symmetry: SymmetryName) -> None:
        limits.require_room_for_ancillas(chain, "ensemble.method", 'use "symetts"')

    @property
    def ancillas(self) -> "Ancillas":
        return "backward" if self.backward_ancillas else "idle"

    def members(self, point: Point, seed: np.ndarray | None, shelf: Shelf, pulse: Pulse) -> list[Member]:
        cooled_at = partial(ladder.purified, shelf=shelf, pulse=pulse)
        return [Member(1.0, cooled_at(point), cooled_at=cooled_at)]

    def statics(self, point: Point, seed: np.ndarray | None, members: list[Member]) -> dict[str, float]:
        """Add the entropy ln Z + βE, where Z is the cooled state's squared norm times the number of states.

        For the check of the phase, the free energy −T ln Z is compared with the lowest energy of a product of
        Sz eigenstates.
        """
        from symetts_hpc.methods.dmrg.classical import product_energies

        values = super().statics(point, seed, members)
        log_states = sum(math.log(two_s + 1) for two_s in point.chain.two_spins)
        log_partition = log_states + 2 * members[0].state.log_norm
        values["entropy"] = log_partition + point.beta * values["energy"]
        if point.beta:
            products = product_energies(point.chain).items()
            lowest = min(energy - point.zeeman * two_sz / 2 for two_sz, energy in products)
            values["excess_free_energy"] = -log_partition / point.beta - lowest
        return values

    def findings(self, point: Point, evidence: Evidence) -> Iterator[Finding]:
        yield from checks.phase(point, evidence, static_targets(point)[0])
        yield from super().findings(point, evidence)

    def caption(self, samples: int) -> str:
        return "purification"


METHOD = Purification
