"""Counts that the book quotes must survive inputs disturbed at the level of rounding."""

import numpy as np
import pytest

from refimpl import ConvergenceWarning, datasets, diffeo


def disturbed(values, seed):
    return values * (1 + 1e-15 * np.random.default_rng(seed).normal(size=values.shape))


def test_rounding_changes_no_fold_of_a_harsh_grid():
    monitor = diffeo.monitor_from_image(datasets.photograph("camera"), contrast=10)
    with pytest.warns(ConvergenceWarning, match="folded"):
        first, second = diffeo.deform(monitor), diffeo.deform(disturbed(monitor, 0))
    assert first.folds == second.folds
    assert abs(first.mapping - second.mapping).max() < 1e-7


@pytest.mark.parametrize("method", ["lbfgs", "descent"])
def test_rounding_changes_neither_a_recovered_mapping_nor_its_iterations(method):
    grid = diffeo.identity((33, 33))
    fade = np.prod(np.sin(np.pi * grid / 32) ** 2, axis=-1, keepdims=True)
    truth = grid + 3 * fade * np.sin(np.pi * grid[..., ::-1] / 16 + [0.5, 2.5])
    wanted = np.array([diffeo.jacobian_determinant(truth), diffeo.curl(truth)])
    first, second = (
        diffeo.prescribe(*pair, method=method, tolerance=1e-3)
        for pair in (wanted, disturbed(wanted, 0))
    )
    assert len(first.history) == len(second.history)
    assert abs(first.mapping - second.mapping).max() < 1e-8
