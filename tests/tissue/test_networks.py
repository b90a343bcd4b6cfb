import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from refimpl import tissue

from ..balls import ball


def lively(torch, name):
    """A network whose positive weights let the farthest input be felt."""
    network = getattr(tissue, name)(1, width=1).double().eval()
    for module in network.modules():
        if isinstance(module, torch.nn.Conv3d | torch.nn.ConvTranspose3d):
            torch.nn.init.constant_(module.weight, 0.1)
            if module.bias is not None:
                torch.nn.init.zeros_(module.bias)
    return network


def whole(torch, network, inputs):
    padded = np.pad(inputs, [(0, 0), *((0, -n % 8) for n in inputs.shape[1:])])
    # With gradients, so that this is the path that training takes.
    chances = network.eval()(torch.from_numpy(padded[None]))[0].softmax(0).detach().numpy()
    return chances[(slice(None), *map(slice, inputs.shape[1:]))]


def test_the_networks_have_their_published_sizes(torch):
    def layers(network, kind):
        return [module for module in network.modules() if isinstance(module, kind)]

    kinds = torch.nn.Conv3d, torch.nn.ConvTranspose3d
    assert [len(layers(tissue.VoxResNet(6), kind)) for kind in kinds] == [21, 4]
    # Çiçek and others count a bias in each plain convolution, and have three classes to our four.
    unet = tissue.UNet(3)
    count = sum(m.weight.numel() for m in layers(unet, kinds))
    count += sum(m.out_channels for m in layers(unet, kinds[0]))
    assert count - (64 + 1) == 19_069_955


@pytest.mark.parametrize("name", ["VoxResNet", "UNet"])
def test_the_stated_reach_is_the_measured_one(torch, name):
    network = lively(torch, name)
    pulses = torch.zeros(8, 1, 200, 8, 8, dtype=torch.double)
    pulses[range(8), 0, range(96, 104)] = 1
    with torch.no_grad():
        felt = network(pulses)[:, 0].sum(dim=(2, 3)) > 0
    blocks = np.flatnonzero(felt.any(dim=0)) // 8
    assert 8 * abs(blocks - 12).max() == network.reach


@given(st.tuples(*[st.integers(1, 30)] * 3), st.integers(0, 4), st.integers(72**3, 150**3))
def test_cores_cover_the_volume_once_and_keep_their_margin(blocks, margin, voxels):
    shape, covered = tuple(8 * n for n in blocks), np.zeros(blocks, dtype=int)
    for tile, core in tissue.plan_tiles(shape, 8 * margin, voxels):
        covered[tuple(slice(c.start // 8, c.stop // 8) for c in core)] += 1
        assert math.prod(t.stop - t.start for t in tile) <= voxels
        for t, c, size in zip(tile, core, shape, strict=True):
            assert t.start == max(c.start - 8 * margin, 0) and t.start % 8 == 0
            assert t.stop == min(c.stop + 8 * margin, size)
    assert (covered == 1).all()


@pytest.mark.parametrize("name", ["VoxResNet", "UNet"])
@pytest.mark.parametrize("shape", [(1, 1, 1), (5, 233, 7), (9, 3, 190), (171, 165, 6)])
def test_tiles_give_the_whole_volume_s_prediction(torch, name, shape):
    torch.manual_seed(0)
    network = getattr(tissue, name)(2, width=2)
    inputs = np.random.default_rng(0).normal(size=(2, *shape)).astype(np.float32)
    for _ in range(30):  # so that batch normalisation lifts the deep levels to a fair share
        network(torch.randn(1, 2, 16, 16, 16))
    voxels = math.prod(min(size + -size % 8, 160) for size in shape)
    memory, expected = (voxels + 1) * network.bytes_per_voxel / 1e9, whole(torch, network, inputs)
    assert abs(tissue.predict_tiled(network, inputs, memory=memory) - expected).max() < 1e-5
    if max(shape) > 160:
        assert (
            abs(tissue.predict_tiled(network, inputs, memory=memory, margin=0) - expected).max()
            > 1e-3
        )


def test_a_narrowed_margin_is_announced_and_other_channels_are_refused(torch):
    network = tissue.UNet(1, width=1)
    with pytest.warns(UserWarning, match="margin is .* less than the network's reach of 48"):
        tissue.predict_tiled(
            network, np.ones((1, 200, 8, 8)), memory=64**2 * network.bytes_per_voxel / 1e9
        )
    with pytest.raises(ValueError, match="made for 1 channels"):
        tissue.predict_tiled(network, np.ones((2, 8, 8, 8)))
    with pytest.raises(ValueError, match="allow more memory"):
        tissue.predict_tiled(network, np.ones((1, 64, 64, 64)), memory=1e-6)
    with pytest.raises(ValueError, match="device 'abacus'"):
        tissue.predict_tiled(network, np.ones((1, 8, 8, 8)), device="abacus")


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
def test_scores_agree_with_monai(torch):
    monai = pytest.importorskip("monai.metrics")
    truth, predicted, spacing = (
        ball(0).labels.data,
        np.roll(ball(2).labels.data, 1, 0),
        (1.0, 1.5, 3.0),
    )
    a, b = (
        torch.from_numpy(np.stack([v == n for n in range(4)])[None]) for v in (predicted, truth)
    )
    confusion = monai.get_confusion_matrix(a.float(), b.float(), include_background=False)[0]
    hits, extra, _, missed = confusion.T
    theirs = {
        "dice": monai.compute_dice(a, b, include_background=False)[0],
        "hausdorff": monai.compute_hausdorff_distance(a, b, spacing=spacing)[0],
        "hausdorff95": monai.compute_hausdorff_distance(a, b, percentile=95, spacing=spacing)[0],
        "volume_difference": 100 * abs(extra - missed) / (hits + missed),
    }
    for measure, values in tissue.score(truth, predicted, spacing).items():
        assert list(values.values()) == pytest.approx(theirs[measure].tolist(), rel=1e-5)


def test_each_head_gives_what_its_layers_give_in_turn(torch):
    torch.manual_seed(0)
    for head in tissue.VoxResNet(1, width=3).double().classifiers:
        x = torch.randn(2, head[0].in_channels, 2, 3, 4, dtype=torch.double)
        assert torch.allclose(head(x), torch.nn.Sequential(*head)(x), rtol=0, atol=1e-12)
