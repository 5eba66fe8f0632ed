"""Products of dense row-major matrices.

A *panel* is a block of the right factor b that is a few vector registers wide, and at most DEPTH rows high.
"""

from typing import NamedTuple

import numpy as np

from symetts_hpc.tensors.machine.compiler import helper, routine
from symetts_hpc.tensors.machine.lapack import NO, gemm
from symetts_hpc.tensors.machine.tiles import (
    DEPTH,
    adjoint_panel,
    empty_panel,
    panel_product,
    panel_width,
    row_product,
)
from symetts_hpc.tensors.machine.vectors import FEATURES, Pointer, at

SET, ADD, SUBTRACT = range(3)

BLAS_FROM = 512 if "+avx2" in FEATURES else 32
"""BLAS takes a product if m, n and k are all at least this. For smaller ones, it copies too much."""
BAND = 192
"""The number of rows of a that are multiplied with one panel. They stay in the L2 cache for the next."""
TINY = 16
"""If a has at most this many elements, setting up a panel takes longer than the multiplication."""


class Matrix(NamedTuple):
    """A matrix whose element [i, j] is start[i stride + j]. It does not know its own shape."""

    start: Pointer
    stride: int


@helper
def address(matrix: Matrix, row: int, column: int) -> Pointer:
    """A pointer to matrix[row, column]."""
    return at(matrix.start, row * matrix.stride + column)


@helper
def corner(matrix: Matrix, row: int, column: int) -> Matrix:
    """The submatrix matrix[row:, column:]."""
    return Matrix(address(matrix, row, column), matrix.stride)


@routine
def _panel(m: int, n: int, k: int, a: Matrix, adjoint: bool, b: Matrix, mode: int, c: Matrix) -> None:
    down, across = (1, a.stride) if adjoint else (a.stride, 1)
    keep, negate = mode != SET, mode == SUBTRACT
    panel_product(
        m, n, k, k, a.start, down, across, adjoint, b.start, b.stride, keep, 1.0, c.start, c.stride, negate
    )


@routine
def _in_panels(
    op_a: np.uint8, op_b: np.uint8, m: int, n: int, k: int, a: Matrix, b: Matrix, mode: int, c: Matrix
) -> None:
    if min(m, n, k) >= BLAS_FROM:
        sign, keep = -1.0 if mode == SUBTRACT else 1.0, 0.0 if mode == SET else 1.0
        gemm((op_b, op_a, n, m, k, sign, b.start, b.stride, a.start, a.stride, keep, c.start, c.stride))
        return
    copy, most = empty_panel(c.start), panel_width(c.start)
    for i in range(0, m, BAND):
        height = min(BAND, m - i)
        for p in range(0, k, DEPTH):
            depth, band = min(DEPTH, k - p), corner(a, i, p) if op_a == NO else corner(a, p, i)
            now = ADD if p and mode == SET else mode
            for j in range(0, n, most):
                width, panel = min(most, n - j), corner(b, p, j) if op_b == NO else Matrix(copy, most)
                if op_b != NO:
                    adjoint_panel(address(b, j, p), b.stride, width, depth, copy)
                _panel(height, width, depth, band, op_a != NO, panel, now, corner(c, i, j))


@helper
def multiply(
    op_a: np.uint8, op_b: np.uint8, m: int, n: int, k: int, a: Matrix, b: Matrix, mode: int, c: Matrix
) -> None:
    """Set c[m, n] to op(a)[m, k] op(b)[k, n], or add or subtract that product, according to `mode`.

    Each op is NO or ADJOINT. None of the sizes m, n and k may be zero.
    """
    if op_b == NO and n <= panel_width(c.start) and k <= DEPTH:
        _panel(m, n, k, a, op_a != NO, b, mode, c)
    else:
        _in_panels(op_a, op_b, m, n, k, a, b, mode, c)


@routine
def combine_rows(
    n: int, k: int, plus: int, a: Matrix, b: Matrix, keep: bool, factor: float, c: Pointer
) -> None:
    """c[:n] = factor (c[:n] ± Σ_p conj(a[p, 0]) b[p, :n]), summed over p < k.

    The first `plus` terms have the sign +, and the others −. If `keep` is false, the old c is taken as zero.
    """
    row_product(1, n, k, plus, a.start, 0, a.stride, True, b.start, b.stride, keep, factor, c, 0)


@helper
def add_rows(mode: int, weights: Pointer, rows: Matrix, count: int, c: Pointer) -> None:
    """Set c to Σ_p conj(weights[p]) rows[p] over `count` contiguous rows, or add or subtract that sum."""
    plus = 0 if mode == SUBTRACT else count
    combine_rows(rows.stride, count, plus, Matrix(weights, 1), rows, mode != SET, 1.0, c)


@routine
def mix_rows(m: int, n: int, k: int, a: Pointer, b: Pointer, c: Pointer) -> None:
    """c[m, n] = a[m, k] b[k, n] for contiguous matrices. A tiny a is applied to whole rows of b."""
    if m * k > TINY or n <= panel_width(c):
        multiply(NO, NO, m, n, k, Matrix(a, k), Matrix(b, n), SET, Matrix(c, n))
        return
    factors = empty_panel(c)
    for i in range(m):
        row, first, end = at(a, i * k), 0, k
        while end > 1 and row[end - 1] == 0:
            end -= 1
        while first < end - 1 and row[first] == 0:
            first += 1
        for p in range(first, end):
            factors[p - first] = row[p].conjugate()
        add_rows(SET, factors, Matrix(at(b, first * n), n), end - first, at(c, i * n))
