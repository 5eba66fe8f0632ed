"""Small chains as full vectors, and the points that tests run on."""

from functools import reduce

import numpy as np

from symetts_hpc.methods import defaults
from symetts_hpc.methods.settings import Dynamics, Point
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
    dynamics = None
    if t_max:
        intervals = intervals or defaults.subdivisions(t_max, defaults.measure_every(chain, field, t_max))
        evolution = defaults.real_time(chain, t_max, intervals, **(real_time or {}))
        dynamics = Dynamics(
            t_max,
            intervals,
            evolution,
            components,
            momenta,
            transform,
            source,
            q_perpendicular,
            backward_ancillas,
        )
    rules = defaults.cooling(chain, field, beta, **(cooling or {}))
    return Point(chain, field, beta, method, symmetry, collapse, rules, dynamics)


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
