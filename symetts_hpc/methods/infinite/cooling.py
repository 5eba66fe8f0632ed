"""Cooling the purified infinite chain, and measuring it at the nodes that `stretches.py` plans."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from symetts_hpc.calculation import activity
from symetts_hpc.calculation.evolution import subdivisions
from symetts_hpc.calculation.point import Point
from symetts_hpc.calculation.work import Arrays, Pulse, Shelf
from symetts_hpc.methods import refinement
from symetts_hpc.methods.infinite.curves import Node
from symetts_hpc.methods.infinite.local_values import mean_spins
from symetts_hpc.methods.infinite.stretches import Grid
from symetts_hpc.methods.infinite.thermodynamics import needs_susceptibility, roughness
from symetts_hpc.mps.circuits import Propagator
from symetts_hpc.mps.sites import singlets
from symetts_hpc.mps.state import SPARE
from symetts_hpc.mps.uniform import expectations
from symetts_hpc.mps.uniform.period import period_of
from symetts_hpc.mps.uniform.ring import Ring
from symetts_hpc.tensors.symmetry import NAMED

NOISE = 30
"""If the `roughness` is below this and closer nodes do not reduce it, it is taken as truncation noise."""
_STATE = 1
"""The state at the end of a stretch is stored under the stretch's key followed by this number. The nodes are
stored apart from it, because they are small and are read often.
"""


def _singlets(point: Point) -> Ring:
    """The purified state at β = 0, in which each spin forms a singlet with its ancilla."""
    period = period_of(point.chain, "idle")
    vectors = [singlets(site) for site in period.sites]
    return Ring.product(period, NAMED[point.symmetry], vectors, [0] * (len(vectors) + 1))


def _measured(ring: Ring, point: Point, beta: float, lost: float, before: Node) -> Node:
    """Measure a node. The variances are skipped for the limit T = 0, and at the neighbouring fields for χ.

    That of the energy is also skipped if the gates need swaps, where it would cost as much as the cooling.
    """
    field, chain = abs(point.zeeman), point.chain
    with_variances = math.isfinite(point.beta) and not chain.nudge
    wanted = with_variances and chain.conserves_moment and needs_susceptibility(point)
    variance = expectations.sz_variance(ring) if wanted else 0.0
    return Node(
        beta,
        expectations.energy(ring, field),
        expectations.magnetization(ring, chain) if point.polarized else 0.0,
        expectations.energy_variance(ring, field) if with_variances and ring.period.windows else 0.0,
        variance,
        ring.discarded / ring.period.spin_count,
        max(before.cut, math.sqrt(lost)),
        ring.capped,
        max(before.largest_variance, variance),
        ring.bond_dimension(),
        *(mean_spins(point, ring).mean(axis=0) if point.method.measures_spin else ()),
    )


class CoolingPass:
    """The cooling on one grid. Each stretch is read from the shelf, or else cooled and put there.

    The methods take the number of a stretch.
    """

    def __init__(self, grid: Grid, shelf: Shelf, pulse: Pulse) -> None:
        self._grid, self._point, self._shelf, self._pulse = grid, grid.point, shelf, pulse

    def nodes(self, number: int) -> np.ndarray:
        """A table with one row for each `Node`, from β = 0 to the end of the stretch."""
        return (self._shelf.get(self._grid.key(number)) or self._cooled(number)[0])["nodes"]

    def state_after(self, number: int) -> Ring:
        """The state at the end of the stretch. The stretch −1 ends at β = 0."""
        if number < 0:
            return _singlets(self._point)
        arrays = self._shelf.get((*self._grid.key(number), _STATE)) or self._cooled(number)[1]
        return Ring.from_arrays(period_of(self._point.chain, "idle"), arrays)

    def _cool(self, ring: Ring, beta: float) -> float:
        """Add `beta` to the state's β, and make it canonical. Return the loss of weight per spin and step."""
        rules, before = self._grid.rules, ring.discarded
        steps = subdivisions(beta / 2, rules.step)
        step = beta / 2 / steps
        # At high temperature the nodes are close and the steps short. The cutoff shrinks with the step, since
        # it would otherwise cut new Schmidt values before they have grown.
        cutoff = rules.cutoff * (step / rules.step if rules.refines else 1)
        propagator = Propagator(step, steps, rules.order, abs(self._point.zeeman))
        ring.cool(propagator, ring.rule(cutoff, rules.max_bond), self._pulse)
        ring.canonical(SPARE * cutoff)
        return max(ring.discarded - before, 0.0) / steps / ring.period.spin_count

    def _extended(self, earlier: np.ndarray, ring: Ring, end: float, intervals: int) -> np.ndarray:
        """Cool the ring to β = end in equal intervals. Return the earlier nodes, followed by the new ones."""
        nodes = [Node(*earlier[-1])]
        for beta in np.linspace(nodes[0].beta, end, intervals + 1)[1:].tolist():
            activity.note(activity.Activity(ring.bond_dimension(), nodes[-1].beta))
            lost = self._cool(ring, (end - nodes[0].beta) / intervals)
            nodes.append(_measured(ring, self._point, beta, lost, nodes[-1]))
        return np.vstack([earlier, nodes[1:]])

    def _cooled(self, number: int) -> tuple[Arrays, Arrays]:
        """Cool through a stretch, and return its nodes and its final state.

        While the nodes are too far apart to interpolate, the stretch is cooled again with twice as many.
        """
        point, grid, start = self._point, self._grid, self.state_after(number - 1)
        interval, span = grid.interval(number), grid.end(number) - grid.end(number - 1)
        # The intervals may be halved as often as there are refinement levels.
        most_intervals = round(span / interval) * 2 ** (refinement.MOST_ROUNDS + 1)
        if number == 0:
            earlier = np.array([_measured(start, point, 0.0, 0.0, Node(*np.zeros(len(Node._fields))))], float)
        else:
            earlier = self.nodes(number - 1)
            # A polynomial through close nodes cannot be trusted far beyond them.
            interval = min(interval, 2 * (earlier[-1, 0] - earlier[-2, 0]))
        intervals, last = round(span / interval), math.inf
        while True:
            nodes = self._extended(earlier, ring := start.copy(), grid.end(number), intervals)
            strain = roughness(point, grid.level, nodes, intervals)
            is_noise = refinement.STALLED * last / 2 < strain < NOISE
            if strain <= 1 or is_noise or intervals >= most_intervals:
                break
            intervals, last = 2 * intervals, strain
        key, table, state = grid.key(number), {"nodes": nodes}, ring.to_arrays()
        self._shelf[(*key, _STATE)], self._shelf[key] = state, table
        return table, state

    def states(self, betas: Iterable[float]) -> Iterator[Ring]:
        """The purified states at these β, which must ascend."""
        ring, reached, number = self.state_after(-1), 0.0, 0
        for beta in betas:
            while self._grid.end(number) < beta:
                number += 1
            if reached < self._grid.end(number - 1):
                ring, reached = self.state_after(number - 1), self._grid.end(number - 1)
            if (left := beta - reached) > 0:
                pieces = subdivisions(left, self._grid.interval(number))
                for _ in range(pieces):
                    self._cool(ring, left / pieces)
            reached = beta
            yield ring.copy()

    def state(self) -> Ring:
        """The purified state at the point's own β, with ancillas that evolve backwards in real time."""
        (ring,) = self.states([self._point.beta])
        ring.period = period_of(self._point.chain, "backward")
        return ring
