"""The solvers' gradients against finite differences of the public energies."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.transform import Rotation

from refimpl import levelset
from refimpl.levelset import descent, frame_kernels
from refimpl.levelset.frames import Frames
from refimpl.levelset.problem import State
from refimpl.levelset.sides import Smooth
from refimpl.levelset.voxels import Voxels

WEIGHTS = {"fidelity": 1.7, "smoothness": 2.3, "area": 0.8}


class Case:
    def __init__(self, shape, spacing):
        self.rng = rng = np.random.default_rng(0)
        self.mask = rng.random(shape) < 0.9
        self.voxels = Voxels(self.mask, np.array(spacing))
        self.grid = {"spacing": spacing, "mask": self.mask}
        roots = rng.normal(size=(*shape, 3, 3))
        self.tensors = roots @ roots.mT
        turns = ndimage.gaussian_filter(rng.normal(size=(2, *shape, 3)), [0, *[1] * len(shape), 0])
        self.frames = Rotation.from_rotvec(2 * turns.reshape(-1, 3)).as_matrix()
        self.frames = self.frames.reshape(2, *shape, 3, 3) * rng.choice([-1, 1], (2, *shape, 1, 3))
        self.phi = levelset.ball(shape, np.full(len(shape), 2.0), 3, spacing)
        self.width = descent.width_for(self.voxels)
        self.share = levelset.heaviside(self.phi[self.mask], self.width)
        self.shares = self.share, 1 - self.share
        self.sides = tuple(
            Frames(self.tensors[self.mask], u[self.mask].mT.copy(), w, self.voxels, 1.7, 2.3)
            for u, w in zip(self.frames, self.shares, strict=True)
        )
        self.values = np.array([side.values for side in self.sides])

    def slope(self, **paths):
        def energy(t):
            at = {"region": self.phi, "frames": self.frames, "eigenvalues": self.values}
            at |= {name: path(t) for name, path in paths.items()}
            return levelset.tensor_energy(self.tensors, **at, **WEIGHTS, **self.grid)

        return (energy(1e-6) - energy(-1e-6)) / 2e-6 / self.voxels.volume


@pytest.fixture(params=[((7, 6, 5), (1.0, 1.4, 0.8)), ((9, 8), (0.7, 1.1))], ids=["3-D", "2-D"])
def case(request):
    return Case(*request.param)


@pytest.mark.parametrize("k", [0, 1])
def test_the_torque_on_the_frames(case, k):
    axes = case.rng.normal(size=(case.voxels.count, 3))

    def turned(t):
        frames = case.frames.copy()
        frames[k][case.mask] = Rotation.from_rotvec(t * axes).as_matrix() @ frames[k][case.mask]
        return frames

    side, share = case.sides[k], case.shares[k]
    torque = side._evaluate(side.frames, np.flatnonzero(share), share)[1]
    assert case.slope(frames=turned) == pytest.approx(np.vdot(torque, axes), rel=1e-5)


def test_the_gradient_by_phi(case):
    change = case.rng.normal(size=case.phi.shape)
    state = State(case.voxels, case.phi[case.mask], case.share, case.sides, WEIGHTS["area"])
    inside, outside = (side.costs(np.ones(case.voxels.count, bool)).sum(0) for side in case.sides)
    gradient = descent.phi_gradient(state, inside - outside, case.width)
    measured = case.slope(region=lambda t: case.phi + t * change)
    assert measured == pytest.approx(gradient @ change[case.mask], rel=1e-5)


def test_the_fitted_eigenvalues_are_stationary(case):
    change = case.rng.normal(size=(2, 3))
    assert abs(case.slope(eigenvalues=lambda t: case.values + t * change)) < 1e-4
    assert case.slope(eigenvalues=lambda t: case.values + (1 + t) * change) > 1


def test_the_smooth_scalar_field_is_stationary(case):
    image, change = case.rng.normal(size=(2, *case.phi.shape))
    u = case.voxels.image(Smooth(image[case.mask], case.share, case.voxels, 1.7, 2.3).field())

    def slope(at):
        ends = [
            levelset.scalar_energy(image, case.phi, at + t * change, 0, **WEIGHTS, **case.grid)
            for t in (-1, 1)
        ]
        return abs(ends[1] - ends[0])

    assert slope(u) < 1e-4 * slope(image)


@pytest.mark.parametrize("gaps", [(0, 0), (0, 1), (1, 0), (1e-9, 1), (1e-5, 0.5), (0.3, 0.6)])
def test_the_steepest_direction_where_eigenvalues_tie(gaps):
    values = np.array([2, 2 - gaps[0], 2 - sum(gaps)])
    for turn in [np.eye(3), *Rotation.random(20, 0).as_matrix()]:
        rows = turn * np.sqrt(values)
        largest, theta = frame_kernels._steepest(*map(tuple, rows))
        assert largest == pytest.approx(2, rel=1e-7)
        assert np.sum((np.array(theta) @ rows) ** 2) == pytest.approx(2, rel=1e-7)


def test_kept_costs_follow_every_change_of_the_field(case):
    side, share = case.sides[0], case.shares[0]
    changes = [
        lambda: None,
        lambda: side.fit_eigenvalues(1 - share),
        lambda: side.extend(share, 2),
        lambda: side.fit(share),
        lambda: side.descend(share),
    ]
    for change in changes:
        change()
        for where in case.rng.random((3, len(share))) < [[0], [0.5], [0.9]]:
            fresh = side._evaluate(side.frames, np.flatnonzero(where), share)[0]
            np.testing.assert_array_equal(side.costs(where), fresh)
