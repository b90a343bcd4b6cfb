import numpy as np
import pytest
from nibabel.affines import apply_affine
from scipy import ndimage

from refimpl.datasets.anatomy import _dilate


def at(volume, point):
    return volume.data[
        tuple(np.rint(apply_affine(np.linalg.inv(volume.affine), point)).astype(int))
    ]


def test_the_template_is_on_the_published_grid(template):
    for volume in (template.t1, template.grey, template.white, template.brain):
        assert (volume.data.shape, volume.orientation) == ((197, 233, 189), "RAS")
        np.testing.assert_array_equal(apply_affine(volume.affine, (98, 134, 72)), 0)


def test_the_template_has_its_tissues_where_an_atlas_does(template):
    splenium, caudate, ventricle = (0, -35, 17), (13, 14, 8), (8, 0, 20)
    assert at(template.white, splenium) > 0.9
    assert at(template.grey, caudate) > 0.8
    assert at(template.t1, splenium) > at(template.t1, caudate) > at(template.t1, ventricle) > 0
    for tissue in (template.grey, template.white):
        assert (tissue.data.min(), tissue.data.max()) == pytest.approx((0, 1))


def test_the_individual_is_one_whole_brain_without_a_face(individual):
    brain = individual.brain.data
    assert individual.t1.orientation == "LIA"
    assert individual.t1.spacing == pytest.approx((1, 1, 1))
    assert 1.1e6 < brain.sum() < 1.8e6
    assert ndimage.label(brain)[1] == 1
    assert not individual.t1.data[~brain].any()
    assert not brain[[0, -1]].any() and not brain[:, 0].any() and not brain[..., [0, -1]].any()


def test_the_individuals_surfaces_are_nested_and_fit_the_image(individual):
    white, pial = individual.inside_white.data, individual.inside_pial.data
    assert pial[white].mean() > 0.99
    assert individual.brain.data[pial].all()
    assert np.median(individual.t1.data[white]) == pytest.approx(110, abs=10)
    assert np.percentile(individual.t1.data[pial & ~white], 90) < 100


def test_each_brain_carries_credit_and_terms(template, individual):
    assert "McGill" in template.credit and "BSD" in template.terms
    assert "Gallant" in individual.credit and "not defaced" in individual.terms


@pytest.mark.parametrize("radius", [1, 3, 5, 11])
def test_dilation_agrees_with_a_distance_transform(radius):
    mask = np.random.default_rng(0).random((40, 4, 50)) < 0.001
    expected = ndimage.distance_transform_edt(~mask) <= radius
    assert 0 < expected.mean() < 1
    np.testing.assert_array_equal(_dilate(mask, radius), expected)
