"""Loops on the processor's vector registers, written in LLVM instructions. numba leaves short rows scalar.

The last vector of a row is loaded and stored with a mask, so no loop has a scalar remainder or depends on
alignment. Sums run across rows, and never across the lanes of a register, so their order is the same for
every width of register.

The loops take pointers, which `at` makes. A pointer does not keep its array alive, so take one only in a
`routine` or a `leaf`, whose caller holds the array.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import llvmlite.binding
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic

FEATURES = cpu_target.target_context.codegen().magic_tuple()[2]
WIDE = "+avx512f" in FEATURES
"""Whether the processor has 32 registers of 64 bytes. If not, the loops assume 16 registers of 32 bytes."""
BYTES = 64 if WIDE else 32
ALIGNMENT_IS_ARGUMENT = llvmlite.binding.llvm_version_info < (22,)
"""Whether a masked load or store takes its alignment as an argument. From LLVM 22, it is an attribute."""

Pointer = Any
INDEX, _LANE = ir.IntType(64), ir.IntType(32)


def parts_of(dtype: Any) -> int:
    """The number of real numbers in one element of this type."""
    return 2 if isinstance(dtype, types.Complex) else 1


def per_register(dtype: Any) -> int:
    return 8 * BYTES // dtype.bitwidth


class Lanes:
    """Emits LLVM instructions on vectors of `count` elements. A complex element takes two real lanes."""

    def __init__(self, builder: Any, dtype: Any, count: int) -> None:
        self.builder, self.dtype, self.count, self.parts = builder, dtype, count, parts_of(dtype)
        bits = dtype.bitwidth // self.parts
        self.real = ir.FloatType() if bits == 32 else ir.DoubleType()
        self.type = ir.VectorType(self.real, count * self.parts)
        self.zero = ir.Constant(self.type, None)
        self._suffix, self._alignment = f"v{self.type.count}f{bits}", bits // 8

    def call(self, name: str, returns: Any, *arguments: Any, **options: Any) -> Any:
        prototype = ir.FunctionType(returns, [argument.type for argument in arguments])
        function = cgutils.get_or_insert_function(self.builder.module, prototype, f"llvm.{name}")
        return self.builder.call(function, arguments, **options)

    def _masked(self, operation: str, returns: Any, arguments: list[Any], address_at: int) -> Any:
        """Call llvm.masked.load or llvm.masked.store, and tell it the alignment of its address."""
        name = f"masked.{operation}.{self._suffix}.p0"
        if ALIGNMENT_IS_ARGUMENT:
            before, after = arguments[: address_at + 1], arguments[address_at + 1 :]
            return self.call(name, returns, *before, _LANE(self._alignment), *after)
        instruction = self.call(name, returns, *arguments, arg_attrs={address_at: ()})
        instruction.arg_attributes[address_at].align = self._alignment
        return instruction

    def shuffle(self, vector: Any, order: Sequence[int], second: Any = None) -> Any:
        """The lanes with these indices. Those of a `second` vector follow those of the first."""
        indices = ir.VectorType(_LANE, len(order))(list(order))
        return self.builder.shuffle_vector(vector, vector if second is None else second, indices)

    def splat(self, scalar: Any) -> Any:
        single = self.builder.insert_element(ir.VectorType(scalar.type, 1)(None), scalar, _LANE(0))
        return self.shuffle(single, [0] * self.type.count)

    def splat_double(self, scalar: Any) -> Any:
        return self.splat(scalar if scalar.type == self.real else self.builder.fptrunc(scalar, self.real))

    def _below(self, length: Any) -> Any:
        """The mask of the first `length` elements."""
        elements = ir.VectorType(_LANE, self.type.count)([i // self.parts for i in range(self.type.count)])
        return self.builder.icmp_signed("<", elements, self.splat(self.builder.trunc(length, _LANE)))

    def _address(self, pointer: Any, offset: Any) -> Any:
        return self.builder.bitcast(self.builder.gep(pointer, [offset]), self.type.as_pointer())

    def load(self, pointer: Any, offset: Any, length: Any) -> Any:
        """Load `length` elements, and fill the other lanes with zeros. None loads a whole vector."""
        address = self._address(pointer, offset)
        if length is None:
            return self.builder.load(address, align=self._alignment)
        return self._masked("load", self.type, [address, self._below(length), self.zero], address_at=0)

    def store(self, vector: Any, pointer: Any, offset: Any, length: Any) -> None:
        """Store the first `length` elements. None stores the whole vector."""
        builder, address = self.builder, self._address(pointer, offset)
        if length is None:
            builder.store(vector, address, align=self._alignment)
        elif WIDE:
            self._masked("store", ir.VoidType(), [vector, address, self._below(length)], address_at=1)
        else:
            self._store_in_halves(vector, pointer, offset, length)

    def _store_in_halves(self, vector: Any, pointer: Any, offset: Any, length: Any) -> None:
        """Store part of a vector by halving it, since a masked AVX2 store is very slow on AMD processors."""
        builder, lanes = self.builder, self.type.count // 2
        with builder.if_else(builder.icmp_signed(">=", length, INDEX(self.count))) as (full, partial):
            with full:
                self.store(vector, pointer, offset, None)
            with partial:
                if self.count > 1:
                    half = Lanes(builder, self.dtype, self.count // 2)
                    rest = self.shuffle(vector, range(lanes))
                    upper = self.shuffle(vector, range(lanes, 2 * lanes))
                    if half.count > 1:
                        fits = builder.icmp_signed(">=", length, INDEX(half.count))
                        with builder.if_then(fits):
                            half.store(rest, pointer, offset, None)
                        done = builder.select(fits, INDEX(half.count), INDEX(0))
                        rest = builder.select(fits, upper, rest)
                        offset, length = builder.add(offset, done), builder.sub(length, done)
                    half.store(rest, pointer, offset, length)

    def prefetch(self, pointer: Any, offset: Any) -> None:
        """Ask the processor to bring an element into its cache. The address need not be valid."""
        address = self.builder.bitcast(self.builder.gep(pointer, [offset]), cgutils.voidptr_t)
        self.call("prefetch.p0", ir.VoidType(), address, _LANE(0), _LANE(2), _LANE(1))

    def multiply_add(self, first: Any, second: Any, summand: Any) -> Any:
        return self.call(f"fmuladd.{self._suffix}", self.type, first, second, summand)

    def squares(self, vector: Any) -> Any:
        """|x|² of each element, in double precision."""
        return self.joined(self.in_double(self.builder.fmul(vector, vector)))

    def in_double(self, vector: Any) -> Any:
        doubles = ir.VectorType(ir.DoubleType(), self.type.count)
        return vector if vector.type == doubles else self.builder.fpext(vector, doubles)

    def joined(self, vector: Any) -> Any:
        """Add the two lanes of each complex element."""
        if self.parts == 1:
            return vector
        real, imaginary = (self.shuffle(vector, range(part, self.type.count, 2)) for part in range(2))
        return self.builder.fadd(real, imaginary)

    def along(self, length: Any) -> Iterator[tuple[Any, Any]]:
        """Emit a loop over a row, by yielding (start, length) for each body that the caller must emit.

        With wide registers, one masked body serves the whole row. Otherwise there is one body for whole
        vectors, with the length None, and a second for the remainder.
        """
        builder, step = self.builder, INDEX(self.count)
        end = length if WIDE else builder.and_(length, INDEX(-self.count))
        with cgutils.for_range_slice(builder, INDEX(0), end, step) as (start, _):
            yield start, builder.sub(length, start) if WIDE else None
        if not WIDE:
            with builder.if_then(builder.icmp_signed("<", end, length)):
                yield end, builder.sub(length, end)


def inlined(returns: Any = types.none) -> Callable[[Callable[..., Any]], Any]:
    """Turn `write(builder, dtype, *values)`, which emits LLVM instructions, into a function for kernels.

    `dtype` is the element type of the first pointer among the values.
    """

    def decorate(write: Callable[..., Any]) -> Any:
        def typed(typing_context: Any, *arguments: Any) -> Any:
            dtype = next(each.dtype for each in arguments if isinstance(each, types.CPointer))

            def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
                result = write(builder, dtype, *cgutils.unpack_tuple(builder, values[0]))
                return context.get_dummy_value() if result is None else result

            return returns(types.StarArgTuple.from_types(arguments)), generate

        return intrinsic(typed)

    return decorate


@intrinsic
def at(typing_context: Any, data: Any, offset: Any) -> Any:
    """A pointer to data[offset], where `data` is a contiguous array or a pointer."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        is_array = isinstance(data, types.Array)
        start = context.make_array(data)(context, builder, values[0]).data if is_array else values[0]
        return builder.gep(start, [values[1]])

    return types.CPointer(data.dtype)(data, types.int64), generate


@inlined()
def scale(builder: Any, dtype: Any, source: Any, factor: Any, target: Any, length: Any) -> None:
    """target[:length] = factor × source[:length], for a real factor."""
    lanes = Lanes(builder, dtype, per_register(dtype))
    factors = lanes.splat_double(factor)
    for start, left in lanes.along(length):
        lanes.store(builder.fmul(lanes.load(source, start, left), factors), target, start, left)


@inlined()
def column_weights(builder: Any, dtype: Any, matrix: Any, rows: Any, columns: Any, weights: Any) -> None:
    """weights[j] = Σ_i |matrix[i, j]|²."""
    lanes, doubles = Lanes(builder, dtype, BYTES // 8), Lanes(builder, types.float64, BYTES // 8)
    for start, left in lanes.along(columns):
        sums = cgutils.alloca_once_value(builder, lanes.in_double(lanes.zero))
        with cgutils.for_range(builder, rows) as loop:
            row = lanes.load(matrix, builder.add(builder.mul(loop.index, columns), start), left)
            builder.store(builder.fadd(builder.load(sums), lanes.in_double(builder.fmul(row, row))), sums)
        doubles.store(lanes.joined(builder.load(sums)), weights, start, left)


@inlined()
def deflate(builder: Any, dtype: Any, row: Any, weights: Any, length: Any) -> None:
    """weights[j] −= |row[j]|² for each j. Where weights[j] is −inf, row[j] is also set to zero."""
    lanes, doubles = Lanes(builder, dtype, BYTES // 8), Lanes(builder, types.float64, BYTES // 8)
    taken = doubles.splat(doubles.real(float("-inf")))
    for start, left in lanes.along(length):
        before = doubles.load(weights, start, left)
        values = lanes.load(row, start, left)
        free = builder.fcmp_ordered(">", before, taken)
        free = lanes.shuffle(free, [i // lanes.parts for i in range(lanes.type.count)])
        lanes.store(builder.select(free, values, lanes.zero), row, start, left)
        doubles.store(builder.fsub(before, lanes.squares(values)), weights, start, left)


@inlined(types.int64)
def largest(builder: Any, dtype: Any, values: Any, length: Any) -> Any:
    """The first index of the largest positive value, or 0 if no value is positive."""
    lanes = Lanes(builder, dtype, per_register(dtype))
    numbers = ir.VectorType(INDEX, lanes.count)
    tops, places = (cgutils.alloca_once_value(builder, zero) for zero in (lanes.zero, numbers(None)))
    for start, left in lanes.along(length):
        new, top = lanes.load(values, start, left), builder.load(tops)
        higher = builder.fcmp_ordered(">", new, top)
        here = builder.add(lanes.splat(start), numbers(list(range(lanes.count))))
        builder.store(builder.select(higher, new, top), tops)
        builder.store(builder.select(higher, here, builder.load(places)), places)
    # Positive floating-point numbers have the same order as the integers with the same bits.
    bits = builder.bitcast(builder.load(tops), numbers)
    top = lanes.call(f"vector.reduce.smax.v{lanes.count}i64", INDEX, bits)
    tied = builder.select(
        builder.icmp_signed("==", bits, lanes.splat(top)), builder.load(places), lanes.splat(length)
    )
    return lanes.call(f"vector.reduce.smin.v{lanes.count}i64", INDEX, tied)
