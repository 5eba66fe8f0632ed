"""symetts check"""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from symetts_hpc.cli.run import JobFile

if TYPE_CHECKING:
    from symetts_hpc.job import Job


def check(
    job_file: JobFile,
    estimate: Annotated[
        bool, typer.Option("--estimate", help="Also estimate core-hours and memory, from a minute's trial.")
    ] = False,
) -> None:
    """Validate a job and print it as understood."""
    from symetts_hpc.cli.terminal import print_table, print_warnings
    from symetts_hpc.job import load_job
    from symetts_hpc.report.summary import model_unit, points_table, settings_table

    job = load_job(job_file)
    print_table(settings_table(job), sys.stdout)
    print(f"\n{model_unit(job)}\n")
    print_table(points_table(job), sys.stdout)
    print_warnings(job.warnings)
    if estimate:
        _print_estimate(job)


def _print_estimate(job: "Job") -> None:
    from rich.filesize import decimal

    from symetts_hpc.campaign.cost import estimate
    from symetts_hpc.cli.progress import show_messages
    from symetts_hpc.cli.terminal import print_table

    show_messages()
    print("Trying each point on this machine...", file=sys.stderr, flush=True)
    cost = estimate(job)
    rows = [["point", "seconds per chain step", "seconds per sample", "core-hours"]]
    for point, each in zip(job.points, cost.points, strict=True):
        bound = "at least " if each.lower_bound else ""
        costs = [bound + _rough(each.sample_seconds), bound + _rough(each.core_hours)]
        rows.append([job.describe(point), _rough(each.step_seconds), *costs])
    print()
    print_table(rows, sys.stdout)
    bound = "at least" if cost.lower_bound else "about"
    print(
        f"\nThe job needs {bound} {_rough(cost.core_hours)} core-hours, {bound} "
        f"{decimal(cost.memory_bytes)} of memory per rank, and {decimal(cost.disk_bytes)} of disk."
    )


def _rough(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"
