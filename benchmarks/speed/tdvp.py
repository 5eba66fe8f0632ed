"""Warm cylinders of 6 × 4 Heisenberg spins, beside TeNPy's two-site TDVP at equal error.

One product state is cooled to β = 4. It and its copy with Sz applied are evolved to t = 4. The error is that
of the windowed C(j,t), against the exact evolution of the state vector. Each program tries several steps, and
lowers its cutoff until the error is small enough. Its fastest trial counts. Both loosen their cutoffs as the
window falls. TeNPy gets the plain order of the spins, and works in double precision. Ours is single.
"""

from benchmarks.common import Runs, points_of, run_checks, seeds_of, windowed_error  # isort: skip

import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache, cached_property, partial, reduce
from itertools import count
from typing import NamedTuple

import h5py
import numpy as np
from tenpy.networks.mps import MPSEnvironment

from benchmarks import tenpy_peer
from benchmarks.common import seconds_of_children
from symetts_hpc.calculation.transform import window
from symetts_hpc.campaign.scheduling.kernel_loading import warm
from symetts_hpc.campaign.storage.reader import read_run
from symetts_hpc.methods.accuracy.estimates import weighted_series
from symetts_hpc.methods.multilevel.levels import at_level
from symetts_hpc.methods.response.evolving import advance
from symetts_hpc.methods.samples import compute_sample
from symetts_hpc.models.chain import Chain
from symetts_hpc.mps import tdvp
from symetts_hpc.mps.circuits import Propagator
from symetts_hpc.mps.lattice import lattice_of
from symetts_hpc.mps.operators import SZ, kick, overlaps
from symetts_hpc.mps.product_states import classical_state
from symetts_hpc.mps.state import State
from symetts_hpc.mps.trotter import cool, evolve
from symetts_hpc.tensors.symmetry import U1
from tests.oracles.state_vectors import StateVectors

BETA, T_MAX, KICKED, ERROR, SAMPLES = 4, 4, 12, 0.01, 96
TIMES = np.linspace(0, T_MAX, 9)
KRYLOV = 1e-3
"""The loosest tolerance for TeNPy's Lanczos that adds nothing to an error of 1%."""
JOB = f"""
[model]
name = "{{}}"
cells = [6, 4]
field = 0
[ensemble]
beta = {BETA}
samples = {SAMPLES}
[real_time]
t_max = {T_MAX}
[structure_factor]
components = ["zz"]
source = "center"
k = {{{{ through = [[0, 0], [1, 0], [1, 1], [0, 1]], points = 13 }}}}
"""


class Trial(NamedTuple):
    seconds: float
    error: float
    bond: int
    step: float
    cutoff: float

    def __str__(self) -> str:
        settings = f"step {self.step:.3g}, cutoff {self.cutoff:.2g}, D = {self.bond}"
        return f"{self.seconds:.3g} s for {self.error:.2%} ({settings})"


def fastest(trial: Callable[..., Trial], steps: Iterable, cutoff: float, error: float) -> Trial:
    """Lower the cutoff at each step in turn, until the error is met, stops falling, or costs too much.

    The best trial is then repeated with a cutoff that is looser by half a stride.
    """
    met: list[Trial] = []
    for step in steps:
        earlier = np.inf
        for halvings in count():
            found = trial(step, cutoff / 2 ** (halvings / 2))
            print(f"         {found}", flush=True)
            met += [found] * (found.error <= error)
            if found.error <= error or found.error > 0.93 * earlier or (met and found > min(met)):
                break
            earlier = found.error
    between = trial(min(met).step, min(met).cutoff * 2**0.25)
    print(f"         {between}", flush=True)
    return min(met + [between] * (between.error <= error))


class Case:
    def __init__(self, lattice: str) -> None:
        (self.point,) = points_of(JOB.format(lattice))
        self.chain, self.plain = self.point.chain, replace(self.point.chain, order=())
        self.model = tenpy_peer.mpo_model_of(self.plain)
        self.down = next(each for each in self.product_states(100) if 2 * each.sum() == len(each))
        self.exact = StateVectors([bond.spins for bond in self.plain.bonds], self.down)
        self.correlators = self.exact.correlators(self.exact.cooled(BETA), KICKED, TIMES)
        self._cooled = cache(self._cooled)

    def product_states(self, most: int) -> Iterable[np.ndarray]:
        """Whether each spin is down, in the seeds of a Markov chain."""
        for seed in seeds_of(self.point, most, every=2):
            yield (np.diff(seed[:, 0], prepend=0) < 0)[np.argsort(self.chain.numbers)]

    def start(self, chain: Chain, down: np.ndarray) -> State:
        return classical_state(lattice_of(chain), U1, np.outer(down[chain.numbers], [0, 0, 1]))

    def _cooled(self, chain: Chain) -> State:
        state = self.start(chain, self.down)
        cool(state, Propagator(0.25, 2 * BETA, 4, 0.0), state.rule(2e-5))
        state.log_norm = 0.0
        return state

    def cooled(self, chain: Chain, cutoff: float) -> State:
        state = self._cooled(chain).copy()
        state.truncate(cutoff / 2, 4096)
        return state

    def _trial(self, started: float, values: list, bond: int, step: float, cutoff: float) -> Trial:
        seconds, times = time.process_time() - started, slice(None, None, 8 // (len(values) - 1))
        error = windowed_error(np.transpose(values), self.correlators[:, times], TIMES[times])
        return Trial(seconds, error, bond, step, cutoff)

    def _evolved(
        self, step: float, cutoff: float, dtype: type, onward: Callable[[State, float], None]
    ) -> Trial:
        """`onward` takes a state through the half unit of time that starts at its second argument."""
        phi, numbers = self.cooled(self.chain, cutoff), self.chain.numbers
        started, values, bond = time.process_time(), [], 0
        psi = kick(phi, (SZ,), np.equal(numbers, KICKED)[:, None] * 1.0, cutoff, 4096)
        states = [each.astype(dtype) for each in (phi, psi)]
        for t in TIMES:
            for state in states if t else ():
                onward(state, t - 0.5)
                bond = max(bond, state.extent().states)
            values.append(overlaps(states[0], (SZ,), states[1])[np.argsort(numbers), 0])
        return self._trial(started, values, bond, step, cutoff)

    def ours(self, step: float, cutoff: float) -> Trial:
        def onward(state: State, t: float) -> None:
            rule = state.rule(cutoff / window(t, T_MAX) ** 0.5)
            evolve(state, Propagator(1j * step, round(0.5 / step), 2, 0.0), rule)

        return self._evolved(step, cutoff, np.complex64, onward)

    def by_default(self, tolerance: float, allows_tdvp: bool) -> Trial:
        """Our evolution with the settings that a job gets, in double precision."""
        job = JOB.format("triangular").replace("[real_time]", "[real_time]\nmeasure_every = 0.25")
        rules = points_of(f"{job}[accuracy]\ntolerance = {tolerance}")[0].dynamics.evolution

        def onward(state: State, t: float) -> None:
            for start in t, t + 0.25:
                advance(state, rules, rules.cutoff / window(start, T_MAX) ** 0.5, 0.25, allows_tdvp)

        return self._evolved(rules.step, rules.cutoff, complex, onward)

    def theirs(self, step: float, cutoff: float, phi: object = None) -> Trial:
        """It measures once in a step, so a step of 1 is compared at fewer times."""
        phi = phi or tenpy_peer.convert(self.cooled(self.plain, cutoff), self.model)
        started, values, bond, psi = time.process_time(), [], 0, phi.copy()
        psi.apply_local_op(KICKED, "Sigmaz", unitary=True)
        engines = [tenpy_peer.tdvp(each, self.model, cutoff, KRYLOV) for each in (phi, psi)]
        for t in TIMES[:: round(2 * step)]:
            for engine in engines if t else ():
                engine.trunc_params["svd_min"] = cutoff / window(t - step, T_MAX) ** 0.5
                engine.run_evolution(1, step)
                engine.psi.norm, bond = 1.0, max(bond, *engine.psi.chi)
            values.append(MPSEnvironment(phi, psi).expectation_value("Sz") / 2)
        return self._trial(started, values, bond, step, cutoff)

    @cached_property
    def their_best(self) -> Trial:
        return fastest(self.theirs, (0.5, 1), 5.6e-3, ERROR)

    def their_sample(self, down: np.ndarray) -> float:
        """The seconds of a cooling in four steps, which are too few for 1%, and of the best evolution."""
        *_, step, cutoff = self.their_best
        phi, started = tenpy_peer.convert(self.start(self.plain, down), self.model), time.process_time()
        tenpy_peer.tdvp(phi, self.model, cutoff / 2, KRYLOV).run_evolution(4, -1j * BETA / 8)
        phi.norm = 1.0
        return time.process_time() - started + self.theirs(step, cutoff, phi).seconds

    def vector(self, tensors: list[np.ndarray]) -> np.ndarray:
        """The normalized state vector of dense tensors, which are in our order."""
        left, right = (reduce(partial(np.tensordot, axes=1), half) for half in (tensors[:12], tensors[12:]))
        places = sum((self.exact.states >> spin & 1) << (23 - i) for i, spin in enumerate(self.chain.numbers))
        found = (left.reshape(4096, -1) @ right.reshape(-1, 4096)).ravel()[places].astype(complex)
        return found / np.linalg.norm(found)


case = cache(Case)


def _compare(runs: Runs, name: str, ours: Trial, theirs: Trial, target: float) -> None:
    ratio = theirs.seconds / ours.seconds
    runs.check(
        f"{name}: we take {ours}, and TeNPy {theirs}: {ratio:.1f} times (target {target})", ratio >= target
    )


def _evolution(runs: Runs, lattice: str) -> None:
    own = case(lattice)
    own.ours(0.5, 0.01)  # loads the kernels
    _compare(runs, lattice, fastest(own.ours, (1 / 4, 1 / 6), 2e-3, ERROR), own.their_best, 30)


def square(runs: Runs) -> None:
    _evolution(runs, "square")
    case.cache_clear()


def triangular(runs: Runs) -> None:
    _evolution(runs, "triangular")


def large_bonds(runs: Runs) -> None:
    """The triangular state is evolved until D = 1,000, and then by a further half unit of time.

    The error is the distance from the exact state. TeNPy takes one step, and our own TDVP must match its
    error.
    """
    own, cutoff = case("triangular"), 7e-5
    start = own.cooled(own.chain, cutoff).astype(complex)
    for _ in range(8 * T_MAX):
        if start.extent().states < 1000:
            evolve(start, Propagator(0.25j, 1, 2, 0.0), start.rule(cutoff))
    runs.check(f"the state starts with D = {start.extent().states}", start.extent().states >= 1000)
    start.truncate(cutoff / 10, 4096)
    vector = own.vector(start.dense())
    (real,), (imaginary,) = (own.exact.evolved(part, [0.5]) for part in (vector.real, vector.imag))

    def distance(tensors: list[np.ndarray]) -> float:
        exact = real + 1j * imaginary
        return float(np.sqrt(2 - 2 * abs(np.vdot(exact, own.vector(tensors))) / np.linalg.norm(exact)))

    def ours(step: float, cutoff: float) -> Trial:
        state, started = start.copy(), time.process_time()
        tdvp.evolve(state, step, round(0.5 / step), state.rule(cutoff))
        seconds = time.process_time() - started
        return Trial(seconds, distance(state.dense()), state.extent().states, step, cutoff)

    model = tenpy_peer.mpo_model_of(own.chain)
    psi = tenpy_peer.convert(start, model)
    started = time.process_time()
    tenpy_peer.tdvp(psi, model, cutoff, KRYLOV / 10).run_evolution(1, 0.5)
    seconds = time.process_time() - started
    theirs = Trial(seconds, distance(tenpy_peer.dense_tensors(psi)), max(psi.chi), 0.5, cutoff)
    print(f"         TeNPy: {theirs}")
    tdvp.evolve(own.cooled(own.chain, 0.01).astype(complex), 0.1, 1, start.rule(0.01))  # loads the kernels
    _compare(runs, "large bonds", fastest(ours, (0.5,), cutoff, theirs.error), theirs, 10)


def tight(runs: Runs) -> None:
    """The triangular case at a tolerance of 0.1%, where a job changes from gates to TDVP on the way."""
    own = case("triangular")
    tdvp.evolve(state := own.cooled(own.chain, 0.01).astype(complex), 0.1, 1, state.rule(0.01))
    both, gates = (own.by_default(1e-3, allows_tdvp) for allows_tdvp in (True, False))
    runs.check(
        f"with TDVP we take {both}, and with gates alone {gates}: {gates.seconds / both.seconds:.1f} times",
        both.error < 1e-3 and both.seconds < gates.seconds,
    )


def _campaign(runs: Runs, symmetry: str, theirs: float) -> None:
    job = JOB.format("triangular").replace("[ensemble]", f'[ensemble]\nsymmetry = "{symmetry}"')
    (point,) = points = points_of(job)
    warm(points)
    runs.ranks, before = 1, seconds_of_children()
    (found,) = runs.run(symmetry, job)
    ours = (seconds_of_children() - before) / SAMPLES
    text = f"a sample takes {ours:.3f} s, with a systematic error of {found['systematic']['correlators']:.2%}"
    runs.check(f"{symmetry}: {text}: {theirs / ours:.0f} times TeNPy (target 60)", theirs >= 60 * ours)

    stored = read_run(runs.directory / symmetry).points[0].records
    with h5py.File(runs.directory / symmetry / "samples.h5") as file:
        seeds = file["points/0/states"]["seed"][-SAMPLES:]
    # The same seeds, each evolved once. The middle level has their variance, at a tenth of the finest's cost.
    plain = np.array([compute_sample(at_level(point, 1), seed) for seed in seeds])
    excess = np.divide(*(weighted_series(point, each).var(axis=-1).sum() for each in (stored, plain))) - 1
    runs.check(f"its variance is {excess:+.0%} from that of plain samples (target +30%)", excess <= 0.3)


def campaign(runs: Runs) -> None:
    """A whole run at the default accuracy, from its start to its exit, beside three of TeNPy's samples."""
    own = case("triangular")
    theirs = np.mean([own.their_sample(each) for each in own.product_states(3)])
    print(f"         TeNPy takes {theirs:.1f} s for a sample")
    for symmetry in "u1", "su2":
        _campaign(runs, symmetry, theirs)


if __name__ == "__main__":
    run_checks(__doc__, square, triangular, large_bonds, tight, campaign)
