"""The statistical and systematic errors of the fitted parameters, and warnings about their reliability."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtri

from symetts_hpc.fitting.misfit import Misfit
from symetts_hpc.fitting.problem import Problem
from symetts_hpc.fitting.scatter import UNLIKELY
from symetts_hpc.measured.comparison import abscissa, groups
from symetts_hpc.measured.points import by_file
from symetts_hpc.measured.terms import FileFit
from symetts_hpc.methods.refinement import error_per_change

NO_EFFECT = 1e-3
"""A combination of parameters has no measurable effect if moving it by its size changes the model by less
than this fraction. The derivatives are not more accurate than that."""
LOOSE = 0.25
"""An error above this fraction of the parameters' sizes gets a warning, since the linearization fails."""


class Uncertainty(NamedTuple):
    covariance: np.ndarray
    """The covariance matrix. A combination with no measurable effect enters with at most its own size."""
    errors: np.ndarray
    """One standard deviation, or infinity for a parameter that takes part in such a combination."""
    systematic: np.ndarray
    """The error that the calculation itself leaves in each free parameter."""
    response: np.ndarray
    """How far each parameter moves if a weighted residual changes, as [parameter, row]."""
    term_errors: list[np.ndarray]
    """For each file, the errors of its free terms."""
    warnings: list[str]


def _combination(problem: Problem, direction: np.ndarray, sizes: np.ndarray) -> str:
    """Describe a direction in the space of the parameters, given in units of their sizes, for a warning."""
    direction = direction / direction[np.abs(direction).argmax()]
    parts = [(problem.free[i], direction[i] * sizes[i]) for i in np.flatnonzero(np.abs(direction) > 0.1)]
    if len(parts) == 1:
        return f"{parts[0][0].name}: it can change"
    steps = ", ".join(f"{each.name} by {0.1 * step:+.2g} {each.unit or ''}".strip() for each, step in parts)
    return f"a combination of {', '.join(each.name for each, _ in parts)}: they can change together ({steps})"


def _inflation(misfit: Misfit, files: list[FileFit]) -> tuple[float, list[str]]:
    """The factor on all variances and its warning. It is the reduced χ² if that is improbably large, or 1."""
    measured = [each for each in files if each.points.has_errors]
    chi_squared, rows = sum(each.chi_squared for each in measured), sum(len(each.points) for each in measured)
    freedom = rows * misfit.freedom / misfit.problem.rows
    if not rows or chdtrc(freedom, chi_squared) > UNLIKELY:
        return 1.0, []
    factor = chi_squared / freedom
    return factor, [
        f"chi^2 is {factor:.3g} for each degree of freedom, so the model misses the data or their "
        f"errors are too small. The parameters' errors are multiplied by {np.sqrt(factor):.3g}."
    ]


def _contradictions(files: list[FileFit], freedoms: np.ndarray, inflation: float) -> Iterator[str]:
    """Warnings for files whose own χ² is improbable. The total χ² would hide that of a small file."""
    for own, freedom in zip(files, freedoms, strict=True):
        chance = chdtrc(max(freedom, 1), own.chi_squared / inflation)
        if own.points.has_errors and chance * len(files) < UNLIKELY:
            yield (
                f"{own.points.name}: chi^2 is {own.chi_squared:.3g} for its {len(own.points)} points. It "
                "contradicts the model or the other files, and the parameters' errors do not cover that."
            )


def _about_file(own: FileFit) -> Iterator[str]:
    """Warnings for a negative scale, for correlated residuals, and for two peaks that match the same one."""
    points = own.points
    if own.coefficients[0] < 0 and own.free[0]:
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
        matched = np.unique(np.column_stack([places, own.prediction]), axis=0)
        if len(matched) < len(np.unique(np.column_stack([places, points.values]), axis=0)):
            yield f"{points.name}: two of its peaks match one peak of the model. Try a finer resolution."


def _about_bounds(problem: Problem, x: np.ndarray, errors: np.ndarray) -> Iterator[str]:
    """Warnings for the parameters that end within about a tenth of their error from a bound."""
    margins = np.clip(0.1 * errors / problem.sizes(x), 1e-3, 0.01) * problem.sizes(x)
    for each, value, margin in zip(problem.free, x, margins, strict=True):
        for key, bound in ("min", each.low), ("max", each.high):
            if abs(value - bound) < margin:
                where = f"{key} = {bound:g} {each.unit or ''}".strip()
                yield (
                    f"{each.name} sits at its bound, {where}. The best value may lie beyond, and the errors "
                    "ignore the bound."
                )


def _rivals(misfit: Misfit, ends: list[np.ndarray], errors: np.ndarray) -> Iterator[str]:
    """Warnings for other starts that ended elsewhere and fit about as well, at the coarse tolerance."""
    costs, seen = [np.sum(misfit.residuals(x, misfit.problem.coarse) ** 2) for x in ends], [ends[0]]
    apart = np.maximum(4 * errors, 0.03 * misfit.problem.sizes(ends[0]))
    for x, cost in zip(ends, costs, strict=True):
        if cost < 1.05 * costs[0] + 9 and all((np.abs(x - other) > apart).any() for other in seen):
            seen.append(x)
            yield f"another start fits about as well, at {misfit.problem.spelled(x)}."


def systematic_errors(misfit: Misfit, x: np.ndarray, response: np.ndarray) -> np.ndarray:
    """The systematic error of each free parameter, at the misfit's current accuracy.

    Every evaluation estimates its own errors, as methods/refinement.py describes. An error δ_i of the model
    in row i moves a parameter by Σ_i R_i δ_i, where R is that parameter's linear response to the data.

    For a curve or for peak positions, each |δ_i| is known but its sign is not. These errors are smooth and do
    not average out like noise, so they are added as in the worst case, Σ |R_i δ_i|. For intensities, only
    the norm of δ is known, and the change from the coarse evaluation shows how it is spread over the rows.
    """
    fine, coarse = (misfit.predict([x], at)[0] for at in (misfit.accuracy, misfit.problem.coarse))
    responses, total = by_file(response.T, misfit.problem.data), np.zeros(len(x))
    with misfit.for_errors():
        files = misfit.files(x)
    for number, own in enumerate(files):
        sensitivity, errors = responses[number].T * own.gains, fine.errors[number]
        change = coarse.values[number] - fine.values[number]
        if own.points.quantity == "intensity" and change.any() and errors.any():
            ratio = 1 + float(np.linalg.norm(change) / np.linalg.norm(errors))
            correlated = error_per_change(ratio) * sensitivity @ change
            total += np.hypot(correlated, np.linalg.norm(sensitivity * errors, axis=1))
        else:
            total += np.abs(sensitivity) @ errors
    return total


def uncertainty(misfit: Misfit, x: np.ndarray, ends: list[np.ndarray]) -> Uncertainty:
    """The errors at the minimum `x`. `ends` are the points that the starts reached, best first."""
    with misfit.for_errors():
        found = _linearized(misfit, x)
    return found._replace(warnings=[*found.warnings, *_rivals(misfit, ends, found.errors)])


def _linearized(misfit: Misfit, x: np.ndarray) -> Uncertainty:
    """The errors, with the model taken as linear around `x`.

    The covariance is (JᵀJ)⁻¹, from the SVD of the Jacobian J in units of the parameters' sizes. Each right
    singular vector is a combination of parameters, which is `felt` if it changes the model measurably.
    """
    problem, files, sizes = misfit.problem, misfit.files(x), misfit.problem.sizes(x)
    slopes, jacobian = misfit.slopes(x, central=True), misfit.jacobian(x, central=True)
    inflation, warnings = _inflation(misfit, files)
    left, singular_values, directions = np.linalg.svd(jacobian * sizes, full_matrices=False)
    signal = np.concatenate([each.gains * each.terms[0].shape for each in files])
    felt = singular_values > NO_EFFECT * np.abs(signal) @ np.abs(left)
    for direction, value, is_felt in zip(directions, singular_values, felt, strict=True):
        if not is_felt or np.sqrt(inflation) > LOOSE * value:
            effect = "little" if is_felt else "no measurable"
            warnings.append(
                f"the data do not fix {_combination(problem, direction, sizes)} with {effect} effect "
                "on the fit. Hold a parameter with fixed = true, or add other data."
            )
    spread = (directions * sizes).T / np.where(felt, singular_values, np.maximum(singular_values, 1))
    covariance = inflation * spread @ spread.T
    errors = np.where((np.abs(directions[~felt]) > 0.1).any(axis=0), np.inf, np.sqrt(np.diagonal(covariance)))
    term_errors = []
    for own, held in zip(files, slopes, strict=True):
        follow = own.reported()[1] @ own.inverse
        moved = follow @ held
        variances = inflation * np.sum(follow**2, axis=1) + np.sum(moved @ covariance * moved, axis=1)
        term_errors.append(np.where(own.design.any(axis=0), np.sqrt(variances), np.inf))
    warnings += _contradictions(files, misfit.freedoms(x), inflation)
    warnings += [*_about_bounds(problem, x, errors), *(text for each in files for text in _about_file(each))]
    response = -spread[:, felt] @ left[:, felt].T
    systematic = systematic_errors(misfit, x, response)
    return Uncertainty(covariance, errors, systematic, response, term_errors, warnings)
