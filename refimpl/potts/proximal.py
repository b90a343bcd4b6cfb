"""The proximal maps of distances, and the cyclic proximal point algorithm built from them."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from refimpl._checks import Floats, require_positive
from refimpl._jit import inlined, jit
from refimpl.manifolds import Manifold, compiled
from refimpl.manifolds.compiled import Kernels
from refimpl.potts.neighbours import Indices
from refimpl.potts.problem import Model, as_model
from refimpl.potts.smoothing import power

SEGMENT_CYCLES = 2000


def prox_data(x: ArrayLike, f: ArrayLike, manifold: Manifold, *, step: float, p: int = 2) -> Floats:
    """Return the h that minimises ``step · d(h, f)ᵖ / p + d(h, x)² / 2``, over any leading axes."""
    as_model(None, None, p, 2)
    return Manifold.geodesic(manifold, x, f, _fractions(data_fraction, x, f, manifold, step, p))


def prox_pair(
    x: ArrayLike, y: ArrayLike, manifold: Manifold, *, step: float, q: int = 2
) -> tuple[Floats, Floats]:
    """Return the g and h that minimise ``step · d(g, h)^q / q + d(g, x)² / 2 + d(h, y)² / 2``."""
    as_model(None, None, 2, q)
    t = _fractions(pair_fraction, x, y, manifold, step, q)
    return Manifold.geodesic(manifold, x, y, t), Manifold.geodesic(manifold, x, y, 1 - t)


def _fractions(
    rule: Callable[..., float], x: ArrayLike, y: ArrayLike, manifold: Manifold, step: float, p: int
) -> Floats:
    require_positive(step, "step", or_zero=True)
    return np.vectorize(rule, [float])(Manifold.distance(manifold, x, y), float(step), int(p))


@jit
def data_fraction(d: float, step: float, p: int) -> float:
    """Return how far, as a fraction of `d`, the proximal map moves a value towards its datum."""
    if p == 2:
        return step / (1 + step)
    return step / d if d > step else 1.0


@jit
def pair_fraction(d: float, step: float, q: int) -> float:
    """Return how far, as a fraction of `d`, it moves each of two neighbours towards the other."""
    return data_fraction(d, 2 * step, q) / 2


@jit
def cycle(
    kernels: Kernels,
    model: Model,
    points: Floats,
    weights: Floats,
    links: tuple[Indices, Indices, Floats],
    step: float,
    x: Floats,
) -> None:
    """Apply the proximal map of every term once, to `x` in place: the data, then the links."""
    first, second, link_weights = links
    v, w = np.empty(x.shape[1]), np.empty(x.shape[1])
    for i in range(len(x)):
        for k in range(weights.shape[1]):
            if weights[i, k]:
                d = compiled.log(kernels, x[i], points[i, k], v)
                t = data_fraction(d, step * weights[i, k], model.p)
                for c in range(len(v)):
                    v[c] *= t
                compiled.exp(kernels, x[i], v, x[i])
    for link in range(len(first)):
        a, b = x[first[link]], x[second[link]]
        d = compiled.log(kernels, a, b, v)
        t = pair_fraction(d, step * model.alpha * link_weights[link], model.q)
        for c in range(len(v)):
            v[c], w[c] = t * v[c], (1 - t) * v[c]
        compiled.exp(kernels, a, w, b)
        compiled.exp(kernels, a, v, a)


@inlined
def proximal_segment(
    kernels: Kernels, model: Model, points: Floats, weights: Floats, x: Floats
) -> float:
    """Solve the Lᵖ-V^q problem on one segment as the paper does, and return its energy."""
    n = len(x)
    order = np.arange(n)
    links = (order[:-1], order[1:], np.ones(n - 1))
    for k in range(SEGMENT_CYCLES):
        cycle(kernels, model, points, weights, links, 2 / (k + 1), x)
    energy = 0.0
    for i in range(n):
        for k in range(weights.shape[1]):
            d = compiled.distance(kernels, x[i], points[i, k])
            energy += weights[i, k] * power(d, model.p, 0.0)
        if i:
            energy += model.alpha * power(compiled.distance(kernels, x[i - 1], x[i]), model.q, 0.0)
    return energy
