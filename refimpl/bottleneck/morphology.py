"""The approach that the paper argues against: erode a shape into seeds, and grow them back."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage, sparse
from scipy.sparse import csgraph

from refimpl._checks import Floats, Mask, as_mask, as_spacing, require_finite, require_positive
from refimpl._grid import bounding_box
from refimpl.bottleneck.problem import as_domain


def white_matter(t1: ArrayLike, mask: ArrayLike, *, threshold: float | None = None) -> Mask:
    """Return the voxels of a T1-weighted image that lie in the brain `mask` and are bright.

    By default the threshold is the upper of the two with which Otsu's method splits the brain into
    fluid, grey matter and white matter, so the unit of intensity does not matter. One threshold
    serves the whole brain: correct any bias field first.
    """
    from skimage.filters import threshold_multiotsu

    image = np.asarray(t1, dtype=float)
    brain = as_mask(mask, "the brain mask", image.shape)
    values = image[brain]
    if not values.size:
        raise ValueError("the brain mask is empty")
    require_finite(values, "the T1 image, inside the mask,")
    if threshold is None:
        values = values.clip(*np.percentile(values, [0.1, 99.9]))  # vessels and fat are no class
        if np.count_nonzero(np.histogram(values, 256)[0]) < 3:
            raise ValueError(
                "the T1 image has under three grey levels in the mask; give threshold="
            )
        threshold = threshold_multiotsu(values, classes=3)[1]
    elif not np.isfinite(threshold):
        raise ValueError(f"threshold must be finite, not {threshold}")
    return brain & (image > threshold)


def erosion_seeds(
    domain: ArrayLike, radius: float, *, spacing: ArrayLike | None = None
) -> NDArray[np.int32]:
    """Erode a shape by a ball of `radius` millimetres, and label what is left, largest piece first.

    A voxel survives if it is further than `radius` from every voxel centre outside the shape or
    beyond the array. The distance is Euclidean, which the paper approximates by a chamfer distance.
    """
    whole = as_domain(domain)
    sizes = as_spacing(spacing, whole.ndim)
    require_positive(radius, "radius", or_zero=True)
    box = bounding_box(whole)
    depth = ndimage.distance_transform_edt(np.pad(whole[box], 1), sizes)
    pieces, count = ndimage.label(exceeds(depth[(slice(1, -1),) * whole.ndim], radius))
    largest_first = np.argsort(-np.bincount(pieces.ravel())[1:], kind="stable")
    rank = np.zeros(count + 1, dtype=np.int32)
    rank[largest_first + 1] = np.arange(1, count + 1)
    seeds = np.zeros(whole.shape, dtype=np.int32)
    seeds[box] = rank[pieces]
    return seeds


def geodesic_distance(
    domain: ArrayLike,
    start: ArrayLike,
    *,
    spacing: ArrayLike | None = None,
    diagonals: bool = False,
) -> Floats:
    """Return the length in millimetres of the shortest path inside the domain from `start`.

    Paths step through faces (the paper's "grid bonds"), or with `diagonals` through edges and
    corners too, which is a chamfer distance. Voxels that no path reaches get infinity.
    """
    whole = as_domain(domain)
    origins = np.flatnonzero(as_mask(start, "start", whole.shape)[whole])
    if not origins.size:
        raise ValueError("start is empty: none of its voxels lies in the domain")
    graph = step_graph(whole, as_spacing(spacing, whole.ndim), diagonals)
    distance = np.full(whole.shape, np.inf)
    distance[whole] = csgraph.dijkstra(graph, indices=origins, min_only=True)
    return distance


def voronoi_partition(
    domain: ArrayLike,
    seeds: ArrayLike,
    *,
    spacing: ArrayLike | None = None,
    diagonals: bool = True,
) -> NDArray[np.int32]:
    """Give each voxel of the domain the label of the seed nearest by `geodesic_distance`.

    `seeds` holds whole numbers, with 0 for no seed. A tie goes to the lower label, and voxels that
    no seed reaches get 0. The time grows with the number of labels.
    """
    whole = as_domain(domain)
    marks = np.asarray(seeds)
    if marks.shape != whole.shape:
        raise ValueError(f"seeds has shape {marks.shape}, but the domain {whole.shape}")
    marks = marks[whole]
    require_finite(marks, "seeds")
    if (marks < 0).any() or (marks % 1).any():
        raise ValueError("seeds must hold whole numbers of 0 or more")
    if not marks.any():
        raise ValueError("there is no seed in the domain")
    graph = step_graph(whole, as_spacing(spacing, whole.ndim), diagonals)
    best, owner = np.full(len(marks), np.inf), np.zeros(len(marks), dtype=np.int32)
    for label in np.unique(marks[marks > 0]):
        distance = csgraph.dijkstra(graph, indices=np.flatnonzero(marks == label), min_only=True)
        nearer = exceeds(best, distance)
        best[nearer], owner[nearer] = distance[nearer], label
    partition = np.zeros(whole.shape, dtype=np.int32)
    partition[whole] = owner
    return partition


def exceeds(length: Any, limit: Any) -> Any:
    """Compare millimetres, so that the rounding of a header's voxel size cannot decide a tie."""
    return length > limit + 1e-4


def step_graph(domain: Mask, spacing: Floats, diagonals: bool) -> sparse.csr_array:
    """Return the lengths of the steps between the domain's voxels, numbered in raster order."""
    padded = np.pad(domain[bounding_box(domain)], 1)
    at = np.flatnonzero(padded)
    number = np.full(padded.shape, -1, dtype=np.int32)
    number[padded] = np.arange(len(at))
    steps = np.array(list(itertools.product((-1, 0, 1), repeat=domain.ndim)))
    moved = np.abs(steps).sum(axis=1)
    steps = steps[moved > 0 if diagonals else moved == 1]
    offsets = steps @ (np.array(number.strides) // number.itemsize)
    around = np.stack([number.ravel()[at + offset] for offset in offsets], axis=1)
    linked = around >= 0
    lengths = np.broadcast_to(np.linalg.norm(steps * spacing, axis=1), around.shape)
    rows = np.concatenate([[0], linked.sum(axis=1).cumsum()]).astype(np.int32)
    return sparse.csr_array((lengths[linked], around[linked], rows), shape=(len(at), len(at)))
