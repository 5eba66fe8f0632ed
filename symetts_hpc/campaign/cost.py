"""What a job will cost, from a short trial of each point on this machine."""

import resource
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from symetts_hpc.calculation.point import Point
from symetts_hpc.campaign.scheduling import kernel_loading
from symetts_hpc.campaign.scheduling.executor import chain_step
from symetts_hpc.campaign.scheduling.scheduler import StepTask
from symetts_hpc.campaign.stopping import Interrupted
from symetts_hpc.campaign.storage.layout import data_bytes
from symetts_hpc.campaign.storage.shares import Share, active_chains
from symetts_hpc.held_signals import deliver_signals, held_signals
from symetts_hpc.job import Job

TRIAL_SECONDS = 60.0
"""For the whole job, but at least SHORTEST_TRIAL for each point."""
SHORTEST_TRIAL = 1.0
TRIAL_SEEDS = 8


@dataclass(frozen=True)
class PointEstimate:
    step_seconds: float
    sample_seconds: float
    core_hours: float
    lower_bound: bool
    """The trial ended before any evolution did. Later times cost more, by a factor nobody knows yet."""


@dataclass(frozen=True)
class Estimate:
    points: tuple[PointEstimate, ...]
    memory_bytes: int
    """The peak of one rank during the trial."""
    disk_bytes: int

    @property
    def core_hours(self) -> float:
        return sum(point.core_hours for point in self.points)

    @property
    def lower_bound(self) -> bool:
        """Whether time and memory are "at least" and not "about"."""
        return any(point.lower_bound for point in self.points)


def _alarm(seconds: float) -> Callable[[], None]:
    end = time.perf_counter() + seconds

    def pulse() -> None:
        deliver_signals()
        if time.perf_counter() > end:
            raise Interrupted

    return pulse


def _try_chain(job: Job, number: int, seconds: float) -> tuple[float, list[np.ndarray]]:
    """The cost of a step, and the last seeds that the first chain reaches in the time given."""
    started, pulse = time.perf_counter(), _alarm(seconds)
    state, seeds = None, []
    try:
        for step in range(job.warmup + TRIAL_SEEDS):
            entry = chain_step(job, StepTask(number, step * job.chains), state, pulse)
            state = entry["state"].copy()
            seeds.append(entry["seed"].copy())
    except Interrupted:
        pass
    return (time.perf_counter() - started) / max(len(seeds), 1), seeds[::-1][:TRIAL_SEEDS]


def _try_part(
    point: Point, seed: np.ndarray | None, part: int, pulse: Callable[[], None]
) -> tuple[float, bool]:
    """Its cost, and whether it finished. If not, the stored times to come cost as much as the last."""
    marks = [time.perf_counter()]
    try:
        run = point.method.start_part(point, seed, part, None, pulse)
        while not run.done:
            run.advance()
            marks.append(time.perf_counter())
    except Interrupted:
        marks.append(time.perf_counter())
        advances = np.diff(marks)
        to_come = point.dynamics.solver.advances(point.dynamics) - len(advances) if point.dynamics else 0
        return float(advances.sum() + to_come * advances[1:][-2:].max(initial=0)), False
    return marks[-1] - marks[0], True


def _estimate_point(job: Job, number: int, seconds: float) -> PointEstimate:
    point, pulse = job.points[number], _alarm(seconds)
    seeds: Sequence[np.ndarray | None]
    step_seconds, seeds = _try_chain(job, number, seconds / 3) if job.steps_at(number) else (0.0, [None])
    pieces = point.parts
    costs: list[float] = []
    finished = False
    for trial, seed in enumerate(seeds):
        # Different parts from the middle on; a short last one would stand badly for the others.
        part = (len(pieces) // 2 + trial) % max(1, len(pieces) - 1)
        cost, done = _try_part(point, seed, part, pulse)
        finished = finished or done
        if done or not costs or cost > np.mean(costs):
            costs.append(cost)
        if not done:
            break
    full_parts = sum(map(len, pieces)) / len(pieces[0]) if pieces[0] else 1
    sample_seconds = float(np.mean(costs or [step_seconds])) * full_parts
    steps = job.samples + job.warmup * active_chains(job)
    hours = (job.samples_at(number) * sample_seconds + steps * step_seconds) / 3600
    return PointEstimate(step_seconds, sample_seconds, hours, lower_bound=not finished)


@held_signals()
def estimate(job: Job, seconds: float = TRIAL_SECONDS) -> Estimate:
    """Seeds that recur are not counted on, so a run at low temperature may cost far less."""
    kernel_loading.warm(job.points)
    each = max(seconds / len(job.points), SHORTEST_TRIAL)
    points = tuple(_estimate_point(job, number, each) for number in range(len(job.points)))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Estimate(points, peak, data_bytes(job, Share()))
