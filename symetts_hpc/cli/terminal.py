"""Printing tables and warnings on a terminal or in a log."""

import sys
from collections.abc import Collection, Iterable, Iterator
from typing import TYPE_CHECKING, Any, TextIO

from rich.console import Console
from rich.table import Column, Table

from symetts_hpc.job import Job
from symetts_hpc.report.summary import (
    Rows,
    ordering_table,
    results_note,
    results_table,
    run_warnings,
    summarize,
    thinned,
)

if TYPE_CHECKING:
    from symetts_hpc.campaign.storage.reader import Run

LOG_WIDTH = 180


def _console(file: TextIO) -> Console:
    width = None if file.isatty() else LOG_WIDTH
    return Console(file=file, width=width, markup=False, emoji=False, highlight=False)


def print_table(rows: Rows, file: TextIO) -> None:
    table = Table(*(Column(title, overflow="fold") for title in rows[0]), box=None, pad_edge=False)
    for row in rows[1:]:
        table.add_row(*row)
    _console(file).print(table)


def _blocks(rows: Rows, width: int) -> Iterator[Rows]:
    """Cut a table that is too wide into blocks of columns, each of which repeats the first column."""
    sizes, start = [max(map(len, column)) + 2 for column in zip(*rows, strict=True)], 1
    for end in range(2, len(sizes) + 1):
        if end == len(sizes) or sizes[0] + sum(sizes[start : end + 1]) - 2 > width:
            yield [[row[0], *row[start:end]] for row in rows]
            start = end


def print_points(job: Job, rows: Rows, file: TextIO) -> None:
    """Print a table with a row for each point, or a selection of its rows if it is long."""
    for block in _blocks(shown := thinned(job, rows), _console(file).width):
        print_table(block, file)
    if len(shown) < len(rows):
        print(f"These are {len(shown) - 1} of the {len(job.points)} points.", file=file)


def print_warnings(warnings: Iterable[str]) -> None:
    sys.stdout.flush()
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)


def print_results(run: "Run", file: TextIO | None = None) -> None:
    """Print the static quantities of each point and their warnings, by default to standard error."""
    summaries, file = summarize(run), file or sys.stderr
    print(results_note(run.job, summaries), file=file)
    print_points(run.job, results_table(run, summaries), file)
    if ordering := ordering_table(run.job, summaries):
        print(file=file)
        print_table(ordering, file)
    print_warnings(run_warnings(run, summaries))


def print_fit(result: dict[str, Any], told: Collection[str] = ()) -> None:
    """Print the tables of a fit's result, and those of its warnings that have not been `told` already."""
    from symetts_hpc.report.fit_summary import file_table, goodness, parameter_table

    print_table(parameter_table(result), sys.stdout)
    print(f"{goodness(result)}\n")
    print_table(file_table(result), sys.stdout)
    print_warnings(text for text in result["warnings"] if text not in told)
