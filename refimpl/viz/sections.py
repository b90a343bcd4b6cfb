"""Slices through volumes, in world coordinates."""

import itertools
from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from nibabel.affines import apply_affine
from numpy.typing import ArrayLike

from refimpl._checks import Floats
from refimpl._grid import bounding_box
from refimpl.diffusion import direction_colour
from refimpl.io import Volume
from refimpl.viz.glyph_fields import PLANES, draw_glyphs
from refimpl.viz.layers import Directions, Glyphs, Heat, Labels, Layer, check_layer, legend_entries
from refimpl.viz.style import COLOURS, WIDTH, add_colour_bar, add_legend

Extent = tuple[float, float, float, float]
IN_PLANE = ([1, 2], [0, 2], [0, 1])  # the world axes that run rightwards and upwards in each
ENDS = ("LR", "PA", "IS")


def slices(
    *layers: Volume | Layer,
    x: ArrayLike | None = None,
    y: ArrayLike | None = None,
    z: ArrayLike | None = None,
    zoom: ArrayLike | None = None,
    axes: Axes | Sequence[Axes] | None = None,
) -> Figure:
    """Draw slices through one or more volumes, each layer over the one before.

    Slices are planes of the world, so the voxel order and any tilt of the grid do not change the
    picture, and layers may lie on different grids. The person's left is on the left. Voxels are
    shown as they are, without interpolation.

    Parameters
    ----------
    *layers : Volume, Heat, Labels, Outline, Directions or Glyphs
        A plain Volume is drawn in grey.
    x, y, z : float or sequence of float, optional
        The positions in millimetres of sagittal, coronal and axial slices, one panel each. With
        none, the three orthogonal slices through the middle of the view.
    zoom : array, shape (3, 2), optional
        The least and greatest x, y and z to show. By default, the first layer's non-zero voxels.
    axes : Axes or sequence of Axes, optional
        Where to draw, one for each slice. By default a new figure.
    """
    stack = _as_layers(layers)
    bounds = _view(stack[0].volume) if zoom is None else np.array(zoom, dtype=float)
    if bounds.shape != (3, 2) or not np.isfinite(bounds).all() or (np.diff(bounds) <= 0).any():
        raise ValueError("zoom must be three increasing pairs: ((x0, x1), (y0, y1), (z0, z1))")
    middle = bounds.mean(axis=1)
    wanted = middle.round() + 0.0 if x is None and y is None and z is None else (x, y, z)
    cuts = [
        (axis, float(position))
        for axis, positions in enumerate(wanted)
        if positions is not None
        for position in np.atleast_1d(positions)
    ]
    if not cuts or not np.isfinite(cuts).all():
        raise ValueError("x, y and z must give at least one slice, at finite positions")
    span = np.max([np.ptp(bounds[IN_PLANE[axis]], axis=1) for axis, _ in cuts], axis=0)
    panels = _new_panels(len(cuts), span) if axes is None else list(np.ravel(np.array(axes)))
    if len(panels) != len(cuts):
        raise ValueError(f"there are {len(cuts)} slices to draw, but {len(panels)} axes")

    bars = 0
    for depth, layer in enumerate(stack):
        pieces = [_sample(layer.volume, *cut) for cut in cuts]
        if isinstance(layer, Heat):
            limits = _limits(layer.volume) if layer.limits is None else layer.limits
            hide_zero = depth > 0 and not np.isnan(layer.volume.data).any()
            for ax, (image, extent) in zip(panels, pieces, strict=True):
                shown = np.where(image == 0, np.nan, image) if hide_zero else image
                picture = _show(ax, shown, extent, cmap=layer.cmap, clim=limits)
            if layer.label is not None:
                add_colour_bar(panels[-1], picture, layer.label, place=bars)
                bars += 1
            continue
        for ax, (image, extent), (axis, _) in zip(panels, pieces, cuts, strict=True):
            if isinstance(layer, Glyphs):
                draw_glyphs(ax, *_crop(image, extent, bounds[IN_PLANE[axis]]), axis, layer.scale)
            elif isinstance(layer, Directions):
                _show(ax, (layer.gain * direction_colour(np.nan_to_num(image))).clip(0, 1), extent)
            elif isinstance(layer, Labels):
                palette, limits = ListedColormap(COLOURS), (0.5, len(COLOURS) + 0.5)
                shown = np.where(image > 0, image, np.nan)
                _show(ax, shown, extent, cmap=palette, clim=limits, alpha=layer.opacity)
            else:
                line = _edges(image > 0, extent)
                ax.add_collection(LineCollection([line], color=layer.colour, lw=1, snap=True))
    for ax, (axis, position) in zip(panels, cuts, strict=True):
        _frame(ax, axis, position, middle[IN_PLANE[axis]], span)
    return add_legend(panels[0], [entry for layer in stack for entry in legend_entries(layer)])


def _as_layers(layers: Sequence[Volume | Layer]) -> list[Layer]:
    if not layers:
        raise ValueError("give at least one volume to draw")
    label = "intensity" if len(layers) == 1 else None
    stack = [Heat(one, label, "gray") if isinstance(one, Volume) else one for one in layers]
    for layer in stack:
        check_layer(layer)
    return stack


def _world_bounds(affine: Floats, box: Sequence[slice]) -> Floats:
    """Return the least and greatest x, y and z of the voxel centres in `box`, shape (3, 2)."""
    corners = apply_affine(affine, list(itertools.product(*((s.start, s.stop - 1) for s in box))))
    return np.stack([corners.min(axis=0), corners.max(axis=0)], axis=1)


def _view(volume: Volume) -> Floats:
    filled = volume.data != 0
    if volume.data.dtype.kind == "f":
        filled &= volume.data == volume.data
    if filled.ndim > 3:
        filled = filled.any(axis=tuple(range(3, filled.ndim)))
    bounds = _world_bounds(volume.affine, bounding_box(filled if filled.any() else ~filled))
    margin = 0.07 * np.ptp(bounds, axis=1).max() + max(volume.spacing) / 2  # room for L and R
    return bounds + np.array([-margin, margin])


def _limits(volume: Volume) -> tuple[float, float]:
    values = volume.data.ravel(order="K")  # as they are stored, which is several times faster
    sample = values[np.isfinite(values) & (values != 0)].astype(float, copy=False)
    if not sample.size:
        return 0.0, 1.0
    low = min(sample.min(), 0.0) if sample.size < volume.data.size else sample.min()
    high = np.percentile(sample, 99.9, overwrite_input=True)
    return float(low), float(high if high > low else low + 1)


def _sample(volume: Volume, axis: int, position: float) -> tuple[Floats, Extent]:
    """Return the nearest voxels on one world plane, NaN beyond the grid, and the plane's extent."""
    shape = volume.data.shape[:3]
    bounds = _world_bounds(volume.affine, [slice(0, size) for size in shape])[IN_PLANE[axis]]
    step = np.abs(volume.affine[:3, :3]).max(axis=1)[IN_PLANE[axis]]  # an upright grid's own step
    across, up = (np.arange(lo, hi + h / 2, h) for (lo, hi), h in zip(bounds, step, strict=True))
    # The nudge sends a plane half-way between two slices the same way in any voxel order.
    points = np.full((len(across), len(up), 3), position + 1e-4)
    points[..., IN_PLANE[axis]] = np.stack(np.meshgrid(across, up, indexing="ij"), axis=-1)
    index = np.rint(apply_affine(np.linalg.inv(volume.affine), points)).astype(int)
    inside = ((index >= 0) & (index < shape)).all(axis=-1)
    image = np.full(inside.shape + volume.data.shape[3:], np.nan)
    image[inside] = volume.data[tuple(index[inside].T)]
    dx, dy = step / 2
    return image, (across[0] - dx, across[-1] + dx, up[0] - dy, up[-1] + dy)


def _crop(image: Floats, extent: Extent, view: Floats) -> tuple[Floats, Extent]:
    """Keep the pixels whose centres are in view, and at least one."""
    origin = np.array(extent[::2])
    size = (np.array(extent[1::2]) - origin) / image.shape[:2]
    first = np.ceil((view[:, 0] - origin) / size - 0.5).clip(0, np.subtract(image.shape[:2], 1))
    stop = np.floor((view[:, 1] - origin) / size + 0.5).clip(first + 1, image.shape[:2])
    (left, bottom), (right, top) = origin + size * first, origin + size * stop
    part = image[int(first[0]) : int(stop[0]), int(first[1]) : int(stop[1])]
    return part, (left, right, bottom, top)


def _show(ax: Axes, image: Floats, extent: Extent, **style: Any) -> Any:
    upright = image.swapaxes(0, 1)
    return ax.imshow(upright, origin="lower", extent=extent, interpolation="nearest", **style)


def _edges(mask: Any, extent: Extent) -> Floats:
    """Return the pixel edges that separate `mask` from its outside, with NaN after each.

    One broken line is drawn much faster than thousands of short ones.
    """
    origin, size = np.array(extent[::2]), (np.array(extent[1::2]) - extent[::2]) / mask.shape
    strokes = []
    for axis, along in enumerate(([0, 1], [1, 0])):
        starts = np.argwhere(np.diff(mask, axis=axis, prepend=False, append=False))
        strokes.append(np.stack([starts, starts + along, starts + np.nan], axis=1))
    return origin + size * np.concatenate(strokes).reshape(-1, 2)


def _new_panels(count: int, span: Floats) -> list[Axes]:
    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    height = min((WIDTH / columns - 0.75) * span[1] / span[0], 3.4)
    width = min(columns * (height * span[0] / span[1] + 0.75) + 1.0, WIDTH)
    figure = plt.figure(figsize=(width, rows * (height + 0.8) + 0.2), layout="constrained")
    return [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def _frame(ax: Axes, axis: int, position: float, middle: Floats, span: Floats) -> None:
    """Set one panel's view, and mark its axes and anatomical directions."""
    across, up = IN_PLANE[axis]
    (left, bottom), (right, top) = middle - span / 2, middle + span / 2
    ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal", facecolor="black")
    place = f"{round(position, 1) + 0.0:g}".replace("-", "−")
    ax.set_title(f"{PLANES[axis]}, {'xyz'[axis]} = {place} mm", fontsize=9)
    ax.set_xlabel(f"{'xyz'[across]} (mm)", fontsize=8, labelpad=1)
    ax.set_ylabel(f"{'xyz'[up]} (mm)", fontsize=8, labelpad=0)
    ax.tick_params(labelsize=7, length=2, pad=1)
    halo = [patheffects.withStroke(linewidth=2, foreground="black")]
    spots = [(0.01, 0.5, "left", "center"), (0.99, 0.5, "right", "center")]
    spots += [(0.5, 0.01, "center", "bottom"), (0.5, 0.99, "center", "top")]
    for letter, (u, v, ha, va) in zip(ENDS[across] + ENDS[up], spots, strict=True):
        ax.text(u, v, letter, ha=ha, va=va, color="w", path_effects=halo, transform=ax.transAxes)
