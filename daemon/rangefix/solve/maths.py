"""Functions of a float or an array that give NaN or infinity where `math` would raise, as compiled code does."""

from collections.abc import Callable
from typing import Protocol, TypeVar, cast

import numpy as np

from rangefix.solve.jit import kernel
from rangefix.solve.records import Floats

Real = TypeVar("Real", float, Floats)

HALVINGS = 9  # Of an exponent up to 30, after which six terms of the series give eight digits.


class _Function(Protocol):
    def __call__(self, x: Real, /) -> Real: ...


class _Choice(Protocol):
    def __call__(self, x: Real, limit: float, /) -> Real: ...


sqrt, exp, expm1, log, floor = (cast(_Function, each) for each in (np.sqrt, np.exp, np.expm1, np.log, np.floor))
at_most = cast(_Choice, np.minimum)
single = cast(Callable[[float], float], np.float32)  # Beside a 32-bit float, any other number would make the sum 64.
double = cast(Callable[[float], float], np.float64)  # Compiled, `float` leaves a 32-bit float as it is.


@kernel
def exp_minus(x: Real) -> Real:
    """exp(−x), for x from 0 to about 100. The C library's would keep a loop from doing several at once."""
    small = x * (-1.0 / 2**HALVINGS)
    power: Real = 1.0 + small * (1.0 + small * (1 / 2 + small * (1 / 6 + small * (1 / 24 + small * (1 / 120)))))
    for _ in range(HALVINGS):
        power = power * power
    return power
