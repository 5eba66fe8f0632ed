"""Split a tensor in two and truncate the new bond.

With the weights Λ of its left bond, θ is one matrix M = Λθ for each middle label, with the rows
(left label, first path, left state) and the columns (right label, second path, right state). `subspace`
finds orthonormal rows V with M ≈ M V† V. The new tensors are θ V† and V, which is Hastings' update. The
new weights are the norms of the columns of M V†: the Schmidt values, in a basis close to Schmidt's.
"""

from typing import NamedTuple

import numpy as np

from symetts_hpc.tensors.blocks import Bond, Tensor, allocate, lookup, size_of
from symetts_hpc.tensors.compiler import BLAS_INTEGER, kernel, leaf
from symetts_hpc.tensors.lapack import ADJOINT, NO, multiply
from symetts_hpc.tensors.subspace import factor_directly, factor_gram, orthonormal_rows

SMALLEST_CUTOFF = 1e-14
PIVOT_MARGIN = 0.25
"""A pivot R_ii² underestimates its weight, so candidates are taken down to this share of cutoff²."""
GRAM_LIMIT = 0.03
"""M†M is used while cutoff² exceeds this many machine epsilons."""


class Truncation(NamedTuple):
    cutoff: float
    max_bond: int
    slope: int
    """A multiplet with the label q has 1 + slope q states."""


class Split(NamedTuple):
    left: Tensor
    right: Tensor
    weights: np.ndarray
    norm: float
    """Of what was kept. `left` and `weights` have been divided by it."""
    discarded: float
    capped: bool


# The plan has one row for each middle label. Its sector's M and M V† start at MATRIX, R and V at FACTOR,
# and its pivots and weights at COLUMN.
ROWS, COLUMNS, RANK, MATRIX, FACTOR, COLUMN = range(6)


@kernel
def _plan(left: Bond, right: Bond, first: np.ndarray, second: np.ndarray) -> tuple[int, np.ndarray]:
    """The lowest middle label, and the plan. Its last row holds the totals."""
    low = max(left.low - first.shape[1] // 2, right.low - second.shape[1] // 2)
    end = min(
        left.low + len(left.sizes) + first.shape[1] // 2, right.low + len(right.sizes) + second.shape[1] // 2
    )
    plan = np.empty((max(end - low, 0) + 1, 6), np.int64)
    plan[0, MATRIX] = plan[0, FACTOR] = plan[0, COLUMN] = 0
    for m in range(len(plan) - 1):
        rows = columns = 0
        for i in range(len(left.sizes)):
            rows += left.sizes[i] * lookup(first, left.low + i, low + m)
        for j in range(len(right.sizes) if rows else 0):
            columns += right.sizes[j] * lookup(second, low + m, right.low + j)
        plan[m, ROWS], plan[m, COLUMNS], plan[m, RANK] = rows, columns, 0
        plan[m + 1, MATRIX] = plan[m, MATRIX] + rows * columns
        plan[m + 1, FACTOR] = plan[m, FACTOR] + columns * columns
        plan[m + 1, COLUMN] = plan[m, COLUMN] + columns + 2
    return low, plan


@leaf
def _gather(
    theta: Tensor,
    first: np.ndarray,
    second: np.ndarray,
    weights: np.ndarray,
    low: int,
    plan: np.ndarray,
    matrices: np.ndarray,
) -> None:
    """Write M for every middle label."""
    reach = first.shape[1] // 2
    for m in range(len(plan) - 1):
        q, stride, target, state = low + m, plan[m, COLUMNS], plan[m, MATRIX], 0
        for i in range(len(theta.left.sizes) if stride else 0):
            q_left, height = theta.left.low + i, theta.left.sizes[i]
            paths, column = lookup(first, q_left, q), 0
            for j in range(len(theta.right.sizes) if paths and height else 0):
                q_right, width = theta.right.low + j, theta.right.sizes[j]
                others = lookup(second, q, q_right) if width else 0
                source = theta.offsets[i, j]
                for below in range(q_left - reach, q if others else q_left - reach):
                    source += lookup(first, q_left, below) * lookup(second, below, q_right) * height * width
                for _ in range(others):
                    for path in range(paths):
                        for row in range(height):
                            start = target + (path * height + row) * stride + column
                            _scale(theta.data[source:], weights[state + row], matrices[start:], width)
                            source += width
                    column += width
            target += paths * height * stride
            state += height


@leaf
def _scale(source: np.ndarray, factor: float, target: np.ndarray, length: int) -> None:
    for i in range(length):
        target[i] = source[i] * factor


@leaf
def _squared_norm(data: np.ndarray) -> float:
    total = 0.0
    for i in range(len(data)):
        total += data[i].real * data[i].real + data[i].imag * data[i].imag
    return total


@leaf
def _column_weights(matrix: np.ndarray, rows: int, columns: int, weights: np.ndarray) -> None:
    for j in range(columns):
        weights[j] = 0.0
    for i in range(rows):
        row = matrix[i * columns :]
        for j in range(columns):
            weights[j] += row[j].real * row[j].real + row[j].imag * row[j].imag


@leaf
def _states_above(weights: np.ndarray, low: int, plan: np.ndarray, slope: int, level: float) -> int:
    count = 0
    for m in range(len(plan) - 1):
        states = 1 + slope * (low + m)
        for i in range(plan[m, RANK]):
            count += states * (weights[plan[m, COLUMN] + i] > level * states)
    return count


@leaf
def _level(weights: np.ndarray, low: int, plan: np.ndarray, slope: int, floor: float, cap: int) -> float:
    """The lowest weight per state, from `floor` up, above which at most `cap` states lie."""
    if _states_above(weights, low, plan, slope, floor) <= cap:
        return floor
    lower, upper = floor, 1e30 * floor
    for _ in range(60):
        level = np.sqrt(lower) * np.sqrt(upper)
        count = _states_above(weights, low, plan, slope, level)
        if count == cap:
            return level
        lower, upper = (level, upper) if count > cap else (lower, level)
    return upper


@kernel
def _select(weights: np.ndarray, low: int, plan: np.ndarray, slope: int, level: float) -> tuple[Bond, float]:
    """Zero the weights up to `level`, but never all. Return the bond that is left, and its weight."""
    best, largest = -1, 0.0
    for m in range(len(plan) - 1):
        for i in range(plan[m, COLUMN], plan[m, COLUMN] + plan[m, RANK]):
            if weights[i] > largest * (1 + slope * (low + m)):
                best, largest = i, weights[i] / (1 + slope * (low + m))
    sizes = np.empty(len(plan) - 1, np.int64)
    start, end, kept = len(sizes), 0, 0.0
    for m in range(len(sizes)):
        sizes[m] = 0
        for i in range(plan[m, COLUMN], plan[m, COLUMN] + plan[m, RANK]):
            if i == best or weights[i] > level * (1 + slope * (low + m)):
                sizes[m] += 1
                kept += weights[i]
                start, end = min(start, m), m + 1
            else:
                weights[i] = 0.0
    return Bond(low + min(start, end), sizes[min(start, end) : end]), kept


@leaf
def _scatter_left(
    projected: np.ndarray, rank: int, keep: np.ndarray, q: int, weights: np.ndarray, norm: float, out: Tensor
) -> None:
    """θ V† = Λ⁻¹ M V†. This only undoes the scaling of each row, so small weights cost no accuracy."""
    source = state = 0
    for i in range(len(out.left.sizes)):
        block = out.data[out.offsets[i, q - out.right.low] :]
        target = 0
        for _ in range(lookup(out.space, out.left.low + i, q)):
            for row in range(out.left.sizes[i]):
                factor = 1 / (weights[state + row] * norm)
                for column in range(len(keep)):
                    block[target + column] = projected[source + keep[column]] * factor
                source += rank
                target += len(keep)
        state += out.left.sizes[i]


@leaf
def _scatter_right(basis: np.ndarray, columns: int, keep: np.ndarray, q: int, out: Tensor) -> None:
    column = 0
    for j in range(len(out.right.sizes)):
        target, width = out.offsets[q - out.left.low, j], out.right.sizes[j]
        for _ in range(lookup(out.space, q, out.right.low + j) if width else 0):
            for row in range(len(keep)):
                source, block = basis[keep[row] * columns + column :], out.data[target:]
                for i in range(width):
                    block[i] = source[i]
                target += width
            column += width


@kernel
def split(
    theta: Tensor, first: np.ndarray, second: np.ndarray, left_weights: np.ndarray, rule: Truncation
) -> Split:
    """θ[l, (s, t), r] ≈ norm Σ_m left[l, s, m] right[m, t, r], where s and t are of the given spaces."""
    low, plan = _plan(theta.left, theta.right, first, second)
    sectors, dtype = len(plan) - 1, theta.data.dtype
    matrices, projections = np.empty(plan[-1, MATRIX], dtype), np.empty(plan[-1, MATRIX], dtype)
    factors, bases = np.empty(plan[-1, FACTOR], dtype), np.empty(plan[-1, FACTOR], dtype)
    pivots, weights = np.empty(plan[-1, COLUMN], BLAS_INTEGER), np.empty(plan[-1, COLUMN], np.float64)
    work = np.empty(2 * plan[-1, COLUMN], dtype)
    _gather(theta, first, second, left_weights, low, plan, matrices)
    total = _squared_norm(matrices)
    floor = total * max(rule.cutoff, SMALLEST_CUTOFF) ** 2
    use_gram = rule.cutoff**2 > GRAM_LIMIT * np.finfo(matrices.real.dtype).eps

    for m in range(sectors):
        rows, columns, column = plan[m, ROWS], plan[m, COLUMNS], plan[m, COLUMN]
        matrix, factor = matrices[plan[m, MATRIX] : plan[m + 1, MATRIX]], factors[plan[m, FACTOR] :]
        least = PIVOT_MARGIN * floor * (1 + rule.slope * (low + m))
        if columns == 0 or total == 0:
            continue
        if use_gram:
            plan[m, RANK] = factor_gram(matrix, rows, columns, least, factor, pivots[column:], work)
        else:
            plan[m, RANK] = factor_directly(matrix, rows, columns, least, factor, pivots[column:])
        for i in range(plan[m, RANK]):
            weights[column + i] = factor[i * (columns + 1)].real ** 2

    # A few candidates beyond the cap let the weights, and not the pivots, make the last choice.
    level = _level(weights, low, plan, rule.slope, PIVOT_MARGIN * floor, rule.max_bond * 17 // 16 + 3)
    for m in range(sectors):
        rows, columns, column, rank = plan[m, ROWS], plan[m, COLUMNS], plan[m, COLUMN], plan[m, RANK]
        while rank > 1 and weights[column + rank - 1] <= level * (1 + rule.slope * (low + m)):
            rank -= 1
        plan[m, RANK] = rank
        if rank:
            basis, projected = bases[plan[m, FACTOR] :], projections[plan[m, MATRIX] :]
            orthonormal_rows(factors[plan[m, FACTOR] :], rank, columns, pivots[column:], basis)
            multiply(NO, ADJOINT, rows, rank, columns, matrices[plan[m, MATRIX] :], basis, 0.0, projected)
            _column_weights(projected, rows, rank, weights[column:])

    level = _level(weights, low, plan, rule.slope, floor, rule.max_bond)
    middle, kept = _select(weights, low, plan, rule.slope, level)
    left, right = allocate(theta.left, middle, first, work), allocate(middle, theta.right, second, work)
    norm, new_weights, state = np.sqrt(kept), np.empty(len(weights), np.float64), 0
    for m in range(sectors):
        keep, count = pivots[: size_of(middle, low + m)], 0
        for i in range(plan[m, RANK]):
            if weights[plan[m, COLUMN] + i] > 0:
                keep[count], new_weights[state] = i, np.sqrt(weights[plan[m, COLUMN] + i]) / norm
                count, state = count + 1, state + 1
        if count:
            _scatter_left(
                projections[plan[m, MATRIX] :], plan[m, RANK], keep, low + m, left_weights, norm, left
            )
            _scatter_right(bases[plan[m, FACTOR] :], plan[m, COLUMNS], keep, low + m, right)
    return Split(left, right, new_weights[:state], norm, 1 - kept / total if kept else 0.0, level > floor)
