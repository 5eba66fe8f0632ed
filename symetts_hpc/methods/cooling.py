"""exp(−βH/2), with the settings of a point."""

from symetts_hpc.calculation.method import Pulse
from symetts_hpc.calculation.point import Point
from symetts_hpc.mps.state import State
from symetts_hpc.mps.trotter import cool


def cooled(point: Point, state: State, field: float, pulse: Pulse = None) -> State:
    """Turn a product state into its typical state, in place. Its squared norm is P = <σ|exp(−βH)|σ>."""
    rules = point.cooling
    if point.beta > 0:
        steps = max(1, round(point.beta / 2 / rules.step))
        cool(state, field, point.beta / 2 / steps, steps, rules.order, rules.cutoff, rules.max_bond, pulse)
    return state
