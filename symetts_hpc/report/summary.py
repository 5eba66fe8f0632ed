"""The tables and sentences that the terminal and the report page share."""

import math
import re
from collections import defaultdict
from datetime import timedelta
from typing import TYPE_CHECKING

import numpy as np

from symetts_hpc.analysis import results, verdict
from symetts_hpc.analysis.ordering import are_coupled, ordered_moment, orderings
from symetts_hpc.analysis.verdict import Summary
from symetts_hpc.calculation.averages import STATIC_QUANTITIES
from symetts_hpc.calculation.findings import Finding, Topic
from symetts_hpc.calculation.limits import COLDEST_ORDER
from symetts_hpc.calculation.transform import Transform
from symetts_hpc.job import Job
from symetts_hpc.job.laboratory import Unit, units
from symetts_hpc.job.load import outdated_form_factor
from symetts_hpc.models.units import KELVIN_PICOSECONDS
from symetts_hpc.report.digits import percent, with_error

if TYPE_CHECKING:
    from symetts_hpc.campaign.storage.reader import Run

Rows = list[list[str]]
"""The rows of a table. The first holds the headings."""
MOST_ROWS, THINNED_ROWS = 40, 21
"""A table with more than MOST_ROWS points is folded on the page, and cut to THINNED_ROWS on a terminal."""
MOST_ALIKE = 12
"""If more warnings than this differ only in their numbers, only the worst is shown."""


def _count_done(run: "Run") -> str:
    total = sum(len(point.stored) for point in run.points)
    return f"{sum(point.finished for point in run.points)} of {total} {run.job.counted} done"


def progress(run: "Run") -> str:
    """A sentence on how far the run has come, and how long the rest will take."""
    if run.complete:
        return f"Finished: {_count_done(run)}."
    if run.processes:
        left, workers = run.seconds_left, f"{run.processes} processes" if run.processes > 1 else "1 process"
        outlook = "time left unknown" if left is None else f"about {timedelta(seconds=math.ceil(left))} left"
        return f"Running on {workers}: {_count_done(run)}, {outlook}."
    left = run.core_seconds_left
    outlook = "" if left is None else f", about {timedelta(seconds=math.ceil(left))} left on one core"
    return f"Not running: {_count_done(run)}{outlook}. `symetts run` or `symetts submit` resumes it."


def summarize(run: "Run", transform: Transform | None = None) -> list[Summary]:
    """The summary of each point of a run, with the complete verdict."""
    summaries, transform = [], transform or Transform()
    first_release = run.versions.get("symetts-hpc", "").partition(",")[0]
    for point, samples in zip(run.job.points, run.points, strict=True):
        transform.check(point.dynamics)
        evidence = results.evidence_of(point, samples.records, samples.chain, run.contents)._replace(
            steps=samples.steps, warmup=run.job.warmup, transform=transform, first_release=first_release
        )
        summaries.append(verdict.summary_of(point, evidence))
    return verdict.with_identities(run.job.points, summaries, run.job.describe)


def doubts(job: Job, summaries: list[Summary], topic: Topic | None = None) -> list[str]:
    """The warnings about the results, each given once and headed by the points that it concerns."""
    kinds: dict[str, list[tuple[Finding, str]]] = {}
    for summary in summaries:
        for finding in summary.findings:
            if finding.doubtful and topic in (None, finding.topic):
                wording = re.sub(r"-?\d[\d.]*(e[-+]?\d+)?", "", finding.text)
                kinds.setdefault(wording, []).append((finding, job.describe(summary.point)))
    warnings = []
    for alike in kinds.values():
        places: dict[str, list[str]] = {}
        for finding, name in alike:
            places.setdefault(finding.text, []).append(name)
        if len(places) > MOST_ALIKE:
            worst, name = max(alike, key=lambda pair: pair[0].strain)
            warnings.append(f"{name}, the worst of {len(alike)} such points: {worst.text}")
        else:
            warnings += [f"{_listed(names, len(job.points))}: {text}" for text, names in places.items()]
    return warnings


def _listed(names: list[str], total: int) -> str:
    if len(names) == total > 1:
        return "every point"
    return "; ".join(names[:3]) + (f"; and {len(names) - 3} more" if len(names) > 3 else "")


def run_warnings(run: "Run", summaries: list[Summary]) -> list[str]:
    """The warnings about the files of the run, and about its results."""
    return [*run.notices, *doubts(run.job, summaries)]


def general_warnings(run: "Run") -> list[str]:
    """The warnings that concern no particular point."""
    unfinished = [] if run.complete else [f"the run is unfinished: {_count_done(run)}."]
    outdated = outdated_form_factor(run.job)
    return [*unfinished, *run.job.warnings, *([outdated] if outdated else []), *run.notices]


def all_warnings(run: "Run", summaries: list[Summary]) -> list[str]:
    return general_warnings(run) + doubts(run.job, summaries)


def _table_units(job: Job) -> dict[str, Unit]:
    """Laboratory units per spin if the couplings carry units, or else the bare numbers of the export."""
    return defaultdict(lambda: Unit(""), units(job) if job.scale else {})


def _heading(name: str, unit: Unit) -> str:
    return name.replace("_", " ") + (f" ({unit.name})" if unit.name else "")


def _point_table(job: Job, columns: dict[str, list[str]]) -> Rows:
    """A table with a row for each point, from its columns by heading."""
    names = [job.describe(point) for point in job.points]
    return [["point", *columns], *map(list, zip(names, *columns.values(), strict=True))]


def results_table(run: "Run", summaries: list[Summary]) -> Rows:
    """The static quantities of each point, with their errors."""
    job, columns = run.job, {}
    if job.sampled:
        columns["samples"] = [
            f"{samples.finished} of {len(samples.stored)}"
            + (f" ({len(samples.records)} averaged)" if len(samples.records) < samples.finished else "")
            for samples in run.points
        ]
    unit = _table_units(job)
    for name in STATIC_QUANTITIES:
        numbers = np.array([summary.measured(name) for summary in summaries]) * unit[name].factor
        if name != "entropy" or not np.isnan(numbers[:, 0]).all():
            columns[_heading(name, unit[name])] = [with_error(*row) for row in numbers.tolist()]
    if are_coupled(summaries[0]):
        columns["ordered spin"] = [
            with_error(moment, 0.0, error) for moment, error in map(ordered_moment, summaries)
        ]
    return _point_table(job, columns)


def ordering_table(job: Job, summaries: list[Summary]) -> Rows:
    """The mean-field ordering temperature of coupled chains at each field. Other jobs get no rows."""
    unit, rows = _table_units(job)["temperature"], []
    for field, temperature, error, q, known in orderings(summaries):
        value = f"none above {COLDEST_ORDER * unit.factor:.3g}" if known else "-"
        value = with_error(temperature * unit.factor, 0.0, error * unit.factor) if q else value
        rows.append([job.describe_field(field), value, f"({', '.join(f'{x:.4g}' for x in q)})" if q else "-"])
    return [["field", _heading("mean-field ordering temperature", unit), "Q (r.l.u.)"], *rows] if rows else []


def systematic_errors(summaries: list[Summary]) -> dict[str, np.ndarray]:
    """The systematic error of each quantity at every point, with NaN where there is no estimate."""
    names = *STATIC_QUANTITIES, "correlators"
    return {name: np.array([summary.systematic_error(name) for summary in summaries]) for name in names}


def _spelled_error(name: str, error: float) -> str:
    if math.isnan(error):
        return "-"
    return percent(error) if name == "correlators" else f"{error:.1e}" if error else "0"


def systematic_table(job: Job, summaries: list[Summary]) -> Rows:
    unit, columns = _table_units(job), {}
    for name, errors in systematic_errors(summaries).items():
        if not np.isnan(errors).all():
            scaled = errors * unit[name].factor
            columns[_heading(name, unit[name])] = [_spelled_error(name, error) for error in scaled]
    return _point_table(job, columns)


def results_note(job: Job, summaries: list[Summary]) -> str:
    """The sentences that explain the units and the errors of `results_table`."""
    system = "lattice" if job.points[0].chain.is_plane else "chain"
    note = "Per spin, in model units." if job.per_spin else f"For the whole {system}, in model units."
    note, unit = "Per spin." if job.scale else note, _table_units(job)
    errors = {name: each for name, each in systematic_errors(summaries).items() if not np.isnan(each).all()}
    if not errors:
        return f"{note} ± is one standard error." if job.sampled else note
    if job.sampled:
        note += " ± combines one standard error with the systematic error."
    else:
        note += " ± is the systematic error."
    largest = [
        f"{_spelled_error(name, np.nanmax(each) * unit[name].factor)} {unit[name].name}".strip()
        + f" in the {name.replace('_', ' ')}"
        for name, each in errors.items()
        if (each > 0).any() and (job.sampled or name == "correlators")
    ]
    bound = "up to" if len(summaries) > 1 else "about"
    return f"{note} Systematic errors: {bound} {', '.join(largest)}." if largest else note


def thinned(job: Job, rows: Rows) -> Rows:
    """Shorten a long table of points. A sampled job keeps all rows, since they show its progress."""
    if len(job.points) <= MOST_ROWS or job.sampled:
        return rows
    return [rows[0], *(rows[round(place)] for place in np.linspace(1, len(job.points), THINNED_ROWS))]


def model_unit(job: Job) -> str:
    if job.scale is None:
        return "The couplings are bare numbers, which define the model unit."
    sizes = " = ".join(f"{job.scale.size_in(unit):.6g} {unit}" for unit in ("K", "meV", "T"))
    time = KELVIN_PICOSECONDS / job.scale.kelvin
    return f"The model unit is {sizes}, and that of time is {time:.4g} ps."
