"""The error that the calculation itself leaves in a fit's parameters.

Every evaluation estimates its own errors, as methods/refinement.py describes. An error δ_i of the model in
row i moves a parameter by Σ_i R_i δ_i, where R is that parameter's response to the data.
"""

import numpy as np

from symetts_hpc.fitting.misfit import Misfit
from symetts_hpc.methods.refinement import error_per_change


def parameter_errors(misfit: Misfit, x: np.ndarray, response: np.ndarray) -> np.ndarray:
    """`response` is [parameter, row], to a change of the weighted residuals.

    The errors of a curve or of peak positions are known row by row, but their signs are not. They add up as
    in the worst case, since they are smooth and do not average out like noise. A spectrum has only one
    error, which is its norm. The change from the coarse evaluation shows how that is spread over the rows.
    """
    files, total = misfit.files(x), np.zeros(len(x))
    fine, coarse = (misfit.models([x], at)[0] for at in (misfit.accuracy, misfit.problem.coarse))
    by_file = np.split(response, np.cumsum([len(own.points) for own in files])[:-1], axis=1)
    for number, (own, errors) in enumerate(zip(files, misfit.model_errors(x), strict=True)):
        to_model = by_file[number] * own.weights * own.coefficients[0]
        change = coarse[number] - fine[number]
        if own.points.quantity == "intensity" and change.any() and errors.any():
            ratio = 1 + float(np.linalg.norm(change) / np.linalg.norm(errors))
            alike = error_per_change(ratio) * to_model @ change
            total += np.hypot(alike, np.linalg.norm(to_model * errors, axis=1))
        else:
            total += np.abs(to_model) @ errors
    return total
