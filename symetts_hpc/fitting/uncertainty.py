"""How well the data fix the parameters, and what a reader must know before trusting that."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtri

from symetts_hpc.fitting.misfit import FileFit, Misfit, followers
from symetts_hpc.fitting.problem import Problem
from symetts_hpc.fitting.scatter import UNLIKELY
from symetts_hpc.fitting.search import spelled
from symetts_hpc.measured.comparison import abscissa, groups
from symetts_hpc.measured.terms import reported

NO_EFFECT = 1e-3
"""Of the model, for a change of the parameters by their size. A derivative is not more exact than that."""
LOOSE = 0.25
"""Of the parameters' sizes. A larger error is beyond the linear approximation."""


class Uncertainty(NamedTuple):
    covariance: np.ndarray
    """A combination without a measurable effect counts as uncertain by its size at most."""
    errors: np.ndarray
    """Infinite for a parameter that takes part in one without."""
    response: np.ndarray
    """How far each parameter moves if a weighted residual changes, as [parameter, row]."""
    term_errors: list[np.ndarray]
    """Of each file's free terms."""
    warnings: list[str]


def _combination(problem: Problem, direction: np.ndarray, sizes: np.ndarray) -> str:
    direction = direction * np.sign(direction[np.abs(direction).argmax()]) / np.abs(direction).max()
    parts = [
        (each, step * size)
        for each, step, size in zip(problem.free, direction, sizes, strict=True)
        if abs(step) > 0.1
    ]
    if len(parts) == 1:
        return f"{parts[0][0].name}: it can change"
    steps = ", ".join(f"{each.name} by {0.1 * step:+.2g} {each.unit or ''}".strip() for each, step in parts)
    return f"a combination of {', '.join(each.name for each, _ in parts)}: they can change together ({steps})"


def _inflation(misfit: Misfit, files: list[FileFit]) -> tuple[float, list[str]]:
    """Of the variances, if the data scatter more than their own errors allow."""
    residuals = [each.residuals for number, each in enumerate(files) if number not in misfit.estimated]
    chi_squared, rows = sum(each @ each for each in residuals), sum(map(len, residuals))
    freedom = rows * misfit.freedom / sum(len(each.points) for each in files)
    if not rows or chdtrc(freedom, chi_squared) > UNLIKELY:
        return 1.0, []
    factor = chi_squared / freedom
    return factor, [
        f"chi^2 is {factor:.3g} for each degree of freedom, so the model misses the data or their "
        f"errors are too small. The parameters' errors are multiplied by {np.sqrt(factor):.3g}."
    ]


def _contradictions(misfit: Misfit, x: np.ndarray, inflation: float) -> Iterator[str]:
    """A small file's misfit is lost in the χ² of all."""
    files = misfit.files(x)
    for number, (own, freedom) in enumerate(zip(files, misfit.freedoms(x), strict=True)):
        chi_squared, freedom = own.residuals @ own.residuals, freedom - np.count_nonzero(own.weights == 0)
        chance = chdtrc(max(freedom, 1), chi_squared / inflation)
        if number not in misfit.estimated and chance * len(files) < UNLIKELY:
            yield (
                f"{own.points.name}: chi^2 is {chi_squared:.3g} for its {np.count_nonzero(own.weights)} "
                "points. It contradicts the model or the other files, and the parameters' errors do not "
                "cover that."
            )


def _about_file(own: FileFit) -> Iterator[str]:
    points = own.points
    if own.coefficients[0] < 0 and own.terms[0].fixed is None:
        yield f"{points.name}: its scale is negative, so the model does not describe it. Try another start."
    runs = [own.residuals[rows] for _, rows in groups(points, abscissa(points))]
    pairs, squares = sum(len(each) - 1 for each in runs), own.residuals @ own.residuals
    if pairs and squares > 0.1 * len(points):
        alike = sum(each[1:] @ each[:-1] for each in runs) / squares
        if alike > max(0.3, -ndtri(UNLIKELY) / np.sqrt(pairs)):
            yield (
                f"{points.name}: neighbouring residuals are correlated by {alike:.2f}. The misfit is "
                "systematic, and the parameters' errors do not cover its cause."
            )
    if points.quantity == "energy":
        places = np.transpose([points.columns[name] for name in (*points.momenta, "field", "temperature")])
        distinct = [
            len(np.unique(np.column_stack([places, each]), axis=0)) for each in (own.model, points.values)
        ]
        if distinct[0] < distinct[1]:
            yield f"{points.name}: two of its peaks go to the same one of the model. Try a finer resolution."


def _about_bounds(problem: Problem, x: np.ndarray, errors: np.ndarray) -> Iterator[str]:
    margins = np.clip(0.1 * errors / problem.sizes(x), 1e-3, 0.01) * problem.sizes(x)
    for each, value, margin in zip(problem.free, x, margins, strict=True):
        for key, bound in ("min", each.low), ("max", each.high):
            if abs(value - bound) < margin:
                where = f"{key} = {bound:g} {each.unit or ''}".strip()
                yield (
                    f"{each.name} sits at its bound, {where}. The best value may lie beyond, and the errors "
                    "ignore the bound."
                )


def rivals(misfit: Misfit, ends: list[np.ndarray], errors: np.ndarray) -> Iterator[str]:
    """Other starts that ended elsewhere, and fit about as well. The misfit is at the coarse tolerance."""
    costs, seen = [float(np.sum(misfit.residuals(x) ** 2)) for x in ends], [ends[0]]
    apart = np.maximum(4 * errors, 0.03 * misfit.problem.sizes(ends[0]))
    for x, cost in zip(ends, costs, strict=True):
        if cost < 1.05 * costs[0] + 9 and all((np.abs(x - other) > apart).any() for other in seen):
            seen.append(x)
            yield f"another start fits about as well, at {spelled(misfit.problem, x)}."


def uncertainty(misfit: Misfit, x: np.ndarray, ends: list[np.ndarray]) -> Uncertainty:
    problem, files, sizes = misfit.problem, misfit.files(x), misfit.problem.sizes(x)
    slopes, jacobian = misfit.slopes(x, central=True), misfit.jacobian(x, central=True)
    inflation, warnings = _inflation(misfit, files)
    left, strengths, directions = np.linalg.svd(jacobian * sizes, full_matrices=False)
    signal = np.concatenate([each.weights * each.coefficients[0] * each.terms[0].shape for each in files])
    felt = strengths > NO_EFFECT * np.abs(signal) @ np.abs(left) if len(x) else np.zeros(0, bool)
    for direction, strength, is_felt in zip(directions, strengths, felt, strict=True):
        if not is_felt or np.sqrt(inflation) > LOOSE * strength:
            effect = "little" if is_felt else "no measurable"
            warnings.append(
                f"the data do not fix {_combination(problem, direction, sizes)} with {effect} effect "
                "on the fit. Hold a parameter with fixed = true, or add other data."
            )
    spread = (directions * sizes).T / np.where(felt, strengths, np.maximum(strengths, 1))
    covariance = inflation * spread @ spread.T
    errors = np.where((np.abs(directions[~felt]) > 0.1).any(axis=0), np.inf, np.sqrt(np.diagonal(covariance)))
    term_errors = []
    for own, held in zip(files, slopes, strict=True):
        follow = reported(own.terms, own.coefficients)[1] @ followers(own.shapes)
        moved = follow @ held
        variances = inflation * np.sum(follow**2, axis=1) + np.sum(moved @ covariance * moved, axis=1)
        term_errors.append(np.where(own.shapes.any(axis=0), np.sqrt(variances), np.inf))
    warnings += _contradictions(misfit, x, inflation)
    warnings += [*_about_bounds(problem, x, errors), *(text for each in files for text in _about_file(each))]
    fine, misfit.accuracy = misfit.accuracy, problem.coarse
    warnings += rivals(misfit, ends, errors)
    misfit.accuracy = fine
    return Uncertainty(covariance, errors, -spread[:, felt] @ left[:, felt].T, term_errors, warnings)
