"""The order of a run's tasks. The scheduler knows no physics and no clock, so a simulation can drive it."""

import heapq
import math
from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

LOOKAHEAD = 2
"""The number of seeds to keep ready at each point, for each worker."""
FEW_SAMPLES = 16
"""With fewer samples than this left for each process, the run is *ending*, and samples are split."""
LAST_SAMPLES, COSTLY = 64, 4
"""One sample in 2^COSTLY has that rank or more, and may take as long as LAST_SAMPLES others. With many
processes, such samples are sought out once fewer than LAST_SAMPLES are left for each."""
COMPUTING_MASTER = 16
"""With more ranks than this, the master makes only Markov steps, so that it answers the workers promptly."""


class StepTask(NamedTuple):
    point: int
    step: int
    """Step s of chain c has the index s * chains + c."""


class SampleTask(NamedTuple):
    point: int
    sample: int
    parts: range


class SharedTask(NamedTuple):
    """Work that several points wait for. `point` is one of them."""

    point: int
    key: tuple[int, ...]


Task = StepTask | SampleTask | SharedTask


class _Ready(NamedTuple):
    """A sample that has a seed."""

    precedence: int
    """Minus `rank` once costly samples go first, and 0 before. The lowest goes first."""
    sample: int
    first_part: int
    """The first of its parts that nobody has started."""
    rank: int
    parts: int


class _Point:
    def __init__(self, steps: np.ndarray, chains: int) -> None:
        self.lacking = [steps[chain::chains].tobytes() for chain in range(min(chains, len(steps)))]
        """For each chain, a byte for each of its steps, which is 1 if that was not stored at the start."""
        self.free_chains: list[tuple[int, int, int]] = []
        """A heap of the chains that can make a step, as (the next sample that it seeds, chain, step)."""
        self.ready: list[_Ready] = []
        """A heap of the samples that can start."""
        self.seconds = 0.0
        self.timed_parts = 0

    @property
    def part_seconds(self) -> float:
        """The mean time of a part. Until one has finished, the point counts as the slowest."""
        return self.seconds / self.timed_parts if self.timed_parts else math.inf


class Work(NamedTuple):
    """What is left to do at one point."""

    steps: np.ndarray
    """A boolean for each step: whether it has to be made."""
    samples: int


class Scheduler:
    """Shared work goes first. Markov steps come next while seeds are short, because a chain is serial.

    Samples go out whole and in order, so that all points fill evenly. When few are left, they are split
    into their parts. Costly samples and slow points then go first, so that all ranks finish together.
    With many ranks that begins earlier, and the chains run ahead to find the last costly seeds.
    """

    def __init__(self, work: Mapping[int, Work], chains: int, warmup: int, processes: int) -> None:
        self._chains, self._warmup, self._processes = chains, warmup, processes
        self._points = {number: _Point(left.steps, chains) for number, left in work.items()}
        self._shared: deque[SharedTask] = deque()
        self._unstarted = sum(left.samples for left in work.values())
        self._ranked = False
        for point in self._points.values():
            for chain in range(len(point.lacking)):
                self._release(point, chain)

    def next_task(self, for_master: bool = False) -> Task | None:
        """A task to start now, or None if everything left is under way or waits for something that is."""
        if for_master and self._processes > COMPUTING_MASTER:
            return self._next_step()
        if self._shared:
            return self._shared.popleft()
        if not self._ranked and (self._ending or self._seeking):
            self._ranked = True
            for point in self._points.values():
                point.ready = sorted(each._replace(precedence=-each.rank) for each in point.ready)
        if self._seeking and any(p.ready and p.ready[0].rank >= COSTLY for p in self._points.values()):
            return self._next_sample()
        return self._next_step() or self._next_sample()

    def add_shared(self, task: SharedTask) -> None:
        self._shared.append(task)

    def step_done(self, task: StepTask) -> None:
        self._release(self._points[task.point], task.step + self._chains)

    def seed_ready(self, point: int, sample: int, parts: int, rank: int = 0) -> None:
        """Note that a sample can start. Among a point's samples, a higher `rank` means a higher cost."""
        heapq.heappush(self._points[point].ready, _Ready(-rank * self._ranked, sample, 0, rank, parts))

    def skip(self) -> None:
        """Note that a sample needed no evolution."""
        self._unstarted -= 1

    def parts_done(self, task: SampleTask, seconds: float) -> None:
        point = self._points[task.point]
        point.seconds += seconds
        point.timed_parts += len(task.parts)

    def _release(self, point: _Point, earliest: int) -> None:
        """Queue the first missing step, from `earliest` on, of the chain that `earliest` belongs to."""
        place, chain = divmod(earliest, self._chains)
        if (place := point.lacking[chain].find(1, place)) >= 0:
            step = place * self._chains + chain
            next_sample = max(step - self._warmup * self._chains, chain)
            heapq.heappush(point.free_chains, (next_sample, chain, step))

    def _next_step(self) -> StepTask | None:
        enough = math.inf if self._seeking else LOOKAHEAD * (self._processes - 1)
        short = [
            (point.free_chains[0][0], number)
            for number, point in self._points.items()
            if point.free_chains and len(point.ready) <= enough
        ]
        if not short or self._overdue(min(short)[0]):
            return None
        _, number = min(short)
        *_, step = heapq.heappop(self._points[number].free_chains)
        return StepTask(number, step)

    @property
    def _ending(self) -> bool:
        return self._processes > 1 and self._unstarted < FEW_SAMPLES * self._processes

    @property
    def _seeking(self) -> bool:
        return self._processes > COMPUTING_MASTER and self._unstarted < LAST_SAMPLES * self._processes

    def _overdue(self, sample: int) -> bool:
        """Whether a sample far before this one still waits, so that it should go before further steps.

        A point whose seeds recur is always short of new ones, and would otherwise hold up the others.
        """
        behind = sample - LOOKAHEAD * self._processes - self._chains
        return not self._ranked and any(p.ready and p.ready[0].sample < behind for p in self._points.values())

    def _next_sample(self) -> SampleTask | None:
        ending = self._ending
        ready = [
            (point.ready[0].precedence, -point.part_seconds if ending else 0, point.ready[0], number)
            for number, point in self._points.items()
            if point.ready
        ]
        if not ready:
            return None
        *_, number = min(ready)
        point = self._points[number]
        _, sample, first, _, count = chosen = heapq.heappop(point.ready)
        parts = range(first, first + 1 if ending else count)
        if parts.stop < count:
            heapq.heappush(point.ready, chosen._replace(first_part=parts.stop))
        if first == 0:
            self._unstarted -= 1
        return SampleTask(number, sample, parts)
