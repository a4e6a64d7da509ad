"""The one way in which kernels are compiled.

A newcomer waits for the compiler, so the kernels of a first fit are `lean`, and their callers make
their arrays: each allocation would be compiled apart, and then optimized again inside the kernel.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F, **options: Any) -> F:
    """Compile on first use, without the GIL, and cache on disk where some folder is writable."""
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # numba found no writable place for its cache
        return cast(F, numba.njit(**options)(function))


def lean(function: F, **options: Any) -> F:
    """A kernel that makes and returns no array, and so counts no references."""
    return kernel(function, _nrt=False, no_rewrites=True, **options)


def inner(function: F, **options: Any) -> F:
    """A lean kernel that only kernels may call: it has no entry from Python."""
    return lean(function, no_cpython_wrapper=True, **options)


def inlined(function: F) -> F:
    """A kernel that is merged into its callers, which then skip the results that they ignore."""
    return inner(function, forceinline=True)
