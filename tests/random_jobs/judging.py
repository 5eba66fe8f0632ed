"""The outcome of a job: whether it ran, whether its numbers are right, and whether it said so."""

import time
import traceback
from enum import Enum
from typing import NamedTuple

import numpy as np
import pytest

from symetts_hpc.methods.response import evolving
from symetts_hpc.mps import tdvp
from tests.random_jobs import references
from tests.random_jobs.readings import STATICS, computed

SYSTEMATIC_ERRORS, STANDARD_ERRORS = 3, 5
DOUBLE, SINGLE = 1e-9, 1e-6
"""The share of a quantity's natural scale that is left to rounding. Real time may run in single precision."""


class Outcome(Enum):
    RIGHT = "right"
    DOUBTED = "right but doubted"
    WARNED = "wrong but warned"
    SILENT = "silently wrong"
    CRASH = "crash"
    TIME_LIMIT = "out of time"


class Comparison(NamedTuple):
    point: int
    quantity: str
    kind: str
    strain: float
    """What lies beyond the standard errors, over what the systematic errors allow. Above 1, it is a miss."""
    warned: bool
    sampled: bool
    text: str

    @property
    def missed(self):
        return not self.strain <= 1

    def __str__(self):
        return f"point {self.point + 1}, {self.quantity}: {self.text} ({self.kind})"


class Result(NamedTuple):
    outcome: Outcome
    remark: str = ""
    comparisons: tuple[Comparison, ...] = ()
    warnings: tuple[str, ...] = ()
    seconds: float = 0.0


def _rounding(point, name):
    if name not in STATICS:
        return SINGLE * point.typical * (2 * np.pi if name == "absorption" else 1)
    beta, spins = max(point.beta, 1), point.spins
    return DOUBLE * spins * beta ** {"susceptibility": 1, "entropy": 1, "specific_heat": 2}.get(name, 0)


def comparison(number, point, name, found, reference):
    right = reference.readings[name]
    difference, error = np.abs(found.value - right.value), np.hypot(found.error, right.error)
    if name != "absorption":  # which may be undefined at ω < 0
        difference = np.where(np.isnan(np.asarray(found.value, complex)), np.inf, difference)
    beyond = point.norm(name, np.maximum(difference - STANDARD_ERRORS * error, 0))
    allowed = SYSTEMATIC_ERRORS * (found.systematic + right.systematic) + _rounding(point, name)
    if name in STATICS:
        text = f"{found.value:.9g} for {right.value:.9g}, off by {difference:.2g}"
    else:
        text = f"off by {point.norm(name, difference):.2g} in a norm of {point.norm(name, right.value):.2g}"
    text += f", with the systematic error {found.systematic:.2g}"
    text += f" + {right.systematic:.2g}" if right.systematic else ""
    text += f" and the standard error {point.norm(name, error):.2g}" if np.any(error) else ""
    warned = bool(point.doubts) or reference.doubted
    sampled = "samples" in point.tables["ensemble"] or reference.sampled
    return Comparison(number, name, reference.kind, float(beyond / allowed), warned, sampled, text)


def compared(job, repeat=False):
    """The `Comparison`s of a job, and its warnings. A `repeat` has a new seed and four times the samples."""
    if repeat and "samples" in (ensemble := job.tables["ensemble"]):
        more = {"samples": 4 * ensemble["samples"], "seed": ensemble["seed"] + 1}
        job = job._replace(tables=job.tables | {"ensemble": ensemble | more})
    points = computed(job.tables)
    known = [[references.exact(job, each)] if job.solution else [] for each in points]
    complete = job.solution and not any(
        np.isnan(reading.value).any() for (each,) in known for reading in each.readings.values()
    )
    if not complete and "chebyshev" not in job.tables:
        for each, second in zip(known, references.second_method(job, points, repeat), strict=True):
            each.append(second)
    found = []
    for number, (point, each) in enumerate(zip(points, known, strict=True)):
        readings = point.readings()
        found += [
            comparison(number, point, name, reading, reference)
            for reference in (*each, references.sum_rules(point, readings))
            for name, reading in readings.items()
            if name in reference.readings and not np.isnan(reference.readings[name].value).all()
        ]
    return tuple(found), tuple(text for each in points for text in each.doubts)


def _judged(job):
    comparisons, warnings = compared(job)
    misses = sorted((each for each in comparisons if each.missed), key=lambda each: -each.strain)
    if any(each.sampled and not each.warned for each in misses):
        again = {each[:3] for each in compared(job, repeat=True)[0] if each.missed}
        misses = [each for each in misses if not each.sampled or each[:3] in again]
    if silent := [each for each in misses if not each.warned]:
        return Result(Outcome.SILENT, "; ".join(map(str, silent[:3])), comparisons, warnings)
    if misses:
        why = warnings[0] if warnings else "The reference has a warning."
        return Result(Outcome.WARNED, f"{misses[0]}. {why}", comparisons, warnings)
    return Result(
        Outcome.DOUBTED if warnings else Outcome.RIGHT, " ".join(warnings[:1]), comparisons, warnings
    )


def preferring_tdvp(patch):
    """Lift the conditions under which TDVP pays, which no exactly solvable system meets. Return its calls."""
    calls, evolve = [], tdvp.evolve
    patch.setattr(evolving, "TDVP_MULTIPLETS", 0)
    patch.setattr(evolving, "TDVP_SWEEPS", 0)
    patch.setattr(evolving, "is_wide", lambda chain: True)
    patch.setattr(tdvp, "evolve", lambda *arguments: calls.append(evolve(*arguments)))
    return calls


def judged(job):
    """Any exception is a crash, also one of a second method or of the checker itself."""
    started = time.process_time()
    try:
        with pytest.MonkeyPatch.context() as patch:
            if job.family == "by_tdvp":
                preferring_tdvp(patch)
            result = _judged(job)
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        remark = f"{type(error).__name__}: {error} ({place.filename}, line {place.lineno})"
        result = Result(Outcome.CRASH, " ".join(remark.split()), warnings=(traceback.format_exc(),))
    return result._replace(seconds=time.process_time() - started)
