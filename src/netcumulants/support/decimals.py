"""Single precision turns 3.3 into 3.2999999523, which would fall on the wrong side of an edge typed as 3.3."""

import numpy as np

from netcumulants.support.arrays import Array
from netcumulants.support.kernels import kernel

_STEPS = 1e4  # nobody types an edge with more than four decimals


@kernel
def _snap(values: Array) -> None:
    for i in range(len(values)):
        decimal = np.rint(values[i] * _STEPS) / _STEPS
        values[i] = decimal if np.float64(np.float32(decimal)) == values[i] else values[i]


def as_typed(values: Array) -> Array:
    """In double precision, with each single-precision form of a short decimal turned back into that decimal."""
    doubles = np.array(values, float)
    if values.dtype.kind == "f":
        _snap(doubles.reshape(-1))
    return doubles
