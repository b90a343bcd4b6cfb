"""Signed distance to a zero level, by fast marching."""

import math

import numpy as np

from refimpl._checks import Floats
from refimpl._jit import jit
from refimpl.levelset.voxels import Index, Indices, Voxels


def signed_distance(phi: Floats, voxels: Voxels, limit: float = np.inf) -> Floats:
    """Return the distance to the zero level, at most `limit`, with the signs of `phi`.

    Voxels that no path joins to the zero level get the limit, or else the greatest distance found.
    """
    distance, keys = np.empty((2, len(phi)))
    heap, place = np.full((2, len(phi)), -1, dtype=np.int64)
    grid = voxels.ahead, voxels.behind, voxels.inverse
    _march(phi, distance, keys, heap, place, *grid, float(limit))
    if np.isinf(limit):
        limit = distance.max(where=np.isfinite(distance), initial=voxels.size)
    distance = distance.clip(None, limit)
    return np.where(phi > 0, distance.clip(1e-12 * voxels.size), -distance)


@jit
def _beside_zero(phi: Floats, i: int, ahead: Indices, behind: Indices, inverse: Floats) -> float:
    """Return ``|φ| / |∇φ|`` if the zero level passes between voxel i and a neighbour."""
    crossed, squares = False, 0.0
    for axis in range(3):
        a, b, slope = ahead[i, axis], behind[i, axis], 0.0
        for j in (a, b):
            if (phi[j] > 0) != (phi[i] > 0):
                crossed, slope = True, max(slope, abs(phi[j] - phi[i]))
        if slope == 0:
            slope = abs(phi[a] - phi[b]) / (1 if i in (a, b) else 2)
        squares += (slope * inverse[axis]) ** 2
    return abs(phi[i]) / math.sqrt(squares) if crossed else np.inf


@jit
def _arrival(known: Floats, i: Index, ahead: Indices, behind: Indices, inverse: Floats) -> float:
    """Solve ``|∇d| = 1`` at one voxel, with upwind differences towards the known distances."""
    d0 = min(known[ahead[i, 0]], known[behind[i, 0]]), inverse[0] ** 2
    d1 = min(known[ahead[i, 1]], known[behind[i, 1]]), inverse[1] ** 2
    d2 = min(known[ahead[i, 2]], known[behind[i, 2]]), inverse[2] ** 2
    d0, d1 = (d1, d0) if d1[0] < d0[0] else (d0, d1)
    d1, d2 = (d2, d1) if d2[0] < d1[0] else (d1, d2)
    d0, d1 = (d1, d0) if d1[0] < d0[0] else (d0, d1)
    a, b, c, root = 0.0, 0.0, -1.0, np.inf
    for value, weight in (d0, d1, d2):
        gap = value - d0[0]
        if gap < root:
            a, b, c = a + weight, b + weight * gap, c + weight * gap**2
            root = (b + math.sqrt(max(b * b - a * c, 0.0))) / a
    return d0[0] + root


@jit
def _rise(keys: Floats, heap: Indices, place: Indices, at: int, key: float, i: Index) -> None:
    """Put voxel i in the heap, at the place `at` or as far above it as its key belongs."""
    while at > 0:
        parent = (at - 1) >> 1
        if keys[parent] < key or (keys[parent] == key and heap[parent] < i):
            break
        keys[at], heap[at], place[heap[parent]] = keys[parent], heap[parent], at
        at = parent
    keys[at], heap[at], place[i] = key, i, at


@jit
def _drop_first(keys: Floats, heap: Indices, place: Indices, last: int) -> None:
    """Let the gap at the top of the heap sink to the bottom, and fill it with the `last` entry."""
    at, child = 0, 1
    while child < last:
        left, right = keys[child], keys[child + 1]
        child += (right < left) | ((right == left) & (heap[child + 1] < heap[child]))
        keys[at], heap[at], place[heap[child]] = keys[child], heap[child], at
        at, child = child, 2 * child + 1
    _rise(keys, heap, place, at, keys[last], heap[last])


@jit
def _march(
    phi: Floats,
    known: Floats,
    keys: Floats,
    heap: Indices,
    place: Indices,
    ahead: Indices,
    behind: Indices,
    inverse: Floats,
    limit: float,
) -> None:
    """Fill `known` with distances, nearest voxel first, and of equals the lowest in number.

    The voxels of the front wait in a binary `heap`, beside their trial distances, the `keys`.
    `place` says where each voxel stands in it, and is −1 until the front arrives.
    """
    size = 0
    for i in range(len(phi)):
        known[i] = _beside_zero(phi, i, ahead, behind, inverse)
        if known[i] < np.inf:
            keys[size], heap[size], place[i], size = 0.0, i, size, size + 1
    while size and keys[0] < limit:
        i, size = heap[0], size - 1
        if known[i] == np.inf:
            known[i] = keys[0]
        _drop_first(keys, heap, place, size)
        for axis in range(3):
            for j in (np.int64(ahead[i, axis]), np.int64(behind[i, axis])):
                if known[j] == np.inf:
                    value = _arrival(known, j, ahead, behind, inverse)
                    if place[j] < 0:
                        keys[size], place[j], size = np.inf, size, size + 1
                    if value < keys[place[j]]:
                        _rise(keys, heap, place, place[j], value, j)
