"""Whether the error bars of a sampled point can be trusted."""

import math
from collections.abc import Iterator

import numpy as np

from symetts_hpc.analysis.finding import Finding, judged
from symetts_hpc.analysis.rare_states import rare_state_findings
from symetts_hpc.analysis.results import Statics
from symetts_hpc.methods.settings import Point

FEW_SAMPLES = 10
"""With fewer independent samples, an error bar is itself uncertain by more than a quarter."""
SLOW = 5
"""A lower inefficiency can come from the noise of its estimate."""


def sampling_findings(
    point: Point, records: np.ndarray, chain: np.ndarray, steps: np.ndarray, averages: Statics, warmup: int
) -> Iterator[Finding]:
    count = len(records)
    if count == 1:
        yield Finding("Sampling", math.inf, "one sample gives no error bar.")
        return
    yield from rare_state_findings(point, records, chain, steps, averages, warmup)
    sampled = {"energy": averages.energy, "magnetization": averages.magnetization}
    if point.symmetry == "su2":
        del sampled["magnetization"]  # zero by symmetry
    inefficiency = max([1.0, *(float(each.inefficiency) for each in sampled.values() if each.error > 0)])
    yield judged(
        "Sampling",
        inefficiency / max(SLOW, warmup),
        f"autocorrelation lasts about {inefficiency:.1f} steps of a Markov chain, and warmup is {warmup}.",
        "The start of the chains may bias the averages. Raise warmup.",
    )
    yield judged(
        "Sampling",
        FEW_SAMPLES * inefficiency / count,
        f"with autocorrelation, the error bars rest on about {max(1, count / inefficiency):.0f} independent "
        "samples.",
        "They are rough. Raise samples.",
    )
