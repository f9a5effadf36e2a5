"""Exponentials, logarithms and running sums as LLVM vectors. The C library would take one lane at a time."""

import math
from collections.abc import Sequence
from typing import Any

from llvmlite import ir

from bayeseco.kernel.program import LANES

Value = Any  # an LLVM value

DOUBLE, LONG, INT = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
DOUBLES, LONGS = ir.VectorType(DOUBLE, LANES), ir.VectorType(LONG, LANES)

_LN2_HIGH = float.fromhex("0x1.62e42feep-1")  # ends in zeros, so its product with an exponent is exact
_LN2_LOW = 1.9082149292705877e-10
_ROUNDER = 1.5 * 2**52  # adding it leaves the nearest integer in the low bits
_EXP_RANGE = (-708.0, 709.0)


def doubles(value: float) -> Value:
    return ir.Constant(DOUBLES, [float(value)] * LANES)


def longs(value: int) -> Value:
    return ir.Constant(LONGS, [value] * LANES)


class VectorBuilder(ir.IRBuilder):
    """Products and sums may fuse. No other liberty is taken, so NaN and infinity keep their meaning."""

    def plus(self, a: Value, b: Value) -> Value:
        return self.fadd(a, b, flags=["contract"])

    def minus(self, a: Value, b: Value) -> Value:
        return self.fsub(a, b, flags=["contract"])

    def times(self, a: Value, b: Value) -> Value:
        return self.fmul(a, b, flags=["contract"])

    def declared(self, name: str, result: Any, arguments: Sequence[Any]) -> Value:
        return self.module.globals.get(name) or ir.Function(self.module, ir.FunctionType(result, arguments), name)

    def intrinsic(self, name: str, x: Value) -> Value:
        return self.call(self.declared(f"llvm.{name}.v{LANES}f64", DOUBLES, [DOUBLES]), [x])

    def shuffled(self, a: Value, b: Value, lanes: Sequence[int]) -> Value:
        return self.shuffle_vector(a, b, ir.Constant(ir.VectorType(INT, LANES), list(lanes)))

    def spread(self, number: Value) -> Value:
        empty = ir.Constant(ir.VectorType(number.type, LANES), ir.Undefined)
        return self.shuffled(self.insert_element(empty, number, INT(0)), empty, [0] * LANES)

    def polynomial(self, coefficients: Sequence[float], x: Value) -> Value:
        """Lowest power first, by Estrin's scheme: its chain of dependent operations is short."""
        terms = [doubles(coefficient) for coefficient in coefficients]
        while len(terms) > 1:
            pairs = [self.plus(terms[i], self.times(terms[i + 1], x)) for i in range(0, len(terms) - 1, 2)]
            terms, x = pairs + terms[2 * len(pairs) :], self.times(x, x)
        return terms[0]

    def exp(self, x: Value, less_one: bool) -> Value:
        """exp(x) or exp(x) - 1, as 2ⁿ (1 + p) with p the series of a remainder under ln 2 / 2."""
        shifted = self.plus(self.times(x, doubles(1 / math.log(2))), doubles(_ROUNDER))
        n = self.fsub(shifted, doubles(_ROUNDER))
        r = self.minus(self.minus(x, self.times(n, doubles(_LN2_HIGH))), self.times(n, doubles(_LN2_LOW)))
        p = self.plus(
            r, self.times(self.times(r, r), self.polynomial([1 / math.factorial(k) for k in range(2, 14)], r))
        )
        scale = self.bitcast(self.shl(self.add(self.bitcast(shifted, LONGS), longs(1023)), longs(52)), DOUBLES)
        result = self.plus(self.times(scale, p), self.fsub(scale, doubles(1)) if less_one else scale)
        result = self.select(self.fcmp_ordered("<", x, doubles(_EXP_RANGE[0])), doubles(-less_one), result)
        return self.select(self.fcmp_ordered(">", x, doubles(_EXP_RANGE[1])), doubles(math.inf), result)

    def log(self, x: Value) -> Value:
        """n ln 2 + 2 artanh((m - 1) / (m + 1)), where x = 2ⁿ m and m lies between √½ and √2."""
        bits = self.bitcast(x, LONGS)
        exponent = self.ashr(self.sub(bits, longs(0x3FE6A09E667F3BCD)), longs(52))
        m = self.bitcast(self.sub(bits, self.shl(exponent, longs(52))), DOUBLES)
        s = self.fdiv(self.fsub(m, doubles(1)), self.fadd(m, doubles(1)))
        series = self.times(s, self.polynomial([2 / k for k in range(1, 23, 2)], self.times(s, s)))
        result = self.plus(self.times(self.sitofp(exponent, DOUBLES), doubles(math.log(2))), series)
        result = self.select(self.fcmp_ordered("==", x, doubles(math.inf)), x, result)
        result = self.select(self.fcmp_ordered("==", x, doubles(0)), doubles(-math.inf), result)
        return self.select(self.fcmp_unordered("<", x, doubles(0)), doubles(math.nan), result)

    def lane_sum(self, x: Value) -> Value:
        """The sum of the lanes, in each of them."""
        for power in range(LANES.bit_length() - 1):
            x = self.fadd(x, self.shuffled(x, x, [lane ^ 2**power for lane in range(LANES)]))
        return x

    def first_lanes(self, count: Value) -> Value:
        return self.icmp_signed("<", ir.Constant(LONGS, list(range(LANES))), self.spread(count))

    def shifted(self, x: Value, by: int, downward: bool, fill: float = 0) -> Value:
        sources = (lane - by if downward else lane + by for lane in range(LANES))
        return self.shuffled(x, doubles(fill), [source if 0 <= source < LANES else LANES for source in sources])

    def recurrence(self, x: Value, shares: Value, incoming: Value, downward: bool) -> Value:
        """By doubling: after each round, a lane holds what twice as many lanes have passed on to it."""
        for power in range(LANES.bit_length() - 1):
            x = self.plus(x, self.times(shares, self.shifted(x, 2**power, downward)))
            shares = self.times(shares, self.shifted(shares, 2**power, downward, fill=1))
        return self.plus(x, self.times(shares, incoming))

    def running_sum(self, x: Value, carry: Value, downward: bool) -> tuple[Value, Value]:
        """For each lane, `carry` plus the lanes before it (or after it). Also the carry for the next block."""
        for power in range(LANES.bit_length() - 1):
            x = self.fadd(x, self.shifted(x, 2**power, downward))
        whole = self.shuffled(x, x, [LANES - 1 if downward else 0] * LANES)
        return self.fadd(carry, self.shifted(x, 1, downward)), self.fadd(carry, whole)
