"""The innermost loop of a matrix product c = a b, which keeps its sums in vector registers.

A *tile* is a few rows of c, each a few registers wide. Each step of its loop adds a[i, p] times the row b[p].
The real and the imaginary part of a[i, p] have separate sums, which are combined at the end.

If a tile would extend beyond the edge of c, its last rows or vectors are moved back, so that some elements
are computed twice. A mask is therefore needed only if c is narrower than one register.
"""

from itertools import pairwise
from typing import Any, NamedTuple

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from symetts_hpc.tensors.machine.vectors import BYTES, INDEX, WIDE, Lanes, inlined, parts_of, per_register

DEPTH = 128
"""The most rows that a panel of b may have. The panel then stays in the L1 cache."""
_LINE = 64
"""The number of bytes in a cache line."""


class _Product(NamedTuple):
    """The LLVM values of c[i, j] = factor (c[i, j] ± Σ_p a[i a_row + p a_step] b[p, j]), of shape [m, n]."""

    m: Any
    n: Any
    k: Any
    added: Any
    """The terms with p < added are added, and the others are subtracted."""
    a: Any
    a_row: Any
    a_step: Any
    conjugate: Any
    """Whether the elements of a are conjugated."""
    b: Any
    b_row: Any
    keep: Any
    """Whether the old c is kept. If not, it is taken as zero."""
    factor: Any
    c: Any
    c_row: Any


def _most_registers(dtype: Any) -> int:
    return 3 if WIDE or parts_of(dtype) == 1 else 2


def _height(dtype: Any, registers: int) -> int:
    """The number of rows in a tile of this width. Its sums must leave a few registers free."""
    return 4 if WIDE or parts_of(dtype) * registers < 4 else 3


def _length(lanes: Lanes, product: _Product, starts: list[Any]) -> Any:
    """The length for a tile's loads and stores: None for whole vectors. Only a lone vector can be partial."""
    return lanes.builder.sub(product.n, starts[0]) if len(starts) == 1 else None


def _up_to(builder: Any, first: Any, offsets: range, last: Any) -> list[Any]:
    """min(first + offset, last) for each offset."""
    places = (builder.add(first, INDEX(offset)) for offset in offsets)
    return [builder.select(builder.icmp_signed("<", place, last), place, last) for place in places]


def _starts(lanes: Lanes, product: _Product, first: Any, registers: int) -> list[Any]:
    """The columns at which the vectors of a tile start."""
    offsets = range(lanes.count, registers * lanes.count, lanes.count)
    return [first, *_up_to(lanes.builder, first, offsets, lanes.builder.sub(product.n, INDEX(lanes.count)))]


def _add_terms(
    lanes: Lanes, product: _Product, rows: list[Any], starts: list[Any], sums: list, sign: int
) -> None:
    """Emit the loop over those terms p that have this sign."""
    builder, length = lanes.builder, _length(lanes, product, starts)
    a_rows = [builder.gep(product.a, [builder.mul(row, product.a_row)]) for row in rows]
    first, end = (INDEX(0), product.added) if sign > 0 else (product.added, product.k)
    with cgutils.for_range(builder, end, start=first) as loop:
        b_row = builder.gep(product.b, [builder.mul(loop.index, product.b_row)])
        vectors = [lanes.load(b_row, start, length) for start in starts]
        if _is_whole(lanes, rows, starts):
            # Prefetch the next panel, since the processor does not predict rows that lie far apart.
            for offset in range(0, len(starts) * lanes.count, lanes.count * _LINE // BYTES):
                lanes.prefetch(b_row, INDEX(len(starts) * lanes.count + offset))
        for a_row, row_sums in zip(a_rows, sums, strict=True):
            element = builder.gep(a_row, [builder.mul(loop.index, product.a_step)])
            for part, part_sums in enumerate(row_sums):
                address = builder.gep(builder.bitcast(element, lanes.real.as_pointer()), [INDEX(part)])
                factor = lanes.splat(builder.load(address))
                factor = factor if sign > 0 else builder.fneg(factor)
                for vector, total in zip(vectors, part_sums, strict=True):
                    builder.store(lanes.multiply_add(factor, vector, builder.load(total)), total)


def _is_whole(lanes: Lanes, rows: list[Any], starts: list[Any]) -> bool:
    return len(rows) > 1 and len(starts) == _most_registers(lanes.dtype)


def _tile(lanes: Lanes, product: _Product, rows: list[Any], starts: list[Any], negate: Any = None) -> None:
    """Emit the tile of these rows, with vectors that start at these columns. A row may be listed twice.

    If `negate` is given, it says at run time whether all terms are subtracted, and `added` must equal k.
    """
    builder, length = lanes.builder, _length(lanes, product, starts)
    sums = [
        [[cgutils.alloca_once_value(builder, lanes.zero) for _ in starts] for _ in range(lanes.parts)]
        for _ in rows
    ]
    c_rows = [builder.gep(product.c, [builder.mul(row, product.c_row)]) for row in rows]
    if _is_whole(lanes, rows, starts):
        for c_row in c_rows:
            for start in starts:
                lanes.prefetch(c_row, start)
    _add_terms(lanes, product, rows, starts, sums, +1)
    signs = lanes.type([1.0] * lanes.type.count)
    if negate is None:
        _add_terms(lanes, product, rows, starts, sums, -1)
    else:
        signs = builder.select(negate, builder.fneg(signs), signs)

    times_i = builder.fmul(signs, lanes.type([-1.0, 1.0] * (lanes.type.count // 2)))
    times_i = builder.select(product.conjugate, builder.fneg(times_i), times_i)
    # If c is not kept, zeros are read in its place, since it may hold NaN.
    zeros, results = builder.bitcast(cgutils.alloca_once_value(builder, lanes.zero), product.c.type), []
    for c_row, row_sums in zip(c_rows, sums, strict=True):
        for start, *totals in zip(starts, *row_sums, strict=True):
            old = builder.select(product.keep, builder.gep(c_row, [start]), zeros)
            value = lanes.load(old, INDEX(0), length)
            value = lanes.multiply_add(builder.load(totals[0]), signs, value)
            if lanes.parts == 2:
                swapped = lanes.shuffle(builder.load(totals[1]), [i ^ 1 for i in range(lanes.type.count)])
                value = lanes.multiply_add(swapped, times_i, value)
            value = builder.fmul(value, lanes.splat_double(product.factor))
            results.append((value, c_row, start, length))
    for result in results:
        lanes.store(*result)


@inlined()
def panel_product(builder: Any, dtype: Any, *arguments: Any) -> None:
    """Compute a `_Product` of at most `panel_width` columns. A last argument says whether to subtract."""
    product, lanes = _Product(*arguments[:-1]), Lanes(builder, dtype, per_register(dtype))
    needed = builder.udiv(builder.add(product.n, INDEX(lanes.count - 1)), INDEX(lanes.count))
    last = builder.sub(product.m, INDEX(1))
    for registers in range(1, _most_registers(dtype) + 1):
        height = _height(dtype, registers)
        starts = _starts(lanes, product, INDEX(0), registers)
        with builder.if_then(builder.icmp_signed("==", needed, INDEX(registers))):
            # With narrow registers, a single last row gets its own tile. A full tile would cost too much.
            alone = builder.icmp_signed("==", builder.urem(product.m, INDEX(height)), INDEX(1))
            end = product.m if WIDE else builder.select(alone, last, product.m)
            with cgutils.for_range_slice(builder, INDEX(0), end, INDEX(height)) as (top, _):
                _tile(lanes, product, _up_to(builder, top, range(height), last), starts, arguments[-1])
            if not WIDE:
                with builder.if_then(alone):
                    _tile(lanes, product, [last], starts, arguments[-1])


@inlined()
def row_product(builder: Any, dtype: Any, *arguments: Any) -> None:
    """Compute a `_Product` that has a single row."""
    product, lanes = _Product(*arguments), Lanes(builder, dtype, per_register(dtype))
    sizes = (0, 1, 2, 4, 6) if WIDE else (0, 1, 2, 4)
    with cgutils.for_range_slice(builder, INDEX(0), product.n, INDEX(sizes[-1] * lanes.count)) as (first, _):
        left = builder.sub(product.n, first)
        for fewer, registers in pairwise(sizes):
            fits = builder.icmp_signed(">", left, INDEX(fewer * lanes.count))
            if registers < sizes[-1]:
                fits = builder.and_(fits, builder.icmp_signed("<=", left, INDEX(registers * lanes.count)))
            with builder.if_then(fits):
                _tile(lanes, product, [INDEX(0)], _starts(lanes, product, first, registers))


def _transposed(lanes: Lanes, vectors: list[Any]) -> list[Any]:
    """Transpose a square of vectors, by interleaving the first half of them with the second, log₂ n times."""
    half, parts = lanes.count // 2, range(lanes.parts)
    orders = [
        [(side * lanes.count + i) * lanes.parts + part for i in own for side in (0, 1) for part in parts]
        for own in (range(half), range(half, lanes.count))
    ]
    for _ in range(half.bit_length()):
        pairs = zip(vectors[:half], vectors[half:], strict=True)
        vectors = [lanes.shuffle(first, order, second) for first, second in pairs for order in orders]
    return vectors


@inlined()
def adjoint_panel(builder: Any, dtype: Any, b: Any, b_row: Any, rows: Any, columns: Any, panel: Any) -> None:
    """Write the adjoint of b[:rows, :columns] into an `empty_panel`. It must fit."""
    lanes = Lanes(builder, dtype, per_register(dtype))
    step, stride = INDEX(lanes.count), INDEX(_most_registers(dtype) * lanes.count)
    signs = lanes.type([1.0, -1.0][: lanes.parts] * lanes.count)
    with cgutils.for_range_slice(builder, INDEX(0), rows, step) as (top, _):
        own = _up_to(builder, top, range(lanes.count), builder.sub(rows, INDEX(1)))
        sources = [builder.gep(b, [builder.mul(row, b_row)]) for row in own]
        for start, left in lanes.along(columns):
            corner = builder.gep(panel, [builder.add(builder.mul(start, stride), top)])
            vectors = _transposed(lanes, [lanes.load(source, start, left) for source in sources])
            for row, vector in enumerate(vectors):
                lanes.store(builder.fmul(vector, signs), corner, builder.mul(INDEX(row), stride), None)


@inlined(types.int64)
def panel_width(builder: Any, dtype: Any, like: Any) -> Any:
    return INDEX(_most_registers(dtype) * per_register(dtype))


@intrinsic
def empty_panel(typing_context: Any, like: Any) -> Any:
    """A pointer to room on the stack for DEPTH rows of `panel_width` elements."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        size = DEPTH * _most_registers(like.dtype) * per_register(like.dtype)
        panel = cgutils.alloca_once(builder, context.get_data_type(like.dtype), size)
        panel.align = BYTES
        return panel

    return like(like), generate
