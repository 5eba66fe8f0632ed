"""Compile or load the kernels before anything is timed, by running each kind of point on a few spins."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from symetts_hpc.calculation.evolution import Evolution
from symetts_hpc.calculation.point import Dynamics, Point
from symetts_hpc.calculation.solver import Solver
from symetts_hpc.calculation.work import Assignment, for_sample, start_part
from symetts_hpc.methods.dmrg.levels import SectorSolver
from symetts_hpc.methods.preparations.ground_state import Dmrg
from symetts_hpc.methods.preparations.infinite import Infinite
from symetts_hpc.methods.preparations.metts import Metts
from symetts_hpc.methods.preparations.symetts import Symetts
from symetts_hpc.methods.samples import seeds
from symetts_hpc.methods.solvers.chebyshev import Chebyshev
from symetts_hpc.methods.solvers.time_evolution import TimeEvolution
from symetts_hpc.models.chain import Chain, Term, UnitCell
from symetts_hpc.models.grouping import needs_swaps
from symetts_hpc.models.operators import Operator, Product
from symetts_hpc.models.presets import xxz

_RULES = Evolution(1.0, 2, 1e-3, 8)
"""Any settings will do that make the run short."""


def _dynamics(solver: Solver, cutoff: float = _RULES.cutoff) -> Dynamics:
    """The shortest dynamics with this solver. The cutoff decides between single and double precision."""
    return Dynamics(solver.smallest(), 2.0, 2, replace(_RULES, cutoff=cutoff), ("zz",), (0.5,), "sine", "all")


def _like(chain: Chain, cell: UnitCell) -> Chain:
    """Three cells in a row, or a small cylinder if the chain needs swap gates."""
    if not needs_swaps(chain):
        return Chain(cell, 3)
    around = tuple(replace(term, offsets=((0, 0), (0, 1))) for term in cell.terms)
    square = replace(cell, terms=cell.terms + around, axes=((1.0, 0.0), (0.0, 1.0)))
    return Chain(square, 2, 4, (False, True))


def _miniature(point: Point) -> Point:
    """A point that takes no time, but uses the same kernels and number types as this one."""
    cell, dynamics = xxz().cell(), point.dynamics
    if not point.chain.real:
        twist = Operator(1.0, (Product(0.5j, ("+", "-")),))
        cell = replace(cell, terms=(Term(twist, (0, 0), ((0, 0), (1, 0))),))
    if dynamics:
        small = _dynamics(dynamics.solver, min(dynamics.evolution.cutoff, _RULES.cutoff))
        if dynamics.equal_time:
            small = replace(small, t_max=0.0, intervals=0, evolution=replace(small.evolution, step=0.0))
        dynamics = replace(small, transform=dynamics.transform, source=dynamics.source)
    point = replace(point, method=point.method.underlying, field_factor=1.0, cooling=_RULES)
    if point.chain.infinite:
        # This point is hot, so its bonds stay small. A ground state takes the same kernels.
        dynamics = dynamics and replace(dynamics, components=("xx",), evolution=_RULES)
        chain = Chain.of(cell, "infinite")
        return replace(point, chain=chain, field=3.0, beta=0.1, symmetry="u1", dynamics=dynamics)
    beta = point.beta if math.isinf(point.beta) else 1.0
    point = replace(point, chain=_like(point.chain, cell), field=0.0, beta=beta, dynamics=dynamics)
    return point if point.symmetry == "su2" else replace(point, symmetry="u1")


def _every_kind() -> list[Point]:
    """Points that together use all the usual kernels."""
    evolved, expanded = _dynamics(TimeEvolution()), _dynamics(Chebyshev(3, 1.0))
    usual = Point(Chain(xxz().cell(), 3), 0.0, 1.0, Symetts(), "u1", _RULES, evolved)
    infinite = replace(usual, chain=Chain.of(xxz().cell(), "infinite"), method=Infinite())
    return [
        usual,
        replace(usual, method=Metts("random"), dynamics=_dynamics(TimeEvolution(), 1e-6)),
        replace(usual, dynamics=expanded),
        replace(infinite, dynamics=replace(evolved, transform="plane_wave")),
        replace(usual, beta=math.inf, method=Dmrg(), dynamics=replace(expanded, transform="plane_wave")),
    ]


def miniatures(points: Sequence[Point] | None) -> list[Point]:
    found = list(dict.fromkeys(map(_miniature, points or _every_kind())))
    for point in list(found):
        if point.dynamics and point.dynamics.equal_time:  # With more momenta, it kicks each spin instead.
            found.append(replace(point, dynamics=replace(point.dynamics, momenta=(0.25, 0.5, 0.75))))
    return found


def precompile(points: Sequence[Point] | None = None) -> None:
    """Prepare the kernels that these points need, or without points all the usual ones."""
    rng = np.random.default_rng(0)
    for point in miniatures(points):
        seed, point = next(seeds(point, rng)), for_sample(point, 0)
        part = start_part(Assignment(point, seed))
        while not part.done:
            part.advance()
        start_part(Assignment(point, seed), part.snapshot())
        if isinstance(point.method, Dmrg):
            # So few spins are diagonalized exactly, so the kernels of the sweeps need a run of their own.
            # A cylinder must be large enough to get single precision.
            chain = replace(point.chain, length=4) if point.chain.is_plane else point.chain
            SectorSolver(chain, point.method.symmetry(point), len(chain) % 2).lowest_state(_RULES)
