"""VoxResNet (Chen and others, 2018) and the 3D U-Net (Çiçek and others, 2016).

Both take (batch, channels, X, Y, Z), with sides that are multiples of 8, and return a score for
each of four classes at each voxel.
"""

from collections.abc import Iterator

import torch
from torch import Tensor, nn

from refimpl.tissue.settings import Settings

CLASSES = 4


class Network(nn.Module):
    """What training and tiling need to know of a network.

    Attributes
    ----------
    channels : int
        Of its input.
    reach : int
        How far beyond a block of 8³ voxels the input can affect that block, rounded up to 8.
    bytes_per_voxel : int
        About the peak memory of a prediction.
    """

    channels: int
    reach: int
    bytes_per_voxel: int

    def heads(self, x: Tensor) -> Iterator[Tensor]:
        """Yield the scores of each classifier."""
        raise NotImplementedError

    def forward(self, x: Tensor) -> Tensor:
        """Return the sum of the classifiers' scores."""
        heads = self.heads(x)
        return sum(heads, next(heads))


def _convolution(before: int, after: int, stride: int = 1) -> nn.Module:
    return nn.Conv3d(before, after, 3, stride, padding=1, bias=False)


def _activation(channels: int) -> list[nn.Module]:
    return [nn.BatchNorm3d(channels), nn.ReLU(inplace=True)]


class Residual(nn.Module):
    """The paper's (14): x + F(x), where F is two convolutions, each after its activation."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.change = nn.Sequential(
            *_activation(width),
            _convolution(width, width),
            *_activation(width),
            _convolution(width, width),
        )

    def forward(self, x: Tensor) -> Tensor:
        """Add the change to the input."""
        return x + self.change(x)


class Head(nn.Sequential):
    """A transposed convolution that paints a block for each node, a ReLU, and a classifier."""

    def __init__(self, before: int, width: int, scale: int) -> None:
        enlarge = nn.ConvTranspose3d(before, width, scale, scale)
        super().__init__(enlarge, nn.ReLU(inplace=True), nn.Conv3d(width, CLASSES, 1))
        self.width, self.scale = width, scale

    def forward(self, x: Tensor) -> Tensor:
        """Apply the layers as two matrix products, which is faster: the blocks do not overlap."""
        paint, tint, classify, offset = self.parameters()
        (batch, before, *grid), side = x.shape, self.scale
        nodes = x.movedim(1, -1).reshape(-1, before)
        blocks = torch.addmm(tint.repeat(side**3), nodes, paint.movedim(1, -1).flatten(1)).relu_()
        scores = torch.addmm(offset[:, None], classify.flatten(1), blocks.view(-1, self.width).T)
        scores = scores.view(CLASSES, batch, *grid, side, side, side)
        return scores.permute(1, 0, 2, 5, 3, 6, 4, 7).reshape(
            batch, CLASSES, *(side * size for size in grid)
        )


class VoxResNet(Network):
    """Two convolutions, then three stages that each halve the grid and apply two residual units.

    Each of these four levels has a head: a transposed convolution back to the full grid, and a
    classifier. That makes 21 convolutions and 4 transposed ones. The published `width` is 32.
    """

    reach = 72

    def __init__(self, channels: int, width: int = 32) -> None:
        super().__init__()
        self.channels, self.bytes_per_voxel = channels, 4 * (5 * width + 2 * channels + 40)
        deep = 2 * width
        first = _convolution(channels, width), *_activation(width), _convolution(width, width)
        self.levels = nn.ModuleList([nn.Sequential(*first)])
        for before in (width, deep, deep):
            stage = (
                *_activation(before),
                _convolution(before, deep, 2),
                Residual(deep),
                Residual(deep),
            )
            self.levels.append(nn.Sequential(*stage))
        self.classifiers = nn.ModuleList(
            Head(before, width, scale)
            for before, scale in ((width, 1), (deep, 2), (deep, 4), (deep, 8))
        )

    def heads(self, x: Tensor) -> Iterator[Tensor]:
        """Yield the four heads' scores, from the finest level to the coarsest."""
        for level, classifier in zip(self.levels, self.classifiers, strict=True):
            x = level(x)
            yield classifier(x)


class UNet(Network):
    """Four levels of two convolutions on the way down, and three on the way up, joined by skips.

    The published `width` is 32. Unlike the original, the convolutions are padded, so that the
    output is as large as the input.
    """

    reach = 48

    def __init__(self, channels: int, width: int = 32) -> None:
        super().__init__()
        self.channels, self.bytes_per_voxel = channels, 4 * (10 * width + 2 * channels + 40)

        def pair(before: int, middle: int, after: int) -> nn.Module:
            first, second = _convolution(before, middle), _convolution(middle, after)
            return nn.Sequential(first, *_activation(middle), second, *_activation(after))

        sizes = [width, 2 * width, 4 * width, 8 * width]
        befores = [channels, *sizes[1:]]
        self.down = nn.ModuleList(pair(b, n, 2 * n) for b, n in zip(befores, sizes, strict=True))
        self.enlarge = nn.ModuleList(nn.ConvTranspose3d(2 * n, 2 * n, 2, 2) for n in sizes[:0:-1])
        self.up = nn.ModuleList(pair(3 * n, n, n) for n in sizes[:0:-1])
        self.classifier = nn.Conv3d(2 * width, CLASSES, 1)

    def heads(self, x: Tensor) -> Iterator[Tensor]:
        """Yield the scores of the one classifier."""
        skips: list[Tensor] = []
        for level in self.down:
            skips.append(level(nn.functional.max_pool3d(skips[-1], 2) if skips else x))
        x = skips.pop()
        for enlarge, level in zip(self.enlarge, self.up, strict=True):
            if torch.is_grad_enabled():
                x = level(torch.cat([skips.pop(), enlarge(x)], dim=1))
                continue
            # The same, without the joined array, which would be the largest of a prediction.
            first, *rest = level.children()
            weights = first.get_parameter("weight").tensor_split([skips[-1].shape[1]], dim=1)
            total = nn.functional.conv3d(skips.pop(), weights[0], padding=1)
            x = total.add_(nn.functional.conv3d(enlarge(x), weights[1], padding=1))
            del total
            for layer in rest:
                x = layer(x)
        yield self.classifier(x)


def build(settings: Settings, channels: int) -> Network:
    """Return a network with its seed's first weights, and leave PyTorch's own generator alone."""
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(settings.seed)
        return {"voxresnet": VoxResNet, "unet": UNet}[settings.network](channels, settings.width)


def place(network: Network, device: str | None) -> torch.device:
    """Move a network to `device`, by default a CUDA GPU if there is one, and return where it is."""
    try:
        chosen = torch.device(device or ("cuda" if torch.cuda.is_available() else "cpu"))
        torch.zeros(1, device=chosen)
    except (RuntimeError, AssertionError, ImportError) as error:
        cause = str(error).partition("\n")[0][:120]
        raise ValueError(f"the device {device!r} cannot be used ({cause}); try cpu") from error
    network.to(chosen, memory_format=torch.channels_last_3d)  # type: ignore[call-overload, unused-ignore]
    return chosen


def as_batch(values: Tensor, device: torch.device) -> Tensor:
    """Give a batch the layout of the weights, in which convolutions are up to twice as fast."""
    return values.to(device, memory_format=torch.channels_last_3d)
