"""The coefficients f_j of S_k = Σ_j f_j S_j, for the momenta that a job asks for."""

import numpy as np

from symetts_hpc.calculation.point import Dynamics
from symetts_hpc.models.chain import Chain
from symetts_hpc.models.geometry import bloch_wave, plane_wave, sine_wave


def wave(chain: Chain, dynamics: Dynamics, index: int) -> np.ndarray:
    """Of one of `dynamics.momenta`."""
    k = dynamics.momenta[index]
    if scattering := dynamics.scattering:
        place, q = index % len(scattering.q), scattering.wave_vectors[index]
        weights = np.array(scattering.amplitudes[place]) / scattering.strongest(place)
        return np.tile(weights, chain.cells) * bloch_wave(chain, k, np.array(scattering.positions) @ q)
    if dynamics.transform == "sine":
        return sine_wave(chain, k).astype(np.complex128)
    return plane_wave(chain, k, dynamics.q_perpendicular)
