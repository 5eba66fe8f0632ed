"""Whether the error bars of a sampled point can be trusted."""

from collections.abc import Iterator

from symetts_hpc.calculation.findings import Evidence, Finding, judged
from symetts_hpc.calculation.point import Point

FEW_SAMPLES = 10
"""With fewer independent samples, an error bar is itself uncertain by more than a quarter."""
SLOW = 5
"""A lower inefficiency can come from the noise of its estimate."""


def error_bar_findings(point: Point, evidence: Evidence) -> Iterator[Finding]:
    count, averages, warmup = len(evidence.records), evidence.averages, evidence.warmup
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
