"""The compiled inner loop of successive over-relaxation."""

import numpy as np
from numpy.typing import NDArray

from refimpl._checks import Floats
from refimpl._jit import jit


@jit
def sor_sweep(
    u: Floats,
    rows: NDArray[np.int32],
    columns: NDArray[np.int32],
    weights: Floats,
    degree: Floats,
    supply: Floats,
    relaxation: float,
) -> None:
    """Move each free voxel in turn past the weighted mean of its neighbours (equation 9)."""
    for voxel in range(len(u)):
        total = supply[voxel]
        for bond in range(rows[voxel], rows[voxel + 1]):
            total += weights[bond] * u[columns[bond]]
        u[voxel] += relaxation * (total / degree[voxel] - u[voxel])
