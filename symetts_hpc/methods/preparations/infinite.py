"""The method for an infinite chain, which is purified at T > 0 and in its ground state at T = 0.

The chain has no ends, and the results have no statistical noise. The shared work is the stretches of cooling,
or the ground state. A point has one sample, with one part for each channel. Its correlators come from one
kicked state for each spin of the cell and each operator, and are stored in real space.

An infinite cylinder is solved `by_columns`, as a chain whose cell is one column. Only the transform to
momenta and the correlations around the cylinder know its real shape.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from symetts_hpc.analysis.width import width_findings
from symetts_hpc.calculation import limits
from symetts_hpc.calculation.averages import STATIC_QUANTITIES, Systematic
from symetts_hpc.calculation.evolution import TOLERANCE, Evolution, Overrides, subdivisions
from symetts_hpc.calculation.findings import Evidence, Finding, Results
from symetts_hpc.calculation.local import local_fields
from symetts_hpc.calculation.method import Method
from symetts_hpc.calculation.point import Point
from symetts_hpc.calculation.records import SCALARS, Contents, correlator_fields, merged, truncation_fields
from symetts_hpc.calculation.work import Assignment, Key, PartRun, Pulse, SampleWorker, SharedWorker, Shelf
from symetts_hpc.methods import checks, defaults
from symetts_hpc.methods.infinite import domains, findings, layout, levels, momenta, thermodynamics
from symetts_hpc.methods.infinite.layout import TABLES
from symetts_hpc.methods.infinite.stretches import Grid, name_of
from symetts_hpc.methods.infinite.targets import targets_per_spin
from symetts_hpc.methods.response.aliasing import aliasing_finding
from symetts_hpc.methods.targets import targets_of
from symetts_hpc.models.axes import SymmetryName
from symetts_hpc.models.chain import Chain
from symetts_hpc.models.scales import energy_scale, fineness

"""The fields of a record that hold the tables of `infinite/layout.py`, and then their errors."""


@dataclass(frozen=True)
class Infinite(Method, SharedWorker, SampleWorker, Results):
    name = "infinite"
    finds_ground_states = in_real_space = gives_any_momentum = gives_entropy = True

    def keys(self) -> dict[str, Any]:
        """Time doubling needs a stationary state, so the ancillas always evolve backwards."""
        return {"backward_ancillas": True}

    def check(self, chain: Chain, beta: float, symmetry: SymmetryName) -> None:
        if math.isfinite(beta):
            limits.require_room_for_ancillas(
                chain, "model.cells" if chain.is_plane else "model.sites", "sample a finite system"
            )

    def cooling(self, chain: Chain, beta: float, overrides: Overrides) -> Evolution:
        """The default step and cutoff. The errors grow as step^order and as cutoff²."""
        order, tightness = overrides.order or 4, overrides.tolerance / TOLERANCE
        if math.isinf(beta):
            step, cutoff = {2: 0.1, 4: 1.6}[order], 3e-4 * math.sqrt(fineness(chain))
        else:
            step, cutoff = {2: 0.03, 4: 0.9}[order], 2e-5
        step *= min(tightness ** (1 / order), 1.5) / energy_scale(chain)
        rules = defaults.truncation(overrides, cutoff * math.sqrt(tightness), order, overrides.step or step)
        return replace(rules, refines=overrides.step is None and overrides.cutoff is None)

    def real_time(self, chain: Chain, interval: float, usual: Evolution, overrides: Overrides) -> Evolution:
        """The default step and cutoff in real time.

        At equal cost, long steps of fourth order lose less to truncation than short steps of second order.
        """
        if overrides.cutoff is not None or not interval:
            return usual
        steps, refines = subdivisions(interval, usual.step), overrides.step is None
        if refines and overrides.order is None and usual.order == 2 and steps > 2:
            usual = replace(usual, order=4, step=interval / math.ceil(steps / 4))
        newborn = min(1.0, usual.step * energy_scale(chain))
        cutoff = overrides.tolerance * newborn * (0.1 if refines else 0.03)
        return replace(usual, cutoff=float(f"{cutoff:.2g}"), refines=refines)

    def missing_shared(self, point: Point, known: Mapping[Key, np.ndarray]) -> list[Key]:
        point = point.by_columns
        if math.isfinite(point.beta):
            return thermodynamics.missing_stretches(point, known)
        return [key for key in [(name_of(point),)] if key not in known]

    def do_shared(self, point: Point, key: Key, shelf: Shelf, pulse: Pulse) -> np.ndarray:
        from symetts_hpc.methods.infinite.cooling import CoolingPass
        from symetts_hpc.methods.infinite.ground import ground_state

        point = point.by_columns
        if math.isinf(point.beta):
            return np.array([ground_state(point, shelf, pulse).energy])
        name, level, number = key
        own = next(each for each in thermodynamics.hamiltonians(point) if name_of(each) == name)
        return CoolingPass(Grid(own, level), shelf, pulse).nodes(number)

    def describe_shared(self, key: Key) -> str:
        return "cooling the infinite chain"

    def record_dtype(self, point: Point) -> np.dtype:
        own_scalars = "excess_energy", "magnetization_misfit", "largest_variance"
        fields = SCALARS + [(name, "f8") for name in own_scalars]
        if dynamics := point.dynamics:
            chain, rows = point.chain.by_columns, layout.table_rows(point)
            shape = max(each.stop for each in rows.values()), len(chain.cell.two_spins)
            far = (*shape, layout.equal_time_length(chain))
            near = (*shape, layout.cone_length(chain, dynamics), dynamics.intervals + 2)
            fields += [(name, "f8" if chain.real else "c16", far) for name in TABLES[::2]]
            fields += [(name, "c16", near) for name in TABLES[1::2]]
            fields += [("copy_of", "i4", (len(rows),)), ("order", "u1")]
            fields += [("last_step", "f8"), ("last_cutoff", "f8")]
            fields += [*truncation_fields(dynamics), ("cone_cut", "u1", dynamics.stages.shape)]
        return np.dtype(fields + local_fields(point))

    def parts(self, point: Point) -> list[range]:
        """Each channel is one part, and gives all momenta."""
        if point.dynamics is None:
            return [range(0)]
        return [range(len(point.dynamics.momenta))] * len(layout.table_rows(point))

    def new_run(self, task: Assignment) -> PartRun:
        from symetts_hpc.methods.infinite.channel_run import ChannelRun

        return ChannelRun(task)

    def merge(self, point: Point, pieces: Sequence[np.ndarray]) -> np.ndarray:
        """Join the records of the channels. A channel that was not evolved gets the tables of its twin."""
        record, rows = merged(pieces), list(layout.table_rows(point).values())
        for part, piece in enumerate(pieces[1:], start=1):
            record["copy_of"][part] = twin = int(piece["copy_of"][part])
            if twin != part:
                factor = layout.possible_twins(point, part)[twin]
                for name in TABLES[1::2]:
                    record[name][rows[part]] = factor * record[name][rows[twin]]
            for name in "last_step", "last_cutoff":
                record[name] = min(record[name], piece[name] or record[name])
        return record

    def completed(self, point: Point, records: np.ndarray) -> np.ndarray:
        """Add C(k,t) and its error to the records, from the tables averaged over the domains."""
        if point.dynamics is None:
            return records
        rows, added, along = layout.table_rows(point), correlator_fields(point.dynamics), point.by_columns
        if not point.even_in_k:
            added.append(("opposite_correlator", *added[0][1:]))
        whole = np.zeros(len(records), [*records.dtype.descr, *added, ("systematic_correlators", "f8")])
        whole[list(records.dtype.names or ())] = records
        for record in whole:
            tables = domains.over_domains(along, [record[name] for name in TABLES])
            opposite = [] if point.even_in_k else [domains.time_reversed(along, each) for each in tables[:2]]
            values, error = momenta.correlators(point, rows, *tables[:2], *opposite, *tables[2:])
            record["correlator"], record["between"] = values[0, ..., :-1], values[0, ..., -1]
            if opposite:
                record["opposite_correlator"] = values[1, ..., :-1]
            if point.dynamics.equal_time:
                error = max(error, levels.least_error_at_equal_times(point, record))
            record["systematic_correlators"] = error
        return whole

    def systematic(self, point: Point, records: np.ndarray) -> Systematic:
        record = records[0]
        names = STATIC_QUANTITIES if record["has_thermal_errors"] else ("energy", "magnetization")
        of_statics = {name: float(record[f"systematic_{name}"]) for name in names}
        of_correlators = float(record["systematic_correlators"]) if point.dynamics else math.nan
        return Systematic(**of_statics, correlators=of_correlators)

    def targets(self, point: Point, evidence: Evidence) -> Systematic:
        return targets_of(point, evidence, tuple(targets_per_spin(point).tolist()))

    def findings(self, point: Point, evidence: Evidence) -> Iterator[Finding]:
        yield checks.NOT_SAMPLED
        if evidence.contents >= Contents.TRUNCATION:
            yield from width_findings(point, evidence)
        point = point.by_columns
        yield checks.capped_in_preparation(point, evidence.records, "cooling")
        yield from checks.accuracy(point, evidence, self.targets(point, evidence))
        yield from findings.of_statics(point, evidence)
        if point.dynamics and evidence.contents is Contents.EVERYTHING:
            yield from self.of_dynamics(point, evidence)

    def of_dynamics(self, point: Point, evidence: Evidence) -> Iterator[Finding]:
        """The findings about the correlators."""
        records, dynamics = evidence.records, point.dynamics
        assert dynamics is not None
        if not dynamics.equal_time:
            yield from checks.bond_dimension(dynamics, records)
            for text in evidence.transform.warnings(dynamics):
                yield Finding("Line shapes", math.inf, text)
            yield aliasing_finding(point, dynamics, records, evidence.chain)
            yield from findings.of_evolution(point, records[0])
        yield from findings.of_background(point, records[0])
        yield from findings.of_domains(point, records[0])
        yield from findings.of_decay(point, records[0])

    def caption(self, samples: int) -> str:
        return "time doubling"


@dataclass(frozen=True)
class SingleChain(Infinite):
    """One chain in the mean field of the others."""

    measures_spin = True


METHOD = Infinite
