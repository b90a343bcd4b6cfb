"""Rotations of space. The kernels work with unit quaternions, which stay accurate at half turns."""

import math

from numpy.typing import ArrayLike

from refimpl._checks import Floats
from refimpl._jit import part
from refimpl.manifolds.base import Manifold
from refimpl.manifolds.linking import Memory

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]


@part
def _quaternion(m: Memory) -> Quaternion:
    """Return a positive or negative multiple of the quaternion of a matrix."""
    x, y, z = m[7] - m[5], m[2] - m[6], m[3] - m[1]
    xy, xz, yz = m[1] + m[3], m[2] + m[6], m[5] + m[7]
    trace = m[0] + m[4] + m[8]
    if trace > 0:
        return 1 + trace, x, y, z
    if m[0] >= max(m[4], m[8]):
        return x, 1 + 2 * m[0] - trace, xy, xz
    if m[4] >= m[8]:
        return y, xy, 1 + 2 * m[4] - trace, yz
    return z, xz, yz, 1 + 2 * m[8] - trace


@part
def _product(p: Quaternion, q: Quaternion) -> Quaternion:
    return (
        p[0] * q[0] - p[1] * q[1] - p[2] * q[2] - p[3] * q[3],
        p[0] * q[1] + p[1] * q[0] + p[2] * q[3] - p[3] * q[2],
        p[0] * q[2] - p[1] * q[3] + p[2] * q[0] + p[3] * q[1],
        p[0] * q[3] + p[1] * q[2] - p[2] * q[1] + p[3] * q[0],
    )


@part
def _turn(v: Vector, fraction: float) -> Quaternion:
    """Return the rotation about `v` by `fraction` times its length."""
    angle = math.sqrt(v[0] ** 2 + v[1] ** 2 + v[2] ** 2)
    scale = math.sin(fraction * angle / 2) / angle if angle > 0 else 0.0
    return math.cos(fraction * angle / 2), scale * v[0], scale * v[1], scale * v[2]


@part
def _between(x: Memory, y: Memory) -> tuple[Vector, float]:
    """Return the rotation vector of ``xᵀy``, and its length."""
    same = True
    for c in range(9):
        same &= x[c] == y[c]
    p = _quaternion(x)
    w, i, j, k = _product((p[0], -p[1], -p[2], -p[3]), _quaternion(y))
    sine = math.sqrt(i * i + j * j + k * k)
    if same or sine == 0:
        return (0.0, 0.0, 0.0), 0.0
    angle = 2 * math.atan2(sine, abs(w))
    scale = math.copysign(angle / sine, w)
    return (scale * i, scale * j, scale * k), angle


@part
def _spin(base: Memory, tangent: Memory) -> Vector:
    """Return the vector of the skew part of ``baseᵀ tangent``."""
    x = y = z = 0.0
    for row in (0, 3, 6):
        x += base[row + 2] * tangent[row + 1] - base[row + 1] * tangent[row + 2]
        y += base[row] * tangent[row + 2] - base[row + 2] * tangent[row]
        z += base[row + 1] * tangent[row] - base[row] * tangent[row + 1]
    return x / 2, y / 2, z / 2


@part
def _tangent(base: Memory, v: Vector, out: Memory) -> None:
    """Undo `_spin`."""
    for row in (0, 3, 6):
        a, b, c = base[row], base[row + 1], base[row + 2]
        out[row] = b * v[2] - c * v[1]
        out[row + 1] = c * v[0] - a * v[2]
        out[row + 2] = a * v[1] - b * v[0]


def distance(x: Memory, y: Memory, _: Memory, size: int) -> float:
    return _between(x, y)[1]


def exp(base: Memory, tangent: Memory, out: Memory, size: int) -> float:
    w, x, y, z = _product(_quaternion(base), _turn(_spin(base, tangent), 1.0))
    s = 2 / (w * w + x * x + y * y + z * z)
    out[0], out[1], out[2] = 1 - s * (y * y + z * z), s * (x * y - w * z), s * (x * z + w * y)
    out[3], out[4], out[5] = s * (x * y + w * z), 1 - s * (x * x + z * z), s * (y * z - w * x)
    out[6], out[7], out[8] = s * (x * z - w * y), s * (y * z + w * x), 1 - s * (x * x + y * y)
    return 0.0


def log(base: Memory, point: Memory, out: Memory, size: int) -> float:
    v, angle = _between(base, point)
    _tangent(base, v, out)
    return angle


def transport(x: Memory, y: Memory, tangent: Memory, size: int) -> float:
    way, v = _between(x, y)[0], _spin(x, tangent)
    turned = _product(_product(_turn(way, -0.5), (0.0, v[0], v[1], v[2])), _turn(way, 0.5))
    _tangent(y, (turned[1], turned[2], turned[3]), tangent)
    return 0.0


def contains(m: Memory, _: Memory, __: Memory, size: int) -> float:
    for a in (0, 3, 6):
        for b in (0, 3, 6):
            if not abs(m[a] * m[b] + m[a + 1] * m[b + 1] + m[a + 2] * m[b + 2] - (a == b)) < 1e-5:
                return 0.0
    determinant = 0.0
    for c in range(3):
        d, e = (c + 1) % 3, (c + 2) % 3
        determinant += m[c] * (m[3 + d] * m[6 + e] - m[3 + e] * m[6 + d])
    return 1.0 if determinant > 0 else 0.0


class Rotations(Manifold):
    """Rotation matrices, shape ``(..., 3, 3)``. The distance is the angle of ``xᵀy``, in radians.

    A tangent at R is R times a skew-symmetric matrix.
    """

    point_ndim = 2
    radius = math.pi / 2
    _operations = (distance, exp, log, transport, contains)
    _requirement = "be an orthogonal 3 × 3 matrix of determinant 1"

    def embed(self, points: ArrayLike) -> Floats:
        """Return the nine entries over √2, the scale at which small turns keep their length."""
        matrices, lead, _ = self._split(points, "points")
        return matrices.reshape(*lead, 9) / math.sqrt(2)

    def _allows(self, shape: tuple[int, ...]) -> bool:
        return shape == (3, 3)
