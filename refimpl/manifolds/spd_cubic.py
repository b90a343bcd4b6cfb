"""The affine-invariant operations in closed form, for 3 × 3 matrices that are not too unlike.

The eigenvalues are the roots of a cubic. A function of the matrix is then the parabola that agrees
with the function at those roots, so no eigenvector is needed and ties do no harm. Small roots lose
accuracy beside large ones, so each operation declines if their ratio is beyond `LIMIT`.
"""

import math

from refimpl._jit import part
from refimpl.manifolds.linking import Memory

LIMIT = 1000.0
Six = tuple[float, float, float, float, float, float]  # a lower triangle, row by row
Three = tuple[float, float, float]


@part
def read(m: Memory) -> Six:
    return m[0], (m[1] + m[3]) / 2, m[4], (m[2] + m[6]) / 2, (m[5] + m[7]) / 2, m[8]


@part
def _write(s: Six, out: Memory) -> None:
    out[0], out[1], out[2] = s[0], s[1], s[3]
    out[3], out[4], out[5] = s[1], s[2], s[4]
    out[6], out[7], out[8] = s[3], s[4], s[5]


@part
def cholesky(s: Six) -> tuple[Six, Six]:
    """Return the lower factor and its inverse."""
    a = math.sqrt(s[0])
    b, d = s[1] / a, s[3] / a
    c = math.sqrt(s[2] - b * b)
    e = (s[4] - d * b) / c
    f = math.sqrt(s[5] - d * d - e * e)
    u, v, w = 1 / a, 1 / c, 1 / f
    return (a, b, c, d, e, f), (u, -b * u * v, v, (b * e * v - d) * u * w, -e * v * w, w)


@part
def _row(s: Six, x: float, y: float, z: float) -> Three:
    return (
        s[0] * x + s[1] * y + s[3] * z,
        s[1] * x + s[2] * y + s[4] * z,
        s[3] * x + s[4] * y + s[5] * z,
    )


@part
def _congruence(t: Six, s: Six) -> Six:
    """Return ``t s tᵀ`` for a lower triangular t."""
    a, b = t[1] * s[0] + t[2] * s[1], t[1] * s[1] + t[2] * s[2]
    c, d, e = _row(s, t[3], t[4], t[5])
    last = c * t[3] + d * t[4] + e * t[5]
    return t[0] * s[0] * t[0], a * t[0], a * t[1] + b * t[2], c * t[0], c * t[1] + d * t[2], last


@part
def _sandwich(r: Six, s: Six) -> Six:
    """Return ``r s r`` for a symmetric r."""
    a = _row(r, *_row(s, r[0], r[1], r[3]))
    b = _row(r, *_row(s, r[1], r[2], r[4]))
    c = _row(r, *_row(s, r[3], r[4], r[5]))
    return a[0], b[0], b[1], c[0], c[1], c[2]


@part
def _eigenvalues(s: Six) -> Three:
    """Return the roots of the characteristic cubic, in rising order."""
    mean = (s[0] + s[2] + s[5]) / 3
    a, b, c = s[0] - mean, s[2] - mean, s[5] - mean
    p = math.sqrt((a * a + b * b + c * c + 2 * (s[1] ** 2 + s[3] ** 2 + s[4] ** 2)) / 6)
    if p < 1e-90:
        return mean, mean, mean
    det = a * b * c + 2 * s[1] * s[3] * s[4] - a * s[4] ** 2 - b * s[3] ** 2 - c * s[1] ** 2
    angle = math.acos(min(max(det / (2 * p**3), -1.0), 1.0)) / 3
    u, v = p * math.cos(angle), p * math.sqrt(3) * math.sin(angle)
    return mean - u - v, mean - u + v, mean + 2 * u


@part
def _parabola(s: Six, roots: Three, value: float, first: float, second: float) -> Six:
    """Interpolate a function from its value at the least root and its slopes between roots."""
    bend = (second - first) / (roots[2] - roots[0]) if roots[2] > roots[0] else 0.0
    a = (s[0] - roots[0], s[1], s[2] - roots[0], s[3], s[4], s[5] - roots[0])
    u, v, w = _row(a, a[0], a[1], a[3]), _row(a, a[1], a[2], a[4]), _row(a, a[3], a[4], a[5])
    slope = first - bend * (roots[1] - roots[0])
    return (
        value + slope * a[0] + bend * u[0],
        slope * a[1] + bend * v[0],
        value + slope * a[2] + bend * v[1],
        slope * a[3] + bend * w[0],
        slope * a[4] + bend * w[1],
        value + slope * a[5] + bend * w[2],
    )


@part
def _relate(x: Memory, y: Memory) -> tuple[Six, Six, Six, Three, bool]:
    """Whiten ``y − x``, whose eigenvalues stay accurate however close the two are."""
    s, t = read(x), read(y)
    lower, inverse = cholesky(s)
    change = (t[0] - s[0], t[1] - s[1], t[2] - s[2], t[3] - s[3], t[4] - s[4], t[5] - s[5])
    change = _congruence(inverse, change)
    roots = _eigenvalues(change)
    return lower, inverse, change, roots, LIMIT * (1 + roots[0]) > 1 + max(roots[2], 0.0)


@part
def log(base: Memory, point: Memory, out: Memory, write: bool) -> float:
    """Return the distance, or −1 to decline."""
    lower, _, change, roots, safe = _relate(base, point)
    if not safe:
        return -1.0
    a, b, c = roots
    value = math.log1p(a)
    rise, next_rise = math.log1p((b - a) / (1 + a)), math.log1p((c - b) / (1 + b))
    if write:
        first = rise / (b - a) if b != a else 1 / (1 + a)
        second = next_rise / (c - b) if c != b else 1 / (1 + b)
        _write(_congruence(lower, _parabola(change, roots, value, first, second)), out)
    return math.sqrt(value**2 + (value + rise) ** 2 + (value + rise + next_rise) ** 2)


@part
def exp(base: Memory, tangent: Memory, out: Memory) -> bool:
    lower, inverse = cholesky(read(base))
    white = _congruence(inverse, read(tangent))
    a, b, c = roots = _eigenvalues(white)
    if not c - a < math.log(LIMIT):
        return False
    value, rise = math.exp(a), math.expm1(b - a)
    first = value * (rise / (b - a) if b != a else 1.0)
    second = value * (1 + rise) * (math.expm1(c - b) / (c - b) if c != b else 1.0)
    _write(_congruence(lower, _parabola(white, roots, value, first, second)), out)
    return True


@part
def transport(x: Memory, y: Memory, tangent: Memory) -> bool:
    lower, inverse, change, roots, safe = _relate(x, y)
    if safe:
        a, b, c = math.sqrt(1 + roots[0]), math.sqrt(1 + roots[1]), math.sqrt(1 + roots[2])
        root = _parabola(change, roots, a, 1 / (a + b), 1 / (b + c))
        _write(_congruence(lower, _sandwich(root, _congruence(inverse, read(tangent)))), tangent)
    return safe
