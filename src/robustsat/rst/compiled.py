"""Compiling a function with numba, which is slow to import: only code that is about to run a kernel imports one.

The cache on disk notices changes to a kernel's own file alone. So a kernel uses no function or constant of another;
and after reordering the fields of a named tuple that kernels take, delete the `*.nbi` files.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba

_F = TypeVar("_F", bound=Callable[..., Any])
# Division by zero gives infinity, as in NumPy; a test for it would keep loops from being vectorised.
_compile = partial(numba.njit, nogil=True, error_model="numpy", fastmath={"contract"})


def kernel(function: _F) -> _F:
    """Where no folder can hold the cache, each process compiles for itself."""
    try:
        return cast(_F, _compile(cache=True)(function))
    except RuntimeError:
        return cast(_F, _compile()(function))


def formula(function: _F) -> _F:
    """A part of a kernel, compiled into it."""
    return cast(_F, _compile(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)(function))
