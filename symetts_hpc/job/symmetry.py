"""Choosing the symmetry that a job uses at each field, and rotating its chain into that symmetry's frame."""

from collections.abc import Iterator

import numpy as np

from symetts_hpc.errors import BadKey
from symetts_hpc.job.keys.schema import JobFile
from symetts_hpc.job.magnets import Material
from symetts_hpc.models.axes import SYMMETRIES, InField, breaker, in_field, largest_symmetry
from symetts_hpc.models.chain import Chain
from symetts_hpc.models.magnet import Magnet


def in_fields(file: JobFile, material: Material) -> Iterator[InField]:
    """Yield the chain and its symmetry at each field. Raise BadKey if H lacks a symmetry that the job names.

    If the job names none, take the largest one that H has, up to the key's default, or up to U(1) in a field.
    """
    ensemble = file.ensemble
    named, chains = "symmetry" in ensemble.model_fields_set, dict[Chain, Chain]()
    for h in material.fields:
        at_most = "u1" if h and not named else ensemble.symmetry
        own = in_field(material.magnet, material.chain, h, at_most, bool(file.neutrons.polarization))
        if named and own.symmetry != at_most:
            cause = breaker(material.magnet.anisotropies(h), at_most)
            raise BadKey(
                "ensemble.symmetry",
                f'H lacks {at_most}: {cause} breaks it; use "{own.symmetry}", or remove the key',
            )
        yield own._replace(chain=chains.setdefault(own.chain, own.chain))  # equal chains share their caches


def symmetry_in_words(magnet: Magnet, h: float) -> str:
    """Name the largest symmetry of H, and the term that breaks the next larger one."""
    largest, frame = largest_symmetry(magnet, h)
    axis = f" about [{', '.join(f'{each:.4g}' for each in np.round(frame[2], 9) + 0.0)}]"
    text = f"H has the symmetry {largest}{axis if largest in ('u1', 'z2') else ''}"
    if largest == "su2":
        return text
    larger = SYMMETRIES[SYMMETRIES.index(largest) - 1]
    return f"{text}, since {breaker(magnet.anisotropies(h), larger)} breaks {larger}"
