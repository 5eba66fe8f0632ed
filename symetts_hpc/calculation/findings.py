"""The lines of the verdict, and what they are drawn from."""

from typing import Literal, NamedTuple

import numpy as np

from symetts_hpc.calculation.averages import Statics
from symetts_hpc.calculation.transform import Transform
from symetts_hpc.version import __version__

Topic = Literal[
    "Accuracy",
    "Thermodynamics",
    "Sampling",
    "Convergence",
    "Discarded weight",
    "Bond dimension",
    "Ends of the chain",
    "Line shapes",
    "Spectra",
    "Absorption",
    "Earlier releases",
]


class Evidence(NamedTuple):
    """What a run holds of one point."""

    records: np.ndarray
    """Of its samples, perhaps with only some of their fields."""
    chain: np.ndarray
    """The Markov chain of each record."""
    steps: np.ndarray
    """The `STEP_NUMBERS` at [step, chain], and NaN where the step has not been made."""
    warmup: int
    averages: Statics
    transform: Transform
    first_release: str = __version__
    """The version that began the run."""

    def has(self, field: str) -> bool:
        return field in (self.records.dtype.names or ())


class Finding(NamedTuple):
    topic: Topic
    strain: float
    """What was found, over what is acceptable."""
    text: str

    @property
    def doubtful(self) -> bool:
        return self.strain > 1


def judged(topic: Topic, strain: float, fact: str, advice: str) -> Finding:
    return Finding(topic, strain, f"{fact} {advice}" if strain > 1 else fact)
