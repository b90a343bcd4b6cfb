"""Results must not depend on the last bits of the input, which differ between processors."""

from dataclasses import replace

import numpy as np
import pytest

from refimpl import bottleneck, phantoms


def disturbed(values, seed, size=1e-15):
    return values * (1 + size * np.random.default_rng(seed).normal(size=np.shape(values)))


def twin_bridges():
    """Two blocks, joined by two bridges that are mirror images and so tie in every measure."""
    x, y = np.indices((60, 41))
    domain = (abs(x - 29.5) > 8) | (abs(abs(y - 20) - 10) < 2)
    return domain, x == 0, x == 59


@pytest.mark.parametrize("rank_by", ["volume", "mean_flow", "peak_flow"])
def test_twin_regions_keep_their_ranks(rank_by):
    result = bottleneck.solve_flow(*twin_bridges(), tolerance=1e-10)
    expected = bottleneck.find_bottlenecks(result, rank_by=rank_by).labels
    assert expected.max() == 2
    for seed in range(5):
        other = replace(
            result, flow=disturbed(result.flow, seed), potential=disturbed(result.potential, seed)
        )
        assert np.array_equal(bottleneck.find_bottlenecks(other, rank_by=rank_by).labels, expected)


@pytest.mark.parametrize("scheme", ["conservative", "mirror"])
def test_multigrid_reaches_the_same_flow(scheme):
    *masks, spacing = phantoms.dumbbell().problem
    expected = bottleneck.solve_flow(*masks, spacing, scheme=scheme)
    for seed in range(5):
        result = bottleneck.solve_flow(*masks, disturbed(np.array(spacing), seed), scheme=scheme)
        assert result.conductance == pytest.approx(expected.conductance, rel=1e-6)
        assert np.allclose(result.flow, expected.flow, rtol=0, atol=1e-6 * expected.flow.max())


def test_over_relaxation_stops_after_the_same_sweep():
    *masks, spacing = phantoms.dumbbell(spacing=2).problem
    options = {"scheme": "conservative", "sweeps": 10**4, "tolerance": 1e-6}
    histories = [
        bottleneck.solve_flow_mangin(
            *masks, disturbed(np.array(spacing), seed), **options
        ).residuals
        for seed in range(5)
    ]
    assert len(set(map(len, histories))) == 1
    assert all(history[-1] <= 1e-6 < history[-2] for history in histories)


@pytest.mark.parametrize(
    ("choose", "options"),
    [
        (bottleneck.side_terminals, {"fraction": 10 / 59}),
        (bottleneck.seed_terminals, {"radius": 4}),
        (bottleneck.geodesic_terminals, {"distance": 10}),
        (bottleneck.slab_terminals, {"thickness": 5}),
    ],
)
def test_terminals_that_end_on_a_voxel_survive_single_precision(choose, options):
    domain = twin_bridges()[0]
    expected = choose(domain, np.eye(3), **options)
    for seed in range(5):
        affine = np.diag([*disturbed(np.ones(2), seed, np.finfo(np.float32).eps), 1])
        assert np.array_equal(choose(domain, affine, **options), expected)
