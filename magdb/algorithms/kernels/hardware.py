"""Two processor operations that numba does not reach by itself, in portable LLVM. For use inside kernels."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic as _intrinsic

LANES = 16  # 32-bit values in a cache line

intrinsic: Any = _intrinsic


def _address(context: Any, builder: Any, array_type: Any, array: Any, index_type: Any, index: Any, stride: int) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    offset = context.cast(builder, index, index_type, types.intp)
    return builder.gep(data, [builder.mul(offset, offset.type(stride))])


def _prefetch(typing: Any, array: Any, index: Any) -> Any:
    """prefetch(array, index): start loading that element of the flat array. Any index is harmless."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = builder.bitcast(_address(context, builder, array, values[0], index, values[1], 1), cgutils.voidptr_t)
        word = cgutils.int32_t
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")  # type: ignore[no-untyped-call]
        builder.call(function, [address, word(0), word(3), word(1)])  # to read, keep it near, as data

    return types.void(array, index), emit


def _lower(typing: Any, into: Any, row: Any, other: Any, other_row: Any, extra: Any) -> Any:
    """lower(into, row, other, other_row, extra): `into[row] = min(into[row], other[other_row] + extra)`.

    On C-ordered int32 arrays of LANES columns; tells whether anything changed. As a loop, this is unrolled
    before it can be vectorised, and takes several times as long.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = ir.VectorType(cgutils.int32_t, LANES)
        target, source = (
            builder.bitcast(
                _address(context, builder, array, values[at], index, values[at + 1], LANES),
                vector.as_pointer(),
            )
            for at, array, index in ((0, into, row), (2, other, other_row))
        )
        single = builder.insert_element(vector(None), values[4], cgutils.int32_t(0))
        old = builder.load(target, align=4)
        offer = builder.add(builder.load(source, align=4), builder.shuffle_vector(single, single, vector([0] * LANES)))
        better = builder.icmp_signed("<", offer, old)
        builder.store(builder.select(better, offer, old), target, align=4)
        bits = builder.bitcast(better, ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(into, row, other, other_row, types.int32), emit


prefetch = intrinsic(_prefetch)
lower = intrinsic(_lower)
