"""The compiled inner loops of successive over-relaxation."""

import numpy as np
from numpy.typing import NDArray

from refimpl._checks import Floats
from refimpl._jit import jit

# A network's sparse rows, columns and weights, then its degree and supply. Unsigned indices spare
# numba a test for negative ones.
Equations = tuple[NDArray[np.uint32], NDArray[np.uint32], Floats, Floats, Floats]


@jit
def sor_sweep(u: Floats, equations: Equations, relaxation: float) -> None:
    """Move each free voxel in turn past the weighted mean of its neighbours (equation 9)."""
    rows, columns, weights, degree, supply = equations
    for voxel in range(len(u)):
        total = supply[voxel]
        for bond in range(rows[voxel], rows[voxel + 1]):
            total += weights[bond] * u[columns[bond]]
        u[voxel] += relaxation * (total / degree[voxel] - u[voxel])


@jit
def measured_sweeps(
    u: Floats,
    equations: Equations,
    relaxation: float,
    feed: Floats,
    short_circuit: float,
    tolerance: float,
    residuals: Floats,
) -> int:
    """Fill `residuals` with `Network.residual` after each sweep, and return how many were made.

    The sweeps stop early at `tolerance`.
    """
    rows, columns, weights, degree, supply = equations
    for sweep in range(len(residuals)):
        sor_sweep(u, equations, relaxation)
        leak, flux = 0.0, short_circuit
        for voxel in range(len(u)):
            total = supply[voxel]
            for bond in range(rows[voxel], rows[voxel + 1]):
                total += weights[bond] * u[columns[bond]]
            leak += abs(total - degree[voxel] * u[voxel])
            flux += feed[voxel] * (1 - u[voxel])
        residuals[sweep] = leak / abs(flux) if flux else np.inf
        if residuals[sweep] <= tolerance:
            return sweep + 1
    return len(residuals)
