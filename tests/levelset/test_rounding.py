"""Regions and energies stay as they are when the data are disturbed at the level of rounding."""

import numpy as np
import pytest

from refimpl import levelset, phantoms


def disturbed(array, seed):
    noise = np.random.default_rng(seed).standard_normal(array.shape)
    return array * (1 + 1e-15 * (noise if array.ndim == 2 else (noise + noise.mT) / 2))


def assert_steady(solver, data, start, **options):
    first = solver(data, start, **options)
    for seed in range(2):
        other = solver(disturbed(data, seed), start, **options)
        np.testing.assert_array_equal(other.region, first.region)
        assert other.energy == pytest.approx(first.energy, rel=1e-3)


@pytest.mark.parametrize("method", ["semi-implicit", "descent", "cut"])
def test_constant_sides(method):
    image, _ = phantoms.shaded_discs(shading=0, noise=0.15, rng=0)
    bar = levelset.box(image.shape, (50, 48), (60, 16))
    assert_steady(levelset.chan_vese, image, bar, method=method, fidelity=1, area=0.1)


def test_smooth_sides():
    image, _ = phantoms.shaded_discs(rng=0)
    bar = levelset.box(image.shape, (50, 48), (60, 16))
    assert_steady(levelset.mumford_shah, image, bar, fidelity=1, area=0.1)


@pytest.mark.parametrize(
    "name, snr, method",
    [("ring", 20, "cut"), ("ring", 4, "cut"), ("half-annulus", 20, "descent")],
)
def test_frames(name, snr, method):
    bundle = phantoms.bundle(name)
    tensors = bundle.measure(snr, rng=0)[:, :, 6]
    assert_steady(levelset.segment_tensors, tensors, bundle.seed[:, :, 6], method=method)


def test_distances_among_which_many_tie():
    phi = levelset.ball((21, 21, 21), (10, 10, 10), 5.5)
    np.testing.assert_allclose(
        levelset.reinitialize(disturbed(phi, 0)), levelset.reinitialize(phi), atol=1e-12
    )
