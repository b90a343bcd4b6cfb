"""Decorators for the parts of a kernel that only other kernels call.

Numba optimises each function together with all that it calls, so the code at the bottom of a chain
of calls is compiled again at every level. It also gives each function an entry from Python, which
for named tuples of arrays can outweigh the body. A part needs neither, and is kept on disk within
the kernel that uses it.
"""

import numba
from numba.extending import register_jitable

from refimpl._jit import OPTIONS, Function


def part(function: Function) -> Function:
    """Compile with no entry from Python, where the function stays as it is written."""
    return register_jitable(no_cfunc_wrapper=True, **OPTIONS)(function)


def inlined(function: Function) -> Function:
    """Compile within the caller, which saves a level. This suits a part with a single caller."""
    return numba.njit(inline="always", **OPTIONS)(function)
