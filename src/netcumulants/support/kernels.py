"""How kernels are compiled and cached."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import xxhash

from netcumulants.support.arrays import Array

_Function = TypeVar("_Function", bound=Callable[..., Any])


def source_digest(package: Path) -> str:
    """Of every file that holds compiled code."""
    sources = (path.read_bytes() for path in sorted(package.rglob("*.py")))
    return xxhash.xxh3_64_hexdigest(b"".join(text for text in sources if b"@kernel" in text or b"@inlined" in text))


_DIGEST = source_digest(Path(__file__).parent.parent)


def kernel(function: _Function) -> _Function:
    """Compile on first use. Numba caches beside the source, or else in the user's cache folder."""
    # Numba checks only a kernel's own file, and would keep a callee's old code. The name is part of its key.
    function.__qualname__ += f"_{_DIGEST}"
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
