"""The compiled steps of a two-site sweep. They work on typed lists, so that no tensor passes through Python.

The left site of a pair is merged into its left bond, as in `frames.py`. The kernels share three lists.

`pair` holds the basis of that merged bond, and the tensor θ of the two sites in that basis.

`parts` holds one environment of <bra|O|ket> for each bond, as [bra, w, ket], where w is the bond of the MPO
O. It is the left environment for a bond to the left of the pair, and the right environment for the others.

`gates` holds the gate of O for each site, followed by the adjoint for each site.
"""

import numpy as np
from numba.typed import List

from symetts_hpc.tensors.blocks import Bond, Gate, Tensor, allocate, lookup, no_leg
from symetts_hpc.tensors.frames import full_basis, merged
from symetts_hpc.tensors.machine.compiler import inner, kernel, routine
from symetts_hpc.tensors.machine.vectors import at
from symetts_hpc.tensors.products import contract, mix, project_left, project_right
from symetts_hpc.tensors.truncation import Split, Truncation, split

BASIS, THETA = range(2)


@kernel
def open_pair(tensors: List, site: int, pair: List) -> np.ndarray:
    """Fill `pair` for this site and the next one. Return the data of θ, which the caller may overwrite."""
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
            source = at(theta.data, theta.offsets[i, j])
            height, width = theta.left.sizes[i], theta.right.sizes[j]
            for _ in range(lookup(theta.space, theta.left.low + i, theta.right.low + j)):
                for column in range(width):
                    for row in range(height):
                        target[column * height + row] = source[row * width + column].conjugate()
                source, target = at(source, height * width), at(target, height * width)


@inner
def adjoint(theta: Tensor) -> Tensor:
    """The complex conjugate of θ[m, t, r], as a matrix [(t, r), m] between two bonds."""
    sizes = np.empty_like(theta.left.sizes)
    for i in range(len(sizes)):
        sizes[i] = 0
        for j in range(len(theta.right.sizes)):
            sizes[i] += theta.right.sizes[j] * lookup(theta.space, theta.left.low + i, theta.right.low + j)
    matrix = allocate(Bond(theta.left.low, sizes), theta.left, no_leg(), theta.data)
    _write_adjoint(theta, matrix.data)
    return matrix


@inner
def _split_rows(matrix: Tensor, rule: Truncation) -> Split:
    """Split a tensor whose left bond has orthonormal states."""
    count = 0
    for i in range(len(matrix.left.sizes)):
        count += matrix.left.sizes[i]
    ones = np.empty(count, np.float64)
    for i in range(count):
        ones[i] = 1.0
    return split(matrix, no_leg(), matrix.space, ones, rule)


@kernel
def left_isometry(theta: Tensor, following: Tensor, rule: Truncation) -> tuple[Tensor, Tensor, float]:
    """θ ≈ a c, with a left-isometric a and a matrix c. Return a, c and the discarded weight."""
    basis = full_basis(theta, following)
    matrix = merged(basis, theta, no_leg())
    parts = _split_rows(adjoint(matrix), rule)
    return project_right(basis, parts.right, basis.space), contract(parts.right, matrix), parts.discarded


@kernel
def close_pair(
    tensors: List, site: int, pair: List, rule: Truncation, rightwards: bool
) -> tuple[np.ndarray, float, bool, int]:
    """Split θ into the tensors of its two sites. The tensor that the sweep leaves behind is isometric.

    Return the weights of the new bond, the discarded weight, whether `max_bond` removed any states, and the
    highest label of the new bond.
    """
    basis, theta = pair[BASIS], pair[THETA]
    parts = _split_rows(adjoint(theta) if rightwards else theta, rule)
    if rightwards:
        first, second = project_right(basis, parts.right, basis.space), contract(parts.right, theta)
    else:
        first, second = contract(basis, parts.left), parts.right
    tensors[site], tensors[site + 1] = first, second
    return parts.weights, parts.discarded, parts.capped, second.left.low + len(second.left.sizes) - 1


@kernel
def carried(left: Tensor, bra: Tensor, gate: Gate, ket: Tensor, after: np.ndarray) -> Tensor:
    """Extend a left environment across one site. `after` is the space of the MPO's next bond w."""
    return project_left(bra, mix(gate, contract(left, ket)), after)


@inner
def applied(left: Tensor, gate: Gate, ket: Tensor, right: Tensor) -> Tensor:
    """Apply the effective operator of one site, that is, its gate and both environments, to a tensor."""
    return project_right(mix(gate, contract(left, ket)), right, ket.space)


@kernel
def extend(bra: List, gates: List, ket: List, parts: List, site: int, rightwards: bool) -> None:
    """Extend an environment across a site, and store the result in `parts`."""
    before, after = parts[site], parts[site + 1]
    if rightwards:
        parts[site + 1] = carried(before, bra[site], gates[site], ket[site], after.space)
    else:
        theta = mix(gates[len(bra) + site], contract(bra[site], after))
        parts[site] = project_right(theta, ket[site], before.space)


@inner
def merged_part(pair: List, gates: List, ket: Tensor, parts: List, site: int) -> Tensor:
    """The left environment of the pair, extended across its first site and expressed in its basis."""
    return merged(pair[BASIS], mix(gates[site], contract(parts[site], ket)), parts[site + 1].space)


@kernel
def image(pair: List, gates: List, ket: List, parts: List, site: int) -> np.ndarray:
    """O|ket>, projected onto the pair. The result has the layout of θ's data."""
    left = merged_part(pair, gates, ket[site], parts, site)
    return applied(left, gates[site + 1], ket[site + 1], parts[site + 2]).data
