"""The one way in which the package compiles its hot loops, and shares them among threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which lets them vectorise. NaN and infinity keep their meaning.
OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
}


def jit(function: Function) -> Function:
    """Compile on first use, keep the result on disk, and let other threads run meanwhile."""
    return compile_with(partial(numba.njit, nogil=True), function)


def part(function: Function) -> Function:
    """Mark a function that only kernels call. It compiles sooner with no entry from Python."""
    return register_jitable(no_cfunc_wrapper=True, **OPTIONS)(function)


def inlined(function: Function) -> Function:
    """Compile within the caller, since each level of calls optimises all that is below it anew."""
    return numba.njit(inline="always", **OPTIONS)(function)


def compile_with(compiler: Callable[..., Any], function: Callable[..., Any]) -> Any:
    """Apply a decorator of numba's. Where no folder can be written, each process compiles anew."""
    try:
        return compiler(cache=True, **OPTIONS)(function)
    except RuntimeError as error:
        if "no locator available" not in str(error):
            raise
        return compiler(cache=False, **OPTIONS)(function)


def in_threads(task: Callable[[int, int], Any], count: int, most: int) -> list[Any]:
    """Call ``task(first, stop)`` on up to `most` runs of `count` items, on numba's thread count."""
    threads = numba.get_num_threads()
    runs = min(count, most, 4 * threads)
    if threads == 1 or runs < 2:
        return [task(0, count)]
    edges = [count * run // runs for run in range(runs + 1)]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(task, edges, edges[1:]))
