"""Means with their error bars."""

import math
from typing import NamedTuple

import numpy as np


class Estimate(NamedTuple):
    """Arrays with the shape of one sample. An undefined number is NaN."""

    mean: np.ndarray
    error: np.ndarray
    inefficiency: np.ndarray
    """How many samples are worth one independent sample: twice the integrated autocorrelation time."""


class Statics(NamedTuple):
    """Of the whole chain."""

    energy: Estimate
    magnetization: Estimate
    susceptibility: Estimate
    specific_heat: Estimate


STATIC_QUANTITIES = (*Statics._fields, "entropy")
"""The entropy is no average over samples, so it is not among the `Statics`."""


class Systematic(NamedTuple):
    """An estimate of the error from truncation and from the Trotter steps.

    The errors of the static quantities are absolute, and NaN where the quantity or its estimate is missing.
    """

    energy: float
    magnetization: float
    correlators: float
    """Relative, in the L2 norm of the windowed C. NaN without dynamics."""
    susceptibility: float = math.nan
    specific_heat: float = math.nan
    entropy: float = math.nan
