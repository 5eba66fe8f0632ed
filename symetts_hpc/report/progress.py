"""How far a run has come, in words."""

import math
from datetime import timedelta
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from symetts_hpc.campaign.storage.reader import Run


def count_done(run: "Run") -> str:
    total = sum(len(point.stored) for point in run.points)
    return f"{sum(point.finished for point in run.points)} of {total} {run.job.counted} done"


def progress(run: "Run") -> str:
    if run.complete:
        return f"Finished: {count_done(run)}."
    if run.processes:
        left, workers = run.seconds_left, f"{run.processes} processes" if run.processes > 1 else "1 process"
        outlook = "time left unknown" if left is None else f"about {timedelta(seconds=math.ceil(left))} left"
        return f"Running on {workers}: {count_done(run)}, {outlook}."
    left = run.core_seconds_left
    outlook = "" if left is None else f", about {timedelta(seconds=math.ceil(left))} left on one core"
    return f"Not running: {count_done(run)}{outlook}. `symetts run` or `symetts submit` resumes it."
