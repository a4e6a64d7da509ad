"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F, **options: Any) -> F:
    """Compile on first use, without the GIL, and cache on disk where some folder is writable."""
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # numba found no writable place for its cache
        return cast(F, numba.njit(**options)(function))


def inlined(function: F) -> F:
    """A kernel that is merged into its callers, which then skip the results that they ignore."""
    return kernel(function, forceinline=True)
