"""The epitome models that ship in the package. `refimpl.datasets.training` makes them."""

from pathlib import Path

from refimpl import epitome

STRUCTURES = ("corpus-callosum", "internal-capsule", "cingulum")
FOLDER = Path(__file__).with_name("epitomes")


def epitome_model(structure: str) -> epitome.Model:
    """Return the model of "corpus-callosum", "internal-capsule" or "cingulum".

    It was trained on `diffusion_brain`, with its model-labelled reference, and on eight simulated
    scans of that head, turned by about 9°. It comes with the package, and needs no download.
    """
    if structure not in STRUCTURES:
        raise ValueError(f"there is no model of {structure!r}; choose from {', '.join(STRUCTURES)}")
    return epitome.load_model(FOLDER / f"{structure}.npz")
