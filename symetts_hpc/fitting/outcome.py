"""Assembles the result of a fit.

docs/fitting.md defines the fields. A field that has been released must be kept.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from symetts_hpc.errors import InputError
from symetts_hpc.fitting.directory import FORMAT, Outcome, plain
from symetts_hpc.fitting.fitted_job import fitted_job
from symetts_hpc.fitting.misfit import Misfit
from symetts_hpc.fitting.predictions import Prediction, Predictions
from symetts_hpc.fitting.search import MOST_TRIALS, Minimum
from symetts_hpc.fitting.sweeps import is_sweep
from symetts_hpc.fitting.uncertainty import Uncertainty
from symetts_hpc.measured.comparison import Comparison, abscissa, denser, is_map
from symetts_hpc.measured.points import Measured
from symetts_hpc.measured.terms import FileFit
from symetts_hpc.measured.units import moment_per_susceptibility
from symetts_hpc.measured.with_job import SAY_WHICH
from symetts_hpc.version import __version__

LINE_ROWS = {"energy": 150, "temperature": 100, "field": 16}
"""The least number of points in the model's line in a figure, for each abscissa."""
MOST_DOUBTS = 4
"""At most this many warnings of the evaluations' verdicts are passed on."""


def _line_rows(points: Measured, checked: bool) -> Measured:
    """The rows at which the model's line is drawn. Rows are added to the measured ones where that is cheap.

    It is not cheap for `checked` evaluations of a curve, which estimate their error at each temperature.
    """
    axis = abscissa(points)
    cheap = axis == "energy" if points.quantity == "intensity" else points.is_curve and not checked
    enough = is_sweep(points) or (
        axis == "field" and len(np.unique(points.columns[axis])) >= LINE_ROWS[axis] / 2
    )
    return denser(points, axis, LINE_ROWS[axis]) if cheap and not enough and not is_map(points) else points


def _in_rows(misfit: Misfit, x: np.ndarray, rows: list[Measured], finer: int = 1) -> Prediction:
    """The model at `x` in other rows than the measured ones."""
    predictions = Predictions(misfit.problem.template, rows, misfit.problem.predictions, finer)
    return predictions.read(
        misfit.evaluations.of(predictions.tasks(misfit.problem.named(x), misfit.accuracy))
    )


def _comparisons(misfit: Misfit, x: np.ndarray) -> Iterator[Comparison]:
    """Each file with the prediction at `x`, both in its own rows and along a line for the figures."""
    problem = misfit.problem
    rows = [_line_rows(points, misfit.accuracy.checked) for points in problem.data]
    for own, line, model in zip(
        misfit.files(x), problem.data_at(x, rows), _in_rows(misfit, x, rows).values, strict=True
    ):
        yield Comparison(own.points, own.prediction, own.line(line, model))


def _ratios_for_slopes(misfit: Misfit, x: np.ndarray) -> Iterator[str]:
    """Warnings for files whose χ is taken for dM/dH, if M/H differs from that by more than their errors."""
    data = misfit.problem.data
    if not (
        doubtful := [i for i, each in enumerate(data) if each.may_be_ratio and each.columns["field"].any()]
    ):
        return
    moments = [
        replace(each, quantity="magnetization") if i in doubtful else each for i, each in enumerate(data)
    ]
    of_moments, own, files = (
        _in_rows(misfit, x, moments),
        misfit.predict([x], misfit.accuracy)[0],
        misfit.files(x),
    )
    for i in doubtful:
        field = moment_per_susceptibility(data[i].columns["field"], data[i].has_units)
        rows = field != 0
        apart = np.abs(of_moments.values[i][rows] / field[rows] - own.values[i][rows])
        apart -= np.nan_to_num(of_moments.errors[i][rows] / np.abs(field[rows]) + own.errors[i][rows])
        if (worst := np.max(apart * np.abs(files[i].gains[rows]))) > 1:
            yield (
                f"{data[i].name}: its susceptibility is taken for dM/dH, from which M/H differs by up to "
                f"{worst:.3g} times its errors. {SAY_WHICH}"
            )


def _coarse_bins(misfit: Misfit, x: np.ndarray) -> Iterator[str]:
    """Warnings for files whose bins change when their ranges are sampled at twice as many momenta."""
    data, own = misfit.problem.data, misfit.predict([x], misfit.accuracy)[0].values
    if not any(each.spans for each in data):
        return
    with suppress(InputError):  # Twice as many may exceed the limit.
        for points, values, finer in zip(data, own, _in_rows(misfit, x, data, 2).values, strict=True):
            change = np.linalg.norm(values - finer) / (np.linalg.norm(finer) or 1)
            if points.spans and change > misfit.problem.tolerance / 2:
                yield (
                    f"{points.name}: the average over its bins is off by {change:.1%}, since the spectrum "
                    f"varies quickly within them. Set nodes = {3 * points.entry.nodes} under [[data]]."
                )


def _file(own: FileFit, errors: np.ndarray) -> dict[str, Any]:
    """The entry of one file in fit.json. `errors` are those of its free terms."""
    free = [term for term in own.terms if term.fixed is None]
    values, _ = own.reported()
    return {
        "file": own.points.entry.file,
        "quantity": own.points.quantity,
        "unit": own.points.unit(own.points.quantity),
        "points": len(own.points),
        "chi_squared": own.chi_squared,
        "deviance": own.deviance,
        "rms_residual": np.sqrt(np.mean((own.prediction - own.points.values) ** 2)),
        "errors_from_residuals": not own.points.has_errors,
        "terms": {
            term.name: {"value": value, "error": error, "unit": term.unit or None}
            for term, value, error in zip(free, values, errors, strict=True)
        },
    }


def _warnings(misfit: Misfit, best: Minimum, known: Uncertainty) -> Iterator[str]:
    yield from known.warnings
    yield from _ratios_for_slopes(misfit, best.x)
    yield from _coarse_bins(misfit, best.x)
    if not best.converged:
        yield f"the search had not converged after {MOST_TRIALS} trials. Start again from these values."
    for group in misfit.groups:
        files = [misfit.problem.data[number] for number in group]
        yield (
            f"{', '.join(each.name for each in files)}: no errors were measured, so they are taken from the "
            f"residuals, as {misfit.assumed[group[0]]:.2g} {files[0].unit(files[0].quantity)}. chi^2 then "
            "says nothing about the model."
        )
    yield from misfit.predict([best.x], misfit.accuracy)[0].doubts[:MOST_DOUBTS]
    yield from misfit.problem.warnings()


def outcome_of(misfit: Misfit, best: Minimum, known: Uncertainty) -> Outcome:
    """The result of a finished search. It takes one more set of evaluations, for the lines in the figures."""
    problem, x = misfit.problem, best.x
    values, parameters = problem.named(x), {}
    fitted = {name: (values[name], known.errors[i], known.systematic[i]) for i, name in enumerate(values)}
    for each in problem.template.parameters:
        value, error, systematic = fitted.get(each.name, (each.start, 0.0, 0.0))
        parameters[each.name] = {
            "value": value,
            "error": error,
            "unit": each.unit,
            "systematic": systematic,
            "fixed": each.fixed,
        }
    errors = np.where(np.isfinite(known.errors), known.errors, np.nan)
    matrix = known.covariance / np.outer(errors, errors)
    files = list(map(_file, misfit.files(x), known.term_errors))
    result = {
        "format": FORMAT,
        "parameters": parameters,
        "correlations": {name: dict(zip(values, matrix[i], strict=True)) for i, name in enumerate(values)},
        "chi_squared": sum(each["chi_squared"] for each in files),
        "points": problem.rows,
        "degrees_of_freedom": misfit.freedom,
        "tolerance": misfit.accuracy.tolerance,
        "data": files,
        "warnings": list(dict.fromkeys(_warnings(misfit, best, known))),
        "job": problem.template.text,
        "fitted_job": fitted_job(problem, values),
        "version": __version__,
    }
    return Outcome(plain(result), list(_comparisons(misfit, x)))
