"""The end of a search, at a lower tolerance if the calculation's own error exceeds the statistical one."""

import logging
from typing import NamedTuple

import numpy as np

from symetts_hpc.calculation.limits import LOWEST_TOLERANCE
from symetts_hpc.fitting.misfit import Misfit
from symetts_hpc.fitting.search import FINE, Minimum, settle
from symetts_hpc.fitting.systematic import parameter_errors
from symetts_hpc.fitting.uncertainty import Uncertainty, uncertainty
from symetts_hpc.methods.refinement import LEVEL_RATIO, Rounds

log = logging.getLogger(__name__)

MOST_GAIN = 10
"""The tolerance falls by at most this factor, since the cost rises steeply."""


class Polished(NamedTuple):
    best: Minimum
    known: Uncertainty
    systematic: np.ndarray
    warnings: list[str]


def _remedy(misfit: Misfit, stalled: bool) -> str:
    if misfit.problem.overrides_tolerance:
        return "Remove the step and the cutoff that the job sets, or lower both."
    if not stalled:
        return f"It still fell with the tolerance, so try accuracy.tolerance = {misfit.accuracy.tolerance:g}."
    return (
        "Refining has ended without reaching that. Leave out the coldest rows with `range` under [[data]], "
        "or give a spectrum a wider resolution."
    )


def polished(misfit: Misfit, best: Minimum, ends: list[np.ndarray]) -> Polished:
    """Each round evaluates only the best point. The search goes on once the tolerance is chosen."""
    problem, known, rounds = misfit.problem, uncertainty(misfit, best.x, ends), Rounds()
    lowest = max(problem.tolerance / MOST_GAIN, LOWEST_TOLERANCE)
    while True:
        systematic = parameter_errors(misfit, best.x, known.response)
        stalled = not rounds.another(float(np.max(systematic / known.errors, initial=0)))
        tolerance = float(f"{misfit.accuracy.tolerance / LEVEL_RATIO:.2g}")
        if stalled or tolerance < lowest or problem.overrides_tolerance:
            break
        log.info(f"The calculation's own error exceeds the statistical one. Trying tolerance {tolerance:g}.")
        misfit.accuracy = misfit.accuracy._replace(tolerance=tolerance)
    if misfit.accuracy != problem.fine:
        best = settle(misfit, best, FINE)
        known = uncertainty(misfit, best.x, ends)
        systematic = parameter_errors(misfit, best.x, known.response)
    rough = [each.name for each, over in zip(problem.free, systematic > known.errors, strict=True) if over]
    fact = f"the calculation's own error exceeds the statistical one of {', '.join(rough)}."
    remedy = _remedy(misfit, stalled or tolerance < LOWEST_TOLERANCE)
    return Polished(best, known, systematic, [f"{fact} {remedy}"] if rough else [])
