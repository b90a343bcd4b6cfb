"""The Dirichlet-Neumann problem on a binary shape: its checks, and its solution as a result."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from refimpl._checks import Floats, Mask, as_mask, as_spacing
from refimpl._grid import bounding_box


@dataclass(frozen=True, eq=False)
class Flow:
    """The steady flow through a shape. Arrays have the shape of the domain.

    Attributes
    ----------
    potential : float array
        NaN where it has no meaning: outside the domain and on the islands.
    flow : float array
        The norm of the potential's gradient, per millimetre. Along each axis the gradient is the
        mean of the slopes across the voxel's two faces, and a wall has slope 0. It is 0 outside
        the domain, on the islands and on the terminals.
    conductance : float
        The flux that leaves the source, per unit of potential difference: in millimetres in 3-D,
        and a pure number in 2-D.
    flux : float
        The flux that leaves the source.
    residuals : float array
        The `residual` at the start and after each iteration on the full grid.
    converged : bool
        Whether the last residual met the tolerance.
    source, sink : boolean arrays
        The terminals, cut to the domain.
    islands : boolean array
        The pieces of the domain that touch neither terminal, and so were left out.
    spacing : tuple of float
        Voxel size in millimetres.
    """

    potential: Floats
    flow: Floats
    conductance: float
    flux: float
    residuals: Floats
    converged: bool
    source: Mask
    sink: Mask
    islands: Mask
    spacing: tuple[float, ...]

    def face_flux(self, axis: int) -> Floats:
        """Return the flux from each voxel to the next along `axis`, which is one entry shorter."""
        return face_flux(self.potential, np.array(self.spacing), axis)

    def plane_flux(self, axis: int, index: int) -> float:
        """Return the flux from slice `index` to slice ``index + 1`` along `axis`."""
        last = self.potential.shape[axis] - 2
        if not 0 <= index <= last:
            raise ValueError(f"index must be from 0 to {last} along axis {axis}, not {index}")
        pair = np.take(self.potential, [index, index + 1], axis=axis)
        return float(face_flux(pair, np.array(self.spacing), axis).sum())


def bond_conductances(spacing: Floats) -> Floats:
    """Return, for each axis, the area of a voxel's face over the distance to the next centre."""
    return spacing.prod() / spacing**2


def face_flux(potential: Floats, spacing: Floats, axis: int) -> Floats:
    """Apply Ohm's law to each face along `axis`. A face with NaN on either side is a wall."""
    flux = np.diff(potential, axis=axis)
    flux *= -bond_conductances(spacing)[axis]
    flux[np.isnan(flux)] = 0.0
    return flux


@dataclass(frozen=True, eq=False)
class Problem:
    """A checked problem. Its masks are cropped to `box`, a part of a grid of size `shape`."""

    domain: Mask
    source: Mask
    sink: Mask
    islands: Mask
    spacing: Floats
    box: tuple[slice, ...]
    shape: tuple[int, ...]

    def uncrop(self, mask: Mask) -> Mask:
        """Return a cropped mask on the full grid."""
        full = np.zeros(self.shape, dtype=bool)
        full[self.box] = mask
        return full


def as_domain(domain: ArrayLike) -> Mask:
    """Return `domain` as a 2-D or 3-D boolean array that is not empty."""
    mask = as_mask(domain, "the domain")
    if mask.ndim not in (2, 3):
        raise ValueError(f"the domain must be 2-D or 3-D, not of shape {mask.shape}")
    if not mask.any():
        raise ValueError("the domain is empty")
    return np.ascontiguousarray(mask)  # NIfTI's order is several times slower to index by a mask


def pose(
    domain: ArrayLike, source: ArrayLike, sink: ArrayLike, spacing: ArrayLike | None
) -> Problem:
    """Check the arguments of a solver, and set the islands aside."""
    whole = as_domain(domain)
    sizes = as_spacing(spacing, whole.ndim)
    box = bounding_box(whole)
    inside = whole[box]
    high = as_mask(source, "the source", whole.shape)[box] & inside
    low = as_mask(sink, "the sink", whole.shape)[box] & inside
    for name, terminal in (("source", high), ("sink", low)):
        if not terminal.any():
            raise ValueError(f"the {name} is empty: none of its voxels lies in the domain")
    if overlap := np.count_nonzero(high & low):
        raise ValueError(f"the source and the sink overlap in {overlap:,} voxels of the domain")

    pieces, count = ndimage.label(inside)
    fed, drained = (np.bincount(pieces[end], minlength=count + 1) > 0 for end in (high, low))
    if not (fed & drained).any():
        raise ValueError(
            "there is no path between the source and the sink: they lie in separate pieces of "
            "the domain (voxels are joined through faces, not corners)"
        )
    reached = (fed | drained)[pieces]
    return Problem(reached, high, low, inside & ~reached, sizes, box, whole.shape)


def as_potentials(potentials: tuple[float, float]) -> tuple[float, float]:
    """Check the two fixed potentials."""
    values = np.array(potentials, dtype=float)
    if values.shape != (2,) or not np.isfinite(values).all() or values[0] == values[1]:
        raise ValueError(f"potentials must be two different finite numbers, not {potentials}")
    return float(values[0]), float(values[1])
