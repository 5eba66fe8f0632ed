"""The steps of a two-site sweep, on typed lists, so that no tensor passes through Python.

The left site of a pair is merged with its bond. `pair` holds that basis, and the two sites' tensor θ in it.
`parts` holds for each bond what lies beyond it of <bra|O|ket>, seen from the pair, as [bra, w, ket]. `gates`
holds O's gate for each site, and then their adjoints.
"""

import numpy as np
from numba.typed import List

from symetts_hpc.tensors.blocks import Bond, Gate, Tensor, allocate, lookup, no_leg
from symetts_hpc.tensors.frames import full_basis, merged
from symetts_hpc.tensors.machine.compiler import inner, kernel, routine
from symetts_hpc.tensors.machine.vectors import at
from symetts_hpc.tensors.products import contract, mix, project_left, project_right
from symetts_hpc.tensors.truncation import Truncation, split

BASIS, THETA = range(2)


@kernel
def open_pair(tensors: List, site: int, pair: List) -> np.ndarray:
    """Fill `pair`, and return θ's data, which the caller may overwrite."""
    first, second = tensors[site], tensors[site + 1]
    basis = full_basis(first, second)
    theta = contract(merged(basis, first, no_leg()), second)
    pair[BASIS], pair[THETA] = basis, theta
    return theta.data


@routine
def _write_adjoint(theta: Tensor, data: np.ndarray) -> None:
    target = at(data, 0)
    for i in range(len(theta.left.sizes)):
        for j in range(len(theta.right.sizes)):
            source, height, width = (
                at(theta.data, theta.offsets[i, j]),
                theta.left.sizes[i],
                theta.right.sizes[j],
            )
            for _ in range(lookup(theta.space, theta.left.low + i, theta.right.low + j)):
                for column in range(width):
                    for row in range(height):
                        target[column * height + row] = source[row * width + column].conjugate()
                source, target = at(source, height * width), at(target, height * width)


@inner
def adjoint(theta: Tensor) -> Tensor:
    """conj θ[m, t, r] as a matrix [(t, r), m] on a bond."""
    sizes = np.empty_like(theta.left.sizes)
    for i in range(len(sizes)):
        sizes[i] = 0
        for j in range(len(theta.right.sizes)):
            sizes[i] += theta.right.sizes[j] * lookup(theta.space, theta.left.low + i, theta.right.low + j)
    matrix = allocate(Bond(theta.left.low, sizes), theta.left, no_leg(), theta.data)
    _write_adjoint(theta, matrix.data)
    return matrix


@kernel
def close_pair(
    tensors: List, site: int, pair: List, rule: Truncation, rightwards: bool
) -> tuple[np.ndarray, float, bool, int]:
    """Split θ into the two sites. The one that the sweep leaves behind is isometric.

    Return the new bond's weights, what was discarded, whether the cap cut any, and the bond's highest label.
    """
    basis, theta, none = pair[BASIS], pair[THETA], no_leg()
    matrix, count = adjoint(theta) if rightwards else theta, 0
    for i in range(len(matrix.left.sizes)):
        count += matrix.left.sizes[i]
    ones = np.empty(count, np.float64)
    for i in range(count):
        ones[i] = 1.0
    parts = split(matrix, none, matrix.space, ones, rule)
    if rightwards:
        first, second = project_right(basis, parts.right, basis.space), contract(parts.right, theta)
    else:
        first, second = contract(basis, parts.left), parts.right
    tensors[site], tensors[site + 1] = first, second
    return parts.weights, parts.discarded, parts.capped, second.left.low + len(second.left.sizes) - 1


@kernel
def carried(left: Tensor, bra: Tensor, gate: Gate, ket: Tensor, after: np.ndarray) -> Tensor:
    """The part to the left of a site, with that site added. `after` is the space of the w that follows."""
    return project_left(bra, mix(gate, contract(left, ket)), after)


@inner
def applied(left: Tensor, gate: Gate, ket: Tensor, right: Tensor) -> Tensor:
    """O|ket> as a tensor of the bra, on the site between two parts."""
    return project_right(mix(gate, contract(left, ket)), right, ket.space)


@kernel
def extend(bra: List, gates: List, ket: List, parts: List, site: int, rightwards: bool) -> None:
    """Carry a part across a site."""
    before, after = parts[site], parts[site + 1]
    if rightwards:
        parts[site + 1] = carried(before, bra[site], gates[site], ket[site], after.space)
    else:
        theta = mix(gates[len(bra) + site], contract(bra[site], after))
        parts[site] = project_right(theta, ket[site], before.space)


@inner
def merged_part(pair: List, gates: List, ket: Tensor, parts: List, site: int) -> Tensor:
    """The part to the left of the pair, carried across its first site into its basis."""
    return merged(pair[BASIS], mix(gates[site], contract(parts[site], ket)), parts[site + 1].space)


@kernel
def image(pair: List, gates: List, ket: List, parts: List, site: int) -> np.ndarray:
    """O|ket> on the pair, in the layout of θ."""
    left = merged_part(pair, gates, ket[site], parts, site)
    return applied(left, gates[site + 1], ket[site + 1], parts[site + 2]).data
