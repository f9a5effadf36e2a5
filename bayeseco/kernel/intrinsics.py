"""What the sweeps need and Numba lacks: bare addresses, calls by address, and vectors of LANES layers.

Numba does not notice an edit here. After one, touch sweeps.py.
"""

import operator
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic, models, overload, register_model

from bayeseco.kernel.program import Bank
from bayeseco.kernel.vector_math import DOUBLES, VectorBuilder


class _Lanes(numba.types.Type):
    pass


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, DOUBLES)


_LANES = _Lanes("Lanes")


def _writer(write: Any) -> Any:
    """An intrinsic's generator, from a function of a VectorBuilder and the arguments."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = write(VectorBuilder(builder.block), *arguments)
        builder.position_at_end(builder.block)
        return result

    return generate


@intrinsic
def pointer(typing_context: Any, array: Any, offset: Any) -> Any:
    """The address of one element of a contiguous array, which the caller's caller must keep alive."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.gep(context.make_array(array)(context, builder, arguments[0]).data, [arguments[1]])

    return numba.types.CPointer(array.dtype)(array, numba.int64), generate


@intrinsic
def call(typing_context: Any, address: Any, layers: Any, banks: Any) -> Any:
    """Call a routine. Banks after the last one given are not read."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointers = [builder.extract_value(arguments[2], i) for i in range(len(banks))]
        values = [arguments[1], *pointers, *[pointers[0].type(None)] * (len(Bank) - len(banks))]
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), values)

    return numba.void(numba.int64, numba.int64, banks), generate


def _vector_at(b: VectorBuilder, start: Any, offset: Any) -> Any:
    return b.bitcast(b.gep(start, [offset]), DOUBLES.as_pointer())


@intrinsic
def load(typing_context: Any, start: Any, offset: Any) -> Any:
    return _LANES(start, numba.int64), _writer(lambda b, *at: b.load(_vector_at(b, *at), align=8))


@intrinsic
def store(typing_context: Any, start: Any, offset: Any, x: Any) -> Any:
    def write(b: VectorBuilder, start: Any, offset: Any, x: Any) -> None:
        b.store(x, _vector_at(b, start, offset), align=8)

    return numba.void(start, numba.int64, _LANES), _writer(write)


@intrinsic
def spread(typing_context: Any, number: Any) -> Any:
    return _LANES(numba.float64), _writer(VectorBuilder.spread)


@intrinsic
def first_of(typing_context: Any, count: Any, x: Any, rest: Any) -> Any:
    """The first `count` lanes of x, and the others of `rest`."""

    def write(b: VectorBuilder, count: Any, x: Any, rest: Any) -> Any:
        return b.select(b.first_lanes(count), x, rest)

    return _LANES(numba.int64, _LANES, _LANES), _writer(write)


@intrinsic
def lane_sum(typing_context: Any, x: Any) -> Any:
    return _LANES(_LANES), _writer(VectorBuilder.lane_sum)


@intrinsic(prefer_literal=True)
def recurrence(typing_context: Any, terms: Any, shares: Any, incoming: Any, downward: Any) -> Any:
    """Each lane is its term plus its share of the lane before it (or after it). The first has that of `incoming`."""

    def write(b: VectorBuilder, terms: Any, shares: Any, incoming: Any, _: Any) -> Any:
        return b.recurrence(terms, shares, b.spread(incoming), downward.literal_value)

    return _LANES(_LANES, _LANES, numba.float64, downward), _writer(write)


def _define(symbol: Any, method: Any) -> None:
    @intrinsic
    def operation(typing_context: Any, a: Any, b: Any) -> Any:
        return _LANES(_LANES, _LANES), _writer(method)

    overload(symbol)(lambda a, b: (lambda a, b: operation(a, b)) if a == b == _LANES else None)


_define(operator.add, VectorBuilder.plus)
_define(operator.mul, VectorBuilder.times)
