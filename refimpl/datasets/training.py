"""Train the built-in epitome models: ``python -m refimpl.datasets.training FOLDER``."""

import argparse
from collections.abc import Iterator
from pathlib import Path

from refimpl import epitome
from refimpl.datasets.cohort import simulated_cohort
from refimpl.datasets.models import STRUCTURES
from refimpl.datasets.scans import diffusion_brain


def train_models() -> Iterator[tuple[str, epitome.Model]]:
    """Yield each structure and its model, learnt from the real scan and eight warps of it."""
    brain = diffusion_brain()
    scans = [(brain.tensors, brain.structures), *simulated_cohort(8, first=200, turn=9)]
    for name in STRUCTURES:
        yield name, epitome.train((field, labels[name]) for field, labels in scans)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the package's own is refimpl/datasets/epitomes")
    folder = parser.parse_args().folder
    for structure, model in train_models():
        epitome.save_model(folder / f"{structure}.npz", model)
        print(f"Wrote {folder / structure}.npz", flush=True)
