"""Giving a manifold's operations the C addresses that compiled loops call.

A built-in manifold is a module with one function for each of `OPERATIONS`, which numba compiles.
A manifold written in plain Python is called back through ctypes: slowly, but by the same loops.
"""

import ctypes
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

import numba
import numpy as np

from refimpl._jit import compile_with
from refimpl.manifolds.compiled import OPERATIONS

Memory = Any  # the numbers of one point, in C order: indexable, with no length of its own
_POINTER = ctypes.POINTER(ctypes.c_double)
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_double, _POINTER, _POINTER, _POINTER, ctypes.c_ssize_t)


@cache
def compile_kernel(function: Callable[..., float]) -> Any:
    """Return a built-in operation as a C function."""
    pointer = numba.types.CPointer(numba.float64)
    signature = numba.float64(pointer, pointer, pointer, numba.intp)
    return compile_with(partial(numba.cfunc, signature), function)


@contextmanager
def callbacks(manifold: Any, shape: tuple[int, ...]) -> Iterator[list[int]]:
    """Yield addresses that call a manifold's Python methods.

    An exception cannot cross compiled code. The first is kept, every later call gives NaN so that
    the loops end, and it is raised when the block does.
    """
    errors: list[BaseException] = []

    def wrap(name: str) -> Any:
        def call(a: Any, b: Any, out: Any, size: int) -> float:
            x, y, result = (np.ctypeslib.as_array(p, (size,)).reshape(shape) for p in (a, b, out))
            try:
                if not errors:
                    return _perform(manifold, name, x.copy()[()], y.copy()[()], result)
            except BaseException as error:
                errors.append(error)
            if name in ("exp", "log", "transport"):
                result[...] = np.nan
            return np.nan

        return _CALLBACK(call)

    alive = [wrap(name) for name in OPERATIONS]
    try:
        yield [ctypes.cast(function, ctypes.c_void_p).value or 0 for function in alive]
    finally:
        if errors:
            raise errors[0]


def _perform(manifold: Any, name: str, x: Any, y: Any, out: Any) -> float:
    own = manifold._defines(name)
    if name == "contains":
        return float(np.isfinite(x).all() and (not own or bool(manifold.contains(x))))
    if name == "transport" and own:
        answer = manifold.transport(x, y, out.copy()[()])
    elif name == "transport":  # exact where there is no curvature, and close over short distances
        ahead, behind = (manifold.log(y, manifold.exp(x, h * out[()])) for h in (1e-4, -1e-4))
        answer = (ahead - behind) / 2e-4
    else:
        answer = getattr(manifold, name)(x, y)
    wanted = () if name == "distance" else out.shape
    if np.shape(answer) != wanted or not np.isfinite(answer).all():
        raise ValueError(
            f"{type(manifold).__name__}.{name} must return finite numbers of shape {wanted}, "
            f"but gave {answer!r}"
        )
    if name == "distance":
        return float(answer)
    out[...] = answer
    return float(manifold.distance(x, y)) if name == "log" else 0.0
