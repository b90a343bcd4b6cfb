"""Preprocessing and the baseline must survive a scan disturbed by float32's rounding."""

import numpy as np
import pytest

from refimpl import tissue
from refimpl.io import Volume

from ..balls import ball


@pytest.fixture(scope="module")
def twins():
    t1 = ball(0).images["t1"]
    noise = np.finfo(np.float32).eps * np.random.default_rng(0).normal(size=t1.data.shape)
    return [
        tissue.Subject("twin", {"t1": Volume(values, t1.affine)})
        for values in (t1.data, t1.data * (1 + noise))
    ]


def test_rounding_hardly_changes_the_channels(twins):
    """CLAHE sorts values into bins, so a rare voxel may jump."""
    first, second = (tissue.channels(one, tissue.Recipe(("t1", "jd"))).data for one in twins)
    assert abs(first - second)[twins[0].brain].mean() < 1e-3


def test_rounding_hardly_changes_the_mixture(twins):
    first, second = (tissue.gaussian_mixture(one).data for one in twins)
    assert (first != second)[twins[0].brain].mean() < 1e-3
