"""The lines of the verdict that methods and solvers share: accuracy, truncation and the chain's ends."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from symetts_hpc.analysis.results import uncapped_until
from symetts_hpc.analysis.spectrum_checks import ALLOWED
from symetts_hpc.calculation.averages import STATIC_QUANTITIES, Systematic
from symetts_hpc.calculation.evolution import Evolution, Overrides
from symetts_hpc.calculation.findings import Evidence, Finding, judged
from symetts_hpc.calculation.point import Dynamics, Point
from symetts_hpc.calculation.transform import Transform
from symetts_hpc.methods.defaults import is_wide
from symetts_hpc.methods.targets import STATIC_SLACK, relative_target
from symetts_hpc.models.chain import Chain
from symetts_hpc.models.grouping import cells_per_period
from symetts_hpc.models.scales import crossing_time, energy_scale

COOLING_LOSS = 1e-3
"""The verdict doubts a cooling or DMRG that has discarded more weight than this. A plane has looser targets,
and may discard that much for every ten spins."""
ECHO = 1 / 3
"""The verdict doubts a spectrum if the window is still above this when reflections from the ends begin."""
NOT_SAMPLED = Finding("Sampling", 0, "nothing is sampled, so there is no statistical error.")
GAVE_UP = "The steps and cutoffs were refined without reaching the tolerance."
SOFT_MODE = "a mode lies too close to ω = 0 to be resolved. That part of the error needs a longer t_max."
FALSE_TAIL = 1e-4
"""Releases 0.1 and 0.2 left a false variance of H of this number times the tolerance, in J² per spin. It was
measured on the Heisenberg chains of spin ½ and 1."""
SATURATING = 3
"""Above this value of χT per spin, the fixed field step of release 0.2 can lower an Ising chain's χ by more
than 3%."""
ONE_CELL = Finding(
    "Earlier releases",
    math.inf,
    'this run was begun by release 0.1, whose source = "center" is wrong if the state is magnetized, ordered '
    "or dimerized, as cold open chains are. The spectrum can even be negative. Further samples of this run "
    "have the same fault, so run the job again with another --out.",
)


def _some(count: int, records: np.ndarray) -> str:
    return f"{count} of {len(records)} samples" if len(records) > 1 else "the state"


def accuracy(point: Point, evidence: Evidence, aims: Systematic) -> Iterator[Finding]:
    """Yield one finding on the errors of the static quantities, and one on that of the correlators."""
    yield from _earlier_fluctuations(point, evidence)
    if (errors := evidence.systematic) is None:
        return
    ratios = {name: getattr(errors, name) / getattr(aims, name) for name in STATIC_QUANTITIES}
    if strains := {name: ratio / STATIC_SLACK for name, ratio in ratios.items() if not math.isnan(ratio)}:
        named = [name for name, strain in strains.items() if strain > 1] or list(strains)
        sizes = ", ".join(f"{getattr(errors, name):.1e} in the {name.replace('_', ' ')}" for name in named)
        fact = f"in model units, the systematic error is about {sizes}."
        yield judged("Accuracy", max(strains.values()), fact, _static_remedy(point, evidence))
    if point.dynamics and not math.isnan(errors.correlators):
        fact = (
            f"the systematic error of the correlators is about {errors.correlators:.2%}, and the tolerance "
            f"is {point.tolerance:.2%}."
        )
        if point.dynamics.source != "all":
            size = "length" if point.chain.is_plane else "sites"
            fact += f" This excludes the error of the central source, which falls as 1/{size}."
        remedy = _dynamic_remedy(point, point.dynamics, evidence)
        yield judged("Accuracy", errors.correlators / point.tolerance, fact, remedy)


def _cooling_obstacle(point: Point, evidence: Evidence) -> str | None:
    """If a key of the job keeps the cooling or DMRG from meeting the tolerance, return the remedy."""
    own = point.cooling
    if evidence.records["cooling_capped"].any():
        return "Raise imaginary_time.max_bond."
    if own.refines:
        return None
    without_keys = Overrides(order=own.order, tolerance=point.tolerance)
    usual = point.method.cooling(point.chain, point.beta, without_keys)
    if usual.refines or own.step > usual.step or own.cutoff > usual.cutoff:
        return "Remove the step and the cutoff under [imaginary_time], or lower both."
    return None


def _by_hand(table: str, rules: Evolution) -> str:
    step = f", and {table}.step below {rules.step:.2g}" if rules.has_steps else ""
    keys = f"set {table}.cutoff below {rules.cutoff:.2g}{step}"
    return f"This method does not refine its settings, so {keys}."


def _static_remedy(point: Point, evidence: Evidence) -> str:
    if obstacle := _cooling_obstacle(point, evidence):
        return obstacle
    if not point.cooling.refines:
        return _by_hand("imaginary_time", point.cooling)
    easier = "a low temperature in place of 0" if math.isinf(point.beta) else "a higher temperature"
    return f"{GAVE_UP} If this error is too large for you, use {easier}."


def _wider_lines(dynamics: Dynamics) -> str:
    table = dynamics.solver.table
    return "a shorter t_max" if table == "real_time" else f"a larger {table}.broadening"


def _dynamic_remedy(point: Point, dynamics: Dynamics, evidence: Evidence) -> str:
    rules, wider = dynamics.evolution, _wider_lines(dynamics)
    if dynamics.equal_time:
        capped = evidence.records["capped"].any()
        return "Raise real_time.max_bond." if capped else _static_remedy(point, evidence)
    if evidence.records["capped"].any():
        return f"Raise real_time.max_bond, or use {wider}."
    obstacle = _cooling_obstacle(point, evidence)
    if point.method.has_error_bars:
        own = _by_hand("real_time", rules)
    elif not rules.refines:
        own = "Remove the step and the cutoff under [real_time], or lower both."
    elif obstacle:
        return obstacle
    else:
        own = f"{GAVE_UP} Use {wider}, or leave out the momenta at which the spectrum is weak or has no gap."
    return f"{obstacle} {own}" if obstacle else own


def _earlier_fluctuations(point: Point, evidence: Evidence) -> Iterator[Finding]:
    """Warn about C and χ from releases 0.1 and 0.2, which have no error and can be far off when cold."""
    if not evidence.first_release.startswith(("0.1.", "0.2.")) or not 0 < point.beta < math.inf:
        return
    if evidence.records[0]["has_thermal_errors"]:
        return  # The first sample is always checked, so this point was begun by a later release.
    heat, chi = evidence.averages.specific_heat, evidence.averages.susceptibility
    spins, coldness = point.chain.counted_spins, point.beta * energy_scale(point.chain) / 3
    tail = FALSE_TAIL * point.tolerance * coldness**2 * spins
    start = f"this run was begun by release {evidence.first_release}, whose"
    again = "Run the job again with another --out."
    if tail > np.fmax(3 * relative_target(point, float(heat.mean)), heat.error):
        text = "specific heat and susceptibility have false tails at such a low temperature."
        yield Finding("Earlier releases", math.inf, f"{start} {text} {again}")
    if not point.chain.conserves_moment and chi.mean > SATURATING * point.beta * spins:
        text = "susceptibility is too low where correlations are this long and H does not conserve M."
        yield Finding("Earlier releases", math.inf, f"{start} {text} {again}")


def earlier_central_source(point: Point, evidence: Evidence) -> Iterator[Finding]:
    """Warn about samples of release 0.2, which kicked two cells even if a site of the MPS held more."""
    central = point.dynamics and point.dynamics.source == "center" and point.symmetry != "su2"
    if central and evidence.first_release.startswith("0.2.") and cells_per_period(point.chain) > 2:
        text = (
            'this run was begun by release 0.2, whose source = "center" is biased in a warm chain with '
            "couplings beyond second neighbours. Run the job again with another --out."
        )
        yield Finding("Earlier releases", math.inf, text)


def phase(point: Point, evidence: Evidence, energy_target: float) -> Iterator[Finding]:
    """Warn if a product state has a lower free energy than the result, which thermal equilibrium forbids."""
    record = evidence.records[0]
    allowed = 3 * record["systematic_energy"] + energy_target
    excess = record["excess_free_energy"]
    if excess > 0 and excess > allowed + 3 * record["systematic_entropy"] / point.beta:
        text = (
            f"cooling has stayed in the wrong phase: a product state has a free energy that is lower by "
            f"{excess / point.chain.counted_spins:.1e} per spin. All results at this temperature are wrong. "
            "The right phase was truncated at a higher temperature, where its weight was small. A tolerance "
            "that is 100 times lower may keep it."
        )
        yield Finding("Convergence", math.inf, text)


def capped_in_preparation(point: Point, records: np.ndarray, activity: str) -> Finding:
    limit = f"imaginary_time.max_bond = {point.cooling.max_bond}"
    if capped := int(records["cooling_capped"].sum()):
        fact = f"{limit} truncated {_some(capped, records)} in {activity}, which affects every result."
        return judged("Bond dimension", math.inf, fact, "Raise that limit.")
    return Finding("Bond dimension", 0, f"{limit} was not reached.")


def preparation(point: Point, records: np.ndarray, activity: str) -> Iterator[Finding]:
    """Yield the findings on the truncation in the cooling or in DMRG."""
    yield capped_in_preparation(point, records, activity)
    loss = float(records["cooling_discarded"].mean())
    fact = f"{activity} discarded a weight of {loss:.1e}."
    allowed = COOLING_LOSS * (len(point.chain) / 10 if is_wide(point.chain) else 1)
    yield judged("Discarded weight", loss / allowed, fact, "Compare with a lower imaginary_time.cutoff.")


def bond_dimension(dynamics: Dynamics, records: np.ndarray) -> Iterator[Finding]:
    """Say whether `max_bond` has cut a state in real time, and up to which time the results still hold."""
    limit, until = f"real_time.max_bond = {dynamics.evolution.max_bond}", uncapped_until(dynamics, records)
    if (capped := int(records["capped"][:, -1].sum())) and dynamics.equal_time:
        fact = f"{limit} truncated {_some(capped, records)} in the measurement of the correlations."
        yield judged("Bond dimension", math.inf, fact, "Raise that limit.")
    elif capped:
        stage = dynamics.solver.stage.words
        holds = "is affected at all times" if math.isnan(until) else f"holds up to {stage} {until:.4g}"
        fact = f"{limit} truncated {_some(capped, records)}: C(t) {holds}."
        yield judged("Bond dimension", math.inf, fact, f"Raise that limit, or use {_wider_lines(dynamics)}.")
    else:
        largest = records["bond_states"].max()
        text = f"{limit} was not reached: the largest bond held {largest} states."
        yield Finding("Bond dimension", largest / max(largest, dynamics.evolution.max_bond), text)


def discarded_in_real_time(loss: float, fact: str) -> Finding:
    return judged("Discarded weight", loss / ALLOWED, fact, "Compare with a lower real_time.cutoff.")


def _lengthwise(chain: Chain) -> Chain:
    """The lattice with its length along x. That is the open axis of a cylinder, and else the longer axis."""
    if (not chain.periodic[0], chain.length) >= (not chain.periodic[1], chain.width) or not chain.is_plane:
        return chain
    terms = [replace(term, offsets=tuple((y, x) for x, y in term.offsets)) for term in chain.cell.terms]
    periodic = chain.periodic[1], chain.periodic[0]
    return Chain(replace(chain.cell, terms=tuple(terms)), chain.width, chain.length, periodic)


def ends(chain: Chain, dynamics: Dynamics, transform: Transform) -> Finding:
    """Say whether excitations feel the length of the system while the window still has weight.

    They do so once they are reflected from its ends, or have met on the far side of a ring or a torus. The
    width of a plane has a finding of its own, in `analysis/width.py`.
    """
    chain, central = _lengthwise(chain), dynamics.source != "all"
    if chain.periodic[0]:
        journey = f"half-way around the {'torus' if chain.is_plane else 'ring'}"
        event = f"excitations can meet {journey}"
    elif central:
        journey, event = "from the centre to the ends", "reflections from the ends can start"
    else:
        system = "length of the lattice" if chain.is_plane else "chain"
        journey, event = f"across the {system}", f"reflections from the ends can cross the {system}"
    time = crossing_time(chain) / (2 if central or chain.periodic[0] else 1)
    if time >= (transform.predict or dynamics.t_max):
        return Finding("Ends of the chain", 0, f"no excitation travels {journey} within the evolved time.")
    left = float(transform.envelope(dynamics, time))
    longer = "Use more cells along the length" if chain.is_plane else "Raise sites"
    return judged(
        "Ends of the chain",
        left / ECHO,
        f"{event} at about t = {time:.3g}, where the window has fallen to {left:.0%}.",
        f"The spectrum may show discrete energy levels. {longer}, or use {_wider_lines(dynamics)}.",
    )
