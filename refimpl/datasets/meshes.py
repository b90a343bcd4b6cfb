"""Turning a closed triangle mesh into a mask."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from refimpl._checks import Floats, Mask


def fill_mesh(vertices: Floats, triangles: NDArray[Any], shape: tuple[int, ...]) -> Mask:
    """Return the voxels whose centres lie inside a closed mesh, given in voxel coordinates.

    A ray runs up each column of voxels. It enters through triangles that face down and leaves
    through those that face up, so the running sum of signed crossings is non-zero inside.
    """
    # The odd shift keeps rays off the edges and vertices of a mesh that is aligned to the grid.
    x, y, z = (c[triangles.T.copy()] for c in (vertices + np.array([np.e, np.pi, 0]) * 1e-7).T)
    (left, width), (bottom, depth) = _span(x, shape[0]), _span(y, shape[1])
    # Pair each triangle with every ray that passes through its bounding box.
    counts = width * depth
    near = np.repeat(np.arange(len(counts)), counts)
    i, j = np.divmod(np.arange(len(near)) - (counts.cumsum() - counts)[near], depth[near])
    i, j = i + left[near], j + bottom[near]
    u, v = x.take(near, axis=1) - i, y.take(near, axis=1) - j
    # The barycentric weights, unscaled.
    areas = np.array([u[p] * v[q] - v[p] * u[q] for p, q in ((1, 2), (2, 0), (0, 1))])
    hit = (areas > 0).all(axis=0) | (areas < 0).all(axis=0)
    areas = areas[:, hit]
    height = (areas * z[:, near[hit]]).sum(axis=0) / areas.sum(axis=0)
    above = np.clip(np.ceil(height), 0, shape[2]).astype(int)
    crossings = np.zeros((*shape[:2], shape[2] + 1), dtype=np.int16)
    np.add.at(crossings, (i[hit], j[hit], above), np.sign(areas[0]).astype(np.int16))
    return np.cumsum(crossings, axis=2, out=crossings)[..., :-1] != 0


def _span(corners: Floats, size: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the first grid line that each triangle meets along one axis, and how many it meets."""
    first = np.ceil(corners.min(axis=0)).clip(0, size).astype(int)
    stop = (np.floor(corners.max(axis=0)) + 1).clip(0, size).astype(int)
    return first, stop - first
