"""exp(−βH/2), with the settings of a point."""

from symetts_hpc.calculation.evolution import whole_steps
from symetts_hpc.calculation.method import Pulse
from symetts_hpc.calculation.point import Point
from symetts_hpc.mps.state import State
from symetts_hpc.mps.trotter import cool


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
