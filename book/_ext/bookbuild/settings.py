"""The variables that choose the processor's instructions, and so can move a result's last digits.

``run.py`` uses this module too, so it needs only the standard library.
"""

import os

# Plain instructions for numba, and for PyTorch's own kernels, its convolutions and its products.
GENERIC = {
    "NUMBA_CPU_NAME": "generic",
    "ATEN_CPU_CAPABILITY": "default",
    "ONEDNN_MAX_CPU_ISA": "SSE41",
    "MKL_ENABLE_INSTRUCTIONS": "SSE4_2",
}
NUMPY = "NPY_DISABLE_CPU_FEATURES"  # its value depends on the build of NumPy


def generic(numpy_targets: list[str]) -> dict[str, str]:
    """Return the variables that turn vector instructions off, given all that NumPy can choose."""
    overriding = {"NUMBA_CPU_FEATURES": "", "NPY_ENABLE_CPU_FEATURES": ""}
    return GENERIC | overriding | {NUMPY: " ".join(numpy_targets)}


def instructions() -> dict[str, str]:
    """Return those of the variables that are set."""
    names = [*GENERIC, NUMPY, "NUMBA_CPU_FEATURES", "NPY_ENABLE_CPU_FEATURES"]
    return {name: os.environ[name] for name in names if os.environ.get(name)}
