"""The tables and sentences about a fit that the terminal and its page share."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from symetts_hpc.job.keys.parameters import Parameter
from symetts_hpc.measured.points import Measured
from symetts_hpc.report.digits import with_error
from symetts_hpc.report.summary import Rows

Result = dict[str, Any]


def _value(entry: dict[str, Any]) -> str:
    value, error, unit = entry["value"], entry["error"], entry["unit"] or ""
    if entry.get("fixed") or error is None:
        return f"{value:.6g} {unit}".strip() + (", held" if entry.get("fixed") else ", not fixed by the data")
    power = math.floor(math.log10(max(abs(value), error, 1e-300)))
    if -4 < power < 6:
        power = 0
    text = with_error(*np.array([value, error, entry.get("systematic") or 0.0]) / 10.0**power)
    return f"{f'({text})e{power}' if power else text} {unit}".strip()


def parameter_table(result: Result) -> Rows:
    """The fitted parameters with their errors, and their correlations if there are several."""
    names = list(result["correlations"]) if len(result["correlations"]) > 1 else []
    rows = [["parameter", "value", "calculation's error", *names]]
    for name, entry in result["parameters"].items():
        own = result["correlations"].get(name, {})
        correlations = ["-" if own.get(other) is None else f"{own[other]:z.2f}" for other in names]
        systematic = f"{entry['systematic']:.1g}" if entry["systematic"] else "-"
        rows.append([name, _value(entry), systematic, *correlations])
    return rows


def file_table(result: Result) -> Rows:
    rows = [["file", "quantity", "points", "chi^2", "rms residual", "free terms"]]
    for each in result["data"]:
        terms = "; ".join(f"{name} = {_value(entry)}" for name, entry in each["terms"].items())
        residual = f"{each['rms_residual']:.2g} {each['unit']}"
        quantity = "peak positions" if each["quantity"] == "energy" else each["quantity"].replace("_", " ")
        misfit = [str(each["points"]), f"{each['chi_squared']:.1f}", residual]
        rows.append([each["file"], quantity, *misfit, terms or "-"])
    return rows


def goodness(result: Result) -> str:
    chi_squared, freedom = result["chi_squared"], result["degrees_of_freedom"]
    return (
        f"chi^2 = {chi_squared:.1f} for {result['points']} points, or {chi_squared / freedom:.3g} for each "
        "degree of freedom. ± is one standard deviation, with the calculation's error in quadrature"
        + (", and the last columns are correlations." if len(result["correlations"]) > 1 else ".")
    )


def start_table(parameters: Sequence[Parameter]) -> Rows:
    rows = [["parameter", "start", "min", "max"]]
    for each in parameters:
        numbers = (each.start, math.nan, math.nan) if each.fixed else (each.start, each.low, each.high)
        cells = [f"{x:g} {each.unit or ''}".strip() if math.isfinite(x) else "-" for x in numbers]
        rows.append([f"{each.name} (held)" if each.fixed else each.name, *cells])
    return rows


def data_table(data: Sequence[Measured]) -> Rows:
    """For each data file, the columns that were recognized and their ranges."""
    rows = [["file", "points", "columns"]]
    for points in data:
        spans = []
        for name, values in points.columns.items():
            if name in (*points.axes, points.quantity):
                ends = dict.fromkeys(f"{end:.4g}" for end in (values.min(), values.max()))
                spans.append(f"{name.replace('_', ' ')} {' to '.join(ends)} {points.unit(name)}".strip())
        errors = "with errors" if np.isfinite(points.columns["error"]).any() else "no errors"
        errors = "Poisson counts" if points.has_counts else errors
        rows.append([points.name, str(len(points)), "; ".join([*spans, errors])])
    return rows
