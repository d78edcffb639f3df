"""How kernels are compiled and cached."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from netcumulants.support.arrays import Array

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile on first use. Numba caches beside the source, or else in the user's cache folder.

    The cache notices changes to a kernel's own file only, so clear it after editing a kernel that others call.
    """
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder is writable
        return cast(_Function, numba.njit(**options)(function))


def inlined(function: _Function) -> _Function:
    """A small helper of kernels."""
    return cast(_Function, numba.njit(inline="always", error_model="numpy")(function))


def read_only(values: Array) -> Array:
    """Numba compiles anew for read-only arrays. Making them all so lets one version serve every buffer."""
    view = values.view()
    view.flags.writeable = False
    return view
