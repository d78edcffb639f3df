"""Arrays of Float16_t and Double32_t. In ``px[n]/f[0,0,8]``, uproot takes ``[n]`` for the range and the bits."""

import re
from typing import Any

import numpy as np
import uproot

from netcumulants.support.expressions import Expression

_RANGE = re.compile(r"\[([^\[\],]+),([^\[\],]+)(?:,([^\[\],]+))?\]")
_FLOAT16_BITS, _MAX_MANTISSA_BITS, _WORD_BITS = 12, 14, 32


def _bound(text: str) -> float:
    return float(Expression(re.sub("2pi|twopi", "2*pi", text.lower()))({}))


def packed_floats(branch: Any) -> Any:
    """The right interpretation of such a branch, or None for any other."""
    leaves = branch.member("fLeaves")
    if len(leaves) != 1 or leaves[0].classname not in ("TLeafF16", "TLeafD32"):
        return None
    title = str(leaves[0].member("fTitle"))
    if (match := _RANGE.search(title) or _RANGE.search(branch.title)) is None or title.count("[") < 2:
        return None
    low, high, bits = _bound(match[1]), _bound(match[2]), int(match[3] or _WORD_BITS)
    bits = bits if 2 <= bits <= _WORD_BITS else _WORD_BITS
    dimensions = tuple(map(int, re.findall(r"\[(\d+)\]", title)))
    half = leaves[0].classname == "TLeafF16"
    if low < high:
        content = (uproot.AsFloat16 if half else uproot.AsDouble32)(low, high, bits, dimensions)
    elif bits <= _MAX_MANTISSA_BITS or half:
        content = uproot.AsFloat16(0, 0, bits if bits <= _MAX_MANTISSA_BITS else _FLOAT16_BITS, dimensions)
    else:
        content = uproot.AsDtype(np.dtype((">f4", dimensions)), np.dtype(("f4", dimensions)))
    return content if leaves[0].member("fLeafCount") is None else uproot.AsJagged(content)
