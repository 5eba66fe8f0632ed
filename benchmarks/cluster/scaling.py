"""A simulation of the paper's azurite campaign on 400 and 4,000 workers.

The scheduler is the real one, and the clock is simulated. Each task takes a time drawn from those in
task_times.json, which `python -m benchmarks.speed.map_cost --only task_times` measures anew. No network or
file system is modelled.
"""

import json
import time
from pathlib import Path

import numpy as np

from benchmarks.cluster import scratch
from symetts_hpc.campaign.runner import run_job
from symetts_hpc.campaign.scheduling import kernel_loading
from symetts_hpc.campaign.scheduling.scheduler import StepTask, Task
from symetts_hpc.campaign.storage.reader import read_run
from symetts_hpc.job import Job, load_job
from tests.campaign.simulation import Campaign, efficiency, simulate
from tests.campaign.support import tiny_job

JOB = Path(__file__).parents[2] / "jobs" / "azurite_paper.toml"
TIMES = Path(__file__).with_name("task_times.json")
REPEATS = 10


def measure_service() -> float:
    """The master's seconds for a task, at most: all that a real run spends outside its tasks."""
    job = tiny_job(300, sites=20, momenta=4)
    with scratch() as directory:
        started = time.perf_counter()
        run_job(job, directory)
        wall = time.perf_counter() - started
        points = read_run(directory).points
    steps = points[0].step_energies.size
    inside = sum(point.sample_seconds * job.samples + point.step_seconds * steps for point in points)
    return round((wall - inside) / (len(points) * (job.samples + steps)), 6)


def report(job: Job, measured: dict, workers: int) -> None:
    pieces, points = job.points[0].parts, measured["points"]
    campaign = Campaign(len(points), job.samples, len(pieces), job.chains, job.warmup)
    size = np.array([len(piece) / len(pieces[0]) for piece in pieces])
    results = []
    for repeat in range(REPEATS):
        rng = np.random.default_rng(repeat)
        step_times = np.array([rng.choice(p["steps"], job.samples + job.warmup * job.chains) for p in points])
        # The cost belongs to the seed, so the parts of a sample are slow or quick together.
        part_times = np.array([np.outer(rng.choice(p["parts"], job.samples), size) for p in points])

        def seconds(
            task: Task, step_times: np.ndarray = step_times, part_times: np.ndarray = part_times
        ) -> float:
            if isinstance(task, StepTask):
                return step_times[task.point, task.step]
            return part_times[task.point, task.sample, task.parts].sum()

        spans = simulate(campaign, workers, seconds, measured["service"])
        # No schedule can end a sample before the chain has led to it and its longest part has run.
        reached = np.zeros_like(step_times)
        for chain in range(job.chains):
            reached[:, chain :: job.chains] = step_times[:, chain :: job.chains].cumsum(axis=1)
        path = (reached[:, job.warmup * job.chains :] + part_times.max(axis=2)).max()
        work = step_times.sum() + part_times.sum()
        wall, bound = max(span.end for span in spans), min(1, work / workers / path)
        results.append(
            (efficiency(spans, workers), bound, wall, part_times.max(), reached.max(), work / 3600)
        )
    reached, bound, wall, task, chain, hours = np.mean(results, axis=0)
    print(
        f"{workers:5} workers: efficiency {reached:.1%} (lowest of {REPEATS}: {min(results)[0]:.1%}), "
        f"bound {bound:.1%}; wall {wall:.0f} s, longest task {task:.0f} s, longest chain {chain:.0f} s, "
        f"{hours:.0f} core-hours"
    )


def main() -> None:
    job, measured = load_job(JOB), {"points": json.loads(TIMES.read_text())}
    kernel_loading.warm(tiny_job().points)
    measured["service"] = measure_service()
    print(f"The master spends {measured['service'] * 1e3:.1f} ms on a task.")
    for workers in 400, 4000:
        report(job, measured, workers)


if __name__ == "__main__":
    main()
