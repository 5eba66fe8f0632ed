"""C(k,t) = <φ(t)| S_k |ψ(t)>, from the real-time evolutions of φ and of ψ = S_k† φ."""

import math

import numpy as np

from symetts_hpc.calculation.evolution import Evolution, subdivisions
from symetts_hpc.calculation.point import Dynamics
from symetts_hpc.calculation.transform import window
from symetts_hpc.methods.defaults import LAYERS, SINGLE_PRECISION_CUTOFF, is_wide
from symetts_hpc.methods.refinement import limited
from symetts_hpc.methods.response.kicks import PHI, Kicks, Progress, States
from symetts_hpc.methods.targets import WEAKEST
from symetts_hpc.models.scales import incoherent_scale
from symetts_hpc.mps import tdvp, threads
from symetts_hpc.mps.circuits import Propagator
from symetts_hpc.mps.lattice import Lattice
from symetts_hpc.mps.state import State
from symetts_hpc.mps.trotter import Pulse, evolve

TDVP_SWEEPS, TDVP_MULTIPLETS, ENTANGLED = 12, 400, 32
"""TDVP replaces the gates if these would take so many sweeps for one of its steps, where a sweep in double
precision counts twice. The largest bond must also have so many multiplets, and all bonds the last number.
The first is just above the break-even on 6 × 4 triangular spins, and the other two are choices."""
TDVP_STEP = 1.8
"""The longest step of TDVP, in units of 1/`incoherent_scale`. On the triangular lattice that is 0.54/J,
about the longest step that was compared with an exact evolution."""
TDVP_CUTOFF = 4.0
"""TDVP truncates far less often than the gates do, and is as accurate at this many times their cutoff.
On 6 × 4 triangular spins, both then have an error of 0.04% at a tolerance of 0.001."""


def _steps_at_large_bonds(lattice: Lattice, rules: Evolution, interval: float, itemsize: int) -> int:
    """The number of steps of TDVP in this interval, or 0 if gates are faster or the job sets the cutoff."""
    if not (is_wide(lattice.chain) and lattice.ancillas == "none" and rules.follows_window):
        return 0
    steps = subdivisions(interval, TDVP_STEP / incoherent_scale(lattice.chain))
    sweeps = LAYERS[rules.order] * subdivisions(interval, rules.step) * itemsize // 8
    return steps if sweeps >= TDVP_SWEEPS * steps else 0


def _tdvp_steps(state: State, rules: Evolution, interval: float) -> int:
    """`_steps_at_large_bonds`, or 0 if the state's bonds are too small for TDVP."""
    steps = _steps_at_large_bonds(state.lattice, rules, interval, state.dtype.itemsize)
    if not steps or state.extent().multiplets < TDVP_MULTIPLETS:
        return 0
    return steps if tdvp.is_entangled_throughout(state, ENTANGLED) else 0


def _dtype(rules: Evolution) -> type:
    return np.complex64 if rules.cutoff >= SINGLE_PRECISION_CUTOFF else np.complex128


def tdvp_bytes(lattice: Lattice, dynamics: Dynamics) -> float:
    """The memory that TDVP would add for each number in the largest state, or 0 if it is never taken."""
    rules, itemsize = dynamics.evolution, np.dtype(_dtype(dynamics.evolution)).itemsize
    if not (dynamics.intervals and _steps_at_large_bonds(lattice, rules, dynamics.measure_every, itemsize)):
        return 0.0
    return itemsize * tdvp.environments_per_state(lattice)


def advance(
    state: State,
    rules: Evolution,
    cutoff: float,
    interval: float,
    allows_tdvp: bool,
    pulse: Pulse = None,
    sites: range | None = None,
) -> None:
    """Evolve a state through an interval, by gates at this cutoff or as accurately by TDVP."""
    if allows_tdvp and sites is None and (steps := _tdvp_steps(state, rules, interval)):
        rule = state.rule(limited(TDVP_CUTOFF * cutoff, rules), rules.max_bond)
        tdvp.evolve(state, interval / steps, steps, rule, pulse)
    else:
        steps = subdivisions(interval, rules.step)
        propagator = Propagator(1j * (interval / steps), steps, rules.order, 0.0)
        evolve(state, propagator, state.rule(cutoff, rules.max_bond), pulse, sites)


def _within_reach(lattice: Lattice, reach: float) -> range | None:
    """The sites within `reach` spins of the centre, or None if those are all sites.

    The cells of a plane move within their columns, so those are evolved whole or not at all.
    """
    ends, chain = np.array(lattice.cuts[1:]), lattice.chain
    near = np.abs(ends - (ends[-1] + 1) / 2) <= reach
    if chain.is_plane and not near.all():
        near = near.reshape(chain.length, -1).any(axis=1).repeat(len(ends) // chain.length)
    inside = np.flatnonzero(near)
    return None if len(inside) == len(ends) else range(inside[0], inside[-1] + 1)


class TimeStepper:
    """Makes one step for each stored time. A companion steps `only` to the compared times."""

    def __init__(self, kicks: Kicks, pulse: Pulse, only: slice | None = None) -> None:
        self.kicks, self.dynamics, self.pulse = kicks, kicks.dynamics, pulse
        self.stages, self.whole = range(self.dynamics.intervals + 1)[only or slice(None)], only is None
        self.steps = len(self.stages)
        self.sites = _within_reach(kicks.lattice, kicks.reach)

    def scalars(self, typical: State) -> dict[str, float]:
        return {}

    def dtype(self, typical: State) -> type:
        return _dtype(self.dynamics.evolution)

    def step(self, states: States, step: int) -> Progress:
        times, between, stage, stride = self.dynamics.times, None, self.stages[step], self.stages.step
        if stage:
            # A companion's stride takes the cutoff that the run has, on average, in the same intervals.
            start = (times[stage - stride] + times[stage - 1]) / 2
            self._evolve(states, start, stride * self.dynamics.measure_every)
        elif self.whole:
            copies = {key: state.astype(state.dtype) for key, state in states.items()}
            self._evolve(copies, 0.0, self.dynamics.between)
            between = self._measure(copies, self.dynamics.between)[: len(self.dynamics.rows), :, 0]
        return Progress(stage, slice(stage, stage + 1), self._measure(states, times[stage]), between)

    def _measure(self, states: States, t: float) -> np.ndarray:
        now = np.array([t])
        values = self.kicks.zeros(now)
        readings = self.kicks.readings(states)
        overlaps = threads.each(
            lambda each: self.kicks.overlap(each, states[PHI], states[each.ket]), readings, self.pulse
        )
        for reading, overlap in zip(readings, overlaps, strict=True):
            self.kicks.add(values, reading, overlap[..., None], now)
        return values

    def _evolve(self, states: States, t: float, interval: float) -> None:
        """Evolve all states through an interval, with the cutoff that belongs to the time t."""
        if not self.kicks.readings(states):
            return
        rules = self.dynamics.evolution
        shares = self.kicks.shares_of_map(states) if rules.weakest_kick else {}
        for key, state in states.items():
            cutoff = rules.cutoff
            if rules.follows_window:
                # Late times and weak kicks count little in the spectrum, so their cutoff is looser.
                strength = max(shares.get(key, self.kicks.strength(key)), WEAKEST)
                cutoff = limited(cutoff / math.sqrt(window(t, self.dynamics.t_max) * strength), rules)
            # A companion keeps to the gates, so that a fault of TDVP would show as an error.
            advance(state, rules, cutoff, interval, self.whole, self.pulse, self.sites)
