"""A part of a sample together with its companion, a cheaper and coarser run of the same seed.

If the companion's error is r times the part's own, their difference over r − 1 is the part's bias. Rules that
refine are made finer until that is small enough: first those of the cooling, and then those of real time.
"""

import math
import time
from dataclasses import astuple, replace
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np

from symetts_hpc.analysis.results import statics
from symetts_hpc.calculation.evolution import Evolution, subdivisions
from symetts_hpc.calculation.findings import Evidence
from symetts_hpc.calculation.method import Arrays, Pulse, Shelf
from symetts_hpc.calculation.point import Point
from symetts_hpc.calculation.transform import Transform
from symetts_hpc.methods import refinement
from symetts_hpc.methods.accuracy import estimates
from symetts_hpc.methods.checks import STATIC_SLACK
from symetts_hpc.methods.part_run import PartRun
from symetts_hpc.methods.response.stepping import stepping_solver
from symetts_hpc.mps.state import under

if TYPE_CHECKING:
    from symetts_hpc.methods.finite_chain import Measured, Member, Preparation

COOLING_GAIN = 4.0
"""Is the same for all points, so that they can share their cooled states."""
AIM, GAINS = 0.5, (3.0, 30.0)
"""Real time aims at this share of the tolerance, with an error that falls by a factor in this range."""
WEAKEST_PART = 0.1
"""As `estimates.WEAKEST`, for one part of several: a weak one adds little to the error of the whole."""


class CheckedRun:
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
        self._method, self.point, self._seed, self._pulse, self._shelf = method, point, seed, pulse, shelf
        self._part = part
        self._run: PartRun | None = None
        self._companion: PartRun | None = None
        self._static_biases: dict[str, float] = {}
        """The fields of the record that come from comparing the run with its companion."""
        self._rounds = refinement.Rounds()
        self._seconds = self._run_began = 0.0
        self.done = False
        self._forget_members()
        if saved is not None:
            self._restore(saved)

    def _forget_members(self) -> None:
        self._members = cache(partial(self._method.members, self.point, self._seed, self._shelf, self._pulse))
        self._companions = cache(self._prepare_companions)
        self._measured = cache(self._measure)

    def _measure(self) -> "Measured":
        return self._method.measured(self.point, self._seed, self._members(), self._pulse)

    @property
    def _members_capped(self) -> bool:
        return any(member.state.capped for member in self._members())

    def _companion_rules(self) -> Evolution:
        rules = self._method.companion_cooling(self.point)
        return refinement.with_other_cap(rules, self.point.cooling) if self._members_capped else rules

    def _prepare_companions(self) -> list["Member"]:
        rules = self._companion_rules()
        return self._method.companions(self.point, rules, self._seed, self._shelf, self._pulse)

    def advance(self) -> None:
        started = time.perf_counter()
        if self._run is None:
            self._check_statics()
            self._run_began = self._seconds + time.perf_counter() - started
        if self._run is not None:
            self._advance_runs(self._run)
        self._seconds += time.perf_counter() - started

    def _measure_biases(self) -> dict[str, float]:
        """The error of a susceptibility's field step goes as its square."""
        point, method, run = self.point, self._method, self._measured()
        coarse = replace(point, cooling=self._companion_rules())
        step = run.field_step * math.sqrt(method.companion_ratio(point))
        companion = method.measured(coarse, self._seed, self._companions(), self._pulse, step)
        flags = {"has_systematic": 1, "has_thermal_errors": int(math.isfinite(point.beta))}
        fields = point.record_dtype.names or ()
        biases = method.static_biases(point, run, companion) | flags
        return {name: value for name, value in biases.items() if name in fields}

    def _check_statics(self) -> None:
        point = self.point
        # The static quantities are those of the first part, but all parts must refine alike.
        if self._part == 0 or not self._method.has_error_bars:
            self._static_biases = self._measure_biases()
        if point.cooling.refines and not self._members_capped and self._rounds.another(self._static_strain()):
            few = subdivisions(point.beta / 2, point.cooling.step) <= refinement.FEW_STEPS
            rules = refinement.rescaled(point.cooling, 1 / COOLING_GAIN, point.beta / 2 if few else None)
            self.point = replace(point, cooling=rules)
            self._forget_members()
        else:
            self._run, self._rounds = self._new_run(), refinement.Rounds()

    def _static_strain(self) -> float:
        """The largest error of a static quantity, over its target."""
        point, records = replace(self.point, dynamics=None), np.zeros(1, self.point.record_dtype)
        for name, value in (self._measured().values | self._static_biases).items():
            records[name] = value
        chain = np.zeros(1, int)
        evidence = Evidence(records, chain, np.zeros(0), 0, statics(point, records, chain), Transform())
        errors = estimates.systematic(point, records)
        assert errors is not None
        return float(np.nanmax(np.divide(errors, self._method.targets(point, evidence))))

    @property
    def _means_are_rough(self) -> bool:
        biases = [self._static_biases[f"systematic_{name}"] for name in ("energy", "magnetization")]
        return bool(np.max(np.abs(biases) / estimates.static_targets(self.point)) > STATIC_SLACK)

    def _new_run(self, saved: Arrays | None = None) -> PartRun:
        common = self._method, self.point, self._seed, self._part
        return PartRun(*common, self._members, saved, self._pulse, measured=self._measured)

    def _new_companion(self, run: PartRun, saved: Arrays | None = None) -> PartRun:
        dynamics = self.point.dynamics
        assert dynamics is not None
        rules = stepping_solver(dynamics).companion(dynamics)
        if run.result()["capped"].any():
            rules = refinement.with_other_cap(rules, dynamics.evolution)
        point = replace(self.point, dynamics=replace(dynamics, evolution=rules))
        return PartRun(self._method, point, self._seed, self._part, self._companions, saved, self._pulse, run)

    def _advance_runs(self, run: PartRun) -> None:
        if not run.done:
            run.advance()
            self.done = run.done and self.point.dynamics is None
            return
        self._companion = self._companion or self._new_companion(run)
        self._companion.advance()
        if self._companion.done:
            self._check_correlators()

    def _check_correlators(self) -> None:
        point, dynamics, record = self.point, self.point.dynamics, self.result()
        assert dynamics is not None
        self.done = True
        if not dynamics.evolution.refines:
            return
        # Finer real time cannot make up for a state that is rough or cut.
        if record["capped"].any() or self._means_are_rough or self._members_capped:
            return
        share = len(point.parts[self._part]) / len(dynamics.momenta)
        weakest = estimates.WEAKEST if share == 1 else WEAKEST_PART * math.sqrt(share)
        strain = estimates.truncation_error(point, record[None], weakest) / point.tolerance
        if self._rounds.another(strain):
            gain = float(np.clip(strain / AIM, *GAINS))
            self._evolve_with(refinement.rescaled(dynamics.evolution, 1 / gain, dynamics.measure_every))
            self._run, self._companion, self.done = self._new_run(), None, False
            self._run_began = self._seconds

    def _evolve_with(self, rules: Evolution) -> None:
        assert self.point.dynamics is not None
        self.point = replace(self.point, dynamics=replace(self.point.dynamics, evolution=rules))

    def result(self) -> np.ndarray:
        assert self._run is not None
        record, dynamics = self._run.result().copy(), self.point.dynamics
        for name, value in self._static_biases.items():
            record[name] = value
        record["has_systematic"], record["seconds"] = True, self._seconds
        if dynamics and self._companion:
            solver, momenta = stepping_solver(dynamics), self.point.parts[self._part]
            ratio = refinement.error_ratio(solver.companion(dynamics), dynamics.evolution)
            difference = self._companion.comparable - self._run.comparable
            biases = difference[..., solver.compared(dynamics)] * refinement.error_per_change(ratio)
            record["correlator_bias"][:, momenta] = biases[: len(dynamics.rows)]
            if self.point.subtracts_mean:
                record["wave_mean_bias"][:, momenta] = biases[len(dynamics.rows) :]
            record["elapsed"] += self._run_began
        return record

    def snapshot(self) -> Arrays:
        point = self.point
        rules = [point.cooling, *([point.dynamics.evolution] if point.dynamics else [])]
        arrays = {
            "rules": np.array([(each.step, each.cutoff) for each in rules]),
            **{f"bias_{name}": np.array(value) for name, value in self._static_biases.items()},
            "progress": np.array([*astuple(self._rounds), self._seconds, self._run_began, self.done]),
        }
        for prefix, run in ("run_", self._run), ("companion_", self._companion):
            if run is not None:
                arrays |= {prefix + name: array for name, array in run.snapshot().items()}
        return arrays

    def _restore(self, saved: Arrays) -> None:
        point, (cooling, *real_time) = self.point, saved["rules"].tolist()
        self.point = replace(point, cooling=replace(point.cooling, step=cooling[0], cutoff=cooling[1]))
        if point.dynamics:
            self._evolve_with(replace(point.dynamics.evolution, step=real_time[0][0], cutoff=real_time[0][1]))
        self._forget_members()
        rounds, last_strain, self._seconds, self._run_began, done = saved["progress"].tolist()
        self._rounds = refinement.Rounds(int(rounds), last_strain)
        self.done = bool(done)
        self._static_biases = {name: float(value) for name, value in under(saved, "bias_").items()}
        if arrays := under(saved, "run_"):
            self._run = self._new_run(arrays)
            if arrays := under(saved, "companion_"):
                self._companion = self._new_companion(self._run, arrays)
