"""The master's books on the work that points share and wait for, such as the sectors of a ground state."""

import numpy as np

from symetts_hpc.calculation.method import Key
from symetts_hpc.campaign.scheduling.scheduler import Scheduler, SharedTask
from symetts_hpc.job import Job


class SharedWork:
    """Each piece is done once, whatever the number of points. Its result waits among the checkpoints."""

    def __init__(self, job: Job, scheduler: Scheduler) -> None:
        self._job, self._scheduler = job, scheduler
        self._summaries: dict[Key, np.ndarray] = {}
        self._ordered: set[Key] = set()
        self._waiting: dict[int, list[Key]] = {}

    def ready(self, number: int) -> bool:
        """Whether a point has all that it needs. If not, the next pieces are ordered."""
        point = self._job.points[number]
        lacking = point.method.missing_shared(point, self._summaries)
        for key in lacking:
            if key not in self._ordered:
                self._ordered.add(key)
                self._scheduler.add_shared(SharedTask(number, key))
        if lacking:
            self._waiting[number] = lacking
        return not lacking

    def record(self, task: SharedTask, summary: np.ndarray) -> list[int]:
        """The points that have become ready."""
        self._summaries[task.key] = summary
        due = [number for number, lacking in self._waiting.items() if self._summaries.keys() >= set(lacking)]
        for number in due:
            del self._waiting[number]
        return [number for number in due if self.ready(number)]
