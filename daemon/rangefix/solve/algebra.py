"""Three-dimensional vectors and symmetric matrices as tuples, which kernels keep in registers."""

import math

from rangefix.solve.jit import kernel

Vector = tuple[float, float, float]
Symmetric = tuple[float, float, float, float, float, float]
"""xx, yy, zz, xy, xz, yz."""
Axes = tuple[Vector, Vector, Vector]

ORIGIN = (0.0, 0.0, 0.0)
NOWHERE = (math.nan, math.nan, math.nan)
EMPTY = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)

ROTATIONS = 30  # Jacobi's method converges quadratically: a 3×3 matrix takes about nine.
ROUNDING = 1e-16


@kernel
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@kernel
def plus(a: Vector, factor: float, b: Vector) -> Vector:
    """a + factor·b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@kernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def separation(a: Vector, b: Vector) -> float:
    return math.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2)


@kernel
def plus_outer(m: Symmetric, factor: float, v: Vector) -> Symmetric:
    """m + factor·vvᵀ."""
    x, y, z = factor * v[0], factor * v[1], factor * v[2]
    return (
        m[0] + x * v[0],
        m[1] + y * v[1],
        m[2] + z * v[2],
        m[3] + x * v[1],
        m[4] + x * v[2],
        m[5] + y * v[2],
    )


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
            tangent = ab / (half + math.copysign(math.sqrt(half * half + ab * ab), half))
            cosine = 1.0 / math.sqrt(1.0 + tangent * tangent)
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
