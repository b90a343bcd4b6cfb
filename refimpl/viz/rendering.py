"""Shaded 3-D surfaces of masks."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from nibabel.affines import apply_affine
from scipy import ndimage

from refimpl._checks import Floats, Mask
from refimpl._grid import bounding_box
from refimpl.io import Volume
from refimpl.viz.layers import Labels, Outline, check_layer, label_colour, legend_entries
from refimpl.viz.style import add_legend


def surfaces(
    labels: Volume | Labels,
    *,
    context: Volume | None = None,
    azimuth: float = -55.0,
    elevation: float = 20.0,
    ax: Axes | None = None,
) -> Figure:
    """Draw the surface of each label in three dimensions, in parallel projection.

    Parameters
    ----------
    labels : Volume or Labels
        A mask or a label image. `Labels` adds names for the legend.
    context : Volume, optional
        A mask, such as the brain, shown behind as a pale shadow.
    azimuth, elevation : float
        The viewer's place, in degrees. Azimuth 0 faces the person and −90 is on their left;
        elevation 90 is overhead.
    ax : Axes, optional
        Where to draw. By default a new figure.
    """
    layer = labels if isinstance(labels, Labels) else Labels(labels)
    check_layer(layer)
    if context is not None:
        check_layer(Outline(context))
    data, affine = layer.volume.data, layer.volume.affine
    values = data.ravel(order="K")
    present = np.unique(values[values != 0])
    if not present.size:
        raise ValueError("there is no surface to draw: every voxel is 0")
    if not (present > 0).all():
        raise ValueError("surfaces are drawn for a 3-D mask or label image; threshold it first")
    camera = _camera(azimuth, elevation)
    meshes = [_triangles(data == label, affine) @ camera.T for label in present]
    colours = np.repeat(
        [to_rgb(label_colour(int(k))) for k in present], [*map(len, meshes)], axis=0
    )
    triangles = np.concatenate(meshes)

    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-12)
    facing = np.flatnonzero(normals[:, 2] > 0)
    order = facing[np.argsort(triangles[facing, :, 2].mean(axis=1))]  # paint the far ones first
    light = 0.3 + 0.75 * (normals[order] @ [-0.35, 0.5, 0.79]).clip(0)
    shades = (colours[order] * light[:, None]).clip(0, 1)

    if ax is None:
        _, ax = plt.subplots(figsize=(5.5, 4.5), layout="constrained")
    if context is not None:
        _shadow(ax, context, camera)
    outlines: Any = triangles[order, :, :2]
    ax.add_collection(PolyCollection(outlines, facecolors=shades, edgecolors="face", lw=0.4))
    ax.autoscale_view()
    ax.set(aspect="equal", xlabel="mm", ylabel="mm")
    _compass(ax, camera)
    return add_legend(ax, legend_entries(layer))


def _camera(azimuth: float, elevation: float) -> Floats:
    """Return the world directions of the picture's right, its up, and towards the viewer."""
    a, e = np.radians([azimuth, elevation])
    towards = np.array([np.sin(a) * np.cos(e), np.cos(a) * np.cos(e), np.sin(e)])
    right = np.array([-np.cos(a), np.sin(a), 0.0])
    return np.array([right, np.cross(towards, right), towards])


def _triangles(mask: Mask, affine: Floats) -> Floats:
    """Return the mask's surface in world coordinates, wound anticlockwise seen from outside."""
    from skimage.measure import marching_cubes

    box = bounding_box(mask)
    padded = np.pad(mask[box], 2)
    smooth = ndimage.gaussian_filter(padded.astype(float), 0.8)
    # Smoothing rounds the steps off, but no voxel centre may change sides: thin parts must stay.
    field = np.where(padded, np.maximum(smooth, 0.55), np.minimum(smooth, 0.45))
    points, faces, _, _ = marching_cubes(field, 0.5, gradient_direction="ascent")
    triangles = apply_affine(affine, points + [axis.start - 2 for axis in box])[faces]
    return np.asarray(triangles if np.linalg.det(affine) > 0 else triangles[:, ::-1])


def _shadow(ax: Axes, context: Volume, camera: Floats) -> None:
    """Draw the thickness of a mask along the line of sight, as an X-ray would."""
    inside = context.data != 0
    if not inside.any():
        return
    box, step = bounding_box(inside), max(context.spacing)
    inside, (i, j, k) = np.ascontiguousarray(inside[box]), np.ogrid[box]
    pixels, edges = [], []
    for a, b, c, offset in camera[:2] @ context.affine[:3]:
        places = (a * i + b * j + offset + c * k)[inside]
        edges.append(np.arange(places.min() - 4.5 * step, places.max() + 5 * step, step))
        places -= edges[-1][0]
        places /= step
        pixels.append(places.astype(np.int32))
    across, up = edges
    shape = (len(across) - 1, len(up) - 1)
    counts = np.bincount(pixels[0] * shape[1] + pixels[1], minlength=shape[0] * shape[1])
    thickness = ndimage.gaussian_filter(counts.reshape(shape).astype(float), 1.2)
    extent = (across[0], across[-1], up[0], up[-1])
    ax.imshow(np.sqrt(thickness / thickness.max()).T, origin="lower", extent=extent, cmap="Greys",
              clim=(0, 2.6))  # fmt: skip


def _compass(ax: Axes, camera: Floats) -> None:
    """Mark the anatomical directions in a corner."""
    for direction, letters in zip(camera[:2].T, ("LR", "PA", "IS"), strict=True):
        if np.linalg.norm(direction) < 0.3:  # points at the viewer
            continue
        for sign, letter in zip((-1, 1), letters, strict=True):
            ax.annotate(
                letter,
                xy=(28, 28),
                xycoords="axes points",
                xytext=tuple(21 * sign * direction),
                textcoords="offset points",
                ha="center",
                va="center",
                fontsize=8,
                arrowprops={"arrowstyle": "-", "shrinkA": 0, "shrinkB": 0, "lw": 0.6},
            )
