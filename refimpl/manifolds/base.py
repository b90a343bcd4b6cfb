"""What every manifold can do, over any leading axes."""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from refimpl import ConvergenceWarning
from refimpl._checks import Floats, Mask, require_finite
from refimpl.manifolds import batches
from refimpl.manifolds.centres import centres
from refimpl.manifolds.compiled import OPERATIONS, Kernels
from refimpl.manifolds.linking import callbacks, compile_kernel


class Manifold:
    """A space with distances and shortest paths.

    A point takes up the last `point_ndim` axes of an array, and a tangent has the same shape. The
    axes before them broadcast. A point that is not on the manifold raises ValueError.

    To add a manifold, subclass this and write `distance`, `exp` and `log` for single points. The
    other methods, and every solver, then work with it, at the speed of Python. `contains`,
    `transport` and `embed` are optional.

    Attributes
    ----------
    point_ndim : int
        0 if a point is a number, 1 if a vector, 2 if a matrix.
    radius : float
        Points in a ball this small have one mean. It is infinite if the curvature is nowhere
        positive. For points spread more widely, `mean` and `median` try several starts.

    Examples
    --------
    >>> class Positive(Manifold):
    ...     point_ndim = 0
    ...     def distance(self, x, y): return abs(np.log(y / x))
    ...     def exp(self, base, tangent): return base * np.exp(tangent / base)
    ...     def log(self, base, point): return base * np.log(point / base)
    >>> print(Positive().mean([1, 100]).round(6))
    10.0
    """

    point_ndim = 1
    radius = math.inf
    _operations: Sequence[Callable[..., float]] = ()  # a built-in's, in the order of OPERATIONS
    _requirement = "be finite and satisfy `contains`"
    _is_flat = False  # whether `embed` keeps all distances, and `_unembed` undoes it

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"

    def distance(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """Return the length of the shortest path from `x` to `y`."""
        return self._apply(batches.distance, x=x, y=y)

    def exp(self, base: ArrayLike, tangent: ArrayLike) -> Floats:
        """Return where the geodesic that leaves `base` with velocity `tangent` is at time 1."""
        return self._apply(batches.exp, base=base, tangent=tangent)

    def log(self, base: ArrayLike, point: ArrayLike) -> Floats:
        """Return the shortest tangent at `base` that `exp` takes to `point` (one, if they tie)."""
        return self._apply(batches.log, base=base, point=point)

    def transport(self, x: ArrayLike, y: ArrayLike, tangent: ArrayLike) -> Floats:
        """Carry a tangent at `x` along the geodesic to `y`, without turning or stretching it.

        A subclass that does not define this gets an approximation, good over short distances.
        """
        return self._apply(batches.transport, x=x, y=y, tangent=tangent)

    def geodesic(self, x: ArrayLike, y: ArrayLike, t: ArrayLike) -> Floats:
        """Return the point a fraction `t` of the way from `x` to `y`. `t` broadcasts too."""
        fraction = np.asarray(t, dtype=float)
        require_finite(fraction, "t")
        tangent = self._apply(batches.log, x=x, y=y)
        return Manifold.exp(self, x, fraction[(..., *[None] * self.point_ndim)] * tangent)

    def mean(self, points: ArrayLike, weights: ArrayLike | None = None, *, axis: int = 0) -> Floats:
        """Return the Karcher mean, the point m that minimises ``Σ wᵢ d(m, xᵢ)²``.

        The sum runs along the leading axis `axis`. `weights` has one number for each place on that
        axis, or one for each point. A point of weight 0 is ignored, and may be invalid.
        """
        return self._centre(points, weights, axis, 2)

    def median(
        self, points: ArrayLike, weights: ArrayLike | None = None, *, axis: int = 0
    ) -> Floats:
        """Return a point m that minimises ``Σ wᵢ d(m, xᵢ)``. The arguments are those of `mean`."""
        return self._centre(points, weights, axis, 1)

    def contains(self, points: ArrayLike) -> Mask:
        """Tell which points lie on the manifold, to about single precision."""
        array, lead, shape = self._split(points, "points")
        with self._linked(shape, ["contains"]) as kernels:
            return batches.contains(kernels, _rows(array, lead, shape)).reshape(lead)[()]

    def embed(self, points: ArrayLike) -> Floats:
        """Map points to vectors that are never further apart than the points were.

        Solvers use it for lower bounds: the less it shrinks distances, the less work they do. The
        default sends every point to 0.
        """
        return np.zeros((*self._split(points, "points")[1], 1))

    def kernels(self, point_shape: Sequence[int]) -> AbstractContextManager[Kernels]:
        """Give the handle that `refimpl.manifolds.compiled` needs, valid within the block."""
        return self._linked(point_shape, OPERATIONS)

    @contextmanager
    def _linked(self, point_shape: Sequence[int], wanted: Sequence[str]) -> Iterator[Kernels]:
        """Give a handle for the `wanted` operations alone, since each takes seconds to compile."""
        shape = self._split(np.empty(point_shape), "a point")[2]
        if shape != tuple(point_shape):
            raise ValueError(f"a point of {self!r} cannot have shape {tuple(point_shape)}")

        def handle(addresses: Any) -> Kernels:
            return Kernels(tuple(addresses), math.prod(shape), float(self.radius))

        if self._operations:
            pairs = zip(OPERATIONS, self._operations, strict=True)
            yield handle(compile_kernel(f).address if name in wanted else 0 for name, f in pairs)
            return
        if missing := [name for name in OPERATIONS[:3] if not self._defines(name)]:
            raise TypeError(f"{type(self).__name__} must define {' and '.join(missing)}")
        with callbacks(self, shape) as addresses:
            yield handle(addresses)

    def _defines(self, name: str) -> bool:
        return getattr(type(self), name) is not getattr(Manifold, name)

    def _allows(self, shape: tuple[int, ...]) -> bool:
        """Tell whether a point can have this shape."""
        return 0 not in shape

    def _unembed(self, vectors: Floats, shape: tuple[int, ...]) -> Floats:
        raise NotImplementedError

    def _split(self, values: ArrayLike, name: str) -> tuple[Floats, tuple[int, ...], Any]:
        """Return an array of floats, its leading shape, and the shape of one point."""
        if np.asarray(values).dtype.kind not in "biuf":
            raise TypeError(f"{name} must be real numbers (for a Volume, pass its .data)")
        array = np.asarray(values, dtype=float)
        cut = array.ndim - self.point_ndim
        if cut < 0 or not self._allows(array.shape[cut:]):
            raise ValueError(
                f"{name} has shape {array.shape}, but the points of {self!r} fill the last "
                f"{self.point_ndim} axes and must {self._requirement}"
            )
        return array, array.shape[:cut], array.shape[cut:]

    def _require(self, inside: Mask, name: str) -> None:
        if not np.all(inside):
            first = tuple(np.argwhere(~inside)[0].tolist())
            where = f" ({np.sum(~inside):,} points; the first is at {first})" if first else ""
            raise ValueError(f"{name} is off {self!r}{where}: a point must {self._requirement}")

    def _apply(self, loop: Callable[..., Floats], **arguments: ArrayLike) -> Floats:
        parts = {name: self._split(values, name) for name, values in arguments.items()}
        arrays, leads, shapes = zip(*parts.values(), strict=True)
        try:
            (shape,), lead = set(shapes), np.broadcast_shapes(*leads)
        except ValueError:
            listed = ", ".join(f"{name} is {part[0].shape}" for name, part in parts.items())
            raise ValueError(f"the shapes do not match: {listed}") from None
        for name, array in zip(parts, arrays, strict=True):
            if name == "tangent":
                require_finite(array, name)
            else:
                self._require(Manifold.contains(self, array), name)
        with self._linked(shape, [loop.__name__]) as kernels:
            out = loop(kernels, *(_rows(array, lead, shape) for array in arrays))
        return out.reshape(lead if out.ndim == 1 else lead + shape)[()]

    def _centre(self, points: ArrayLike, weights: ArrayLike | None, axis: int, p: int) -> Floats:
        array, lead, shape = self._split(points, "points")
        if not -len(lead) <= axis < len(lead) or not lead[axis]:
            raise ValueError(f"there are no points along axis {axis} of the leading shape {lead}")
        axis %= len(lead)
        w = np.ones(lead) if weights is None else np.asarray(weights, dtype=float)
        if w.shape == (lead[axis],):
            w = np.broadcast_to(w.reshape([-1 if k == axis else 1 for k in range(len(lead))]), lead)
        if w.shape != lead:
            raise ValueError(f"weights must have shape {(lead[axis],)} or {lead}, not {w.shape}")
        if not (np.isfinite(w).all() and (w >= 0).all() and w.any(axis=axis).all()):
            raise ValueError("weights must be finite and not negative, and not all be zero")
        self._require(Manifold.contains(self, array) | (w == 0), "points")
        array, w = np.moveaxis(array, axis, len(lead) - 1), np.moveaxis(w, axis, -1)
        groups = _rows(array, w.shape, shape).reshape(-1, lead[axis], math.prod(shape))
        with self._linked(shape, ["distance", "exp", "log"]) as kernels:
            out, failures = centres(kernels, groups, _rows(w, w.shape[:-1], w.shape[-1:]), p)
        if failures:
            message = (
                f"{failures} of {len(out)} {'means' if p == 2 else 'medians'} did not converge"
            )
            warnings.warn(message, ConvergenceWarning, stacklevel=3)
        return out.reshape(w.shape[:-1] + shape)[()]


def _rows(array: Floats, lead: tuple[int, ...], shape: tuple[int, ...]) -> Floats:
    """Return one point a row, in the one array type for which the loops are compiled."""
    if array.shape != lead + shape:
        array = np.broadcast_to(array, lead + shape)
    return np.require(array.reshape(-1, math.prod(shape)), requirements=["C", "A", "W"])
