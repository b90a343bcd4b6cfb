"""Cohorts simulated from the book's brains."""

from collections.abc import Iterator

from refimpl import epitome, tissue
from refimpl.datasets.anatomy import template
from refimpl.datasets.scans import diffusion_brain
from refimpl.io import Volume


def simulated_cohort(
    count: int = 25, *, first: int = 0, turn: float = 4.0
) -> Iterator[tuple[Volume, dict[str, Volume]]]:
    """Yield the tensors and the three structures of `count` simulated scans of one head.

    Each is `epitome.simulate_scan` of `diffusion_brain`, with the seeds `first`, `first` + 1, and
    so on. They are no set of subjects, and scores on them are higher than a real cohort would give.
    """
    brain = diffusion_brain()
    structures = {name: volume.data for name, volume in brain.structures.items()}
    for seed in range(first, first + count):
        yield epitome.simulate_scan(brain.tensors, structures, turn=turn, rng=seed)


def tissue_cohort(count: int = 8, *, first: int = 0, voxel_size: int = 2) -> list["tissue.Subject"]:
    """Return `count` simulated scans of the template, with T1, T1-IR, FLAIR and true tissues.

    Each is `tissue.simulate_subject`, with the seeds `first`, `first` + 1, and so on. They are
    warps of one average brain, and no set of people: real scans would score lower.
    """
    maps = template()
    return [
        tissue.simulate_subject(
            maps.grey,
            maps.white,
            maps.brain,
            coarsening=voxel_size,
            rng=seed,
            name=f"simulated-{seed}",
        )
        for seed in range(first, first + count)
    ]
