"""What a reader must know before trusting the results of a point."""

import math
from collections.abc import Iterator

import numpy as np

from symetts_hpc.analysis.finding import Finding, judged
from symetts_hpc.analysis.results import Statics, correlators, stages, uncapped_until
from symetts_hpc.analysis.sampling_checks import sampling_findings
from symetts_hpc.analysis.spectrum_checks import spectrum_findings
from symetts_hpc.analysis.transform import Transform
from symetts_hpc.methods.scales import DEGENERATE, fine_scale, has_barriers
from symetts_hpc.methods.settings import Dynamics, Point
from symetts_hpc.models.chain import Chain

COOLING_LOSS = 1e-3
EVOLUTION_LOSS = 2e-2
"""Of discarded weight, times the envelope at that time."""
ECHO = 1 / 3
"""Of the envelope, at the time when the ends start to matter."""
UNRESOLVED = math.exp(-3)
"""Of the envelope, at the time where a Chebyshev expansion gives out."""
ONE_CELL = (
    'this run was begun by release 0.1, whose source = "center" is wrong wherever the state has a '
    "magnetization or order, or is dimerized, as cold open chains are. It can even be negative. Further "
    "samples keep that definition. Run the job again with another --out."
)


def findings(
    point: Point,
    records: np.ndarray,
    chain: np.ndarray,
    steps: np.ndarray,
    averages: Statics,
    warmup: int,
    transform: Transform,
) -> Iterator[Finding]:
    """The dynamics are judged only as far as the records include them."""
    if len(records) == 0:
        return
    fields = records.dtype.names or ()
    if point.sampled:
        yield from sampling_findings(point, records, chain, steps, averages, warmup)
    else:
        yield Finding("Sampling", 0, "nothing is sampled, so there is no statistical error.")
    yield from _preparation(point, records)
    if point.ground:
        yield _convergence(point, float(records["energy_drift"][0]))
    if point.dynamics and point.dynamics.source == "one_cell":
        yield Finding("Earlier releases", math.inf, ONE_CELL)
    if point.dynamics and "capped" in fields:
        yield from _evolution(point.dynamics, records, transform)
        yield _ends(point.chain, point.dynamics, transform)
        yield from (Finding("Line shapes", math.inf, text) for text in transform.warnings(point.dynamics))
    if point.dynamics and "resolved_time" in fields:
        yield _expansion(point.dynamics, records["resolved_time"].min(), transform)
    if "correlator" in fields:
        yield from spectrum_findings(point, records, chain)
    if point.dynamics and transform.predict:
        yield _prediction(point, records, chain, transform)


def _convergence(point: Point, drift: float) -> Finding:
    """A drift will do if the cutoff hardly tells such levels apart."""
    strain = drift / (max(point.cooling.cutoff, DEGENERATE) * fine_scale(point.chain))
    if strain <= 1:
        return Finding("Convergence", strain, "the energy of DMRG has settled.")
    text = (
        f"DMRG did not converge: the energy still fell by {drift:.1e} in the last half of its sweeps, so the "
        "state may mix several low levels. Compare with a low temperature in place of 0."
    )
    return Finding("Convergence", strain, text)


def single_start(point: Point, first_release: str) -> Iterator[Finding]:
    if point.ground and first_release.startswith("0.1.") and has_barriers(point.chain):
        yield Finding(
            "Earlier releases",
            math.inf,
            "this run was begun by release 0.1, whose DMRG could end in an excited state or the wrong sector "
            "on a chain like this, with an easy axis or a weak bond. Run the job again with another --out.",
        )


def _preparation(point: Point, records: np.ndarray) -> Iterator[Finding]:
    stage, limit = (
        "DMRG" if point.ground else "cooling",
        f"imaginary_time.max_bond = {point.cooling.max_bond}",
    )
    if capped := int(records["cooling_capped"].sum()):
        text = f"{limit} cut {_some(capped, records)} in {stage}, which affects every result. Raise it."
        yield Finding("Bond dimension", math.inf, text)
    else:
        yield Finding("Bond dimension", 0, f"{limit} was not reached.")
    loss = float(records["cooling_discarded"].mean())
    fact = f"{stage} discarded a weight of {loss:.1e}."
    yield judged("Discarded weight", loss / COOLING_LOSS, fact, "Compare with a lower imaginary_time.cutoff.")


def _some(count: int, records: np.ndarray) -> str:
    return f"{count} of {len(records)} samples" if len(records) > 1 else "the state"


def _evolution(dynamics: Dynamics, records: np.ndarray, transform: Transform) -> Iterator[Finding]:
    limit, until = f"real_time.max_bond = {dynamics.evolution.max_bond}", uncapped_until(dynamics, records)
    if capped := int(records["capped"][:, -1].sum()):
        stage = "order" if dynamics.chebyshev else "t ="
        holds = "is affected at all times" if math.isnan(until) else f"holds up to {stage} {until:.4g}"
        text = f"{limit} cut {_some(capped, records)}: C(t) {holds}. Raise it, or ask for wider lines."
        yield Finding("Bond dimension", math.inf, text)
    else:
        largest = records["bond_states"].max()
        text = f"{limit} was not reached: the largest bond held {largest} states."
        yield Finding("Bond dimension", largest / max(largest, dynamics.evolution.max_bond), text)
    weights = 1.0 if dynamics.chebyshev else transform.envelope(dynamics, stages(dynamics))
    loss = float(np.max(weights * records["discarded"].mean(axis=0)))
    fact = (
        f"the expansion discarded a weight of {loss:.1e}."
        if dynamics.chebyshev
        else f"the weight discarded in real time, times the window, stays below {loss:.1e}."
    )
    yield judged("Discarded weight", loss / EVOLUTION_LOSS, fact, "Compare with a lower real_time.cutoff.")


def crossing_time(chain: Chain) -> float:
    """About how long the fastest excitation takes from end to end.

    It passes each gap between two spins at the summed speeds of the couplings that span it. A coupling's
    speed is that of the Heisenberg chain: the classical 2JS, plus the correction that gives πJ/2 for spin ½.
    Dimerized and frustrated chains are slower than this.
    """
    spins, speeds = np.array(chain.two_spins) / 2, np.zeros(len(chain) - 1)
    for left, right, J, _ in chain.bonds:
        speeds[left:right] += abs(J) * (2 * math.sqrt(spins[left] * spins[right]) + math.pi / 2 - 1)
    return float(np.sum(1 / speeds)) if speeds.all() else math.inf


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


def _expansion(dynamics: Dynamics, resolved_time: float, transform: Transform) -> Finding:
    left = float(transform.envelope(dynamics, resolved_time))
    damping = -math.log(min(left, 0.999)) if left > 0 else math.inf
    needed = math.ceil(dynamics.stages * (4 / damping) ** (0.5 if transform.window else 1))
    return judged(
        "Line shapes",
        left / UNRESOLVED,
        f"{dynamics.stages} moments hold up to t = {resolved_time:.3g}, where the broadening has damped C(t) "
        f"to {left:.0%}.",
        f"Narrow lines ripple. Use {needed} moments, or more broadening.",
    )


def _prediction(point: Point, records: np.ndarray, chain: np.ndarray, transform: Transform) -> Finding:
    lines = correlators(point, records, chain, transform)
    if not (unstable := [f"{line.component} at k = {line.k:.4g}" for line in lines if line.unstable]):
        return Finding("Line shapes", 0, "linear prediction is stable at every momentum.")
    more = f" and {len(unstable) - 3} more" if len(unstable) > 3 else ""
    return Finding(
        "Line shapes",
        math.inf,
        f"linear prediction is unstable for {', '.join(unstable[:3])}{more}: it grows, or depends on its "
        "regularization. Predict less far, or do without.",
    )
