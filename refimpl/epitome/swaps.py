"""Local search: flip one voxel, or swap two of one bin, while that lowers the energy."""

import numpy as np
from scipy import sparse

from refimpl._checks import Floats, Mask
from refimpl._jit import jit
from refimpl.graphcut import Integers


def adjacency(n: int, edges: Integers, weights: Floats) -> tuple[Integers, Integers, Floats]:
    """Return where each voxel's row starts, its neighbours, and their weights."""
    matrix = sparse.csr_array((weights, tuple(edges.T)), shape=(n, n))
    matrix = matrix + matrix.T
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data


@jit
def _flip(
    i: int, x: Mask, change: Floats, starts: Integers, others: Integers, weights: Floats
) -> None:
    x[i], change[i] = not x[i], -change[i]
    for e in range(starts[i], starts[i + 1]):
        change[others[e]] += 2 * weights[e] if x[others[e]] == x[i] else -2 * weights[e]


def polish(
    labels: Mask,
    extra: Floats,
    starts: Integers,
    others: Integers,
    weights: Floats,
    bins: Integers,
    histogram: Floats,
    weight: float,
) -> Mask:
    """Return labels that are no worse. `change[i]` is what flipping i adds to the field's cost.

    The sorting is left to NumPy, because numba takes many seconds to compile a sort.
    """
    x, graph = labels.copy(), (starts, others, weights)
    rows = np.repeat(np.arange(len(x)), np.diff(starts))
    signed = np.where(x[rows] == x[others], weights, -weights)
    change: Floats = np.where(x, -extra, extra) + np.bincount(rows, signed, len(x))
    surplus = np.append(np.bincount(bins[x & (bins >= 0)], minlength=len(histogram)) - histogram, 0)
    tiny = 1e-12 * ((abs(extra).sum() + weights.sum()) / max(len(x), 1) + weight)
    moves = 1
    while moves:
        order = np.argsort(change, kind="stable")
        moves = _flips(order, x, change, *graph, bins, surplus, float(weight), tiny)
        keys = (2 * bins + x)[order]
        grouped = np.argsort(keys, kind="stable")
        ends = np.searchsorted(keys[grouped], np.arange(2 * len(histogram) + 1))
        moves += _swaps(order[grouped], ends, x, change, *graph, tiny)
    return x


@jit
def _flips(
    order: Integers,
    x: Mask,
    change: Floats,
    starts: Integers,
    others: Integers,
    weights: Floats,
    bins: Integers,
    surplus: Floats,
    weight: float,
    tiny: float,
) -> int:
    """Flip each voxel in turn if that helps, and count those that are flipped."""
    moves = 0
    for i in order:
        sign = -1 if x[i] else 1
        if change[i] + (bins[i] >= 0) * weight * (2 * sign * surplus[bins[i]] + 1) < -tiny:
            _flip(i, x, change, starts, others, weights)
            surplus[bins[i]] += sign
            moves += 1
    return moves


@jit
def _swaps(
    order: Integers,
    ends: Integers,
    x: Mask,
    change: Floats,
    starts: Integers,
    others: Integers,
    weights: Floats,
    tiny: float,
) -> int:
    """In each bin, pair the cheapest voxels to add with the cheapest to drop, and count the swaps.

    `order` lists each bin's zeros and then its ones, and `ends` says where those runs begin.
    """
    moves = 0
    for b in range(len(ends) // 2):
        zeros, ones, end = ends[2 * b], ends[2 * b + 1], ends[2 * b + 2]
        for k in range(min(ones - zeros, end - ones)):
            i, j = order[zeros + k], order[ones + k]
            first = change[i]
            if first + change[j] < -tiny:
                _flip(i, x, change, starts, others, weights)
                helps = first + change[j] < -tiny
                _flip(j if helps else i, x, change, starts, others, weights)
                moves += helps
    return moves
