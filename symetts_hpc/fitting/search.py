"""Finding the parameters that fit best: each start at a coarse tolerance, and then the best of them finely.

The search depends on the evaluations alone, so it repeats to the bit on any ranks, and resumes by replaying.
"""

import logging
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, lsq_linear

from symetts_hpc.errors import BadKey
from symetts_hpc.fitting.misfit import Misfit
from symetts_hpc.fitting.problem import Problem

log = logging.getLogger(__name__)

MOST_TRIALS = 60
FIRST_REACH = 0.4
"""Of the parameters' sizes. A far larger coupling is colder and slower, and may fit another feature."""
LEAP = 2.0
"""In units of the last step."""
REWEIGHINGS, SAME_WEIGHTS = 4, 1.15


class Goal(NamedTuple):
    gain: float
    """In χ², that another step must promise. 0.01 leaves a tenth of an error bar."""
    step: float
    """Of the parameters' sizes. A shorter one is lost in the model's own noise."""


ROUGH, FINE = Goal(0.5, 2e-3), Goal(0.01, 1e-4)


class Minimum(NamedTuple):
    x: np.ndarray
    converged: bool


class _Arrived(Exception):
    pass


class _Leapt(Exception):
    pass


def _promised_gain(problem: Problem, x: np.ndarray, jacobian: np.ndarray, residuals: np.ndarray) -> float:
    sizes = problem.sizes(x)
    within = np.clip((problem.bounds - x) / sizes, -1, 1)
    return float(
        residuals @ residuals - 2 * lsq_linear(jacobian * sizes, -residuals, tuple(within), "bvls").cost
    )


def spelled(problem: Problem, x: np.ndarray) -> str:
    return ", ".join(
        f"{each.name} = {value:.5g} {each.unit or ''}".strip()
        for each, value in zip(problem.free, x, strict=True)
    )


def _leap(misfit: Misfit, trail: list[np.ndarray]) -> np.ndarray | None:
    """A better point ahead, if the last steps crawl along one line, as they do while residuals are large."""
    x, sizes = trail[-1], misfit.problem.sizes(trail[-1])
    before, last = np.diff(trail[-3:], axis=0) / sizes
    earlier, length = np.linalg.norm(before), np.linalg.norm(last)
    if not (0.3 * earlier < length < FIRST_REACH / 2 and before @ last > 0.95 * earlier * length):
        return None
    ahead = np.clip(x + LEAP * last * sizes, *misfit.problem.bounds)
    with suppress(BadKey):
        if np.sum(misfit.residuals(ahead) ** 2) < np.sum(misfit.residuals(x) ** 2):
            return ahead
    return None


def descend(misfit: Misfit, start: np.ndarray, goal: Goal) -> Minimum:
    trail: list[np.ndarray] = []
    while len(trail) < MOST_TRIALS:
        try:
            return _trust_region(misfit, start, goal, trail)
        except _Leapt as leapt:
            start = leapt.args[0]
    return Minimum(start, False)


def _trust_region(misfit: Misfit, start: np.ndarray, goal: Goal, trail: list[np.ndarray]) -> Minimum:
    """SciPy's first trust radius is the length of the first vector, so that is shifted to `FIRST_REACH`."""
    problem, rows = misfit.problem, sum(map(len, misfit.problem.data))
    if not len(start):
        return Minimum(start, True)
    sizes, origin = problem.sizes(start), np.full(len(start), FIRST_REACH / np.sqrt(len(start)))

    def at(u: np.ndarray) -> np.ndarray:
        return np.clip(start + (u - origin) * sizes, *problem.bounds)

    def residuals(u: np.ndarray) -> np.ndarray:
        with suppress(BadKey):
            return misfit.residuals(at(u))
        return np.full(rows, np.inf)

    def jacobian(u: np.ndarray) -> np.ndarray:
        now = misfit.residuals(x := at(u))
        log.info(f"tolerance {misfit.accuracy.tolerance:g}: chi^2 = {now @ now:.6g} at {spelled(problem, x)}")
        trail.append(x)
        if len(trail) > 2 and not np.array_equal(u, origin) and (ahead := _leap(misfit, trail)) is not None:
            raise _Leapt(ahead)
        slopes, scatter = misfit.jacobian(x), now @ now / misfit.freedom
        if _promised_gain(problem, x, slopes, now) < goal.gain * (
            max(scatter, 1) if goal == FINE else scatter
        ):
            raise _Arrived(x)
        return slopes * sizes

    bounds = tuple(origin + (problem.bounds - start) / sizes)
    try:
        found = least_squares(
            residuals,
            origin,
            jacobian,
            bounds,
            ftol=goal.gain / rows,
            xtol=goal.step / FIRST_REACH,
            gtol=None,
            max_nfev=MOST_TRIALS,
        )
    except _Arrived as arrived:
        return Minimum(arrived.args[0], True)
    return Minimum(at(found.x), found.status > 0)


def starts(problem: Problem) -> list[np.ndarray]:
    """The job's own, and then a Latin hypercube between the bounds, or else within a size of that."""
    count, x = problem.template.fit.starts - 1, problem.start
    low, high = problem.bounds
    sizes, rng = problem.sizes(x), np.random.default_rng(0)
    low = np.where(np.isfinite(low), low, x - sizes * np.where(x > 0, 0.5, 1))
    high = np.where(np.isfinite(high), high, x + sizes * np.where(x < 0, 0.5, 1))
    shares = np.reshape(
        [(rng.permutation(count) + rng.random(count)) / max(count, 1) for _ in x], (len(x), count)
    )
    return [x, *(low + shares.T * (high - low))]


def settle(misfit: Misfit, best: Minimum, goal: Goal) -> Minimum:
    """Descend until the errors that come from the residuals have settled too."""
    for turn in range(REWEIGHINGS):
        if misfit.reweigh(best.x) < SAME_WEIGHTS and (turn or goal == ROUGH):
            break
        best = descend(misfit, best.x, goal)
    return best


def search(misfit: Misfit) -> tuple[Minimum, list[np.ndarray]]:
    """The best, and where each start led at the coarse tolerance, best first."""
    problem, ends = misfit.problem, []
    misfit.accuracy = problem.coarse
    for number, start in enumerate(every := starts(problem), start=1):
        if len(every) > 1:
            log.info(f"Start {number} of {len(every)}")
        try:
            misfit.residuals(start)
            ends.append(descend(misfit, start, ROUGH).x)
        except BadKey:
            if number == 1:
                raise
            log.info("It leads to no valid model; bounds under [parameters] keep the starts in.")
    ends.sort(key=lambda x: float(np.sum(misfit.residuals(x) ** 2)))
    best = settle(misfit, Minimum(ends[0], False), ROUGH)
    misfit.accuracy = problem.fine
    return settle(misfit, best, FINE), ends
