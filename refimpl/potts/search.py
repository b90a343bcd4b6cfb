"""The dynamic programme: the best partition of a line, whatever the error of a segment is.

Pruning solves only the segments that a lower bound cannot rule out. It uses two bounds. The error
of a segment is at least the sum of the errors of any two parts. And for p = q = 2 it is at least
the error of the same segment in the flat picture of `Manifold.embed`.
"""

from typing import NamedTuple

import numpy as np

from refimpl._checks import Floats
from refimpl._jit import inlined, jit
from refimpl.manifolds.centres import copy
from refimpl.manifolds.compiled import Kernels
from refimpl.potts import flat
from refimpl.potts.neighbours import Indices
from refimpl.potts.problem import Model
from refimpl.potts.segments import Line, Settings, segment_error


class Bounds(NamedTuple):
    """A segment's error is at least its flat error plus the floors of its samples."""

    vectors: Floats  # (samples, channels), with no channels if there is no flat picture
    weights: Floats
    floors: Floats


@jit
def solve_lines(
    starts: Indices,
    kernels: Kernels,
    model: Model,
    settings: Settings,
    lines: Line,
    bounds: Bounds,
    x: Floats,
) -> Floats:
    """Replace `x`, a first guess, by the minimiser on each line. Return the segments' tally."""
    tally = np.zeros(2)
    for k in range(len(starts) - 1):
        a, b = starts[k], starts[k + 1]
        line = Line(lines.points[a:b], lines.weights[a:b])
        own = Bounds(bounds.vectors[a:b], bounds.weights[a:b], bounds.floors[a:b])
        _solve(kernels, model, settings, line, own, x[a:b], tally)
    return tally


@inlined
def _solve(
    kernels: Kernels,
    model: Model,
    settings: Settings,
    line: Line,
    bounds: Bounds,
    x: Floats,
    tally: Floats,
) -> None:
    n = len(x)
    cuts = np.arange(n + 1)
    solved_to, solved_error = np.full(n, -1), np.zeros(n)  # the segments whose answer is in x

    if settings.prune and bounds.vectors.shape[1]:
        # The flat picture's partition, at its true cost, is an upper bound. Drop every cut through
        # which even the flat picture cannot do better.
        y, w = bounds.vectors, bounds.weights
        before, start = flat.programme(y, w, model.gamma, model.alpha)
        after = flat.programme(y[::-1].copy(), w[::-1].copy(), model.gamma, model.alpha)[0]
        upper, r = -model.gamma, n
        while r > 0:
            left = start[r]
            solved_error[left] = segment_error(kernels, model, settings, line, left, r, x, tally)
            solved_to[left], upper, r = r, upper + model.gamma + solved_error[left], left
        floor, kept = bounds.floors.sum(), 1
        for r in range(1, n + 1):
            if (
                r == n
                or solved_to[r] >= 0
                or before[r] + model.gamma + after[n - r] + floor < upper
            ):
                cuts[kept], kept = r, kept + 1
        cuts = cuts[:kept]

    previous = _search(
        kernels, model, settings, line, bounds, cuts, solved_to, solved_error, x.copy(), tally
    )
    j = len(cuts) - 1
    while j > 0:
        left, r = cuts[previous[j]], cuts[j]
        if solved_to[left] != r:
            segment_error(kernels, model, settings, line, left, r, x, tally)
        if model.alpha == np.inf:
            for i in range(left + 1, r):
                copy(x[left], x[i])
        j = previous[j]


@inlined
def _search(
    kernels: Kernels,
    model: Model,
    settings: Settings,
    line: Line,
    bounds: Bounds,
    cuts: Indices,
    solved_to: Indices,
    solved_error: Floats,
    guess: Floats,
    tally: Floats,
) -> Indices:
    """Return, for each cut, the one before it in the best partition that ends there."""
    m = len(cuts)
    best, previous = np.empty(m), np.zeros(m, dtype=np.intp)
    low = np.zeros(m)  # a lower bound on the error from each cut to the current one
    known, known_to = np.zeros(m), np.zeros(m, dtype=np.intp)  # the last error found, and its end
    floors, beaten = np.zeros(m), np.zeros(m, dtype=np.bool_)
    state = flat.parabolas(m, bounds.vectors.shape[1])
    best[0], first = -model.gamma, 0
    for j in range(1, m):
        floors[j] = floors[j - 1]
        for r in range(cuts[j - 1], cuts[j]):
            flat.grow(state, first, j, bounds.vectors[r], bounds.weights[r], model.alpha)
            floors[j] += bounds.floors[r]
        for i in range(j - 1, first - 1, -1):
            low[i] = state.error[i] + floors[j] - floors[i]
            low[i] = max(low[i], floors[i + 1] - floors[i] + low[i + 1])
            if known_to[i]:
                low[i] = max(low[i], known[i] + low[known_to[i]])
            if not settings.prune:
                low[i] = -np.inf

        while True:  # solve the most promising segment, until it is one that is already solved
            i = first
            for rival in range(first + 1, j):
                if best[rival] + low[rival] < best[i] + low[i]:
                    i = rival
            if known_to[i] == j:
                break
            if solved_to[cuts[i]] == cuts[j]:
                known[i] = solved_error[cuts[i]]
            else:
                known[i] = segment_error(
                    kernels, model, settings, line, cuts[i], cuts[j], guess, tally
                )
            low[i], known_to[i] = known[i], j
        best[j], previous[j] = best[i] + model.gamma + low[i], i

        if settings.prune:  # a start that is γ behind never catches up
            for i in range(first, j):
                beaten[i] |= best[i] + low[i] > best[j]
            while beaten[first]:
                first += 1
    return previous
