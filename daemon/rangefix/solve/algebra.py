"""Three-dimensional vectors and symmetric matrices as tuples, which kernels keep in registers."""

import math

import numpy as np

from rangefix.solve.jit import kernel
from rangefix.solve.maths import double, sqrt
from rangefix.solve.records import Floats

Vector = tuple[float, float, float]
Symmetric = tuple[float, float, float, float, float, float]
"""xx, yy, zz, xy, xz, yz."""
Axes = tuple[Vector, Vector, Vector]

ZERO = double(0.0)  # NumPy's, so that in the interpreter too a division by an empty sum gives no error.
ORIGIN = (ZERO, ZERO, ZERO)
NOWHERE = (math.nan, math.nan, math.nan)  # In place of a position.
EMPTY = (ZERO, ZERO, ZERO, ZERO, ZERO, ZERO)

ENTRY = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])
"""Where each row's and column's entry is in a `Symmetric`."""

ROTATIONS = 30  # Jacobi's method converges quadratically: a 3×3 matrix takes about nine.
ROUNDING = 1e-16  # Of a float, relative to its size.


@kernel
def as_vector(row: Floats) -> Vector:
    return row[0], row[1], row[2]


@kernel
def as_symmetric(row: Floats) -> Symmetric:
    return row[0], row[1], row[2], row[3], row[4], row[5]


@kernel
def assign(row: Floats, values: tuple[float, ...]) -> None:
    for index in range(len(values)):
        row[index] = values[index]


@kernel
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@kernel
def plus(a: Vector, factor: float, b: Vector) -> Vector:
    """a + factor·b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@kernel
def clip(a: Vector, low: Vector, high: Vector) -> Vector:
    return min(max(a[0], low[0]), high[0]), min(max(a[1], low[1]), high[1]), min(max(a[2], low[2]), high[2])


@kernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def separation(a: Vector, b: Vector) -> float:
    return sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2)


@kernel
def plus_outer(m: Symmetric, factor: float, v: Vector) -> Symmetric:
    """m + factor·vvᵀ."""
    x, y, z = factor * v[0], factor * v[1], factor * v[2]
    return m[0] + x * v[0], m[1] + y * v[1], m[2] + z * v[2], m[3] + x * v[1], m[4] + x * v[2], m[5] + y * v[2]


@kernel
def diagonal(value: float) -> Symmetric:
    return value, value, value, 0.0, 0.0, 0.0


@kernel
def add(m: Symmetric, factor: float, other: Symmetric) -> Symmetric:
    """m + factor·other."""
    xx, yy, zz = plus((m[0], m[1], m[2]), factor, (other[0], other[1], other[2]))
    xy, xz, yz = plus((m[3], m[4], m[5]), factor, (other[3], other[4], other[5]))
    return xx, yy, zz, xy, xz, yz


@kernel
def times(m: Symmetric, v: Vector) -> Vector:
    return dot((m[0], m[3], m[4]), v), dot((m[3], m[1], m[5]), v), dot((m[4], m[5], m[2]), v)


@kernel
def form(m: Symmetric, v: Vector) -> float:
    """vᵀmv."""
    return dot(v, times(m, v))


@kernel
def sandwich(outer: Symmetric, inner: Symmetric) -> Symmetric:
    """outer · inner · outer."""
    x, y, z = (outer[0], outer[3], outer[4]), (outer[3], outer[1], outer[5]), (outer[4], outer[5], outer[2])
    by_x, by_y = times(inner, x), times(inner, y)
    return dot(x, by_x), dot(y, by_y), form(inner, z), dot(y, by_x), dot(z, by_x), dot(z, by_y)


@kernel
def invert(m: Symmetric) -> Symmetric:
    """The inverse of a positive definite matrix, by its cofactors."""
    xx, yy, zz, xy, xz, yz = m
    x, y, z = yy * zz - yz * yz, xx * zz - xz * xz, xx * yy - xy * xy
    cofactors = x, y, z, xz * yz - xy * zz, xy * yz - xz * yy, xy * xz - xx * yz
    return add(EMPTY, 1.0 / (xx * cofactors[0] + xy * cofactors[3] + xz * cofactors[4]), cofactors)


@kernel
def solve(m: Symmetric, damping: float, b: Vector) -> Vector:
    """(m + damping·I)⁻¹b for a positive definite sum, by elimination."""
    xx = m[0] + damping
    yx, zx = m[3] / xx, m[4] / xx
    yy = m[1] + damping - yx * m[3]
    yz = m[5] - yx * m[4]
    zy = yz / yy
    by = b[1] - yx * b[0]
    z = (b[2] - zx * b[0] - zy * by) / (m[2] + damping - zx * m[4] - zy * yz)
    y = by / yy - zy * z
    return b[0] / xx - yx * y - zx * z, y, z


@kernel
def eigen(m: Symmetric, dimensions: int) -> tuple[Vector, Axes]:
    """The eigenvalues in rising order, and their unit vectors. In 2D the third is z, with an infinite value.

    Jacobi's method: rotate the first two axes until they are uncoupled, then move the three round by one.
    """
    a, b, c, ab, ac, bc = m
    u, v, w = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
    negligible = ROUNDING * (abs(a) + abs(b) + abs(c))
    if dimensions == 2:
        c = math.inf
    for _ in range(ROTATIONS):
        if abs(ab) + abs(ac) + abs(bc) <= negligible:
            break
        if ab != 0.0:
            half = 0.5 * (b - a)
            tangent = ab / (half + math.copysign(sqrt(half * half + ab * ab), half))
            cosine = 1.0 / sqrt(1.0 + tangent * tangent)
            sine = tangent * cosine
            a, b, ab = a - tangent * ab, b + tangent * ab, 0.0
            ac, bc = cosine * ac - sine * bc, sine * ac + cosine * bc
            u, v = plus(plus(ORIGIN, cosine, u), -sine, v), plus(plus(ORIGIN, cosine, v), sine, u)
        a, b, c, ab, ac, bc = b, c, a, bc, ab, ac
        u, v, w = v, w, u
    if a > b:
        a, b, u, v = b, a, v, u
    if b > c:
        b, c, v, w = c, b, w, v
    if a > b:
        a, b, u, v = b, a, v, u
    return (a, b, c), (u, v, w)
