"""Training and segmenting hardly change when the tensors are rounded differently."""

import numpy as np
import pytest

from refimpl import datasets, epitome, io


def disturbed(tensors, rng):
    """By 10⁻⁹, which is what the stopping rule of a simulated scan's directions leaves open."""
    noise = 1e-9 * rng.standard_normal(tensors.data.shape)
    return io.Volume(tensors.data * (1 + (noise + noise.mT) / 2), tensors.affine)


@pytest.fixture(scope="module")
def brain():
    return datasets.diffusion_brain()


def test_training_finds_the_same_words(brain):
    labels, rng = brain.structures["corpus-callosum"], np.random.default_rng(0)
    first, second = (
        epitome.train([(field, labels)]) for field in (brain.tensors, disturbed(brain.tensors, rng))
    )
    np.testing.assert_array_equal(first.histogram, second.histogram)
    np.testing.assert_allclose(first.codebook, second.codebook, atol=1e-6)
    np.testing.assert_allclose(first.odds, second.odds, atol=1e-3)


def both_results(brain, **options):
    model, rng = datasets.epitome_model("internal-capsule"), np.random.default_rng(1)
    fields = brain.tensors, disturbed(brain.tensors, rng)
    return [epitome.segment(model, field, **options) for field in fields]


def test_segmenting_finds_the_same_voxels(brain):
    first, second = both_results(brain)
    assert first.region.sum() > 100
    np.testing.assert_array_equal(first.problem.bins, second.problem.bins)
    np.testing.assert_array_equal(first.region, second.region)


def test_a_strict_histogram_leaves_only_a_few_voxels_to_chance(brain):
    """Its energy has many minima that are almost equal, and rounding may choose among them."""
    first, second = both_results(brain, context=0, weight=10)
    assert np.sum(first.region != second.region) < 0.03 * first.region.sum()
    assert first.solution.energy == pytest.approx(second.solution.energy, rel=1e-4)
