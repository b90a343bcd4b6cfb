"""The two anatomical brains: an average of many, and one person's."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from nibabel.affines import apply_affine
from scipy import ndimage

from refimpl._checks import Floats, Mask
from refimpl._grid import bounding_box, largest_component
from refimpl.datasets.archives import fetch
from refimpl.datasets.meshes import fill_mesh
from refimpl.datasets.sources import NILEARN, PYCORTEX
from refimpl.io import Volume, load_volume


@dataclass(frozen=True, eq=False)
class Template:
    """The ICBM 2009a symmetric template: 1 mm voxels in RAS order.

    Attributes
    ----------
    t1 : Volume
        The T1-weighted image, from 0 to 255, and 0 outside the brain.
    grey, white : Volume
        The probability of each tissue, from 0 to 1.
    brain : Volume
        Boolean: where the T1 image is not 0.
    credit, terms : str
    """

    t1: Volume
    grey: Volume
    white: Volume
    brain: Volume
    credit: str
    terms: str


@dataclass(frozen=True, eq=False)
class Individual:
    """One person's brain: 1 mm voxels in LIA order, cropped, with the face and skull removed.

    Attributes
    ----------
    t1 : Volume
        The T1-weighted image, 0 outside `brain`. Its intensities come normalised, with white
        matter at 110.
    brain : Volume
        Boolean, model-labelled: the inside of the pial surfaces, joined with a morphological
        mask that adds the cerebellum and the brain stem.
    inside_white, inside_pial : Volume
        Boolean: the voxels inside the white and the pial surfaces that come with the scan. These
        cover the cerebrum alone, and both enclose the ventricles and the deep grey nuclei.
    credit, terms : str
    """

    t1: Volume
    brain: Volume
    inside_white: Volume
    inside_pial: Volume
    credit: str
    terms: str


def template() -> Template:
    """Load the ICBM 2009a template. The first call downloads 12 MB."""
    folder = fetch(NILEARN)
    t1, grey, white = (
        load_volume(folder / f"mni_icbm152_{kind}_tal_nlin_sym_09a_converted.nii.gz")
        for kind in ("t1", "gm", "wm")
    )
    return Template(
        t1=t1,
        grey=Volume(grey.data / 255, grey.affine),
        white=Volume(white.data / 255, white.affine),
        brain=Volume(t1.data > 0, t1.affine),
        credit=NILEARN.credit,
        terms=NILEARN.terms,
    )


def individual() -> Individual:
    """Load one person's T1-weighted brain. The first call downloads 70 MB."""
    folder = fetch(PYCORTEX)
    head = load_volume(folder / "raw.nii.gz")
    white, pial = (_fill_hemispheres(folder, name, head) for name in ("wm", "pia"))
    left_right, down, back_front = bounding_box(pial, margin=8)
    box = (left_right, slice(down.start, down.stop + 25), back_front)  # room for the cerebellum
    affine = head.affine.copy()
    affine[:3, 3] = apply_affine(head.affine, [axis.start for axis in box])
    brain = _brain_mask(head.data[box], pial[box])
    return Individual(
        t1=Volume(head.data[box] * brain, affine),
        brain=Volume(brain, affine),
        inside_white=Volume(white[box], affine),
        inside_pial=Volume(pial[box], affine),
        credit=PYCORTEX.credit,
        terms=PYCORTEX.terms,
    )


def _fill_hemispheres(folder: Path, name: str, grid: Volume) -> Mask:
    inside = np.zeros(grid.data.shape, dtype=bool)
    for side in ("lh", "rh"):
        mesh: Any = nib.load(folder / f"{name}_{side}.gii")
        points, triangles = (array.data for array in mesh.darrays)
        inside |= fill_mesh(
            apply_affine(np.linalg.inv(grid.affine), points), triangles, inside.shape
        )
    return inside


def _brain_mask(t1: Floats, cerebrum: Mask) -> Mask:
    """Strip the skull by erosion and limited regrowth, with intensities chosen for this scan."""
    tissue = (t1 > 60) & (t1 < 165)  # brighter than fluid and bone, darker than fat
    core = largest_component(~_dilate(~tissue, 3))
    brain = (tissue & _dilate(core, 4)) | cerebrum
    closed = ~_dilate(~_dilate(brain, 5), 4)
    return np.asarray(ndimage.binary_fill_holes(closed))


def _dilate(mask: Mask, radius: int) -> Mask:
    """Return the voxels within `radius` of a mask. Squared distances are bytes, so it is under 12.

    They add up axis by axis, and need no search beyond the radius, which makes this many times
    faster than a distance transform.
    """
    squares = ~np.ascontiguousarray(mask) * np.uint8(radius**2 + 1)
    for axis in range(mask.ndim):
        before, after = squares.copy().swapaxes(0, axis), squares.swapaxes(0, axis)
        for step in range(1, radius + 1):
            reached = before + step**2
            np.minimum(after[step:], reached[:-step], out=after[step:])
            np.minimum(after[:-step], reached[step:], out=after[:-step])
    return squares <= radius**2
