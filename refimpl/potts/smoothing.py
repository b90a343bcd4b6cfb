"""The Lᵖ-V^q problem on one segment, by reweighted Gauss-Newton steps.

Each step replaces every distance by a parabola in the tangent spaces and solves the tridiagonal
system that results, carrying tangents from sample to sample by parallel transport. A first power
``d`` is replaced by ``d² / 2ε + ε / 2`` below ε, and ε shrinks from step to step.
"""

from typing import NamedTuple

import numpy as np

from refimpl._checks import Floats
from refimpl._jit import jit, part
from refimpl.manifolds import compiled
from refimpl.manifolds.centres import copy
from refimpl.manifolds.compiled import Kernels
from refimpl.potts.problem import Model

MAX_STEPS = 20_000


class Springs(NamedTuple):
    """Tangents and distances from each value to its data; the last column is to the next value."""

    tangents: Floats
    lengths: Floats


@jit
def smooth_segment(
    kernels: Kernels, model: Model, points: Floats, weights: Floats, tolerance: float, x: Floats
) -> tuple[float, bool]:
    """Move `x` to the minimiser. Return its energy, and whether the steps converged.

    `points` has shape (samples, data terms, size). `tolerance` is relative to the energy.
    """
    n, terms, size = points.shape
    springs = Springs(np.zeros((n, terms + 1, size)), np.zeros((n, terms + 1)))
    step, before, stiffness = np.empty((n, size)), np.empty((n, size)), np.empty((n, 2))
    scratch = np.empty(size)
    _measure(kernels, points, weights, x, springs)
    if _energy(model, weights, springs.lengths, 0.0) == 0:
        return 0.0, True
    quadratic = model.p == 2 and model.q == 2
    shrink = 0.5 if tolerance > 1e-6 else 0.9
    epsilon, rate = 0.0, 1.0
    if not quadratic:
        for length in springs.lengths.ravel():
            epsilon = max(epsilon, length / 4)
    floor = epsilon * tolerance / 100
    for _ in range(MAX_STEPS):
        rounded = _energy(model, weights, springs.lengths, epsilon)
        _solve(kernels, model, weights, x, springs, epsilon, stiffness, step)
        copy(x.ravel(), before.ravel())
        while True:  # curvature can make the full step too long
            for i in range(n):
                for c in range(size):
                    scratch[c] = rate * step[i, c]
                compiled.exp(kernels, before[i], scratch, x[i])
            _measure(kernels, points, weights, x, springs)
            fall = rounded - _energy(model, weights, springs.lengths, epsilon)
            if fall >= -tolerance * rounded or rate < 1e-3:  # then only rounding is left
                break
            rate /= 2
        energy = _energy(model, weights, springs.lengths, 0.0)
        if not fall > tolerance * rounded * rate and (
            not rounded - energy > 2 * tolerance * rounded or epsilon <= floor
        ):
            return energy, energy < np.inf
        epsilon, rate = max(epsilon * shrink, floor), min(1.0, 1.25 * rate)
    return energy, False


@part
def _measure(kernels: Kernels, points: Floats, weights: Floats, x: Floats, out: Springs) -> None:
    n, terms, _ = points.shape
    for i in range(n):
        for k in range(terms):
            if weights[i, k]:
                out.lengths[i, k] = compiled.log(kernels, x[i], points[i, k], out.tangents[i, k])
        if i + 1 < n:
            out.lengths[i, terms] = compiled.log(kernels, x[i], x[i + 1], out.tangents[i, terms])


@part
def power(d: float, exponent: int, epsilon: float) -> float:
    """Return ``d^exponent / exponent``, with the corner of a first power rounded below ε."""
    if exponent == 2:
        return d * d / 2
    return d if d >= epsilon else (d * d / epsilon + epsilon) / 2


@part
def spring(d: float, exponent: int, epsilon: float) -> float:
    """Return the stiffness of the parabola that touches `power` at `d` and lies above it."""
    return 1.0 if exponent == 2 else 1 / max(d, epsilon)


@part
def _energy(model: Model, weights: Floats, lengths: Floats, epsilon: float) -> float:
    n, terms = weights.shape
    total = 0.0
    for i in range(n):
        for k in range(terms):
            total += weights[i, k] * power(lengths[i, k], model.p, epsilon)
        if i + 1 < n:
            total += model.alpha * power(lengths[i, terms], model.q, epsilon)
    return total


@part
def _solve(
    kernels: Kernels,
    model: Model,
    weights: Floats,
    x: Floats,
    springs: Springs,
    epsilon: float,
    stiffness: Floats,
    step: Floats,
) -> None:
    """Write to `step` the tangents at which the springs balance, as `flat.fit` does for vectors."""
    n, terms = weights.shape
    size = x.shape[1]
    carried, held = np.zeros(size), 0.0
    for i in range(n):
        total = held
        for c in range(size):
            step[i, c] = held * carried[c]
        for k in range(terms):
            pull = weights[i, k] * spring(springs.lengths[i, k], model.p, epsilon)
            total += pull
            for c in range(size):
                step[i, c] += pull * springs.tangents[i, k, c]
        for c in range(size):
            step[i, c] *= 1 / total if total else 0.0
        if i + 1 < n:
            link = model.alpha * spring(springs.lengths[i, terms], model.q, epsilon)
            stiffness[i, 0], stiffness[i, 1], held = total, link, total * link / (total + link)
            for c in range(size):
                carried[c] = step[i, c] - springs.tangents[i, terms, c]
            compiled.transport(kernels, x[i], x[i + 1], carried)
    for i in range(n - 2, -1, -1):
        copy(step[i + 1], carried)
        compiled.transport(kernels, x[i + 1], x[i], carried)
        share = stiffness[i, 0] / (stiffness[i, 0] + stiffness[i, 1])
        for c in range(size):
            follow = springs.tangents[i, terms, c] + carried[c]
            step[i, c] = follow + share * (step[i, c] - follow)
