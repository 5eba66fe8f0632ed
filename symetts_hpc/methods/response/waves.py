"""The weights W with which the correlators of two spins enter each result.

A row of C at one momentum is Σ W_ab <O_a†(t) O_b>, where a and b run over all spins and their operators O.
Usually W is a sum of f_a conj(f_b) over a few waves f, which we call *views*. There is one view for each
orientation of the chain in the crystal, and in a neutron intensity also for each component across Q. After an
average over Q, or at a momentum that a periodic axis does not allow, W is a general function of the distance.

A `basis` gives the spin in terms of a channel's operators: S_c = Σ basis[copy, operator, c] O. An SU(2) state
has one operator, and a copy of it for each component c.
"""

import math
from typing import Any

import numpy as np

from symetts_hpc.calculation.point import AXES, Dynamics, Row
from symetts_hpc.calculation.polarization import Polarized
from symetts_hpc.calculation.scattering import Scattering
from symetts_hpc.models.chain import Chain
from symetts_hpc.models.geometry import as_pair, nearest_allowed, plane_wave, sine_wave
from symetts_hpc.models.magnet import cross_matrix

NO_WEIGHT = 1e-14
"""A relative weight in the correlators below this value is only a rounding error."""


def wave(chain: Chain, dynamics: Dynamics, index: int) -> np.ndarray:
    """The f_j of S_k = Σ f_j S_j, for one of the momenta of a job without a crystal."""
    if dynamics.transform == "sine":
        return sine_wave(chain, dynamics.momenta[index]).astype(np.complex128)
    return plane_wave(chain, dynamics.k(index), dynamics.q_perpendicular)


def seen(path: Scattering, row: Row, index: int, directions: np.ndarray) -> np.ndarray:
    """What each spin contributes to the row along each direction, as [direction, spin of the cell, 3]."""
    weights = np.array(path.amplitudes[index])[:, None] / path.strongest(index)
    if row in AXES:
        return weights * np.eye(3)[None, None, AXES[row]]
    return weights * np.einsum("ve,aec->vac", directions, path.g_tensors)


def _cell_views(chain: Chain, dynamics: Dynamics, row: Row, index: int) -> tuple[np.ndarray, np.ndarray]:
    """The momenta[view, axis], and the amplitudes[view, spin of the first cell, 3] in the job's frame."""
    path = dynamics.scattering
    if path is None:
        within_cell = wave(Chain(chain.cell, 1), dynamics, index) * math.sqrt(len(chain.cell.two_spins))
        return np.array([as_pair(dynamics.k(index))]), within_cell[None, :, None] * np.eye(3)[AXES[row]]
    momenta, amplitudes = list[np.ndarray](), []
    for number, q in enumerate(np.array(path.orientations) @ path.q[index]):
        directions = path.directions(row, np.array(path.q[index]), number)
        phases = np.exp(-2j * np.pi * (np.array(path.positions) @ q)) / math.sqrt(len(path.orientations))
        amplitudes += list(phases[:, None] * seen(path, row, index, directions))
        momenta += [nearest_allowed(chain, 2 * path.steps @ q)[0]] * (len(amplitudes) - len(momenta))
    return np.array(momenta), np.array(amplitudes)


def _projector(dynamics: Dynamics, basis: np.ndarray) -> np.ndarray:
    """The map from a vector in the job's frame to the channel's operators, as [copy, operator, c]."""
    return basis.conj() @ dynamics.frame


def needs(dynamics: Dynamics, row: Row, basis: np.ndarray) -> bool:
    """Whether the channel with this basis contributes to the row."""
    return row not in AXES or np.abs(_projector(dynamics, basis)[..., AXES[row]]).max() ** 2 > NO_WEIGHT


def views(chain: Chain, dynamics: Dynamics, row: Row, index: int, basis: np.ndarray) -> np.ndarray:
    """The waves f[view, spin, operator] of one row and momentum on a finite chain."""
    if dynamics.transform == "sine":
        waves = wave(chain, dynamics, index)[None, :, None] * np.eye(3)[AXES[row]]
    else:
        momenta, amplitudes = _cell_views(chain, dynamics, row, index)
        phases = np.exp(-1j * np.pi * momenta @ chain.places.T) / math.sqrt(len(chain))
        waves = (phases[..., None, None] * amplitudes[:, None]).reshape(len(momenta), -1, 3)
    return np.concatenate([waves @ copy.T for copy in _projector(dynamics, basis)])


def _separations(path: Scattering, steps: np.ndarray) -> np.ndarray:
    """The vectors between spins, in ångström, as [cell of i − cell of j, spin i of the cell, spin j, 3]."""
    positions = np.array(path.positions)
    vectors = (steps @ path.steps)[:, None, None] + positions[:, None] - positions
    return 2 * np.pi * vectors @ np.linalg.inv(path.reciprocal)


def _in_channel(path: Scattering, row: Row, level: np.ndarray, upright: np.ndarray, twist: Any) -> np.ndarray:
    """A powder's weights in a row, from those of the moments along y and along z, and of their chirality."""
    if not isinstance(row, Polarized):
        return level + upright
    name = path.polarizations[row.number]
    if not row.flip:
        return level * (name == "y") + upright * (name == "z")
    return level * (name != "y") + upright * (name != "z") + row.flip * (name == "x") * twist


def _powder(
    path: Scattering, row: Row, index: int, separations: np.ndarray, projector: np.ndarray
) -> np.ndarray:
    """The pair weights of a powder, averaged over the directions of Q.

    The mean of exp(−iQ·r) is the spherical Bessel function j0(Qr). With the polarization factor 1 − Q Q / Q²,
    it is (2 j0 − j2)/3 + j2 r r / r². The chiral part, with the factor Q/|Q|, has the mean −i j1 r / |r|.

    If the spins follow a vertical field along n, they do not turn with the grain, and the two factors are
    averaged separately. Over all Q across the field, the mean of the polarization factor is (1 + n n)/2.
    """
    from scipy.special import spherical_jn  # slow to import

    distances = np.linalg.norm(separations, axis=-1, keepdims=True)
    j0, j1, j2 = (spherical_jn(order, path.q[index][0] * distances)[..., None] for order in range(3))
    units = separations / np.where(distances > 0, distances, 1)
    if row in AXES:
        mean = j0
    else:
        if vertical := path.vertical:
            upright = j0 * np.outer(vertical, vertical)
            level, twist = (j0 * np.eye(3) - upright) / 2, 0.0
        else:
            upright = level = (2 * j0 - j2) / 6 * np.eye(3) + j2 / 2 * units[..., None] * units[..., None, :]
            twist = j1 * np.tensordot(units, list(map(cross_matrix, np.eye(3))), 1)
        mean = _in_channel(path, row, level, upright, twist)
    parts = np.einsum("vac,nmc->nvam", seen(path, row, index, np.eye(3)), projector)
    return np.einsum("rabvw,nvam,nwbl->rambl", mean, parts, parts.conj(), optimize=True)


def pair_weights(
    chain: Chain, dynamics: Dynamics, row: Row, index: int, basis: np.ndarray, cells: np.ndarray
) -> np.ndarray:
    """W times the number of spins, as [cell of i − cell of j, spin i of the cell, O_i, spin j, O_j].

    `cells` lists those steps between cells, as numbers along a chain or as pairs (x, y).
    """
    path, projector = dynamics.scattering, _projector(dynamics, basis)
    steps = np.outer(cells, [1, 0]) if cells.ndim == 1 else cells
    if path and path.powder:
        weights = _powder(path, row, index, _separations(path, steps), projector)
    else:
        momenta, amplitudes = _cell_views(chain, dynamics, row, index)
        parts = np.einsum("vac,nmc->nvam", amplitudes, projector)
        products = np.einsum("nvam,nvbl->vambl", parts, parts.conj())
        weights = np.tensordot(np.exp(-1j * np.pi * steps @ momenta.T), products, 1)
    if path and path.q_width:
        squares = np.sum((path.q_width * _separations(path, steps)) ** 2, axis=-1)
        weights = weights * np.exp(-squares / 2)[:, :, None, :, None]
    return weights
