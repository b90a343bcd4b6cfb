"""Poisson's equation on a box, by the transform that makes the discrete Laplacian diagonal."""

import math
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from refimpl._checks import Floats, as_spacing, require_choice
from refimpl.diffeo.grids import as_image

MATRIX_NODES = 512  # the longest axis that is transformed by a matrix


def solve_poisson(
    source: ArrayLike,
    spacing: ArrayLike | None = None,
    *,
    walls: Literal["slip", "fixed"] = "slip",
) -> Floats:
    """Solve ``Δw = source`` exactly for the 5-point or 7-point Laplacian.

    With "slip" walls ∂w/∂n = 0, and the cosine transform is used. A solution then exists only for
    a source of mean zero, so the mean is removed first, and w has mean zero too (both by the
    trapezoid rule). With "fixed" walls w = 0 there, and the sine transform is used.
    """
    values = as_image(source, "the source")
    require_choice(walls, "walls", ("slip", "fixed"))
    rates = eigenvalues(values.shape, as_spacing(spacing, values.ndim))
    if walls == "slip":
        rates.flat[0] = np.inf
        rates *= -np.prod(2.0 * np.subtract(values.shape, 1))  # what two transforms multiply by
        return _cosines(_cosines(values) / rates)
    inner = (slice(1, -1),) * values.ndim
    return np.pad(fft.idstn(fft.dstn(values[inner], 1) / -rates[inner], 1), 1)


def eigenvalues(shape: tuple[int, ...], spacing: Floats) -> Floats:
    """Return the eigenvalue of −Δ for the wave with k half-periods along each axis, at index k."""
    total = np.zeros(())
    for size, step in zip(shape, spacing, strict=True):
        total = np.add.outer(total, (2 * np.sin(np.linspace(0, np.pi / 2, size)) / step) ** 2)
    return total


def _cosines(values: Floats) -> Floats:
    """Return the cosine transform of type 1.

    Along n nodes the FFT is slow if n − 1 has a large prime factor, as it has for 128 and 240.
    A matrix is then several times faster.
    """
    for axis, size in enumerate(values.shape):
        if size > MATRIX_NODES or fft.next_fast_len(size - 1) == size - 1:
            values = fft.dct(values, 1, axis=axis)
        elif axis == values.ndim - 1:
            values = values @ _cosine_matrix(size).T
        else:
            lines = values.reshape(math.prod(values.shape[:axis]), size, -1)
            values = (_cosine_matrix(size) @ lines).reshape(values.shape)
    return values


@lru_cache(maxsize=3)
def _cosine_matrix(size: int) -> Floats:
    return np.asarray(fft.dct(np.eye(size), 1, axis=0))
