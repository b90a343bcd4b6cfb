"""Tiled prediction beside MONAI's sliding window, with the same network at its published width.

Run with `python run.py bench`; `--quick` leaves out the U-Net and the large size.
"""

import importlib.util
import sys
import warnings
from functools import partial

import numpy as np
from harness import benchmark, peak_memory, race, require_agreement

from refimpl import tissue


def problem(name, shape, width):
    import torch

    torch.set_num_threads(1)
    torch.manual_seed(0)
    inputs = np.random.default_rng(0).standard_normal((10, *shape), dtype=np.float32)
    return getattr(tissue, name)(10, width).eval(), inputs


def ours(name, shape, width):
    return tissue.predict_tiled(*problem(name, shape, width))


def sliding_window(network, inputs):
    """The paper's windows of 80³, at MONAI's own overlap, and in our faster memory layout."""
    import torch
    from monai.inferers import sliding_window_inference

    def predictor(window):
        return network(window.contiguous(memory_format=torch.channels_last_3d))

    window = np.minimum(80, inputs.shape[1:]).tolist()
    with torch.inference_mode():
        scores = sliding_window_inference(torch.from_numpy(inputs[None]), window, 1, predictor)
    return scores[0].softmax(0).numpy()


def compare(name, shape, width):
    network, inputs = problem(name, shape, width)
    tissue.predict_tiled(network, inputs[:, :16, :16, :16])
    calls = {"ours": tissue.predict_tiled, "peer": sliding_window}
    answers, seconds = race(
        {k: partial(f, network, inputs) for k, f in calls.items()}, 1, warm_up=False
    )
    difference = abs(answers["ours"] - answers["peer"]).mean()
    require_agreement(difference, 0.01)
    peak = peak_memory(ours, name, shape, width)
    print(
        f"{name}, width {width}, {shape}: {seconds['ours']:.1f} s, MONAI {seconds['peer']:.1f} s, "
        f"ratio {seconds['ours'] / seconds['peer']:.2f}, {peak:.2f} GB, "
        f"mean difference {difference:.0e}",
        flush=True,
    )


if __name__ == "__main__":
    if not importlib.util.find_spec("monai"):
        sys.exit("This benchmark needs PyTorch, which `python run.py book` installs.")
    warnings.simplefilter("ignore", FutureWarning)
    with benchmark("Tissue networks", __doc__) as quick:
        print("\nTen channels (target: no longer than MONAI, within 4 GB)")
        compare("VoxResNet", (240, 240, 48), 32)
        if not quick:
            compare("UNet", (240, 240, 48), 32)
            compare("VoxResNet", (760, 760, 48), 8)
