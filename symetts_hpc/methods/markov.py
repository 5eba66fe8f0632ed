"""The METTS Markov chain, which draws seeds q with the probability <q|exp(−βH)|q> / Z."""

import math
from dataclasses import dataclass

import numpy as np

from symetts_hpc.methods.defaults import energy_scale
from symetts_hpc.methods.product_states import classical_state, collapse_along, rotate, symmetrize
from symetts_hpc.methods.settings import Point
from symetts_hpc.methods.symetts import cooled, symmetry_of
from symetts_hpc.mps.lattice import lattice_of
from symetts_hpc.mps.state import State
from symetts_hpc.mps.statics import energy, energy_variance, magnetization, sz_moments
from symetts_hpc.mps.trotter import Pulse
from symetts_hpc.tensors.symmetry import NONE, U1


@dataclass(frozen=True)
class Step:
    """The numbers are those of this step's METTS, which has weight in sectors that its seed is not in."""

    state: np.ndarray
    """The classical product state that the next step starts from."""
    seed: np.ndarray
    energy: float
    magnetization: float = 0.0
    energy_variance: float = 0.0
    magnetization_variance: float = 0.0
    has_moments: bool = False


def thermal_step(
    point: Point, state: np.ndarray, step: int, rng: np.random.Generator, pulse: Pulse = None
) -> Step:
    """The paper's steps (i) to (iii): cool, collapse, symmetrize. The seed of plain METTS is `state`."""
    lattice = lattice_of(point.chain)
    metts, tensors = _metts(point, state, pulse)
    mean_energy = energy(metts, point.field)
    following = collapse_along(lattice, tensors, _axes(point, step + 1, rng), rng)
    if point.method == "metts":
        return Step(following, state, mean_energy)  # the sample is this METTS, and has its moments
    seed = symmetrize(lattice, tensors, symmetry_of(point), rng)
    # As wide as the scatter of the METTS' energies, so that most steps reuse an operator.
    grid = energy_scale(point.chain) * math.sqrt(len(point.chain)) / 4
    of_energy = energy_variance(metts, point.field, mean_energy, point.cooling.cutoff, grid)
    mean_sz, of_sz = sz_moments(lattice, tensors) if state[:, 0].any() else (magnetization(metts), 0.0)
    return Step(following, seed, mean_energy, mean_sz, of_energy, of_sz, has_moments=True)


def initial_state(point: Point, rng: np.random.Generator) -> np.ndarray:
    """A random classical product state."""
    return np.column_stack([_axes(point, 0, rng), rng.integers(np.add(point.chain.two_spins, 1))])


def _axes(point: Point, step: int, rng: np.random.Generator) -> np.ndarray:
    """(θ, φ) of each spin in the state that a step starts from.

    The mixed chain starts along x, because such a state has weight in every sector of Sz.
    """
    spins = len(point.chain)
    if point.collapse == "random":
        return np.column_stack([np.arccos(rng.uniform(-1, 1, spins)), rng.uniform(0, 2 * np.pi, spins)])
    along_x = point.collapse == "mixed" and step % 2 == 0
    return np.tile([np.pi / 2 if along_x else 0.0, 0.0], (spins, 1))


def _metts(point: Point, state: np.ndarray, pulse: Pulse) -> tuple[State, list[np.ndarray]]:
    """A classical product state's METTS, and its dense tensors.

    If all spins have one axis, and H conserves the spin along it, the cooling can use U(1). The state
    then has that axis as its z, and only the dense tensors are turned back.
    """
    lattice, axes = lattice_of(point.chain), state[:, :2]
    if not axes.any() or (point.chain.isotropic and point.field == 0 and (axes == axes[0]).all()):
        metts = cooled(point, classical_state(lattice, U1, state * [0, 0, 1]), 0.0, pulse)
        return metts, rotate(lattice, metts.dense(), axes)
    metts = cooled(point, classical_state(lattice, NONE, state), point.field, pulse)
    return metts, metts.dense()
