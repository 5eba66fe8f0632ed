"""The tables and sentences that the terminal and the report page share."""

import math
import re
from datetime import timedelta
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from symetts_hpc.analysis import results, verdict
from symetts_hpc.calculation.averages import Estimate, Statics, Systematic
from symetts_hpc.calculation.findings import Evidence, Finding, Topic
from symetts_hpc.calculation.transform import Transform
from symetts_hpc.job import Job
from symetts_hpc.job.form_factors import outdated_form_factor
from symetts_hpc.job.resolved import abridged

if TYPE_CHECKING:
    from symetts_hpc.campaign.storage.reader import Run

Rows = list[list[str]]
"""A table, headings first."""
MOST_ROWS, THINNED_ROWS = 40, 21
MOST_ALIKE = 12
"""Warnings that differ only in their numbers."""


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
    """Each warning about the results once, after the points that it concerns. Of many alike, the worst."""
    kinds: dict[str, list[tuple[Finding, str]]] = {}
    for point, summary in zip(job.points, summaries, strict=True):
        for finding in summary.findings:
            if finding.doubtful and topic in (None, finding.topic):
                wording = re.sub(r"-?\d[\d.]*(e[-+]?\d+)?", "", finding.text)
                kinds.setdefault(wording, []).append((finding, job.describe(point)))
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
    return f"{sum(point.finished for point in run.points)} of {total} {run.job.counted} done"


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


def _decimals(error: float, most: int) -> int:
    """Up to the second digit of a systematic error."""
    return min(most, max(5, 1 - math.floor(math.log10(error)))) if 0 < error < math.inf else most


def results_table(run: "Run", summaries: list[Summary]) -> Rows:
    job = run.job
    columns = {"point": [job.describe(point) for point in job.points]}
    if not job.infinite:
        columns["samples"] = [
            f"{samples.finished} of {len(samples.stored)}"
            + (f" ({len(samples.records)} averaged)" if len(samples.records) < samples.finished else "")
            for samples in run.points
        ]
    for name in Statics._fields:
        cells = columns[name.replace("_", " ")] = []
        for point, summary in zip(job.points, summaries, strict=True):
            average, decimals = getattr(summary.statics, name), 5
            if name == "energy":
                decimals = _decimals(summary.systematic.energy, 9) if summary.systematic else 9
            if not point.method.has_error_bars:
                average = average._replace(error=np.array(np.nan))
            cells.append(with_error(average, decimals))
    if not all(math.isnan(summary.entropy) for summary in summaries):
        columns["entropy"] = [_or_dash(summary.entropy, ".5f") for summary in summaries]
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def _or_dash(value: float, form: str) -> str:
    return "-" if math.isnan(value) else format(value, form)


def systematic_errors(summaries: list[Summary]) -> dict[str, np.ndarray]:
    """Each estimate at every point, and NaN where there is none."""
    unknown = [math.nan] * len(Systematic._fields)
    errors = np.array([summary.systematic or unknown for summary in summaries])
    return dict(zip(Systematic._fields, errors.T, strict=True))


def percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}%" if share >= 1e-6 else "0.0001%"


def _spelled_error(name: str, error: float) -> str:
    if math.isnan(error):
        return "-"
    return percent(error) if name == "correlators" else f"{error:.1e}" if error else "0"


def systematic_table(job: Job, summaries: list[Summary]) -> Rows:
    errors = {name: each for name, each in systematic_errors(summaries).items() if not np.isnan(each).all()}
    return [
        ["point", *errors],
        *(
            [job.describe(point), *(_spelled_error(name, each[number]) for name, each in errors.items())]
            for number, point in enumerate(job.points)
        ),
    ]


def results_note(job: Job, summaries: list[Summary]) -> str:
    """What the numbers of `results_table` are for, and how far they hold."""
    note = "Per spin, in model units." if job.infinite else "For the whole chain, in model units."
    largest = [
        f"{_spelled_error(name, np.nanmax(errors))} in the {name}"
        for name, errors in systematic_errors(summaries).items()
        if (errors > 0).any()
    ]
    if not largest:
        return note
    bound = "up to" if len(summaries) > 1 else "about"
    return f"{note} Systematic errors: {bound} {', '.join(largest)}."


def thinned(job: Job, rows: Rows) -> Rows:
    """Some rows of a long table with one for each point. A sampled point keeps its row, for its progress."""
    if len(job.points) <= MOST_ROWS or any(point.method.has_error_bars for point in job.points):
        return rows
    return [rows[0], *(rows[round(place)] for place in np.linspace(1, len(job.points), THINNED_ROWS))]


def settings_table(job: Job) -> Rows:
    rows = [["key", "value", "from"]]
    for setting in job.settings:
        origin = "job file" if setting.typed == setting.value else setting.typed or "default"
        rows.append([setting.key, abridged(setting.value), abridged(origin)])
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
