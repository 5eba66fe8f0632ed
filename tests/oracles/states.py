"""Small chains as full vectors, and the points that tests run on."""

import math
from functools import reduce

import numpy as np

from symetts_hpc.calculation.evolution import Overrides
from symetts_hpc.calculation.point import Dynamics, Point
from symetts_hpc.methods.catalogue import METHODS
from symetts_hpc.methods.samples import seeds
from symetts_hpc.methods.solvers.time_evolution import TimeEvolution
from symetts_hpc.models.geometry import plane_wave, sine_wave
from symetts_hpc.mps.lattice import lattice_of
from symetts_hpc.tensors.paths import fusions

TIGHT = {"step": 0.1, "order": 4, "cutoff": 1e-8}


def vectors(state):
    """[first bond, Sz product state, member of the last bond], with the state's norm."""
    pairs = zip(state.lattice.sites, state.dense(), strict=True)
    full = reduce(lambda a, b: np.tensordot(a, b, 1), [site.basis @ tensor for site, tensor in pairs])
    return np.exp(state.log_norm) * full.reshape(len(full), -1, full.shape[-1])


def all_seeds(chain, symmetry):
    """Every symmetry product state."""
    paths = [[(0, 0, 0)]]
    for site in lattice_of(chain).sites:
        paths = [
            [*rows, (q, path, 0)] for rows in paths for q, path, _ in fusions(symmetry, rows[-1][0], site.leg)
        ]
    return [np.pad(np.array(rows[1:], float), ((0, len(chain) + 1 - len(rows)), (0, 0))) for rows in paths]


def make_point(
    chain,
    beta,
    field=0.0,
    *,
    method="symetts",
    symmetry="u1",
    collapse="mixed",
    cooling=None,
    real_time=None,
    t_max=None,
    intervals=None,
    components=("zz", "xx"),
    momenta=(0.6,),
    transform="plane_wave",
    source="all",
    q_perpendicular=(1.0, 0.0),
    backward_ancillas=False,
):
    """A point with default settings, apart from the keys in `cooling` and `real_time`."""
    keys = {"collapse": collapse, "backward_ancillas": backward_ancillas}
    chosen, dynamics = METHODS["dmrg" if math.isinf(beta) else method].from_keys(keys, chain, beta), None
    if t_max:
        asked = Overrides(t_max=t_max, measure_every=intervals and t_max / intervals, **(real_time or {}))
        timing = TimeEvolution().timing(chain, field, asked, 0.0, chosen.cutoff_share)
        timing = timing._replace(
            evolution=chosen.real_time(chain, t_max / timing.intervals, timing.evolution, asked)
        )
        dynamics = Dynamics(TimeEvolution(), *timing, components, momenta, transform, source, q_perpendicular)
    rules = chosen.cooling(chain, beta, Overrides(**(cooling or {})))
    return Point(chain, field, beta, chosen, symmetry, rules, dynamics)


def first_seed(point, rng):
    return next(seeds(point, rng))


def state_of(point, seed=None):
    """The φ of a sample."""
    (member,) = point.method.members(point, seed, {}, None)
    return member.state


def exact_correlators(point, exact):
    """[component, momentum, time] by full diagonalization. The central source is exact on up to two cells."""
    chain, dynamics = point.chain, point.dynamics
    if dynamics.transform == "sine":
        waves = [sine_wave(chain, k) for k in dynamics.momenta]
    else:
        waves = [plane_wave(chain, k, dynamics.q_perpendicular) for k in dynamics.momenta]
    return np.array(
        [
            [exact.correlator(point.beta, component, wave, dynamics.times) for wave in waves]
            for component in dynamics.components
        ]
    )
