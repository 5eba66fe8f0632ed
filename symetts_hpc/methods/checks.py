"""The parts of the verdict that methods and solvers share: truncation, the window and the chain's ends."""

import math
from collections.abc import Iterator

import numpy as np

from symetts_hpc.analysis.results import entropy, uncapped_until
from symetts_hpc.calculation.averages import Systematic
from symetts_hpc.calculation.findings import Evidence, Finding, judged
from symetts_hpc.calculation.point import Dynamics, Point
from symetts_hpc.calculation.transform import Transform
from symetts_hpc.models.chain import Chain
from symetts_hpc.models.scales import crossing_time

COOLING_LOSS = 1e-3
EVOLUTION_LOSS = 2e-2
"""Of discarded weight, times the envelope at that time."""
ECHO = 1 / 3
"""Of the envelope, at the time when the ends start to matter."""
NOT_SAMPLED = Finding("Sampling", 0, "nothing is sampled, so there is no statistical error.")
STATIC_SLACK = 5
"""A static quantity is doubted if its error is this many times what the defaults aim for."""
SMALLEST_SCALE = 0.003
"""Per spin, in model units. A smaller quantity is held to the same absolute error as one of this size."""
ONE_CELL = Finding(
    "Earlier releases",
    math.inf,
    'this run was begun by release 0.1, whose source = "center" is wrong wherever the state has a '
    "magnetization or order, or is dimerized, as cold open chains are. It can even be negative. Further "
    "samples keep that definition. Run the job again with another --out.",
)


def _some(count: int, records: np.ndarray) -> str:
    return f"{count} of {len(records)} samples" if len(records) > 1 else "the state"


def relative_target(point: Point, value: float) -> float:
    """The error that the tolerance stands for in a susceptibility, a specific heat or an entropy."""
    return point.tolerance * max(abs(value), SMALLEST_SCALE * point.chain.counted_spins)


def targets(point: Point, evidence: Evidence, of_means: tuple[float, float]) -> Systematic:
    """The errors that the tolerance stands for, given those of the energy and the magnetization."""
    averages = evidence.averages
    values = (
        float(averages.susceptibility.mean),
        float(averages.specific_heat.mean),
        entropy(evidence.records),
    )
    return Systematic(*of_means, point.tolerance, *(relative_target(point, value) for value in values))


def accuracy(point: Point, errors: Systematic | None, aims: Systematic) -> Iterator[Finding]:
    if errors is None:
        return
    advice = "Lower accuracy.tolerance, or any step or cutoff that the job sets."
    for name, error, target in zip(Systematic._fields, errors, aims, strict=True):
        if name != "correlators" and not math.isnan(error):
            fact = f"the systematic error of the {name.replace('_', ' ')} is about {error:.1e}."
            yield judged("Accuracy", error / (STATIC_SLACK * target), fact, advice)
    if not math.isnan(errors.correlators):
        fact = (
            f"the systematic error of the correlators is about {errors.correlators:.2%}, and the tolerance "
            f"{point.tolerance:.2%}."
        )
        if point.dynamics and point.dynamics.source != "all":
            fact += " That leaves out the error of the central source, which falls as 1/sites."
        yield judged("Accuracy", errors.correlators / point.tolerance, fact, advice)


def capped_in_preparation(point: Point, records: np.ndarray, activity: str) -> Finding:
    limit = f"imaginary_time.max_bond = {point.cooling.max_bond}"
    if capped := int(records["cooling_capped"].sum()):
        text = f"{limit} cut {_some(capped, records)} in {activity}, which affects every result. Raise it."
        return Finding("Bond dimension", math.inf, text)
    return Finding("Bond dimension", 0, f"{limit} was not reached.")


def preparation(point: Point, records: np.ndarray, activity: str) -> Iterator[Finding]:
    yield capped_in_preparation(point, records, activity)
    loss = float(records["cooling_discarded"].mean())
    fact = f"{activity} discarded a weight of {loss:.1e}."
    yield judged("Discarded weight", loss / COOLING_LOSS, fact, "Compare with a lower imaginary_time.cutoff.")


def bond_dimension(dynamics: Dynamics, records: np.ndarray) -> Iterator[Finding]:
    limit, until = f"real_time.max_bond = {dynamics.evolution.max_bond}", uncapped_until(dynamics, records)
    if capped := int(records["capped"][:, -1].sum()):
        stage = dynamics.solver.stage.words
        holds = "is affected at all times" if math.isnan(until) else f"holds up to {stage} {until:.4g}"
        text = f"{limit} cut {_some(capped, records)}: C(t) {holds}. Raise it, or ask for wider lines."
        yield Finding("Bond dimension", math.inf, text)
    else:
        largest = records["bond_states"].max()
        text = f"{limit} was not reached: the largest bond held {largest} states."
        yield Finding("Bond dimension", largest / max(largest, dynamics.evolution.max_bond), text)


def discarded_in_real_time(loss: float, fact: str) -> Finding:
    return judged("Discarded weight", loss / EVOLUTION_LOSS, fact, "Compare with a lower real_time.cutoff.")


def window_and_ends(chain: Chain, dynamics: Dynamics, transform: Transform) -> Iterator[Finding]:
    yield _ends(chain, dynamics, transform)
    yield from (Finding("Line shapes", math.inf, text) for text in transform.warnings(dynamics))


def _ends(chain: Chain, dynamics: Dynamics, transform: Transform) -> Finding:
    central = dynamics.source != "all"
    time = crossing_time(chain) / (2 if central else 1)
    if time >= (transform.predict or dynamics.t_max):
        journey = "from the centre to the ends" if central else "across the chain"
        return Finding("Ends of the chain", 0, f"no excitation gets {journey} in the time that is used.")
    left = float(transform.envelope(dynamics, time))
    return judged(
        "Ends of the chain",
        left / ECHO,
        f"reflections from the ends can {'start' if central else 'cross the chain'} at about t = {time:.3g}, "
        f"where the window has fallen to {left:.0%}.",
        "The lines may show the levels of a finite chain. Raise sites, or ask for wider lines.",
    )
