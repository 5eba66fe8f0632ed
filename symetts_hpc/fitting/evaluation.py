"""One ordinary job at one field, computed in one go and reduced to what data can be compared with."""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from symetts_hpc.analysis import results, verdict
from symetts_hpc.analysis.neutrons import intensity_series
from symetts_hpc.analysis.spectrum import time_weights
from symetts_hpc.calculation.findings import Evidence
from symetts_hpc.calculation.method import Arrays, Effort
from symetts_hpc.calculation.point import Point
from symetts_hpc.calculation.steps import STEP_NUMBERS
from symetts_hpc.calculation.transform import Transform
from symetts_hpc.campaign.scheduling import kernel_loading
from symetts_hpc.job import Job
from symetts_hpc.job.laboratory import units
from symetts_hpc.job.load import resolve
from symetts_hpc.job.template import Tables
from symetts_hpc.measured.headings import CURVES
from symetts_hpc.methods.samples import compute_sample

_ONE_CHAIN = np.zeros(1, int)
_warmed: set[tuple[bool, bool, int]] = set()


class Task(NamedTuple):
    tables: Tables
    rough: bool = False
    """If so, nothing is refined or judged."""
    threads: int = 1
    susceptibility: bool = True
    """Whether any data need it."""


def _series(job: Job, point: Point, records: np.ndarray) -> Arrays:
    """S(E) = Re Σ_t series exp(i E t), in the units of the figures."""
    dynamics, unit = point.dynamics, units(job)["omega"].factor
    assert dynamics is not None
    weights = time_weights(Transform().envelope(dynamics, dynamics.times), dynamics.t_max) / unit
    indices = range(len(dynamics.path))
    found: dict[str, Any] = {
        name: [results.series_of(dynamics, records, name, index)[0] for index in indices]
        for name in dynamics.components
    }
    if dynamics.scattering:
        found["intensity"] = [intensity_series(dynamics, records, index)[0] for index in indices]
    return {name: weights * np.array(rows) for name, rows in found.items()} | {"times": dynamics.times / unit}


def _doubts(job: Job, point: Point, records: np.ndarray) -> list[str]:
    statics = results.statics(point, records, _ONE_CHAIN)
    evidence = Evidence(records, _ONE_CHAIN, np.zeros((0, 1), STEP_NUMBERS), 0, statics, Transform())
    found = (each for each in verdict.findings(point, evidence) if each.topic != "Absorption")  # not fitted
    return [f"{job.describe(point)}: {each.text}" for each in found if each.doubtful]


def evaluate(task: Task, pulse: Callable[[], None]) -> Arrays:
    """Each of `CURVES` at every temperature, the series and `doubts` of the coldest, and its `seconds`."""
    job = resolve(task.tables)
    coldest, shelf, statics = max(job.points, key=lambda point: point.beta), dict[Any, Arrays](), []
    if (kind := (bool(coldest.dynamics), coldest.chain.real, task.threads)) not in _warmed:
        kernel_loading.warm([coldest], task.threads)
        _warmed.add(kind)
    started = time.thread_time()
    tells_order = bool(coldest.dynamics) or math.isinf(coldest.beta)
    effort = Effort(rough=task.rough, susceptibility=task.susceptibility or tells_order)
    for point in job.points:
        record = compute_sample(point.with_effort(effort), None, shelf, pulse)
        records = point.method.completed(point, record[None])
        statics.append(results.statics(point, records, _ONE_CHAIN))
        if point is coldest:
            found = _series(job, point, records) if point.dynamics else {}
            found["doubts"] = np.array([] if task.rough else _doubts(job, point, records), str)
    unit, found["seconds"] = units(job), np.array(time.thread_time() - started)
    return found | {
        name: unit[name].factor * np.array([getattr(each, name).mean for each in statics]) for name in CURVES
    }
