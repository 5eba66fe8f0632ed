"""Means with their error bars."""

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


class Systematic(NamedTuple):
    """An estimate of the error from truncation and from the Trotter steps."""

    energy: float
    magnetization: float
    correlators: float
    """Relative, in the L2 norm of the windowed C. NaN without dynamics."""
