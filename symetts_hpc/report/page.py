"""The report page of a run."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import get_args

from symetts_hpc.analysis.verdict import Summary
from symetts_hpc.calculation.findings import Topic
from symetts_hpc.campaign.storage.reader import Run
from symetts_hpc.measured.points import Measured
from symetts_hpc.report import summary
from symetts_hpc.report.figures.drawing import Picture
from symetts_hpc.report.figures.pictures import curves, has_figures, measurement_warnings, of_point
from symetts_hpc.report.figures.resonance import resonances
from symetts_hpc.report.html import NOTE, table, tag, warnings, write_page
from symetts_hpc.report.settings import settings_table
from symetts_hpc.report.style import USUAL, Style

DRAWN_POINTS = 24
"""Only this many points get figures of their own, which keeps the page small enough to open."""
MOST_DOUBTS = 6
SYSTEMATIC = (
    "These are estimates of the errors from truncation and from the Trotter steps. For the static quantities "
    "they have the units of the table above. For the correlators they are relative, in the windowed L2 norm."
)


def _points_table(rows: summary.Rows) -> str:
    """A table of points, which is folded away if it is long."""
    if len(rows) - 1 <= summary.MOST_ROWS:
        return table(rows)
    return f"<details>{tag('summary', f'The table of all {len(rows) - 1} points')}{table(rows)}</details>"


def _verdict(run: Run, summaries: list[Summary]) -> Iterator[str]:
    """A row for each topic, with its warnings, or else with the finding that came closest to a warning."""
    rows, doubted = [], []
    for topic in get_args(Topic):
        found = [each for point in summaries for each in point.findings if each.topic == topic]
        if doubts := summary.doubts(run.job, summaries, topic):
            doubted.append(topic.lower())
            status, notes = "doubtful", doubts[:MOST_DOUBTS]
            if len(doubts) > MOST_DOUBTS:
                notes.append(f"And {len(doubts) - MOST_DOUBTS} more, which `symetts export` lists.")
        elif found:
            worst = max(found, key=lambda each: each.strain)
            status, notes = "sound", [worst.text]
        else:
            continue
        cells = tag("th", topic) + tag("td", status, f' class="{status}"')
        rows.append(f"<tr>{cells}<td>{''.join(tag('div', note) for note in notes)}</td></tr>\n")
    yield tag("h2", "What can be trusted")
    if doubted:
        yield tag("p", f"Take care over: {', '.join(doubted)}.")
    else:
        yield tag("p", "No check below raises a doubt." if rows else "There are no results to judge yet.")
    yield f'<table class="verdict">{"".join(rows)}</table>'
    note = "A sound row shows the worst case of all points."
    if unjudged := sum(point.systematic is None for point in summaries if point.findings):
        where = f" at {unjudged} of {len(summaries)} points" if unjudged < len(summaries) else ""
        note += f" There is no estimate of the systematic error{where}, and error bars do not cover it."
    yield tag("p", note, NOTE)


def _sections(
    run: Run, summaries: list[Summary], measured: Sequence[Measured], style: Style
) -> Iterator[str | Picture]:
    job = run.job
    yield tag("p", f"{summary.progress(run)} {summary.model_unit(job)}")
    yield from warnings([*summary.general_warnings(run), *measurement_warnings(run, measured)])
    yield from _verdict(run, summaries)
    if measured:
        yield tag("h2", "Measured points")
        rows = [[each.name, each.quantity.replace("_", " "), str(len(each)), each.title] for each in measured]
        yield table([["file", "quantity", "points", "title"], *rows])
    yield tag("h2", "Static quantities")
    yield from curves(run, summaries, measured, style)
    yield _points_table(summary.results_table(run, summaries))
    yield tag("p", summary.results_note(job, summaries), NOTE)
    if ordering := summary.ordering_table(job, summaries):
        yield tag("h2", "Order between the chains")
        yield _points_table(ordering)
        yield tag(
            "p",
            "A mean field neglects fluctuations between the chains, so a real crystal orders lower.",
            NOTE,
        )
    if any(each.systematic for each in summaries):
        yield tag("h2", "Systematic errors")
        yield _points_table(summary.systematic_table(job, summaries))
        yield tag("p", SYSTEMATIC, NOTE)
    columns = range(min(job.shape[1], DRAWN_POINTS))
    if pictures := [each for column in columns for each in resonances(job, summaries, column, style)]:
        yield tag("h2", "Magnetic resonance")
        yield from pictures
        if job.shape[1] > DRAWN_POINTS:
            yield tag("p", f"Only the first {DRAWN_POINTS} temperatures are drawn.")
    drawn = [number for number, each in enumerate(summaries) if has_figures(each)]
    for number in drawn[:DRAWN_POINTS]:
        yield tag("h2", job.describe(job.points[number]))
        yield from of_point(run, number, summaries[number], measured, style)
    if len(drawn) > DRAWN_POINTS:
        yield tag("p", f"Only the first {DRAWN_POINTS} points are drawn. `symetts export` has them all.")
    yield tag("h2", "The job")
    yield tag("pre", job.text)
    yield table(settings_table(job))
    yield tag("h2", "Versions")
    yield tag("p", "; ".join(f"{name} {version}" for name, version in run.versions.items()))


def write_report(
    run: Run, summaries: list[Summary], measured: Sequence[Measured] = (), style: Style = USUAL
) -> list[Path]:
    """Write the page and its figures into the run's directory. Return their paths, with the page last."""
    title = f"{run.directory.resolve().name}: {run.job.size}"
    return write_page(run.directory, title, _sections(run, summaries, measured, style), style.formats)
