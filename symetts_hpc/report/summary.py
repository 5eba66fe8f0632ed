"""The tables and sentences that the terminal and the report page share."""

import math
from datetime import timedelta
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from symetts_hpc.analysis import results, verdict
from symetts_hpc.calculation.averages import Estimate, Statics, Systematic
from symetts_hpc.calculation.findings import Evidence, Finding, Topic
from symetts_hpc.calculation.transform import Transform
from symetts_hpc.job import Job
from symetts_hpc.job.form_factors import outdated_form_factor

if TYPE_CHECKING:
    from symetts_hpc.campaign.storage.reader import Run

Rows = list[list[str]]
"""A table, headings first."""


class Summary(NamedTuple):
    statics: Statics
    findings: list[Finding]
    transform: Transform
    systematic: Systematic | None
    entropy: float

    @property
    def warnings(self) -> list[str]:
        return [finding.text for finding in self.findings if finding.doubtful]


def summarize(run: "Run", transform: Transform | None = None) -> list[Summary]:
    summaries, transform = [], transform or Transform()
    first_release = run.versions.get("symetts-hpc", "").partition(",")[0]
    for point, samples in zip(run.job.points, run.points, strict=True):
        transform.check(point.dynamics)
        statics = results.statics(point, samples.records, samples.chain)
        evidence = Evidence(
            samples.records, samples.chain, samples.steps, run.job.warmup, statics, transform, first_release
        )
        findings = verdict.findings(point, evidence)
        systematic = point.method.systematic(point, samples.records)
        summaries.append(
            Summary(statics, list(findings), transform, systematic, results.entropy(samples.records))
        )
    return summaries


def doubts(job: Job, summaries: list[Summary], topic: Topic | None = None) -> list[str]:
    """Each warning about the results once, after the points that it concerns."""
    places: dict[str, list[str]] = {}
    for point, summary in zip(job.points, summaries, strict=True):
        for finding in summary.findings:
            if finding.doubtful and topic in (None, finding.topic):
                places.setdefault(finding.text, []).append(job.describe(point))
    return [f"{_listed(names, len(job.points))}: {text}" for text, names in places.items()]


def _listed(names: list[str], total: int) -> str:
    if len(names) == total > 1:
        return "every point"
    return "; ".join(names[:3]) + (f"; and {len(names) - 3} more" if len(names) > 3 else "")


def run_warnings(run: "Run", summaries: list[Summary]) -> list[str]:
    """About the files and the results."""
    return [*run.notices, *doubts(run.job, summaries)]


def general_warnings(run: "Run") -> list[str]:
    unfinished = [] if run.complete else [f"the run is unfinished: {_count(run)}."]
    outdated = outdated_form_factor(run.job)
    return [*unfinished, *run.job.warnings, *([outdated] if outdated else []), *run.notices]


def all_warnings(run: "Run", summaries: list[Summary]) -> list[str]:
    return general_warnings(run) + doubts(run.job, summaries)


def _count(run: "Run") -> str:
    total = sum(len(point.stored) for point in run.points)
    return f"{sum(point.finished for point in run.points)} of {total} samples done"


def progress(run: "Run") -> str:
    if run.complete:
        return f"Finished: {_count(run)}."
    if run.processes:
        left, workers = run.seconds_left, f"{run.processes} processes" if run.processes > 1 else "1 process"
        outlook = "time left unknown" if left is None else f"about {timedelta(seconds=math.ceil(left))} left"
        return f"Running on {workers}: {_count(run)}, {outlook}."
    left = run.core_seconds_left
    outlook = "" if left is None else f", about {timedelta(seconds=math.ceil(left))} left on one core"
    return f"Not running: {_count(run)}{outlook}. `symetts run` or `symetts submit` resumes it."


def with_error(average: Estimate, decimals: int = 9) -> str:
    """The error to two digits, and the mean to the same place. Without an error, up to `decimals`."""
    mean, error = float(average.mean), float(average.error)
    if math.isnan(mean):
        return "-"
    if not error > 0:
        return f"{round(mean, decimals):z.14g}" + (" ± 0" if error == 0 else "")
    places = max(0, 1 - math.floor(math.log10(error)))
    return f"{mean:z.{places}f} ± {error:.{places}f}"


def results_table(run: "Run", summaries: list[Summary]) -> Rows:
    rows = [["point", "samples", "energy" + (" (model units)" if run.job.scale else ""), "magnetization"]]
    rows[0] += ["susceptibility", "specific heat"]
    for point, samples, summary in zip(run.job.points, run.points, summaries, strict=True):
        count = f"{samples.finished} of {len(samples.stored)}"
        if len(samples.records) < samples.finished:
            count += f" ({len(samples.records)} averaged)"
        shown = list(summary.statics)
        if not point.method.has_error_bars:
            shown = [each._replace(error=np.array(np.nan)) for each in shown]
        rows.append([run.job.describe(point), count, *map(with_error, shown, (9, 5, 5, 5))])
    return rows


def settings_table(job: Job) -> Rows:
    rows = [["key", "value", "from"]]
    for setting in job.settings:
        origin = "job file" if setting.typed == setting.value else setting.typed or "default"
        rows.append([setting.key, setting.value, origin])
    return rows


def points_table(job: Job) -> Rows:
    rows = [["point", "field", "beta", "imaginary step"]]
    if timed := job.points[0].dynamics and job.points[0].dynamics.evolution.has_steps:
        rows[0] += ["real step", "measure_every"]
    for point in job.points:
        numbers = [point.field, point.beta, point.cooling.step]
        if timed and point.dynamics:
            numbers += [point.dynamics.evolution.step, point.dynamics.measure_every]
        rows.append([job.describe(point), *(f"{number:.6g}" for number in numbers)])
    return rows


def model_unit(job: Job) -> str:
    if job.scale is None:
        return "The couplings are bare numbers, which define the model unit."
    sizes = " = ".join(f"{job.scale.size_in(unit):.6g} {unit}" for unit in ("K", "meV", "T"))
    return f"The model unit is {sizes}."
