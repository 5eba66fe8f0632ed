"""Compute a part of a sample together with its companion, a coarser and cheaper run of the same seed.

If the companion's error is r times the part's own, then their difference divided by r − 1 is the part's bias.
Settings that are allowed to refine are made finer until the bias is small enough: first those of the cooling,
and then those of the real-time evolution.
"""

import math
from dataclasses import astuple, replace
from typing import Self

import numpy as np

from symetts_hpc.analysis import spectrum_checks
from symetts_hpc.analysis.local import OF_STATE
from symetts_hpc.analysis.results import evidence_of
from symetts_hpc.calculation.evolution import Evolution, subdivisions
from symetts_hpc.calculation.local import LOCAL_RESULTS
from symetts_hpc.calculation.point import Point
from symetts_hpc.calculation.work import Arrays, Assignment, PartRun, parts_of, record_dtype
from symetts_hpc.methods import refinement
from symetts_hpc.methods.accuracy import estimates
from symetts_hpc.methods.local_values import measure_local
from symetts_hpc.methods.plain_run import PlainRun
from symetts_hpc.methods.preparation import preparation_of
from symetts_hpc.methods.prepared import Prepared
from symetts_hpc.methods.refinement import LEVEL_RATIO
from symetts_hpc.methods.response.stepping import stepping_solver
from symetts_hpc.methods.targets import STATIC_SLACK, WEAKEST, static_targets
from symetts_hpc.mps.state import prefixed, under


class CheckedRun(PartRun):
    """Each `advance` makes one round of checking the cooling, or one step of the run or of its companion."""

    def __init__(self, task: Assignment) -> None:
        super().__init__(task)
        self._method = preparation_of(task.point)
        self._run: PlainRun | None = None
        self._companion: PlainRun | None = None
        self._static_biases: dict[str, float] = {}
        """The static fields of the record that come from comparing the run with its companion."""
        self._rounds, self._run_began = refinement.Rounds(), 0.0
        self._cool_with(task.point.cooling)

    @property
    def point(self) -> Point:
        """The point, with the settings that refining has reached so far."""
        return self.task.point

    def _cool_with(self, rules: Evolution) -> None:
        self.task = replace(self.task, point=replace(self.point, cooling=rules))
        self._own = Prepared(self.task)

    def _evolving_with(self, rules: Evolution) -> Assignment:
        assert self.point.dynamics is not None
        point = replace(self.point, dynamics=replace(self.point.dynamics, evolution=rules))
        return replace(self.task, point=point)

    def _advance(self) -> None:
        if self._run is None:
            self._check_statics()
        if (run := self._run) is None:
            return  # The cooling has just been refined, and is checked again in the next step.
        if not run.done:
            run.advance()
        else:
            self._companion = self._companion or self._new_companion(run)
            self._companion.advance()
        if run.done and (self.point.dynamics is None or (self._companion and self._companion.done)):
            self._fill_record(run)
            self.done = not self._refine_real_time()

    def _measure_biases(self) -> dict[str, float]:
        """Compare the static quantities with those of the companion.

        The error of a susceptibility goes as the square of its field step, so the companion's is √r times as
        long.
        """
        point, method, run = self.point, self._method, self._own.measured
        companion = self._own.companion.measure(run.field_step * math.sqrt(method.companion_ratio(point)))
        flags = {"has_systematic": 1, "has_thermal_errors": int(math.isfinite(point.beta))}
        return method.static_biases(point, run, companion) | flags

    def _check_statics(self) -> None:
        """Either refine the cooling, or accept it and begin the real-time evolution."""
        point = self.point
        # Only the first part stores the static quantities, but all parts must refine in the same way.
        if self.task.part == 0 or not self._method.has_error_bars:
            self._static_biases = self._measure_biases()
        if point.cooling.refines and not self._own.capped and self._rounds.another(self._static_strain()):
            few = subdivisions(point.beta / 2, point.cooling.step) <= refinement.FEW_STEPS
            # The gain does not depend on the error, so that all temperatures share their cooled states.
            gain = refinement.nominal_ratio(point.cooling)
            self._cool_with(refinement.rescaled(point.cooling, 1 / gain, point.beta / 2 if few else None))
        else:
            self._rounds = refinement.Rounds()
            self._begin_run()

    def _begin_run(self) -> None:
        self._run, self._companion = PlainRun(self.task, self._own), None
        self._run_began = float(self.record["seconds"]) + self._seconds_in_step

    def _static_strain(self) -> float:
        """The largest ratio of a static quantity's error to its target."""
        point = replace(self.point, dynamics=None)
        records = np.zeros(1, record_dtype(point))
        for name, value in (self._own.measured.values | self._static_biases).items():
            records[name] = value
        evidence = evidence_of(point, records)
        assert evidence.systematic is not None
        return float(np.nanmax(np.divide(evidence.systematic, self._method.targets(point, evidence))))

    @property
    def _means_are_rough(self) -> bool:
        """Whether the error of the energy or the magnetization is so large that the verdict will doubt it."""
        biases = [self._static_biases[f"systematic_{name}"] for name in ("energy", "magnetization")]
        return bool(np.max(np.abs(biases) / static_targets(self.point)) > STATIC_SLACK)

    def _new_companion(self, run: PlainRun) -> PlainRun:
        dynamics = self.point.dynamics
        assert dynamics is not None
        rules = stepping_solver(dynamics).companion(dynamics)
        if run.record["capped"].any():
            rules = refinement.with_other_cap(rules, dynamics.evolution)
        return PlainRun(self._evolving_with(rules), self._own.companion, accompanies=run)

    def _refine_real_time(self) -> bool:
        """Begin a finer real-time evolution if that is worth its cost, and return whether one has begun."""
        point, dynamics = self.point, self.point.dynamics
        if dynamics is None or not dynamics.evolution.refines:
            return False
        # A finer evolution cannot make up for an inaccurate state, or for one that max_bond has cut.
        if self.record["capped"].any() or self._means_are_rough or self._own.capped:
            return False
        share = len(parts_of(point)[self.task.part]) / len(dynamics.momenta)
        # A part whose momenta are weak adds little to the error of the whole, so its floor is higher.
        weakest = WEAKEST if share == 1 else spectrum_checks.WEAKEST * math.sqrt(share)
        error, _ = estimates.correlator_errors(point, self.record[None], weakest)
        if not self._rounds.another(error / point.tolerance):
            return False
        # Aim half a refinement level below the tolerance, and go down by one to three levels.
        gain = float(np.clip(error / point.tolerance * math.sqrt(LEVEL_RATIO), LEVEL_RATIO, LEVEL_RATIO**3))
        finer = refinement.rescaled(dynamics.evolution, 1 / gain, dynamics.measure_every)
        self.task = self._evolving_with(finer)
        self._begin_run()
        return True

    def _fill_record(self, run: PlainRun) -> None:
        """Take the run's record, and add the biases that the companion has shown."""
        record, dynamics = run.record.copy(), self.point.dynamics
        for name, value in self._static_biases.items():
            record[name] = value
        record["seconds"] = self.record["seconds"]
        if dynamics and self._companion:
            solver, momenta = stepping_solver(dynamics), parts_of(self.point)[self.task.part]
            ratio = refinement.error_ratio(solver.companion(dynamics), dynamics.evolution)
            if dynamics.equal_time:  # Nothing evolves, so the error is that of the prepared state.
                ratio = self._method.companion_ratio(self.point)
            difference = self._companion.comparable - run.comparable
            share = refinement.error_per_change(ratio)
            biases = difference[..., solver.compared(dynamics)] * share
            record["correlator_bias"][:, momenta] = biases[: len(dynamics.rows)]
            if self.point.subtracts_mean:
                record["wave_mean_bias"][:, momenta] = biases[len(dynamics.rows) :]
            if dynamics.equal_time and self.task.part == 0:
                self._local_biases(record, share)
            record["elapsed"] += self._run_began
        self.record = record

    def _local_biases(self, record: np.ndarray, share: float) -> None:
        """A ground state whose energy is off by δE may also hold √(δE/gap) of the next level.

        Its companion holds the same, and local values change in first order with that admixture.
        """
        members = self._own.companion.members
        coarse = measure_local(self.point, members, self.task.pulse)
        admixture = min(1.0, math.sqrt(abs(self._static_biases["systematic_energy"]) / members[0].gap))
        sizes = max(self.point.chain.cell.two_spins) / 2, np.abs(record["local_energy"]).max()
        for name, size in zip(LOCAL_RESULTS, sizes, strict=True):
            bias, least = (coarse[name] - record[name]) * share, OF_STATE * admixture * size
            record[f"{name}_bias"] = np.where(np.abs(bias) < least, least, bias)

    def snapshot(self) -> Arrays:
        point = self.point
        rules = [point.cooling, *([point.dynamics.evolution] if point.dynamics else [])]
        arrays = super().snapshot() | {
            "rules": np.array([(each.step, each.cutoff) for each in rules]),
            **{f"bias_{name}": np.array(value) for name, value in self._static_biases.items()},
            "progress": np.array([*astuple(self._rounds), self._run_began]),
        }
        for prefix, run in ("run_", self._run), ("companion_", self._companion):
            if run is not None:
                arrays |= prefixed(run.snapshot(), prefix)
        return arrays

    def restore(self, saved: Arrays) -> Self:
        point, ((step, cutoff), *real_time) = self.point, saved["rules"].tolist()
        self._cool_with(replace(point.cooling, step=step, cutoff=cutoff))
        if point.dynamics:
            ((step, cutoff),) = real_time
            self.task = self._evolving_with(replace(point.dynamics.evolution, step=step, cutoff=cutoff))
        rounds, last_strain, self._run_began = saved["progress"].tolist()
        self._rounds = refinement.Rounds(int(rounds), last_strain)
        self._static_biases = {name: float(value) for name, value in under(saved, "bias_").items()}
        if arrays := under(saved, "run_"):
            self._run = PlainRun(self.task, self._own).restore(arrays)
            if arrays := under(saved, "companion_"):
                self._companion = self._new_companion(self._run).restore(arrays)
        return super().restore(saved)
