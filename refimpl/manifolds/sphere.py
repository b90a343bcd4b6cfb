"""Unit vectors."""

import math

from numpy.typing import ArrayLike

from refimpl._checks import Floats
from refimpl._jit import part
from refimpl.manifolds.base import Manifold
from refimpl.manifolds.linking import Memory


@part
def _dot(x: Memory, y: Memory, size: int) -> float:
    total = 0.0
    for c in range(size):
        total += x[c] * y[c]
    return total


@part
def _heading(x: Memory, y: Memory, size: int) -> tuple[float, float, float, float, int]:
    """Describe the unit tangent at x that points to y, for `_component`, and give the angle.

    The tangent is what remains of ``y ∓ x`` after removing its part along x. Taking the shorter of
    the two keeps it accurate for close and for nearly opposite points.
    """
    cosine = _dot(x, y, size)
    sign = 1.0 if cosine > 0 else -1.0
    along = squares = 0.0
    for c in range(size):
        chord = y[c] - sign * x[c]
        along += chord * x[c]
        squares += chord * chord
    along /= _dot(x, x, size)
    sine = math.sqrt(max(squares - along**2, 0.0))
    if sine > 1e-7 * math.sqrt(squares):
        return math.atan2(sine, cosine), sign, along, sine, -1
    axis = 0 if abs(x[0]) < abs(x[1]) else 1  # equal or opposite: any direction will do
    return math.atan2(0.0, cosine), sign, x[axis], math.sqrt(1 - x[axis] ** 2), axis


@part
def _component(x: Memory, y: Memory, heading: tuple, c: int) -> float:
    _, sign, along, sine, axis = heading
    chord = y[c] - sign * x[c] if axis < 0 else (1.0 if c == axis else 0.0)
    return (chord - along * x[c]) * (1 / sine)


def distance(x: Memory, y: Memory, _: Memory, size: int) -> float:
    apart = together = 0.0
    for c in range(size):
        apart += (x[c] - y[c]) ** 2
        together += (x[c] + y[c]) ** 2
    return 2 * math.atan2(math.sqrt(apart), math.sqrt(together))  # arccos loses half the digits


def exp(base: Memory, tangent: Memory, out: Memory, size: int) -> float:
    normal = _dot(base, tangent, size)
    angle = math.sqrt(max(_dot(tangent, tangent, size) - normal**2, 0.0))
    cosine, sinc = math.cos(angle), math.sin(angle) / angle if angle > 0 else 1.0
    for c in range(size):
        out[c] = cosine * base[c] + sinc * (tangent[c] - normal * base[c])
    scale = 1 / math.sqrt(_dot(out, out, size))
    for c in range(size):
        out[c] *= scale
    return 0.0


def log(base: Memory, point: Memory, out: Memory, size: int) -> float:
    heading = _heading(base, point, size)
    for c in range(size):
        out[c] = heading[0] * _component(base, point, heading, c)
    return heading[0]


def transport(x: Memory, y: Memory, tangent: Memory, size: int) -> float:
    heading = _heading(x, y, size)
    forwards = 0.0  # only this part of the tangent turns
    for c in range(size):
        forwards += tangent[c] * _component(x, y, heading, c)
    cosine, sine = math.cos(heading[0]), math.sin(heading[0])
    for c in range(size):
        tangent[c] += forwards * ((cosine - 1) * _component(x, y, heading, c) - sine * x[c])
    return 0.0


def contains(point: Memory, _: Memory, __: Memory, size: int) -> float:
    return 1.0 if abs(_dot(point, point, size) - 1) < 1e-5 else 0.0


class Sphere(Manifold):
    """Unit vectors of any length n ≥ 2, shape ``(..., n)``. The distance is their angle.

    `exp` ignores any part of a tangent that lies along the base.
    """

    radius = math.pi / 2
    _operations = (distance, exp, log, transport, contains)
    _requirement = "be a vector of length 1, with at least two components"

    def embed(self, points: ArrayLike) -> Floats:
        """Return the vectors themselves: a chord is never longer than its arc."""
        return self._split(points, "points")[0].copy()

    def _allows(self, shape: tuple[int, ...]) -> bool:
        return shape[0] >= 2
