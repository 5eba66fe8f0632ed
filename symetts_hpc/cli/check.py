"""The command `symetts check`, which prints a job as it is understood, and can estimate its cost."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from symetts_hpc.cli.run import JobFile
from symetts_hpc.errors import InputError

if TYPE_CHECKING:
    from symetts_hpc.job import Job

PICTURE_SUFFIXES = ".png", ".pdf", ".svg"


def check(
    job_file: JobFile,
    estimate: Annotated[
        bool, typer.Option("--estimate", help="Also estimate core-hours and memory, from a minute's trial.")
    ] = False,
    picture: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also draw the lattice and its bonds, as PNG, PDF or SVG."),
    ] = None,
) -> None:
    """Validate a job and print it as understood."""
    from symetts_hpc.cli.terminal import print_points, print_table, print_warnings
    from symetts_hpc.job.doubts import require_true_average
    from symetts_hpc.job.template import load_template
    from symetts_hpc.measured.with_job import job_with_data
    from symetts_hpc.report.fit_summary import data_table, start_table
    from symetts_hpc.report.settings import points_table, settings_table
    from symetts_hpc.report.summary import model_unit

    if picture and picture.suffix.lower() not in PICTURE_SUFFIXES:
        raise InputError(f"--picture {picture}: the name must end in one of {', '.join(PICTURE_SUFFIXES)}")
    if picture and (picture.is_dir() or not picture.parent.is_dir()):
        raise InputError(f"--picture {picture}: expected a file in a directory that exists")
    template = load_template(job_file)
    if is_only_a_fit := bool(template.data) and "ensemble" not in template.typed:
        from symetts_hpc.fitting.fitted_job import fitted_job
        from symetts_hpc.fitting.problem import posed
        from symetts_hpc.job import parse_job

        problem = posed(template)
        job, data, notes = parse_job(fitted_job(problem, {})), problem.data, list(problem.warnings())
    else:
        job, data = job_with_data(template)
        notes = [text for points in data for text in points.warnings]
    for each in problem.jobs if is_only_a_fit else [job]:
        require_true_average(each)
    print_table(settings_table(job), sys.stdout)
    print(f"\n{model_unit(job)}")
    _print_symmetries(job)
    print_points(job, points_table(job), sys.stdout)
    for rows in start_table(template.parameters), data_table(data):
        if rows[1:]:
            print()
            print_table(rows, sys.stdout)
    print_warnings(dict.fromkeys([*job.warnings, *notes]))
    if picture:
        _draw_lattice(job, picture)
    if estimate:
        from symetts_hpc.cli.estimate import print_estimate, print_fit_estimate
        from symetts_hpc.fitting.problem import posed

        if not is_only_a_fit:
            print_estimate(job)
        if is_only_a_fit or (template.data and not all(each.fixed for each in template.parameters)):
            print_fit_estimate(problem if is_only_a_fit else posed(template))


def _draw_lattice(job: "Job", path: Path) -> None:
    from symetts_hpc.job.laboratory import Unit, units
    from symetts_hpc.job.load import magnet_of
    from symetts_hpc.report.figures.lattice import couplings
    from symetts_hpc.report.html import DPI

    energy = units(job)["omega"] if job.scale else Unit("")
    couplings(magnet_of(job), job.points[0].chain, energy).savefig(path, dpi=DPI)
    print(f"Wrote {path}", file=sys.stderr)


def _print_symmetries(job: "Job") -> None:
    from symetts_hpc.job.load import symmetries_of

    if job.points[0].method.name == "powder":
        print("Each direction of the field in the powder gets the largest symmetry that it has.\n")
        return
    by_field = symmetries_of(job)
    for text in (texts := dict.fromkeys(by_field.values())):
        fields = [
            h * job.scale.size_in("T") if job.scale else h for h, own in by_field.items() if own == text
        ]
        span = f"{min(fields):.6g}" + (f" to {max(fields):.6g}" if len(fields) > 1 else "")
        where = f"At {span} T, " if job.scale else f"At h = {span}, "
        print(f"{where if len(texts) > 1 else ''}{text}.")
    print()
