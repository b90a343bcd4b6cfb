"""`refimpl fit` and `refimpl epitome segment` with nothing compiled or cached, and then again.

Run with `python run.py bench`.
"""

import sys
import tempfile
from pathlib import Path

from harness import benchmark, watch_command

from refimpl.datasets.archives import fetch
from refimpl.datasets.sources import TRACTSEG

CACHES = ("NUMBA_CACHE_DIR", "MPLCONFIGDIR", "REFIMPL_DATA")


def both(scan, folder, **variables):
    tensors, region = folder / "tensors.nii.gz", folder / "region.nii.gz"
    commands = (
        ["fit", scan, "-o", tensors],
        ["epitome", "segment", tensors, "--structure", "corpus-callosum", "-o", region],
    )
    return [watch_command(sys.executable, "-m", "refimpl", *c, **variables)[0] for c in commands]


if __name__ == "__main__":
    with benchmark("The first run", __doc__):
        scan = fetch(TRACTSEG) / "Diffusion.nii.gz"
        print("\nThe book's scan (target: at most 3 times a later run)")
        print(f"{'empty at first':28} fit s  segment s  later, both  ratio")
        for name, caches in {
            "compiled code, fonts, data": CACHES,
            "and all Python's bytecode": (*CACHES, "PYTHONPYCACHEPREFIX"),
        }.items():
            with tempfile.TemporaryDirectory() as folder:
                variables = {cache: str(Path(folder, cache)) for cache in caches}
                variables["PYTHONDONTWRITEBYTECODE"] = ""
                first, later = (both(scan, Path(folder), **variables) for _ in range(2))
            ratio = sum(first) / sum(later)
            print(f"{name:28}{first[0]:6.1f}{first[1]:11.1f}{sum(later):13.1f}{ratio:7.1f}")
