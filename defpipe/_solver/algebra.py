"""Small dense products. At these sizes a BLAS call costs more than the arithmetic."""

from defpipe._solver.jit import inline_kernel
from defpipe._solver.state import Floats, Indices


@inline_kernel
def dot(a: Floats, b: Floats, count: int) -> float:
    """Return the inner product of the first `count` entries of a and b."""
    total = 0.0
    for i in range(count):
        total += a[i] * b[i]
    return total


@inline_kernel
def copy(source: Floats, out: Floats) -> None:
    for i in range(source.size):
        out[i] = source[i]


@inline_kernel
def correlate(columns: Floats, which: Indices, count: int, vector: Floats, out: Floats) -> None:
    """Set `out` to Z_whichᵀ·vector, taking four columns to one reading of the vector."""
    last = count - 1
    for k in range(0, count, 4):
        k1, k2, k3 = min(k + 1, last), min(k + 2, last), min(k + 3, last)
        a, b, c, d = columns[which[k]], columns[which[k1]], columns[which[k2]], columns[which[k3]]
        sum_a = sum_b = sum_c = sum_d = 0.0
        for i in range(vector.size):
            sum_a += a[i] * vector[i]
            sum_b += b[i] * vector[i]
            sum_c += c[i] * vector[i]
            sum_d += d[i] * vector[i]
        out[k], out[k1], out[k2], out[k3] = sum_a, sum_b, sum_c, sum_d


@inline_kernel
def subtract_fit(columns: Floats, which: Indices, coef: Floats, count: int, out: Floats) -> None:
    """Subtract Z_which·coef from `out`, taking four columns to one writing of it."""
    last = count - 1
    for k in range(0, count, 4):
        k1, k2, k3 = min(k + 1, last), min(k + 2, last), min(k + 3, last)
        a, b, c, d = columns[which[k]], columns[which[k1]], columns[which[k2]], columns[which[k3]]
        wa, wb, wc, wd = coef[k], coef[k1] * (k1 > k), coef[k2] * (k2 > k1), coef[k3] * (k3 > k2)
        for i in range(out.size):
            out[i] -= wa * a[i] + wb * b[i] + wc * c[i] + wd * d[i]


@inline_kernel
def solve_lower(factor: Floats, pivots: Floats, size: int, vector: Floats) -> None:
    """Replace `vector` by L⁻¹·vector. `pivots` holds the reciprocals of L's diagonal."""
    for i in range(size):
        vector[i] = (vector[i] - dot(factor[i], vector, i)) * pivots[i]


@inline_kernel
def solve_upper(factor: Floats, pivots: Floats, size: int, vector: Floats) -> None:
    """Replace `vector` by L⁻ᵀ·vector. `pivots` holds the reciprocals of L's diagonal."""
    for i in range(size - 1, -1, -1):
        row, solved = factor[i], vector[i] * pivots[i]
        vector[i] = solved
        for k in range(i):
            vector[k] -= solved * row[k]
