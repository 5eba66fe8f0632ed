"""Computes one evaluation: an ordinary job at one field, reduced to what is compared with the data."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from symetts_hpc.analysis import results, verdict
from symetts_hpc.analysis.results import intensity_series
from symetts_hpc.analysis.spectrum import time_weights
from symetts_hpc.calculation.findings import Topic, results_of
from symetts_hpc.calculation.method import Shortcuts
from symetts_hpc.calculation.point import Effort, Point
from symetts_hpc.calculation.polarization import CHANNELS
from symetts_hpc.calculation.transform import Transform
from symetts_hpc.calculation.work import Arrays
from symetts_hpc.campaign.scheduling import kernel_loading
from symetts_hpc.job import Job
from symetts_hpc.job.laboratory import units
from symetts_hpc.job.load import resolve
from symetts_hpc.job.template import Tables
from symetts_hpc.measured.headings import CURVES
from symetts_hpc.methods.samples import compute_sample

_NOT_PASSED_ON = "Accuracy", "Absorption"
"""Topics of the verdict that a fit omits. It reports the errors of its parameters, and fits no absorption."""
_warmed: set[tuple[bool, bool, int]] = set()
"""The kinds of job for which this process has loaded the compiled kernels."""


class Task(NamedTuple):
    """One evaluation to be computed. `tables` are those of an ordinary job."""

    tables: Tables
    rough: bool = False
    """Whether to skip all refining, the estimate of the systematic error and the verdict."""
    checked: bool = False
    """Whether a finite chain estimates its errors and refines. An infinite one does, unless `rough`."""
    threads: int = 1
    susceptibility: bool = True
    """Whether any file holds a susceptibility. Otherwise its calculation may be skipped."""


def _series(job: Job, point: Point, records: np.ndarray) -> Arrays:
    """For each component, series[momentum, time] such that S(E) = Re Σ_t series exp(i E t).

    The window and the weights of the integral over t are included. All is in the units of the figures.
    """
    dynamics, unit = point.dynamics, units(job)["omega"].factor
    assert dynamics is not None
    weights = time_weights(Transform().envelope(dynamics, dynamics.times), dynamics.t_max) / unit
    indices = range(len(dynamics.momenta))
    found: dict[str, Any] = {
        name: [results.series_of(point, records, name, index)[0] for index in indices]
        for name in dynamics.components
    }
    if dynamics.scattering:
        found["intensity"] = [intensity_series(point, records, index)[0] for index in indices]
    for number, name in product(
        range(len(dynamics.scattering.polarizations) if dynamics.scattering else 0), CHANNELS
    ):
        found[f"{number} {name}"] = [
            intensity_series(point, records, index, (number, name))[0] for index in indices
        ]
    return {name: weights * np.array(rows) for name, rows in found.items()} | {"times": dynamics.times / unit}


def _doubts(job: Job, summaries: list[verdict.Summary]) -> list[str]:
    """The warnings of the verdict. Each topic is reported only at the coldest point that it concerns."""
    found: dict[Topic, list[str]] = {}
    judged = zip(job.points, verdict.with_identities(job.points, summaries, job.describe), strict=True)
    for point, summary in sorted(judged, key=lambda pair: pair[0].beta):
        own = [each for each in summary.findings if each.doubtful and each.topic not in _NOT_PASSED_ON]
        for topic in dict.fromkeys(each.topic for each in own):
            found[topic] = [f"{job.describe(point)}: {each.text}" for each in own if each.topic == topic]
    return [text for texts in found.values() for text in texts]


def evaluate(task: Task, pulse: Callable[[], None]) -> Arrays:
    """Compute a task. `pulse` is called now and then, so that the rank can answer or stop.

    The result holds each of `CURVES` at every temperature, and its systematic error as `NAME_error`. For a
    spectrum it also holds the arrays of `_series`, and their relative error as `series_error`. `doubts` are
    the verdict's warnings, and `seconds` is the CPU time.
    """
    job = resolve(task.tables)
    coldest, shelf = max(job.points, key=lambda point: point.beta), dict[Any, Arrays]()
    if (kind := (bool(coldest.dynamics), coldest.chain.real, task.threads)) not in _warmed:
        kernel_loading.warm([coldest], task.threads)
        _warmed.add(kind)
    started, found, summaries = time.thread_time(), dict[str, np.ndarray](), []
    tells_order = bool(coldest.dynamics) or math.isinf(coldest.beta)
    shortcuts = Shortcuts(task.rough, not (task.susceptibility or tells_order), coldest.beta)
    for point in job.points:
        own = replace(point, method=replace(point.method, shortcuts=shortcuts), effort=Effort(task.checked))
        record = compute_sample(own, None, shelf, pulse)
        records = results_of(point).completed(point, record[None])
        summaries.append(summary := verdict.summary_of(point, results.evidence_of(point, records)))
        if point.dynamics:
            found |= _series(job, point, records)
            found["series_error"] = np.array(getattr(summary.systematic, "correlators", math.nan))
    for name in CURVES:
        measured = np.transpose([each.measured(name) for each in summaries])
        found[name], _, found[f"{name}_error"] = units(job)[name].factor * measured
    doubts = [] if task.rough else _doubts(job, summaries)
    return found | {"doubts": np.array(doubts, str), "seconds": np.array(time.thread_time() - started)}
