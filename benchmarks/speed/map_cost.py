"""The cost of the paper's six azurite maps with a statistical error of 2%, projected from a trial run.

The trial has a few samples of one part: four of the 31 momenta, with source = "all". The samples that a
map needs follow from the L2 norm of the trial's error bars.
"""

from benchmarks.common import JOBS, Runs, peak_of_children, run_checks  # isort: skip

import json
import math
from pathlib import Path

import h5py

from symetts_hpc.job import load_job
from symetts_hpc.report.paper.measures import relative_l2_error

PAPER = JOBS / "azurite_paper.toml"
TASK_TIMES = Path(__file__).parents[1] / "cluster" / "task_times.json"
TRIAL = {
    "samples = 300": "samples = 4\nchains = 2\nwarmup = 4",
    "{ from = 0, to = 2, points = 31 }": "[0.2, 0.7333, 1.2, 1.7333]",
}
ERROR = 0.02


def _trial(runs: Runs) -> tuple[list[dict], list[dict]]:
    """The exported points, and the seconds of their tasks."""
    text = PAPER.read_text(encoding="utf-8")
    for full, reduced in TRIAL.items():
        assert full in text
        text = text.replace(full, reduced)
    points = runs.run("azurite-trial", text)
    with h5py.File(runs.directory / "azurite-trial" / "samples.h5") as file:
        tables = [file[f"points/{number}"] for number in range(len(points))]
        times = [
            {"steps": table["steps"]["seconds"], "parts": table["samples"]["seconds"]} for table in tables
        ]
    return points, times


def projection(runs: Runs) -> None:
    job, total, as_in_paper = load_job(PAPER), 0.0, 0.0
    for point, exported, times in zip(job.points, *_trial(runs), strict=True):
        lines = exported["correlators"]
        noise = relative_l2_error(
            [line["spectrum_error"] for line in lines], [line["spectrum"] for line in lines]
        )
        needed = math.ceil(exported["samples"] * (noise / ERROR) ** 2)
        step, sample = times["steps"].mean(), times["parts"].mean() * len(point.parts)
        hours = [
            (count * (sample + step) + job.chains * job.warmup * step) / 3600
            for count in (needed, job.samples)
        ]
        total, as_in_paper = total + hours[0], as_in_paper + hours[1]
        print(
            f"       {job.describe(point)}: {sample:.0f} s a sample, {noise:.1%} error in the trial; "
            f"{needed} samples take {hours[0]:.1f} core-hours"
        )
    text = f"{total:.0f} core-hours in all (target 500); the paper's 300 samples take {as_in_paper:.0f}"
    runs.check(text, total <= 500)
    runs.check(
        f"the largest rank peaked at {peak_of_children():.0f} MB (target 1,000)", peak_of_children() < 1000
    )


def task_times(runs: Runs) -> None:
    """Renew the times that the simulation of a cluster draws from."""
    rounded = [
        {name: values.round(3).tolist() for name, values in times.items()} for times in _trial(runs)[1]
    ]
    TASK_TIMES.write_text("[\n" + ",\n".join(map(json.dumps, rounded)) + "\n]\n")


if __name__ == "__main__":
    run_checks(__doc__, projection, optional=[task_times])
