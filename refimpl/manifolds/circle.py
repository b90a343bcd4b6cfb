"""Angles."""

import math

import numpy as np
from numpy.typing import ArrayLike

from refimpl._checks import Floats
from refimpl._jit import part
from refimpl.manifolds import euclidean
from refimpl.manifolds.base import Manifold
from refimpl.manifolds.linking import Memory


@part
def _wrap(angle: float) -> float:
    return angle - 2 * math.pi * np.rint(angle / (2 * math.pi))


def distance(x: Memory, y: Memory, _: Memory, size: int) -> float:
    return abs(_wrap(y[0] - x[0]))


def exp(base: Memory, tangent: Memory, out: Memory, size: int) -> float:
    out[0] = _wrap(base[0] + tangent[0])
    return 0.0


def log(base: Memory, point: Memory, out: Memory, size: int) -> float:
    out[0] = _wrap(point[0] - base[0])
    return abs(out[0])


class Circle(Manifold):
    """Angles in radians, one number a point, with no axis of its own. Results lie in [−π, π]."""

    point_ndim = 0
    radius = math.pi / 2
    _operations = (distance, exp, log, euclidean.transport, euclidean.contains)
    _requirement = "be a finite angle"

    def embed(self, points: ArrayLike) -> Floats:
        """Return cosine and sine: a chord is never longer than its arc."""
        angles = self._split(points, "points")[0]
        return np.stack([np.cos(angles), np.sin(angles)], axis=-1)
