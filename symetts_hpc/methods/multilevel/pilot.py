"""The pilot: a few coarse trial evolutions, from which a point's plan of levels is chosen.

The trials show how noisy the samples are, and how much a coarser level changes and saves. They have seeds of
their own, so the plan is independent of the samples that it weights. They estimate work from the bond
dimensions, so the plan does not depend on a clock either.
"""

import math
import time
from collections.abc import Mapping
from itertools import islice

import numpy as np

from symetts_hpc.calculation.point import Effort, Point
from symetts_hpc.calculation.records import LEVELS
from symetts_hpc.calculation.work import Arrays, Assignment, Key, Pulse, Shelf, bits, markov_chain, parts_of
from symetts_hpc.methods import defaults
from symetts_hpc.methods.accuracy.estimates import weighted_series
from symetts_hpc.methods.multilevel.levels import Plan, at_level, best_plan
from symetts_hpc.methods.samples import seeds
from symetts_hpc.methods.targets import WEAK

SEEDS = {1: 2, 2: 8}
"""The number of trials at levels 1 and 2. Level 0 is too costly to try, so it is extrapolated."""
WARM_UP = 4
"""The number of Markov steps before a trial's seed is taken."""
WORK_POWER = 1.5
"""The ratio of the work of levels 0 and 1 is taken to be this power of that of levels 1 and 2, if their
cutoffs are evenly spaced."""
CHANGE_RATIO = 8
"""The squared difference between levels 1 and 2, divided by that between levels 0 and 1. Azurite and
Heisenberg chains have 5 to 14."""
PREPARATIONS = 4
"""A Markov step, cooling its seed and the static measurements together cost about this many coolings."""
SAVE_SECONDS = 30.0
"""An unfinished trial is saved at this interval, so that a stopped run can continue it."""


def _key(point: Point, *trial: int) -> Key:
    """The key of a trial, given its level and number. Without those, it is the key of the plan."""
    return bits(point.field), bits(point.beta), *trial


def missing(point: Point, known: Mapping[Key, np.ndarray]) -> list[Key]:
    """The keys of the trials that are still to be done, or after the last of them that of the plan."""
    trials = [_key(point, level, number) for level, count in SEEDS.items() for number in range(count)]
    return [key for key in trials if key not in known] or [*{_key(point)} - known.keys()]


def do(point: Point, key: Key, shelf: Shelf, pulse: Pulse) -> None:
    if key == _key(point):
        plan(point, shelf, pulse)
    else:
        _trial(point, key[-2], key[-1], shelf, pulse)


def _trial(point: Point, level: int, number: int, shelf: Shelf, pulse: Pulse) -> Arrays:
    """Evolve the middle part of one sample, and return its windowed correlators and its work.

    Until the trial is finished, its key on the shelf holds a snapshot to continue from.
    """
    from symetts_hpc.methods.plain_run import PlainRun, work_of_layer

    key = _key(point, level, number)
    saved = shelf.get(key)
    if saved and "series" in saved:
        return saved
    rough = markov_chain(point).rough(point)
    seed = next(islice(seeds(rough, np.random.default_rng(number), pulse), WARM_UP, None))
    coarse = at_level(point, level).with_effort(Effort())
    task = Assignment(coarse, seed, (len(parts_of(coarse)) - 1) // 2, pulse, shelf)
    run = PlainRun(task, with_statics=False)
    if saved:
        run.restore(saved)
    saved_at = time.monotonic()
    while not run.done:
        run.advance()
        if time.monotonic() > saved_at + SAVE_SECONDS:
            shelf[key], saved_at = run.snapshot(), time.monotonic()
    extent = run.prepared.members[0].state.extent()
    cooling = defaults.layers(point.cooling, point.beta / 2) * work_of_layer(extent)
    shelf[key] = found = {
        "series": weighted_series(point, run.record[None])[..., 0],
        "work": np.array([run.work, PREPARATIONS * cooling / len(parts_of(coarse))]),
    }
    return found


def _change(squares: np.ndarray, variances: np.ndarray, by_momentum: bool) -> float:
    """The squared difference between two levels in one component, relative to the variance of a sample.

    With `by_momentum`, every momentum that has noise counts equally, however weak it is. Otherwise the sums
    over all momenta are compared.
    """
    if not by_momentum:
        variances, squares = variances.sum(keepdims=True), squares.sum(keepdims=True)
    if not (noisy := variances > WEAK**2 * variances.mean()).any():
        return math.inf
    return float(np.mean(squares[noisy] / variances[noisy]))


def _finest_work(point: Point, middle: float, coarsest: float) -> float:
    """Extrapolate to level 0 from the work of levels 1 and 2, along the logarithm of the cutoff."""
    rules = [each.evolution for level in range(LEVELS) if (each := at_level(point, level).dynamics)]
    near, far = np.diff(np.log([each.cutoff for each in rules])).tolist()
    power = WORK_POWER * (min(near / far, 2) if rules[1].step > rules[0].step and far > 0 else 1)
    return middle * max(1.0, middle / coarsest) ** power * rules[1].step / rules[0].step


def _new_plan(point: Point, shelf: Shelf, pulse: Pulse) -> Plan:
    """Choose the plan for the component that the coarsest level changes most, relative to its own noise."""
    assert point.dynamics is not None
    series, work = {}, {}
    for level, count in SEEDS.items():
        trials = [_trial(point, level, number, shelf, pulse) for number in range(count)]
        series[level] = np.array([trial["series"] for trial in trials])
        work[level] = np.mean([trial["work"] for trial in trials[: SEEDS[1]]], axis=0)
    shape, by_momentum = (len(point.dynamics.rows), -1), point.dynamics.kicks_each_momentum
    variances = series[2].var(axis=0, ddof=1).sum(axis=-1).reshape(shape)
    squares = (np.abs(series[1] - series[2][: SEEDS[1]]) ** 2).mean(axis=0).sum(axis=-1).reshape(shape)
    change = max(
        _change(squares[n], variances[n], by_momentum) for n in range(len(point.dynamics.unpolarized))
    )
    (middle, preparing), (coarsest, _) = work[1], work[2]
    totals = [each + preparing for each in (_finest_work(point, middle, coarsest), middle, coarsest)]
    return best_plan(totals, (change / CHANGE_RATIO, change))


def plan(point: Point, shelf: Shelf, pulse: Pulse) -> Plan:
    """The point's plan. Whatever the shelf lacks for it is computed here."""
    if (found := shelf.get(_key(point))) is None:
        rarities, work = _new_plan(point, shelf, pulse)
        shelf[_key(point)] = found = {"rarities": np.array(rarities), "work": np.array(work)}
    return Plan(tuple(found["rarities"].tolist()), tuple(found["work"].tolist()))
