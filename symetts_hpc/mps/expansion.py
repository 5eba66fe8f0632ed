"""Enlarge the bonds of an MPS by the states that H is about to fill, without changing the state.

Each operator that H has on the right of a bond takes the bond's Schmidt states to others. The strongest of
those that the bond lacks are found by a randomized SVD, and are added with a weight of zero. This goes from
right to left, so that an operator is passed on through the enlarged bonds, however far its partner is.

The idea is that of Yang and White, "Time-dependent variational principle with ancillary Krylov subspace", and
of McCulloch and Osborne's comment on controlled bond expansion. Both are cited from memory.
"""

import numpy as np

from symetts_hpc.mps.trotter import Pulse
from symetts_hpc.mps.variational import Draft, Sandwich
from symetts_hpc.tensors.blocks import Bond, Tensor, no_leg, size_of
from symetts_hpc.tensors.dense_blocks import direct_sum, random_tensor, zeros
from symetts_hpc.tensors.frames import full_basis
from symetts_hpc.tensors.products import contract, mix, project_left, project_right
from symetts_hpc.tensors.strips import weighted
from symetts_hpc.tensors.truncation import Truncation, split

SPARE_STATES = 4
"""Each label gets this many multiplets beyond its share, so that new labels can appear. It is a choice."""
WEAKEST = 1e-4
"""A new state is left out if it has less than this fraction of the norm of all new ones. That is about
the smallest cutoff at which `split` can use the Gram matrix in single precision."""


def _room(tensor: Tensor, operators: np.ndarray, share: float) -> Bond:
    """How many multiplets of each label may be added to a tensor's left bond, given the operators' space.

    A label counts if an operator leads to it. The tensor on the left may reach it only once that has been
    enlarged in turn, as it is if a polarized spin at the end is coupled to a distant one.
    """
    labels = tensor.left._replace(sizes=np.minimum(tensor.left.sizes, 1))
    full = full_basis(tensor._replace(left=labels, space=operators), tensor).right
    present = np.array([size_of(tensor.left, full.low + i) for i in range(len(full.sizes))])
    return Bond(full.low, (full.sizes > 0) * ((share * present).astype(np.int64) + SPARE_STATES))


def _new_rows(rows: Tensor, known: Tensor, least: float) -> Tensor | None:
    """Orthonormal rows that span what `rows` have beyond the `known` ones, down to the norm `least`."""
    rest = rows._replace(data=rows.data - contract(project_right(rows, known, no_leg()), known).data)
    if (norm := float(np.linalg.norm(rest.data))) <= 2 * least:
        return None
    rule = Truncation(max(WEAKEST, least / norm), 2**30, 0)
    return split(rest, no_leg(), rest.space, np.ones(rest.left.sizes.sum()), rule).right


def _strongest(images: Tensor, sketch: Tensor, known: Tensor) -> Tensor | None:
    """The new states among images[m, (w, s), r], from a random sketch[m, w, new] and one power iteration."""
    found, rounding = None, 10 * float(np.finfo(known.data.dtype).eps)
    for _ in range(2):
        sketch = sketch if found is None else project_right(images, found, sketch.space)
        rows = project_left(sketch, images, known.space)
        if (found := _new_rows(rows, known, rounding * float(np.linalg.norm(rows.data)))) is None:
            return None
    # The weakest rows have lost their orthogonality to rounding. Some may be nothing but rounding.
    return found and _new_rows(found, known, 0.05)


def expand(draft: Draft, sandwich: Sandwich, share: float, pulse: Pulse) -> None:
    """Enlarge each bond of the draft by up to this share, and compute the sandwich's right environments."""
    state, tensors, parts = draft.start, draft.tensors, sandwich.parts
    weights, rng = state.weights, np.random.default_rng(0)
    for site in range(len(weights) - 1, 0, -1):
        own, room = tensors[site], _room(tensors[site], parts[site].space, share)
        if room.sizes.any():
            draft.allow(room.low + len(room.sizes) - 1)
            adjoint = sandwich.gates[len(weights) + site]
            images = mix(adjoint, contract(weighted(own, weights[site]), parts[site + 1]))
            sketch = random_tensor(own.left, room, parts[site].space, rng)
            sketch = sketch._replace(data=sketch.data.astype(state.dtype))
            if new := _strongest(images, sketch, own):
                tensors[site] = direct_sum([own, new], first=False, last=True)
                before = tensors[site - 1]
                unused = zeros(before.left, new.left, before.space, state.dtype)
                tensors[site - 1] = direct_sum([before, unused], first=True, last=False)
        sandwich.extend(site, False)
        if pulse:
            pulse()
