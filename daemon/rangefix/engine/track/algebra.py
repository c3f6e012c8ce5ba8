"""Sums on vectors of three and matrices of three by three, with no allocation."""

from rangefix.engine.store.records import Table
from rangefix.solve.algebra import separation
from rangefix.solve.jit import kernel

TINY_DISTANCE = 1e-9


@kernel
def bearing(origin: Table, point: Table, unit: Table) -> float:
    """Write the unit vector from the origin to the point, and return the distance."""
    distance = max(separation(origin, point), TINY_DISTANCE)
    for axis in range(3):
        unit[axis] = (point[axis] - origin[axis]) / distance
    return distance


@kernel
def assign(to: Table, source: Table) -> None:
    """Copy a point."""
    for axis in range(3):
        to[axis] = source[axis]


@kernel
def set_diagonal(matrix: Table, value: float) -> None:
    """Make the matrix `value` times the identity."""
    for row in range(3):
        for column in range(3):
            matrix[row, column] = value if row == column else 0.0


@kernel
def add_outer(matrix: Table, vector: Table, weight: float, n: int) -> None:
    """matrix += weight · v vᵀ, over the first n axes."""
    for row in range(n):
        for column in range(n):
            matrix[row, column] += weight * vector[row] * vector[column]


@kernel
def form(left: Table, matrix: Table, right: Table, n: int) -> float:
    """leftᵀ · matrix · right, over the first n axes."""
    total = 0.0
    for row in range(n):
        for column in range(n):
            total += left[row] * matrix[row, column] * right[column]
    return total


@kernel
def invert(matrix: Table, inverse: Table) -> None:
    """Invert a symmetric positive definite matrix by its cofactors."""
    for row in range(3):
        a, b = (row + 1) % 3, (row + 2) % 3
        for column in range(3):
            c, d = (column + 1) % 3, (column + 2) % 3
            inverse[row, column] = matrix[a, c] * matrix[b, d] - matrix[a, d] * matrix[b, c]
    determinant = matrix[0, 0] * inverse[0, 0] + matrix[0, 1] * inverse[0, 1] + matrix[0, 2] * inverse[0, 2]
    for row in range(3):
        for column in range(3):
            inverse[row, column] /= determinant


@kernel
def median(values: Table, count: int) -> float:
    """The median of the first `count` values, which are left sorted."""
    for index in range(1, count):
        value = values[index]
        while index > 0 and values[index - 1] > value:
            values[index] = values[index - 1]
            index -= 1
        values[index] = value
    return float(values[count // 2] + values[(count - 1) // 2]) / 2
