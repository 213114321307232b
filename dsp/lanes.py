"""Vector multiply-and-add for the filters' inner loops.

numba widens small integers to 64 bits, and so vectorises these loops badly. The operations here
are plain LLVM vector code, which it fits to whatever the processor has: SSE, AVX or NEON.
"""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 16
_FAST = ("contract", "reassoc", "nsz")
_I32, _F32 = ir.IntType(32), ir.FloatType()
_operation = cast(Callable[[Callable[..., Any]], Callable[..., Any]], intrinsic)


class _Sums(types.Type):  # type: ignore[misc]
    """LANES running sums: int32 for integer taps, otherwise float32."""

    def __init__(self, integer: bool) -> None:
        self.integer = integer
        super().__init__(name=f"Sums({integer})")


def _vector(integer: bool) -> Any:
    return ir.VectorType(_I32 if integer else _F32, LANES)


register_model(_Sums)(lambda manager, t: models.PrimitiveModel(manager, t, _vector(t.integer)))


def _pick(builder: Any, vector: Any, lanes: range) -> Any:
    order = ir.Constant(ir.VectorType(_I32, len(lanes)), list(lanes))
    return builder.shuffle_vector(vector, vector, order)


def _load(context: Any, builder: Any, kind: Any, array: Any, index: Any, integer: bool) -> Any:
    count = 2 * LANES if integer else LANES
    stored = ir.VectorType(context.get_data_type(kind.dtype), count)
    address = builder.gep(context.make_array(kind)(context, builder, array).data, [index])
    values = builder.load(builder.bitcast(address, stored.as_pointer()), align=1)
    if isinstance(kind.dtype, types.Float):
        return values
    if not integer:
        return builder.sitofp(values, _vector(False))
    return (builder.sext if kind.dtype.signed else builder.zext)(values, ir.VectorType(_I32, count))


@_operation
def no_sums(typing: Any, taps: Any) -> Any:
    """Zeroed sums of the kind that suits `taps`."""
    integer = isinstance(taps.dtype, types.Integer)
    return _Sums(integer)(taps), lambda *_: ir.Constant(_vector(integer), None)


@_operation
def multiply_add(typing: Any, sums: Any, samples: Any, at: Any, taps: Any, tap: Any) -> Any:
    """Add the products of LANES values, or with integer taps twice as many. Nothing is checked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left = _load(context, builder, samples, *arguments[1:3], sums.integer)
        right = _load(context, builder, taps, *arguments[3:5], sums.integer)
        if not sums.integer:
            return builder.fadd(arguments[0], builder.fmul(left, right, flags=_FAST), flags=_FAST)
        products = builder.mul(left, right)
        pairs = (_pick(builder, products, range(first, 2 * LANES, 2)) for first in (0, 1))
        return builder.add(arguments[0], builder.add(*pairs))

    return sums(sums, samples, types.intp, taps, types.intp), generate


@_operation
def totals(typing: Any, sums: Any) -> Any:
    """The totals of the even lanes and of the odd ones."""
    scalar = types.int32 if sums.integer else types.float32

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, add = arguments[0], builder.add if sums.integer else builder.fadd
        for half in (8, 4, 2):
            low, high = range(half), range(half, 2 * half)
            vector = add(_pick(builder, vector, low), _pick(builder, vector, high))
        return cgutils.pack_array(
            builder, [builder.extract_element(vector, _I32(n)) for n in (0, 1)]
        )

    return types.UniTuple(scalar, 2)(sums), generate
