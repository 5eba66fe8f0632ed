"""The lowest eigenvector of the effective Hamiltonian on a pair of sites, by the Lanczos method.

A complex vector is treated as a real vector of twice the length, on which a Hermitian matrix is symmetric.
"""

import numpy as np
from numba.typed import List

from symetts_hpc.tensors.blocks import Gate, Tensor
from symetts_hpc.tensors.machine.compiler import BLAS_INTEGER, inner, kernel, routine
from symetts_hpc.tensors.machine.lapack import UPPER, VECTORS, syev
from symetts_hpc.tensors.machine.matrices import ADD, SET, SUBTRACT, Matrix, add_rows
from symetts_hpc.tensors.machine.vectors import Pointer, at, scale
from symetts_hpc.tensors.pairs import BASIS, THETA, applied, image, merged_part


@routine
def _overlaps(rows: Pointer, count: int, vector: np.ndarray, overlaps: Pointer) -> None:
    for i in range(count):
        row, total = at(rows, i * len(vector)), 0.0
        for j in range(len(vector)):
            total += row[j] * at(vector, 0)[j]
        overlaps[i] = total


@routine
def _normalize(vector: np.ndarray, known: np.ndarray, row: int, spare: np.ndarray) -> float:
    """Write the normalized vector into a row of `known`, and return the norm that it had."""
    _overlaps(at(vector, 0), 1, vector, at(spare, 0))
    length = np.sqrt(spare[0])
    scale(at(vector, 0), 1 / length, at(known, row * len(vector)), len(vector))
    return length


@routine
def _add_penalty(
    avoid: np.ndarray, penalty: float, vector: np.ndarray, product: np.ndarray, spare: np.ndarray
) -> None:
    """Add penalty × Σ_x |x><x|vector> to `product`, where x are the rows of `avoid`."""
    rows, overlaps = at(avoid, 0), at(spare, 0)
    _overlaps(rows, len(avoid), vector, overlaps)
    scale(overlaps, penalty, overlaps, len(avoid))
    add_rows(ADD, overlaps, Matrix(rows, len(product)), len(avoid), at(product, 0))


@routine
def _orthogonalize(
    product: np.ndarray, known: np.ndarray, size: int, matrix: np.ndarray, spare: np.ndarray
) -> None:
    """Orthogonalize `product` against the first `size` Lanczos vectors, and then do so once more.

    The overlaps of the first round become the new row of `matrix`, which is H in the Lanczos basis.
    """
    for again in range(2):
        overlaps = at(spare, 0) if again else at(matrix, (size - 1) * len(matrix))
        _overlaps(at(known, 0), size, product, overlaps)
        add_rows(SUBTRACT, overlaps, Matrix(at(known, 0), len(product)), size, at(product, 0))


@routine
def _diagonalize(
    matrix: np.ndarray, size: int, vectors: np.ndarray, spare: np.ndarray, info: np.ndarray
) -> float:
    """The lowest eigenvalue of matrix[:size, :size], of which only the lower triangle is read.

    Its eigenvector is left in vectors[:size].
    """
    for i in range(size):
        scale(at(matrix, i * len(matrix)), 1.0, at(vectors, i * size), i + 1)
    work = at(spare, size)
    syev((VECTORS, UPPER, size, at(vectors, 0), size, at(spare, 0), work, 3 * size, work, at(info, 0)))
    return spare[0]


@routine
def _mix_vectors(mixture: np.ndarray, known: np.ndarray, size: int, result: np.ndarray) -> None:
    add_rows(SET, at(mixture, 0), Matrix(at(known, 0), len(result)), size, at(result, 0))


@routine
def _set_rows(matrix: np.ndarray, row: int, count: int, values: np.ndarray) -> None:
    """Write a vector into a row of the matrix, and if `count` is 2, i times the vector into the next row."""
    scale(at(values, 0), 1.0, at(matrix, row * len(values)), len(values))
    for i in range(0, len(values) * (count - 1), 2):
        matrix[row + 1, i], matrix[row + 1, i + 1] = -values[i + 1], values[i]


@inner
def _converted(values: np.ndarray, like: np.ndarray) -> np.ndarray:
    """The values with the element type of `like`. They are not copied if they have it already."""
    if values.itemsize == like.itemsize:
        return values.view(like.dtype)
    result = np.empty(len(values), like.dtype)
    for i in range(len(values)):
        result[i] = values[i]
    return result


@inner
def _filled(tensor: Tensor, values: np.ndarray, like: np.ndarray) -> Tensor:
    """A tensor of the same shape that holds these values, with the element type of `like`."""
    return Tensor(tensor.left, tensor.right, tensor.space, tensor.offsets, _converted(values, like))


@kernel
def minimize(
    pair: List,
    gates: List,
    kets: List,
    parts: List,
    site: int,
    penalty: float,
    residual: float,
    steps: int,
    like: np.ndarray,
) -> float:
    """Overwrite the pair's θ with the lowest eigenvector, starting from θ itself, and return its energy.

    The iteration stops when the residual falls to `residual`, or after `steps` applications of H. Those are
    done with the element type of `like`, which may have single precision. All else has double precision.

    `gates`, `kets` and `parts` hold one list for each overlap <θ|O|ket>, as `pairs.py` describes. The first
    belongs to the Hamiltonian. Each of the others belongs to a state that is to be avoided, and adds penalty
    × |x><x| to H, where x is the `image` of that state on the pair.
    """
    theta, gate, right = pair[THETA], gates[0][site + 1], parts[0][site + 2]
    left = merged_part(pair, gates[0], pair[BASIS], parts[0], site)
    before, after = _filled(left, left.data, like), _filled(right, right.data, like)
    rounded = Gate(gate.space, gate.offsets, _converted(gate.data, like))
    flat, reals = theta.data.view(np.float64), theta.data.itemsize // 8
    avoid = np.empty((reals * (len(kets) - 1), len(flat)), np.float64)
    for other in range(1, len(kets)):
        avoided = image(pair, gates[other], kets[other], parts[other], site)
        _set_rows(avoid, reals * (other - 1), reals, avoided.view(np.float64))
    steps, info = min(steps, len(theta.data)), np.empty(1, BLAS_INTEGER)
    known, spare = np.empty((steps + 1, len(flat)), np.float64), np.empty(4 * steps + len(avoid), np.float64)
    matrix, mixtures = np.empty((steps, steps), np.float64), np.empty(steps * steps, np.float64)
    _normalize(flat, known, 0, spare)
    size, energy = 0, 0.0
    while size < steps:
        vector, size = known[size], size + 1
        trial = _filled(theta, vector.view(theta.data.dtype), like)
        product = _converted(applied(before, rounded, trial, after).data, theta.data).view(np.float64)
        if len(avoid):
            _add_penalty(avoid, penalty, vector, product, spare)
        _orthogonalize(product, known, size, matrix, spare)
        length = _normalize(product, known, size, spare)
        # After the first few steps, testing for convergence costs more than applying H, so it is done rarely.
        if size <= 8 or size % 8 == 0 or size == steps or length <= residual:
            energy = _diagonalize(matrix, size, mixtures, spare, info)
            if length * abs(mixtures[size - 1]) <= residual:
                break
    _mix_vectors(mixtures, known, size, flat)
    return energy
