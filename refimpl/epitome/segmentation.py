"""From a model and a new scan to the energy, and to the structure."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from scipy.spatial import KDTree

from refimpl import graphcut
from refimpl._checks import Floats, Mask, require_positive
from refimpl._grid import scatter
from refimpl.epitome.features import Scan, deviators
from refimpl.epitome.lagrangian import Solution, solve
from refimpl.epitome.model import Model, soft_words, squared_distances
from refimpl.epitome.problem import Problem
from refimpl.graphcut import Integers
from refimpl.io import Volume

WEIGHT, SMOOTHNESS, CONTEXT = 0.03, 0.1, 1.0
UNIT = 2.5  # mm: the weights are those of a cubic voxel of this side
CONTRAST = 0.6  # the tensor distance over which an edge weakens
NEIGHBOURS = graphcut.boundary_weights([1, 1, 1])[0]
NEIGHBOURS = NEIGHBOURS[abs(NEIGHBOURS).sum(axis=1) < 3]  # the steps to half of the 18


@dataclass(frozen=True, eq=False)
class Segmentation:
    """A structure found in a scan.

    Attributes
    ----------
    region : boolean array, on the scan's grid
    mask : boolean array
        The voxels that took part. ``image[mask]`` is in the order of the problem's voxels.
    problem : Problem
    solution : Solution
        Before any pieces were dropped.
    """

    region: Mask
    mask: Mask
    problem: Problem
    solution: Solution


class Reading:
    """What a model makes of a scan, before any weight is chosen."""

    def __init__(self, model: Model, scan: Scan) -> None:
        bins, odds = [], []
        for batch in scan.features():
            squares = squared_distances(batch, model.codebook)
            bins.append(squares.argmin(axis=1))
            odds.append(soft_words(squares, model.width) @ model.odds[:-1] + model.odds[-1])
        self.bins, self.odds = np.concatenate(bins), np.concatenate(odds)
        points, exemplars = deviators(scan.tensors), (model.background, model.foreground)
        self.distances = [KDTree(deviators(some)).query(points)[0] for some in exemplars]
        self.edges, self.likeness = neighbour_edges(scan)
        self.histogram, self.size = model.histogram / scan.volume, scan.volume / UNIT**3

    def problem(
        self, weight: float = WEIGHT, smoothness: float = SMOOTHNESS, context: float = CONTEXT
    ) -> Problem:
        check_weights(weight=weight, smoothness=smoothness, context=context)
        off = self.distances[0] + context * np.logaddexp(0, self.odds)
        on = self.distances[1] + context * np.logaddexp(0, -self.odds)
        graph = self.edges, smoothness * self.likeness
        return Problem(off, on, *graph, self.bins, self.histogram, weight * self.size)


def build_problem(
    model: Model,
    tensors: Volume,
    mask: ArrayLike | None = None,
    *,
    weight: float = WEIGHT,
    smoothness: float = SMOOTHNESS,
    context: float = CONTEXT,
) -> tuple[Problem, Mask]:
    """Return the energy for one scan, and the voxels that it holds: the mask's non-zero tensors.

    A voxel's foreground cost is its least `tensor_distance` to a foreground exemplar. The paper
    names no background cost, and we take the same for the background's exemplars. A tensor alone
    says little about which bundle it is in, so we add to each label's cost `context` times its
    negative log-probability under `Model.odds`. With ``context=0`` the costs are the paper's.

    The edge to each of 18 neighbours weighs ``smoothness × exp(−d² / 2σ²)`` over its length in
    voxels, for their tensor distance d and σ = 0.6. `weight` is λ. Both are stated for voxels of
    2.5 mm, and are scaled so that the three terms keep their balance on any other grid.
    """
    check_weights(weight=weight, smoothness=smoothness, context=context)
    scan = Scan(tensors, mask)
    return Reading(model, scan).problem(weight, smoothness, context), scan.mask


def segment(
    model: Model,
    tensors: Volume,
    mask: ArrayLike | None = None,
    *,
    weight: float = WEIGHT,
    smoothness: float = SMOOTHNESS,
    context: float = CONTEXT,
    pieces: int | None = None,
) -> Segmentation:
    """Find the model's structure in a scan of at most 2²⁴ voxels, by `build_problem` and `solve`.

    `mask` is that of the brain. The scan must hold the whole structure: the histogram asks for its
    volume even where it is absent. Nothing is cleaned up, unless `pieces` says how many of the
    largest 18-connected pieces to keep.
    """
    if pieces is not None and pieces < 1:
        raise ValueError(f"pieces must be at least 1, not {pieces}")
    weights = {"weight": weight, "smoothness": smoothness, "context": context}
    problem, inside = build_problem(model, tensors, mask, **weights)
    solution = solve(problem)
    region = scatter(solution.labels, inside)
    return Segmentation(largest_pieces(region, pieces), inside, problem, solution)


def check_weights(**weights: float) -> None:
    for name, value in weights.items():
        require_positive(value, name, or_zero=True)


def largest_pieces(region: Mask, count: int | None) -> Mask:
    if count is None:
        return region
    numbers, _ = ndimage.label(region, ndimage.generate_binary_structure(3, 2))
    largest = np.argsort(-np.bincount(numbers[region]), kind="stable")
    return region & np.isin(numbers, largest[:count])


def neighbour_edges(scan: Scan) -> tuple[Integers, Floats]:
    """Return the edges of the 18-neighbourhood, and their weights at a smoothness of 1."""
    edges, kinds = graphcut.grid_edges(scan.mask, NEIGHBOURS)
    weights = (UNIT / np.linalg.norm(NEIGHBOURS * scan.spacing, axis=1))[kinds]
    points = deviators(scan.tensors)
    for first in range(0, len(edges), 2**18):
        part = slice(first, first + 2**18)
        gaps = points[edges[part, 0]] - points[edges[part, 1]]
        weights[part] *= np.exp(-np.einsum("ij,ij->i", gaps, gaps) / (2 * CONTRAST**2))
    return edges, weights
