"""symetts status, export and report: the commands that read a run, finished or not."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

Directory = Annotated[Path, typer.Argument(metavar="DIR", help="The --out of a run.", show_default=False)]

Window = Annotated[float | None, typer.Option(metavar="T", help="Use the window exp(-4 (t/T)^2).")]
Omega = Annotated[
    tuple[float, float, int] | None,
    typer.Option(metavar="FROM TO POINTS", help="The frequencies, in model units."),
]
Predict = Annotated[float | None, typer.Option(metavar="T", help="Continue C(t) to T by linear prediction.")]


class Format(StrEnum):
    json = "json"
    csv = "csv"


def status(directory: Directory) -> None:
    """Show a run's progress, errors so far and time left."""
    from symetts_hpc.analysis.results import STATIC_FIELDS
    from symetts_hpc.campaign.storage.reader import read_run
    from symetts_hpc.cli.terminal import print_results, print_warnings
    from symetts_hpc.report.summary import progress

    run = read_run(directory, STATIC_FIELDS)
    print(progress(run))
    print_results(run, sys.stdout)
    print_warnings(run.job.warnings)


def export(
    directory: Directory,
    format: Annotated[Format, typer.Option(case_sensitive=False, help="How to write them.")] = Format.json,
    window: Window = None,
    omega: Omega = None,
    predict: Predict = None,
    samples: Annotated[bool, typer.Option("--samples", help="Add every single sample.")] = False,
    timings: Annotated[bool, typer.Option("--timings", help="Add the CPU time against t.")] = False,
) -> None:
    """Write a run's results to standard output, in model units."""
    from symetts_hpc.calculation.transform import Transform
    from symetts_hpc.campaign.storage.reader import read_run
    from symetts_hpc.cli.terminal import print_warnings
    from symetts_hpc.report.numbers.export import Extras, write_csv, write_json
    from symetts_hpc.report.summary import all_warnings, summarize

    transform, run = Transform(window, omega, predict), read_run(directory)
    summaries = summarize(run, transform)
    (write_csv if format == Format.csv else write_json)(run, summaries, sys.stdout, Extras(samples, timings))
    print_warnings(all_warnings(run, summaries))


def report(
    directory: Directory,
    data: Annotated[
        list[Path] | None, typer.Option(metavar="FILE.csv", help="Overlay measured points. May be repeated.")
    ] = None,
    window: Window = None,
    omega: Omega = None,
    predict: Predict = None,
) -> None:
    """Draw a run's figures, and gather them in DIR/report.html."""
    from symetts_hpc.calculation.transform import Transform
    from symetts_hpc.campaign.storage.reader import read_run
    from symetts_hpc.cli.terminal import print_warnings
    from symetts_hpc.report.figures.pictures import measurement_warnings
    from symetts_hpc.report.measured.points import read_measured
    from symetts_hpc.report.page import write_report
    from symetts_hpc.report.summary import all_warnings, summarize

    transform, run = Transform(window, omega, predict), read_run(directory)
    measured = [read_measured(path, run.job) for path in data or ()]
    summaries = summarize(run, transform)
    for path in write_report(run, summaries, measured):
        print(f"Wrote {path}", file=sys.stderr)
    print_warnings([*all_warnings(run, summaries), *measurement_warnings(run, measured)])
