"""Products of dense row-major matrices, each given by a pointer and the distance between its rows."""

import numpy as np

from symetts_hpc.tensors.compiler import routine
from symetts_hpc.tensors.lapack import NO, gemm
from symetts_hpc.tensors.tiles import DEPTH, add_rows, empty_panel, panel_product, panel_width
from symetts_hpc.tensors.vectors import WIDE, Pointer, at, scale

SET, ADD, SUBTRACT = range(3)

BLAS_FROM = 384 if WIDE else 32
"""BLAS takes a product whose three sizes all reach this. Below, it spends too long on copies."""
BAND = 192
"""The rows of a that pass over one panel of b, and stay in the second cache until the next."""
COPY_FROM = 24
"""With this many rows in a, an aligned copy of the panel pays."""


@routine
def multiply(
    op_a: np.uint8,
    op_b: np.uint8,
    m: int,
    n: int,
    k: int,
    a: Pointer,
    a_row: int,
    b: Pointer,
    b_row: int,
    mode: int,
    c: Pointer,
    c_row: int,
) -> None:
    """Set c[m, n] to op(a)[m, k] op(b)[k, n], or add or subtract that. k must be positive."""
    sign = -1.0 if mode == SUBTRACT else 1.0
    if min(m, n, k) >= BLAS_FROM:
        gemm((op_b, op_a, n, m, k, sign, b, b_row, a, a_row, 0.0 if mode == SET else 1.0, c, c_row))
        return
    down, across = (a_row, 1) if op_a == NO else (1, a_row)
    copy, most = empty_panel(c), panel_width(c)
    for i in range(0, m, BAND):
        height = min(BAND, m - i)
        for p in range(0, k, DEPTH):
            depth, band, keep = min(DEPTH, k - p), at(a, i * down + p * across), mode != SET or p > 0
            for j in range(0, n, most):
                width, panel, stride = min(most, n - j), copy, most
                if op_b != NO:
                    for column in range(width):
                        source = at(b, (j + column) * b_row + p)
                        for row in range(depth):
                            copy[row * most + column] = source[row].conjugate()
                elif height >= COPY_FROM and k >= COPY_FROM:
                    for row in range(depth):
                        scale(at(b, (p + row) * b_row + j), 1.0, at(copy, row * most), width)
                else:
                    panel, stride = at(b, p * b_row + j), b_row
                target = at(c, i * c_row + j)
                panel_product(
                    height,
                    width,
                    depth,
                    band,
                    down,
                    across,
                    op_a != NO,
                    panel,
                    stride,
                    keep,
                    sign,
                    target,
                    c_row,
                )


@routine
def combine_rows(
    n: int, k: int, a: Pointer, a_row: int, b: Pointer, b_row: int, mode: int, c: Pointer
) -> None:
    """Set c[:n] to Σ_p conj(a[p, 0]) b[p, :n] over p < k, or add or subtract that."""
    add_rows(n, k, a, a_row, b, b_row, mode != SET, -1.0 if mode == SUBTRACT else 1.0, c)
