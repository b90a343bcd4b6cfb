"""The affine-invariant operations for matrices of any size and any conditioning.

With ``X = L Lᵀ`` and ``Y = K Kᵀ``, the eigenvalues of ``L⁻¹ Y L⁻ᵀ`` are the squared singular values
of ``L⁻¹ K``. Finding those by Jacobi rotations loses half as many digits as forming the product.
"""

import math

import numpy as np

from refimpl._checks import Floats
from refimpl._jit import part
from refimpl.manifolds.linking import Memory


@part
def read(x: Memory, size: int) -> Floats:
    """Return the symmetric part of a matrix."""
    n = round(math.sqrt(size))
    a = np.empty((n, n))
    for i in range(n):
        for j in range(n):
            a[i, j] = (x[i * n + j] + x[j * n + i]) / 2
    return a


@part
def cholesky(a: Floats) -> Floats:
    """Overwrite a matrix with its lower factor, whose last entry is not positive if none exists."""
    for j in range(len(a)):
        for i in range(j, len(a)):
            for k in range(j):
                a[i, j] -= a[i, k] * a[j, k]
            a[i, j] = math.sqrt(a[j, j]) if i == j else a[i, j] / a[j, j]
        for i in range(j):
            a[i, j] = 0.0
    return a


@part
def _solve(lower: Floats, b: Floats) -> Floats:
    """Overwrite `b` with ``lower⁻¹ b``."""
    for i in range(len(b)):
        for j in range(len(b)):
            for k in range(i):
                b[i, j] -= lower[i, k] * b[k, j]
            b[i, j] /= lower[i, i]
    return b


@part
def _whiten(lower: Floats, a: Floats) -> Floats:
    return _solve(lower, _solve(lower, a).T.copy())


@part
def _times(a: Floats, b: Floats) -> Floats:
    out = np.zeros_like(a)
    for i in range(len(a)):
        for j in range(len(a)):
            for k in range(len(a)):
                out[i, j] += a[i, k] * b[k, j]
    return out


@part
def _diagonalise(m: Floats) -> Floats:
    """Return the eigenvalues of ``m mᵀ``, and overwrite `m` with its eigenvectors.

    Rotating two columns leaves ``m mᵀ`` as it is. We rotate until all are orthogonal.
    """
    n = len(m)
    for _ in range(40):
        finished = True
        for i in range(n):
            for j in range(i):
                a = b = cross = 0.0
                for k in range(n):
                    a, b, cross = a + m[k, i] ** 2, b + m[k, j] ** 2, cross + m[k, i] * m[k, j]
                if cross**2 > 1e-30 * a * b:
                    finished = False
                    gap = (b - a) / 2
                    t = cross / (gap + math.copysign(math.sqrt(gap**2 + cross**2), gap))
                    c = 1 / math.sqrt(1 + t * t)
                    for k in range(n):
                        m[k, i], m[k, j] = c * (m[k, i] - t * m[k, j]), c * (t * m[k, i] + m[k, j])
        if finished:
            break
    values = np.zeros(n)
    for j in range(n):
        for k in range(n):
            values[j] += m[k, j] ** 2
        for k in range(n):
            m[k, j] /= math.sqrt(values[j])
    return values


@part
def _compose(p: Floats, values: Floats, out: Memory) -> None:
    """Write ``p diag(values) pᵀ``."""
    n = len(p)
    for i in range(n):
        for j in range(i + 1):
            total = 0.0
            for k in range(n):
                total += p[i, k] * values[k] * p[j, k]
            out[i * n + j] = out[j * n + i] = total


@part
def log(base: Memory, point: Memory, out: Memory, size: int, write: bool) -> float:
    same = True
    for c in range(size):
        same &= base[c] == point[c]
    lower = cholesky(read(base, size))
    vectors = _solve(lower, cholesky(read(point, size)))
    values, squares = _diagonalise(vectors), 0.0
    for k in range(len(values)):
        values[k] = 0.0 if same else math.log(values[k])
        squares += values[k] ** 2
    if write:
        _compose(_times(lower, vectors), values, out)
    return math.sqrt(squares)


@part
def exp(base: Memory, tangent: Memory, out: Memory, size: int) -> None:
    lower = cholesky(read(base, size))
    vectors = _whiten(lower, read(tangent, size))
    shift = 1.0  # enough to make the tangent positive definite
    for entry in vectors.flat:
        shift += abs(entry)
    for k in range(len(lower)):
        vectors[k, k] += shift
    values = _diagonalise(cholesky(vectors))
    for k in range(len(values)):
        values[k] = math.exp(values[k] - shift)
    _compose(_times(lower, vectors), values, out)


@part
def transport(x: Memory, y: Memory, tangent: Memory, size: int) -> None:
    lower = cholesky(read(x, size))
    vectors = _solve(lower, cholesky(read(y, size)))
    values, root = _diagonalise(vectors), np.empty(size)
    for k in range(len(values)):
        values[k] = math.sqrt(values[k])
    _compose(vectors, values, root)
    carry = _times(lower, root.reshape(lower.shape))
    moved = _times(_times(carry, _whiten(lower, read(tangent, size))), carry.T.copy())
    for i in range(len(lower)):
        for j in range(len(lower)):
            tangent[i * len(lower) + j] = (moved[i, j] + moved[j, i]) / 2
