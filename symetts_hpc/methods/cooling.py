"""exp(−βH/2), with the settings of a point, and the slope of the energy along it."""

import math

from symetts_hpc.calculation.evolution import whole_steps
from symetts_hpc.calculation.method import Pulse
from symetts_hpc.calculation.point import Point
from symetts_hpc.models.scales import energy_scale
from symetts_hpc.mps import statics
from symetts_hpc.mps.state import State
from symetts_hpc.mps.trotter import cool

COLD = 100
"""β times the bandwidth. From here on, the slope of the energy gives a better specific heat than its
variance does, on XX chains with and without a gap."""
FORWARD_SLOPE = 25 / 12, -4, 3, -4 / 3, 1 / 4
"""−Δ df/dx from f(x), f(x + Δ), … f(x + 4Δ), to fourth order in Δ."""


def cooled(point: Point, state: State, field: float, pulse: Pulse = None, taken: int = 0) -> State:
    """Turn a product state into its typical state, in place. Its squared norm is P = <σ|exp(−βH)|σ>.

    The state may have `taken` some steps already. If the step does not divide β/2, a shorter one comes next:
    the last steps leave most of the error, and a companion's must be in a known ratio to them.
    """
    rules = point.cooling
    steps, left = whole_steps(point.beta / 2, rules.step)
    if left:
        cool(state, field, left, 1, rules.order, rules.cutoff, rules.max_bond, pulse)
    if steps > taken:
        cool(state, field, rules.step, steps - taken, rules.order, rules.cutoff, rules.max_bond, pulse)
    return state


def energy_variance(point: Point, state: State, energy: float, pulse: Pulse = None) -> float:
    """<H²> − <H>² of a cooled state, which equals −dE/dβ along its cooling.

    Truncation and the Trotter step leave a small variance that does not fall on cooling, and β² times that is
    a false specific heat. It drops out of the slope, so a cold state is cooled a little further. The spacing
    is a whole number of steps, so the error of the difference formula is one more error of the step.
    """
    rules, coldness = point.cooling, point.beta * energy_scale(point.chain)
    if coldness < COLD or not rules.has_steps:
        return statics.energy_variance(state, point.zeeman, energy, rules.cutoff)
    steps, state, energies = math.ceil(coldness / (4 * COLD)), state.copy(), [energy]
    field = 0.0 if statics.has_definite_sz(state) else point.zeeman
    for _ in FORWARD_SLOPE[1:]:
        cool(state, field, rules.step, steps, rules.order, rules.cutoff, rules.max_bond, pulse)
        energies.append(statics.energy(state, point.zeeman))
    fall = sum(weight * (each - energy) for weight, each in zip(FORWARD_SLOPE, energies, strict=True))
    return max(0.0, fall / (2 * steps * rules.step))
