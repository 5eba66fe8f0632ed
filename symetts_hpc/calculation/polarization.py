"""The channels of polarized neutrons, and the components of the moments that each of them sees.

A neutron with its spin along P sees only M⊥, the part of the moments that is perpendicular to Q. It keeps its
spin through P·M⊥. With e₁ × e₂ = P, it flips from + to − through (e₁ + i e₂)·M⊥, which raises the sample's
spin along P, and from − to + through (e₁ − i e₂)·M⊥.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from symetts_hpc.models.axes import frame_around
from symetts_hpc.models.crystal import Vector

Polarization = Literal["x", "y", "z"] | Vector
"""The direction P. "x" is along Q, "z" is vertical, and "y" completes them. A vector is [u v w]."""
FLIPS = 0, 1, -1
CHANNELS = {
    "non_spin_flip": (1.0, 0.0, 0.0),
    "spin_flip": (0.0, 0.5, 0.5),
    "chiral": (0.0, 0.5, -0.5),
    "+-": (0.0, 1.0, 0.0),
    "-+": (0.0, 0.0, 1.0),
}
"""Each named channel, as a sum of the intensities with the `FLIPS`."""
EXPORTED = "non_spin_flip", "spin_flip", "chiral"


@dataclass(frozen=True)
class Polarized:
    """The correlator of one channel, for the job's polarization with this index."""

    number: int
    flip: int
    """The spin along P that the sample gains."""


def spelled(polarization: Polarization) -> str:
    if isinstance(polarization, str):
        return polarization
    return f"[{' '.join(f'{each:g}' for each in polarization)}]"


def blume_maleev(name: str, q: np.ndarray, vertical: np.ndarray) -> np.ndarray:
    """The unit vector "x", "y" or "z". Q must not be zero, nor vertical for the last two."""
    y = np.cross(vertical, q)
    vector = {"x": q, "y": y, "z": np.cross(q, y)}[name]
    return vector / np.linalg.norm(vector)


def seen_direction(axis: np.ndarray, flip: int) -> np.ndarray:
    """The complex vector e whose correlator <(e·M)(t) (e·M)†> is the channel, if M is perpendicular to Q."""
    first, second, _ = frame_around([], axis)
    return first - 1j * flip * second if flip else axis + 0j
