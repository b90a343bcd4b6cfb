"""Centres are found by a search with a stopping rule, which rounding must not move."""

import numpy as np
import pytest

from refimpl import manifolds


@pytest.mark.parametrize("metric", ["affine-invariant", "log-euclidean", "frobenius"])
@pytest.mark.parametrize("centre", ["mean", "median"])
def test_centres_of_tensors_survive_rounding(metric, centre):
    rng, find = np.random.default_rng(0), getattr(manifolds.SPD(metric), centre)
    factors = rng.standard_normal((6, 200, 3, 4))
    tensors = factors @ factors.mT
    disturbed = tensors * (1 + 1e-15 * rng.standard_normal(tensors.shape))
    assert manifolds.SPD().distance(find(tensors), find(disturbed)).max() < 1e-6
