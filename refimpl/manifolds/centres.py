"""The point m that minimises ``Σ wᵢ d(m, xᵢ)ᵖ / p``: the mean for p = 2, the median for p = 1."""

import numpy as np

from refimpl._checks import Floats
from refimpl._jit import jit, part
from refimpl.manifolds import compiled
from refimpl.manifolds.compiled import Kernels

MAX_STEPS = 1000
RESTARTS = 16


@jit
def centres(kernels: Kernels, points: Floats, weights: Floats, p: int) -> tuple[Floats, int]:
    """Return the centre of each group ``points[g]``, and how many did not converge."""
    out = np.empty((len(points), kernels.size))
    failures = 0
    for g in range(len(points)):
        copy(points[g, np.argmax(weights[g])], out[g])
        failures += not centre(kernels, points[g], weights[g], p, 1e-11, out[g])[1]
    return out, failures


@jit
def centre(
    kernels: Kernels, points: Floats, weights: Floats, p: int, tolerance: float, m: Floats
) -> tuple[float, bool]:
    """Move `m` to the centre. Return the least energy, and whether the search converged.

    On a positively curved space, widely spread points can have several local minima. The descent
    is then repeated from up to `RESTARTS` of the points, which makes the global one likely.
    """
    energy, reach, converged = _descend(kernels, points, weights, p, tolerance, m)
    if reach > kernels.radius * p / 2:
        other, used = m.copy(), np.flatnonzero(weights)
        for k in range(min(len(used), RESTARTS)):
            copy(points[used[k * len(used) // min(len(used), RESTARTS)]], other)
            if p == 2 and kernels.size == 1:  # on a circle, each basin begins opposite a point
                other[0] += 2 * kernels.radius * (1 + 1e-9)
            rival, _, done = _descend(kernels, points, weights, p, tolerance, other)
            if rival < energy * (1 - 1e-12):
                energy, converged = rival, done
                copy(other, m)
    return energy, converged


@part
def _descend(
    kernels: Kernels, points: Floats, weights: Floats, p: int, tolerance: float, m: Floats
) -> tuple[float, float, bool]:
    """Gradient descent. A parabola through the last two energies sets the length of each step."""
    work = np.empty((5, len(m)))
    step, next_step, trial, scratch, earlier = work[0], work[1], work[2], work[3], work[4]
    total = weights.sum()
    energy, stiffness, reach, nearest = _pull(kernels, points, weights, p, m, step, scratch)
    rate, tried, blind = 1.0, -1, 0
    for count in range(MAX_STEPS):
        if count >= 16 and count % 4 == 0:
            if count > 16 and _stride(kernels, points, weights, p, energy, earlier, m):
                energy, stiffness, reach, nearest = _pull(
                    kernels, points, weights, p, m, step, scratch
                )
                rate = 1.0
            copy(m, earlier)
        if energy == 0:
            return energy, reach, True
        compiled.exp(kernels, m, step, trial)
        length = compiled.distance(kernels, m, trial)
        slope = stiffness * length**2
        if p == 2 and slope <= 2 * energy * tolerance**2:
            copy(trial, m)
            return energy - slope / 2, reach, True
        if (p == 1 and stiffness * length <= tolerance * total) or blind == 20 or not slope > 0:
            return energy, reach, slope >= 0

        leap = p == 1 and nearest not in (-1, tried)  # a median is often one of the points
        if leap:
            copy(points[nearest], trial)
            tried = nearest
        elif rate != 1:
            for c in range(len(m)):
                scratch[c] = rate * step[c]
            compiled.exp(kernels, m, scratch, trial)
        found = _pull(kernels, points, weights, p, trial, next_step, scratch)

        accept = found[0] <= energy
        if not leap and rate * slope < 1e-12 * energy:  # the change is lost in rounding
            accept, blind, rate = True, blind + 1, min(rate, 1.0)
        elif not leap:
            bend = 2 * (found[0] - energy + rate * slope) / (rate**2 * slope)
            rate = min(max(1 / bend, rate / 10), 4 * rate) if bend > 0 else 2 * rate
        if accept:
            energy, stiffness, reach, nearest = found
            copy(trial, m)
            copy(next_step, step)
    return energy, reach, False


@part
def _stride(
    kernels: Kernels,
    points: Floats,
    weights: Floats,
    p: int,
    energy: float,
    earlier: Floats,
    m: Floats,
) -> bool:
    """Carry `m` on, away from `earlier`, in doubling strides while the energy falls.

    The median of points that nearly line up lies in a long valley, where descent only zigzags.
    """
    work = np.empty((5, len(m)))
    origin, onward, trial, moved = work[0], work[1], work[2], False
    copy(m, origin)
    compiled.log(kernels, m, earlier, onward)
    onward *= -1
    while True:
        compiled.exp(kernels, origin, onward, trial)
        found = _pull(kernels, points, weights, p, trial, work[3], work[4])[0]
        if not found < energy * (1 - 1e-14):
            return moved
        energy, moved = found, True
        copy(trial, m)
        onward *= 2


@part
def _pull(
    kernels: Kernels, points: Floats, weights: Floats, p: int, m: Floats, step: Floats, v: Floats
) -> tuple[float, float, float, int]:
    """Write to `step` the mean of the logarithms at `m`, with weights ``w dᵖ⁻²``.

    Returns the energy, the sum of those weights, the greatest distance, and the point that pulls
    hardest if it is close, else −1.
    """
    energy = stiffness = reach = resting = hardest = 0.0
    nearest = -1
    step[:] = 0
    for i in range(len(points)):
        if weights[i] == 0:
            continue
        d = compiled.log(kernels, m, points[i], v)
        energy += weights[i] * (d * d / 2 if p == 2 else d)
        reach = max(reach, d)
        if p == 1 and d == 0:
            resting += weights[i]
            continue
        pull = weights[i] if p == 2 else weights[i] / d
        stiffness += pull
        if pull > hardest:
            hardest, nearest = pull, i
        for c in range(len(m)):
            step[c] += pull * v[c]
    if stiffness == 0:
        return energy, 0.0, reach, -1
    step /= stiffness
    if resting > 0:  # the points under m hold it with a force of up to their weight
        compiled.exp(kernels, m, step, v)
        force = stiffness * compiled.distance(kernels, m, v)
        step *= 1 - resting / force if force > resting else 0.0
    return energy, stiffness, reach, nearest if hardest > stiffness / 4 else -1


@jit
def copy(source: Floats, target: Floats) -> None:
    """Copy one point. A plain loop compiles far faster than assignment to a slice."""
    for c in range(len(source)):
        target[c] = source[c]
