"""The innermost loop of a matrix product, whose sums stay in vector registers.

A *tile* is a few rows of the result, each a few registers wide. A step of its loop adds a[i, p] times the
row b[p]. The real and the imaginary part of a[i, p] have separate sums, which are joined at the end.
"""

from typing import Any, NamedTuple

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from symetts_hpc.tensors.vectors import BYTES, INDEX, WIDE, Lanes, inlined, parts_of, per_register

DEPTH = 128
"""The most rows of a panel of b, which then stays in the first cache."""


class _Product(NamedTuple):
    """c[i, j] = (c[i, j] if keep else 0) + sign Σ_p a[i a_row + p a_step] b[p, j], of shape [m, n]."""

    m: Any
    n: Any
    k: Any
    a: Any
    a_row: Any
    a_step: Any
    conjugate: Any
    """Of a."""
    b: Any
    b_row: Any
    keep: Any
    sign: Any
    c: Any
    c_row: Any


def _most_registers(dtype: Any) -> int:
    return 3 if WIDE or parts_of(dtype) == 1 else 2


def _height(dtype: Any, registers: int) -> int:
    """The rows of a tile, whose sums must leave a few registers free."""
    return 4 if WIDE or parts_of(dtype) * registers < 4 else 3


def _tile(lanes: Lanes, product: _Product, rows: list[Any], starts: list[Any]) -> None:
    """For these rows, and the vectors that start at these columns. A row may be listed twice."""
    builder = lanes.builder
    masks = [lanes.below(builder.sub(product.n, start)) for start in starts]
    sums = [
        [[cgutils.alloca_once_value(builder, lanes.zero) for _ in starts] for _ in range(lanes.parts)]
        for _ in rows
    ]
    if len(starts) >= _most_registers(lanes.dtype):
        for row in rows:
            for start in starts:
                lanes.prefetch(product.c, builder.add(builder.mul(row, product.c_row), start))
    a_rows = [builder.gep(product.a, [builder.mul(row, product.a_row)]) for row in rows]
    with cgutils.for_range(builder, product.k) as loop:
        b_row = builder.gep(product.b, [builder.mul(loop.index, product.b_row)])
        vectors = [lanes.load(b_row, start, mask) for start, mask in zip(starts, masks, strict=True)]
        if len(starts) >= _most_registers(lanes.dtype):
            # The next panel, since the processor does not foresee rows that lie far apart.
            for start in starts:
                lanes.prefetch(b_row, builder.add(start, INDEX(len(starts) * lanes.count)))
        for a_row, row_sums in zip(a_rows, sums, strict=True):
            element = builder.gep(a_row, [builder.mul(loop.index, product.a_step)])
            for part, part_sums in enumerate(row_sums):
                address = builder.gep(builder.bitcast(element, lanes.real.as_pointer()), [INDEX(part)])
                factor = lanes.splat(builder.load(address))
                for vector, total in zip(vectors, part_sums, strict=True):
                    builder.store(lanes.multiply_add(factor, vector, builder.load(total)), total)

    signs, results = lanes.splat_double(product.sign), []
    times_i = builder.fmul(signs, lanes.type([-1.0, 1.0] * (lanes.type.count // 2)))
    times_i = builder.select(product.conjugate, builder.fneg(times_i), times_i)
    kept = builder.select(product.keep, product.n, INDEX(0))
    for row, row_sums in zip(rows, sums, strict=True):
        c_row = builder.gep(product.c, [builder.mul(row, product.c_row)])
        for start, mask, *totals in zip(starts, masks, *row_sums, strict=True):
            value = lanes.load(c_row, start, lanes.below(builder.sub(kept, start)))
            value = lanes.multiply_add(builder.load(totals[0]), signs, value)
            if lanes.parts == 2:
                swapped = lanes.shuffle(builder.load(totals[1]), [i ^ 1 for i in range(lanes.type.count)])
                value = lanes.multiply_add(swapped, times_i, value)
            results.append((value, c_row, start, mask))
    for result in results:
        lanes.store(*result)


@inlined()
def panel_product(builder: Any, dtype: Any, *arguments: Any) -> None:
    """A `_Product` of at most `panel_width` columns."""
    product, lanes = _Product(*arguments), Lanes(builder, dtype, per_register(dtype))
    needed = builder.udiv(builder.add(product.n, INDEX(lanes.count - 1)), INDEX(lanes.count))
    last = builder.sub(product.m, INDEX(1))
    for registers in range(1, _most_registers(dtype) + 1):
        height = _height(dtype, registers)
        with (
            builder.if_then(builder.icmp_signed("==", needed, INDEX(registers))),
            cgutils.for_range_slice(builder, INDEX(0), product.m, INDEX(height)) as (top, _),
        ):
            rows = [builder.add(top, INDEX(i)) for i in range(height)]
            rows = [builder.select(builder.icmp_signed("<", row, last), row, last) for row in rows]
            _tile(lanes, product, rows, [INDEX(i * lanes.count) for i in range(registers)])


@inlined()
def add_rows(
    builder: Any, dtype: Any, n: Any, k: Any, a: Any, a_row: Any, b: Any, b_row: Any, *rest: Any
) -> None:
    """c[j] = (c[j] if keep else 0) + sign Σ_p conj(a[p, 0]) b[p, j]. `rest` is keep, sign and c."""
    (keep, sign, c), unused = rest, INDEX(0)
    product = _Product(INDEX(1), n, k, a, unused, a_row, cgutils.true_bit, b, b_row, keep, sign, c, unused)
    lanes = Lanes(builder, dtype, per_register(dtype))
    with builder.if_else(builder.icmp_signed("<=", n, INDEX(2 * lanes.count))) as branches:
        for branch, registers in zip(branches, (2, 4), strict=True):
            with (
                branch,
                cgutils.for_range_slice(builder, INDEX(0), n, INDEX(registers * lanes.count)) as (j, _),
            ):
                _tile(
                    lanes,
                    product,
                    [INDEX(0)],
                    [builder.add(j, INDEX(i * lanes.count)) for i in range(registers)],
                )


@inlined(types.int64)
def panel_width(builder: Any, dtype: Any, like: Any) -> Any:
    return INDEX(_most_registers(dtype) * per_register(dtype))


@intrinsic
def empty_panel(typing_context: Any, like: Any) -> Any:
    """Room on the stack for DEPTH rows of `panel_width`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        size = DEPTH * _most_registers(like.dtype) * per_register(like.dtype)
        panel = cgutils.alloca_once(builder, context.get_data_type(like.dtype), size)
        panel.align = BYTES
        return panel

    return like(like), generate
