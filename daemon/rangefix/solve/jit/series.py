"""The exponential and the logarithm of several floats at once, to eight digits. The C library takes one at a time."""

import math
from typing import Any

from llvmlite import ir

LANES = 5
"""Floats in a row: one for each mode of a track."""
WIDTH = 8
"""Of a vector, whose further lanes repeat the last. LLVM takes one of any other width apart at each branch."""
DOUBLE, WORD = ir.DoubleType(), ir.IntType(64)
VECTOR, WORDS = ir.VectorType(DOUBLE, WIDTH), ir.VectorType(WORD, WIDTH)

MANTISSA_BITS, EXPONENT_BIAS = 52, 1023
ROUNDER = 1.5 * 2.0**MANTISSA_BITS
"""A sum with this has no bits for a fraction, and holds the other term as an integer in its last ones."""
MOST_EXPONENT = 700.0
"""Beyond it, either way, an exponential would leave the range of floats."""
EXPONENTIAL = [1.0 / math.factorial(power) for power in range(8)]
"""Taylor's series, for |x| ≤ ln(2)/2."""
LOGARITHM = [2.0 / power for power in range(1, 11, 2)]
"""ln((1 + s)/(1 − s))/s in powers of s², for a quotient from √½ to √2."""


def exponential(builder: Any, x: Any) -> Any:
    """As 2ᵏ·eʳ, with k whole and r small."""
    for sign, limit in (("<", _floats(-MOST_EXPONENT)), (">", _floats(MOST_EXPONENT))):
        x = builder.select(builder.fcmp_ordered(sign, x, limit), limit, x)
    rounded = builder.fadd(builder.fmul(x, _floats(1.0 / math.log(2.0))), _floats(ROUNDER))
    rest = builder.fsub(x, builder.fmul(builder.fsub(rounded, _floats(ROUNDER)), _floats(math.log(2.0))))
    power = builder.shl(builder.add(builder.bitcast(rounded, WORDS), _words(EXPONENT_BIAS)), _words(MANTISSA_BITS))
    return builder.fmul(_polynomial(builder, EXPONENTIAL, rest), builder.bitcast(power, VECTOR))


def logarithm(builder: Any, x: Any) -> Any:
    """Of x = 2ᵏ·m, with k whole and m near 1. That of 0 is finite: about −709."""
    exponent = builder.lshr(builder.bitcast(builder.fmul(x, _floats(math.sqrt(2.0))), WORDS), _words(MANTISSA_BITS))
    whole = builder.sub(exponent, _words(EXPONENT_BIAS))
    near = builder.bitcast(builder.sub(builder.bitcast(x, WORDS), builder.shl(whole, _words(MANTISSA_BITS))), VECTOR)
    rounded = builder.bitcast(builder.add(builder.bitcast(_floats(ROUNDER), WORDS), whole), VECTOR)
    s = builder.fdiv(builder.fsub(near, _floats(1.0)), builder.fadd(near, _floats(1.0)))
    rest = builder.fmul(s, _polynomial(builder, LOGARITHM, builder.fmul(s, s)))
    return builder.fadd(builder.fmul(builder.fsub(rounded, _floats(ROUNDER)), _floats(math.log(2.0))), rest)


def _polynomial(builder: Any, coefficients: list[float], x: Any) -> Any:
    value = _floats(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        value = builder.fadd(builder.fmul(value, x), _floats(coefficient))
    return value


def _floats(value: float) -> Any:
    return ir.Constant(VECTOR, [value] * WIDTH)


def _words(value: int) -> Any:
    return ir.Constant(WORDS, [value] * WIDTH)
